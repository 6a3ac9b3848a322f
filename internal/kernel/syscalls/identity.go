package syscalls

import (
	"math"
	"time"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
)

func sysGetpid(t *kernel.Task, _ args) (uint64, error) { return uint64(t.Process().PID()), nil }

func sysGettid(t *kernel.Task, _ args) (uint64, error) { return uint64(t.ID()), nil }

func sysGetppid(t *kernel.Task, _ args) (uint64, error) { return uint64(t.Process().ParentPID()), nil }

func sysGetuid(t *kernel.Task, _ args) (uint64, error) { return uint64(t.System().UID()), nil }

func sysGetgid(t *kernel.Task, _ args) (uint64, error) { return uint64(t.System().GID()), nil }

func sysGetresuid(t *kernel.Task, a args) (uint64, error) { return 0, storeIDs(t, a, t.System().UID()) }

func sysGetresgid(t *kernel.Task, a args) (uint64, error) { return 0, storeIDs(t, a, t.System().GID()) }

// storeIDs stores id as the real, the effective and the saved one.
func storeIDs(t *kernel.Task, a args, id uint32) error {
	for i := range 3 {
		if err := t.Store(a.addr(i), id); err != nil {
			return err
		}
	}
	return nil
}

// keepID makes the handler of a call that sets count user or group ids. It lets them be set to
// what get says they are.
func keepID(get handler, count int) handler {
	return func(t *kernel.Task, a args) (uint64, error) {
		id, err := get(t, a)
		for _, wanted := range a[:count] {
			if uint32(wanted) != uint32(id) && uint32(wanted) != math.MaxUint32 {
				return 0, abi.EPERM
			}
		}
		return 0, err
	}
}

func sysGetgroups(t *kernel.Task, a args) (uint64, error) {
	groups := t.System().Groups()
	switch size := int(a.int(0)); {
	case size == 0:
		return uint64(len(groups)), nil
	case size < len(groups):
		return 0, abi.EINVAL
	}
	return uint64(len(groups)), t.Store(a.addr(1), groups)
}

func sysUname(t *kernel.Task, a args) (uint64, error) {
	var fields [6][65]byte
	for i, text := range []string{"Linux", abi.Hostname, abi.KernelRelease, abi.KernelVersion, "x86_64", "(none)"} {
		copy(fields[i][:], text)
	}
	return 0, t.Store(a.addr(0), &fields)
}

// sysSysinfo calls all memory free: how much is depends on checkpoints and on other applications,
// and a restart must see what the lost run saw.
func sysSysinfo(t *kernel.Task, a args) (uint64, error) {
	system := t.System()
	return 0, t.Store(a.addr(0), &abi.Sysinfo{
		Uptime: int64(system.Uptime() / time.Second), TotalRAM: system.MemoryBytes(), FreeRAM: system.MemoryBytes(),
		Procs: uint16(system.TaskCount()), MemUnit: 1,
	})
}

func sysGetrandom(t *kernel.Task, a args) (uint64, error) {
	const knownFlags, randomAndInsecure, most = 7, 6, 32<<20 - 1
	if uint32(a[2])&^knownFlags != 0 || a[2]&randomAndInsecure == randomAndInsecure {
		return 0, abi.EINVAL
	}
	random := make([]byte, min(a[1], most))
	t.System().Random(random)
	n, err := t.WriteMemory(a.addr(0), random)
	if n == 0 {
		return 0, err
	}
	return uint64(n), nil
}

// sysGetcpu names the lowest core that the task may use, on NUMA node 0.
func sysGetcpu(t *kernel.Task, a args) (uint64, error) {
	if err := storeIfWanted(t, a.addr(0), uint32(t.Hints().Affinity.Lowest())); err != nil {
		return 0, err
	}
	return 0, storeIfWanted(t, a.addr(1), uint32(0))
}

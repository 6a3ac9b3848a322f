package kernel

import (
	"errors"
	"math"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/vmm"
)

// settings are a process's small switches. Only the first two change what the kernel does.
type settings struct {
	parentDeathSignal abi.Signal
	subreaper         bool
	undumpable        bool
	noNewPrivileges   bool
	nice              int32
	personality       uint32
}

func number(flag bool) uint32 {
	if flag {
		return 1
	}
	return 0
}

func (t *Task) sysPrctl(a args) (uint64, error) {
	switch p := t.proc; a.int(0) {
	case abi.PR_SET_PDEATHSIG:
		signal, err := a.signal(1)
		if err == nil {
			p.parentDeathSignal = signal
		}
		return 0, err
	case abi.PR_GET_PDEATHSIG:
		return 0, t.store(a.addr(1), p.parentDeathSignal)
	case abi.PR_SET_DUMPABLE:
		p.undumpable = a[1] == 0
	case abi.PR_GET_DUMPABLE:
		return uint64(number(!p.undumpable)), nil
	case abi.PR_SET_NAME:
		name, err := t.loadString(a.addr(1), maxNameLength)
		if errors.Is(err, abi.EFAULT) {
			return 0, err
		}
		t.setName(name)
	case abi.PR_GET_NAME:
		var name [maxNameLength + 1]byte
		copy(name[:], t.name)
		return 0, t.copyOut(a.addr(1), name[:])
	case abi.PR_SET_CHILD_SUBREAPER:
		p.subreaper = a[1] != 0
	case abi.PR_GET_CHILD_SUBREAPER:
		return 0, t.store(a.addr(1), number(p.subreaper))
	case abi.PR_SET_NO_NEW_PRIVS:
		p.noNewPrivileges = true
	case abi.PR_GET_NO_NEW_PRIVS:
		return uint64(number(p.noNewPrivileges)), nil
	default:
		return 0, abi.EINVAL
	}
	return 0, nil
}

func (t *Task) sysArchPrctl(a args) (uint64, error) {
	base, code := cpu.FSBase, a.int(0)
	if code == abi.ARCH_SET_GS || code == abi.ARCH_GET_GS {
		base = cpu.GSBase
	}
	switch code {
	case abi.ARCH_SET_FS, abi.ARCH_SET_GS:
		if a.addr(1) >= vmm.UserLimit {
			return 0, abi.EPERM
		}
		t.cpu.SetReg(base, a[1])
		return 0, nil
	case abi.ARCH_GET_FS, abi.ARCH_GET_GS:
		return 0, t.store(a.addr(1), t.cpu.Reg(base))
	}
	return 0, abi.EINVAL
}

func (t *Task) sysPersonality(a args) (uint64, error) {
	old := t.proc.personality
	if uint32(a[0]) != math.MaxUint32 {
		t.proc.personality = uint32(a[0])
	}
	return uint64(old), nil
}

// priorityTarget returns the process that getpriority or setpriority is about.
func (t *Task) priorityTarget(a args) (*Process, error) {
	const process, user = 0, 2
	switch which := a.int(0); {
	case which == process:
		return t.processOrSelf(a.pid(1))
	case which < process, which > user:
		return nil, abi.EINVAL
	}
	return t.proc, nil
}

func (t *Task) sysGetpriority(a args) (uint64, error) {
	p, err := t.priorityTarget(a)
	if err != nil {
		return 0, err
	}
	return uint64(20 - p.nice), nil
}

func (t *Task) sysSetpriority(a args) (uint64, error) {
	p, err := t.priorityTarget(a)
	if err != nil {
		return 0, err
	}
	nice := min(a.int(2), 19)
	if nice < p.nice {
		return 0, abi.EACCES
	}
	p.nice = nice
	return 0, nil
}

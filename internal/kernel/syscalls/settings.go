package syscalls

import (
	"cmp"
	"errors"
	"math"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/vmm"
)

func number(flag bool) uint32 {
	if flag {
		return 1
	}
	return 0
}

func sysPrctl(t *kernel.Task, a args) (uint64, error) {
	switch settings := t.Process().Settings(); a.int(0) {
	case abi.PR_SET_PDEATHSIG:
		signal, err := a.signal(1)
		if err == nil {
			settings.ParentDeathSignal = signal
		}
		return 0, err
	case abi.PR_GET_PDEATHSIG:
		return 0, t.Store(a.addr(1), settings.ParentDeathSignal)
	case abi.PR_SET_DUMPABLE:
		if a[1] > 1 {
			return 0, abi.EINVAL
		}
		settings.Undumpable = a[1] == 0
	case abi.PR_GET_DUMPABLE:
		return uint64(number(!settings.Undumpable)), nil
	case abi.PR_SET_NAME:
		name, err := loadString(t, a.addr(1), kernel.MaxNameLength)
		if errors.Is(err, abi.EFAULT) {
			return 0, err
		}
		t.SetName(name)
	case abi.PR_GET_NAME:
		var name [kernel.MaxNameLength + 1]byte
		copy(name[:], t.Name())
		return 0, t.CopyOut(a.addr(1), name[:])
	case abi.PR_SET_CHILD_SUBREAPER:
		settings.Subreaper = a[1] != 0
	case abi.PR_GET_CHILD_SUBREAPER:
		return 0, t.Store(a.addr(1), number(settings.Subreaper))
	case abi.PR_SET_TIMERSLACK:
		t.Hints().TimerSlack = uint64(max(int64(a[1]), 0))
	case abi.PR_GET_TIMERSLACK:
		return cmp.Or(t.Hints().TimerSlack, kernel.DefaultTimerSlack), nil
	case abi.PR_GET_TID_ADDRESS:
		return 0, t.Store(a.addr(1), t.ClearTID())
	default:
		return prctlPrivileges(settings, a)
	}
	return 0, nil
}

// prctlPrivileges carries out the operations of prctl that insist on zeros for their unused arguments, and those
// on capabilities, of which no process has any.
func prctlPrivileges(settings *kernel.Settings, a args) (uint64, error) {
	operation, unused := a.int(0), a[2]|a[3]|a[4] == 0
	switch {
	case operation == abi.PR_SET_NO_NEW_PRIVS && a[1] == 1 && unused:
		settings.NoNewPrivileges = true
	case operation == abi.PR_GET_NO_NEW_PRIVS && a[1] == 0 && unused:
		return uint64(number(settings.NoNewPrivileges)), nil
	case operation == abi.PR_SET_THP_DISABLE && unused:
		settings.NoHugePages = a[1] != 0
	case operation == abi.PR_GET_THP_DISABLE && a[1] == 0 && unused:
		return uint64(number(settings.NoHugePages)), nil
	case operation == abi.PR_SET_KEEPCAPS && a[1] <= 1:
		settings.KeepCapabilities = a[1] != 0
	case operation == abi.PR_GET_KEEPCAPS:
		return uint64(number(settings.KeepCapabilities)), nil
	case operation == abi.PR_CAPBSET_READ && a[1] <= abi.CAP_LAST_CAP:
		return 1, nil
	case operation == abi.PR_GET_SECUREBITS:
		return uint64(number(settings.KeepCapabilities)) << 4, nil
	case operation == abi.PR_CAPBSET_DROP, operation == abi.PR_SET_SECUREBITS:
		return 0, abi.EPERM
	default:
		return 0, abi.EINVAL
	}
	return 0, nil
}

func sysArchPrctl(t *kernel.Task, a args) (uint64, error) {
	base, code := cpu.FSBase, a.int(0)
	if code == abi.ARCH_SET_GS || code == abi.ARCH_GET_GS {
		base = cpu.GSBase
	}
	switch code {
	case abi.ARCH_SET_FS, abi.ARCH_SET_GS:
		if a.addr(1) >= vmm.UserLimit {
			return 0, abi.EPERM
		}
		t.SetRegister(base, a[1])
		return 0, nil
	case abi.ARCH_GET_FS, abi.ARCH_GET_GS:
		return 0, t.Store(a.addr(1), t.Register(base))
	}
	return 0, abi.EINVAL
}

func sysPersonality(t *kernel.Task, a args) (uint64, error) {
	old := t.Process().Settings().Personality
	if uint32(a[0]) != math.MaxUint32 {
		t.Process().Settings().Personality = uint32(a[0])
	}
	return uint64(old), nil
}

func sysGetpriority(t *kernel.Task, a args) (highest uint64, err error) {
	targets, err := priorityTargets(t, a)
	if err != nil {
		return 0, err
	}
	for _, p := range targets {
		highest = max(highest, uint64(20-p.Settings().Nice))
	}
	return highest, nil
}

func sysSetpriority(t *kernel.Task, a args) (uint64, error) {
	targets, err := priorityTargets(t, a)
	if err != nil {
		return 0, err
	}
	for _, p := range targets {
		if nice := min(a.int(2), 19); nice < p.Settings().Nice {
			err = abi.EACCES
		} else {
			p.Settings().Nice = nice
		}
	}
	return 0, err
}

// priorityTargets returns the processes that getpriority or setpriority is about.
func priorityTargets(t *kernel.Task, a args) (targets []*kernel.Process, err error) {
	const process, group, user = 0, 1, 2
	switch which, who := a.int(0), a.pid(1); {
	case which == process:
		p, err := t.ProcessOrSelf(who)
		return []*kernel.Process{p}, err
	case which == group:
		targets = t.System().Processes(cmp.Or(who, t.Process().Group()))
	case which != user:
		return nil, abi.EINVAL
	case who == 0 || uint32(who) == t.System().UID():
		targets = t.System().Processes(0)
	}
	if len(targets) == 0 {
		return nil, abi.ESRCH
	}
	return targets, nil
}

// An I/O priority is a class above a level. The classes are none, real-time, best-effort and idle.
const ioClassShift, ioRealTime, ioIdle, ioLevels = 13, 1, 3, 8

// sysIoprioGet returns the best of the priorities, which is the lowest number.
func sysIoprioGet(t *kernel.Task, a args) (uint64, error) {
	targets, err := priorityTargets(t, args{a[0] - 1, a[1]})
	if err != nil {
		return 0, err
	}
	best := targets[0].Settings().IOPriority
	for _, p := range targets {
		best = min(best, p.Settings().IOPriority)
	}
	return uint64(best), nil
}

func sysIoprioSet(t *kernel.Task, a args) (uint64, error) {
	priority := uint32(uint16(a[2]))
	switch class := priority >> ioClassShift; {
	case class == ioRealTime:
		return 0, abi.EPERM
	case class > ioIdle, class == 0 && priority%ioLevels != 0:
		return 0, abi.EINVAL
	}
	targets, err := priorityTargets(t, args{a[0] - 1, a[1]})
	if err != nil {
		return 0, err
	}
	for _, p := range targets {
		p.Settings().IOPriority = priority
	}
	return 0, nil
}

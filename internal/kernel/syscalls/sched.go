package syscalls

import (
	"cmp"
	"encoding/binary"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/vmm"
)

func sysSchedYield(t *kernel.Task, _ args) (uint64, error) {
	t.Yield()
	return 0, nil
}

func sysSchedGetaffinity(t *kernel.Task, a args) (uint64, error) {
	_, cores := t.System().Cores()
	size := uint32(cores+63) / 64 * 8
	if given := uint32(a[1]); given < size || given%8 != 0 {
		return 0, abi.EINVAL
	}
	target, err := t.TaskOrSelf(a.pid(0))
	if err != nil {
		return 0, err
	}
	return uint64(size), t.Store(a.addr(2), target.Hints().Affinity[:size/8])
}

func sysSchedSetaffinity(t *kernel.Task, a args) (uint64, error) {
	all, cores := t.System().Cores()
	var mask [abi.MaxCPUs / 8]byte
	if err := t.CopyIn(a.addr(2), mask[:min(uint32(a[1]), uint32(cores+63)/64*8)]); err != nil {
		return 0, err
	}
	target, err := t.TaskOrSelf(a.pid(0))
	if err != nil {
		return 0, err
	}
	var wanted abi.CPUSet
	if _, err := binary.Decode(mask[:], order, &wanted); err != nil || wanted.Intersect(all) == (abi.CPUSet{}) {
		return 0, abi.EINVAL
	}
	target.Hints().Affinity = wanted.Intersect(all)
	return 0, nil
}

// scheduled returns the hints of the thread that a call's first argument names.
func scheduled(t *kernel.Task, a args) (*kernel.Hints, error) {
	switch id := a.pid(0); {
	case id < 0:
		return nil, abi.EINVAL
	case id == kernel.OutsidePID:
		return &kernel.Hints{}, nil
	}
	target, err := t.TaskOrSelf(a.pid(0))
	if err != nil {
		return nil, err
	}
	return target.Hints(), nil
}

func sysSchedGetscheduler(t *kernel.Task, a args) (uint64, error) {
	hints, err := scheduled(t, a)
	if err != nil {
		return 0, err
	}
	return uint64(hints.Policy), nil
}

func sysSchedSetscheduler(t *kernel.Task, a args) (uint64, error) {
	if a.int(1) < 0 {
		return 0, abi.EINVAL
	}
	return 0, setPolicy(t, a, new(uint32(a[1])), a.addr(2))
}

func sysSchedSetparam(t *kernel.Task, a args) (uint64, error) {
	return 0, setPolicy(t, a, nil, a.addr(1))
}

// setPolicy checks a priority, and sets the policy unless that is nil.
func setPolicy(t *kernel.Task, a args, policy *uint32, parameters vmm.Addr) error {
	if parameters == 0 || a.pid(0) < 0 {
		return abi.EINVAL
	}
	priority, err := t.LoadWord(parameters)
	if err != nil {
		return err
	}
	hints, err := scheduled(t, a)
	if err != nil {
		return err
	}
	wanted := *cmp.Or(policy, &hints.Policy)
	switch least, most, err := priorities(int32(wanted &^ abi.SCHED_RESET_ON_FORK)); {
	case err != nil, wanted == abi.SCHED_DEADLINE, uint64(priority) < least || uint64(priority) > most:
		return abi.EINVAL
	case priority > 0, a.pid(0) == kernel.OutsidePID:
		return abi.EPERM
	}
	hints.Policy = wanted
	return nil
}

func sysSchedGetparam(t *kernel.Task, a args) (uint64, error) {
	if _, err := scheduled(t, a); a.addr(1) == 0 || err != nil {
		return 0, cmp.Or[error](err, abi.EINVAL)
	}
	return 0, t.Store(a.addr(1), int32(0))
}

func priorities(policy int32) (least, most uint64, err error) {
	switch policy {
	case abi.SCHED_FIFO, abi.SCHED_RR:
		return 1, 99, nil
	case abi.SCHED_OTHER, abi.SCHED_BATCH, abi.SCHED_IDLE, abi.SCHED_DEADLINE:
		return 0, 0, nil
	}
	return 0, 0, abi.EINVAL
}

func sysSchedGetPriorityMin(_ *kernel.Task, a args) (uint64, error) {
	least, _, err := priorities(a.int(0))
	return least, err
}

func sysSchedGetPriorityMax(_ *kernel.Task, a args) (uint64, error) {
	_, most, err := priorities(a.int(0))
	return most, err
}

func sysSchedRrGetInterval(t *kernel.Task, a args) (uint64, error) {
	if _, err := scheduled(t, a); err != nil {
		return 0, err
	}
	return 0, t.Store(a.addr(1), abi.TimespecOf(t.System().TimeSlice()))
}

package syscalls

import (
	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/vmm"
)

func sysSemget(t *kernel.Task, a args) (uint64, error) {
	id, err := t.System().SysV().GetSet(a.int(0), a.int(1), a.int(2))
	return uint64(id), err
}

func sysSemop(t *kernel.Task, a args) (uint64, error) {
	return sysSemtimedop(t, args{a[0], a[1], a[2]})
}

func sysSemtimedop(t *kernel.Task, a args) (uint64, error) {
	switch count := uint32(a[2]); {
	case count == 0:
		return 0, abi.EINVAL
	case count > abi.SEMOPM:
		return 0, abi.E2BIG
	}
	ops := make([]abi.Sembuf, uint32(a[2]))
	if err := t.Load(a.addr(1), ops); err != nil {
		return 0, err
	}
	if err := loadTimeout(t, a.addr(3)); err != nil {
		return 0, err
	}
	obstacle, err := t.System().SysV().Operate(int32(t.Process().PID()), a.int(0), ops)
	t.NoteSemaphore(a.int(0), int32(obstacle.Number), obstacle.Op == 0)
	return 0, awaitSysv(t, a.int(0), err, abi.EAGAIN, int32(obstacle.Flags))
}

func sysSemctl(t *kernel.Task, a args) (uint64, error) {
	n, id, number := t.System().SysV(), a.int(0), a.int(1)
	switch command := a.int(2); command {
	case abi.GETVAL, abi.GETPID, abi.GETNCNT, abi.GETZCNT:
		return askSemaphore(t, id, number, command)
	case abi.SETVAL:
		return 0, n.SetValues(int32(t.Process().PID()), id, int(number), []int32{a.int(3)})
	case abi.GETALL:
		values, _, err := n.Semaphores(id)
		if err != nil {
			return 0, err
		}
		return 0, t.Store(a.addr(3), converted[uint16](values))
	case abi.SETALL:
		return 0, setAllSemaphores(t, id, a.addr(3))
	default:
		return setListing(t).run(t, id, command, a.addr(3), sysvControl[abi.SemidDS]{n.StatSet, n.SetSet, n.RemoveSet}.run)
	}
}

func askSemaphore(t *kernel.Task, id, number, command int32) (uint64, error) {
	switch values, pids, err := t.System().SysV().Semaphores(id); {
	case err != nil:
		return 0, err
	case number < 0 || int(number) >= len(values):
		return 0, abi.EINVAL
	case command == abi.GETVAL:
		return uint64(values[number]), nil
	case command == abi.GETPID:
		return uint64(pids[number]), nil
	}
	return t.System().SemaphoreWaiters(id, number, command == abi.GETZCNT), nil
}

func setAllSemaphores(t *kernel.Task, id int32, addr vmm.Addr) error {
	size, err := t.System().SysV().SetSize(id)
	if err != nil {
		return err
	}
	values := make([]uint16, size)
	if err := t.Load(addr, values); err != nil {
		return err
	}
	return t.System().SysV().SetValues(int32(t.Process().PID()), id, 0, converted[int32](values))
}

// converted turns the values of semaphores from the guest's type to the kernel's, or back.
func converted[To, From uint16 | int32](values []From) []To {
	list := make([]To, len(values))
	for i, value := range values {
		list[i] = To(value)
	}
	return list
}

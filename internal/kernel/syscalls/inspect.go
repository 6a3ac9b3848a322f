package syscalls

import (
	"cmp"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
)

func sysProcessVMReadv(t *kernel.Task, a args) (uint64, error) {
	return copyBetweenProcesses(t, a, false)
}

func sysProcessVMWritev(t *kernel.Task, a args) (uint64, error) {
	return copyBetweenProcesses(t, a, true)
}

func copyBetweenProcesses(t *kernel.Task, a args, toOther bool) (done uint64, err error) {
	if a[5] != 0 {
		return 0, abi.EINVAL
	}
	fromVector, err := loadIOVector(t, a.addr(1), a[2])
	if err != nil || fromVector.size() == 0 {
		return 0, err
	}
	toVector, err := loadIOVector(t, a.addr(3), a[4])
	if err != nil || toVector.size() == 0 {
		return 0, err
	}
	from := t
	to, err := t.Inspect(a.pid(0))
	if !toOther {
		from, fromVector, to, toVector = to, toVector, from, fromVector
	}
	for size := min(fromVector.size(), toVector.size()); err == nil && done < size; {
		buffer := t.Chunk(size - done)
		n, unreadable := gather(from, fromVector, done, buffer)
		n, err = scatter(to, toVector, done, buffer[:n])
		done, err = done+uint64(n), cmp.Or(err, unreadable)
	}
	if done > 0 {
		return done, nil
	}
	return 0, err
}

// sysKcmp orders two resources by their ids: the result is 0 if they are the same, and else 1 or 2.
func sysKcmp(t *kernel.Task, a args) (uint64, error) {
	var ids [2]uint64
	for i := range ids {
		other, err := t.Inspect(a.pid(i))
		if err == nil {
			ids[i], err = resourceID(other, a.int(2), a.int(3+i))
		}
		if err != nil {
			return 0, err
		}
	}
	return map[int]uint64{0: 0, -1: 1, 1: 2}[cmp.Compare(ids[0], ids[1])], nil
}

func resourceID(t *kernel.Task, kind, fd int32) (uint64, error) {
	const file, memory, files, context, handlers, ioContext, undoList, epollTarget = 0, 1, 2, 3, 4, 5, 6, 7
	switch kind {
	case file:
		d, err := t.Descriptors().GetAny(int(fd))
		if err != nil {
			return 0, err
		}
		return uint64(d.ID()), nil
	case memory:
		return uint64(t.Space().ID()), nil
	case files:
		return uint64(t.Descriptors().ID()), nil
	case context:
		return uint64(t.FSContext().ID()), nil
	case handlers, undoList:
		return uint64(t.Process().PID()), nil
	case ioContext:
		return 0, nil // as for two tasks that have none
	case epollTarget:
		return 0, abi.EOPNOTSUPP
	}
	return 0, abi.EINVAL
}

package syscalls

import (
	"cmp"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/anon"
	"github.com/ssisim/ssisim/vmm"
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
		if err == nil && i == 1 && a.int(2) == kcmpEpollTarget {
			ids[i], err = epollTargetID(t, other, a.addr(4))
		} else if err == nil {
			ids[i], err = resourceID(other, a.int(2), a.int(3+i))
		}
		if err != nil {
			return 0, err
		}
	}
	return map[int]uint64{0: 0, -1: 1, 1: 2}[cmp.Compare(ids[0], ids[1])], nil
}

// kcmpEpollTarget compares a file of the first process with one that an epoll instance of the second watches.
const kcmpEpollTarget = 7

func epollTargetID(t, other *kernel.Task, addr vmm.Addr) (uint64, error) {
	var slot struct {
		Instance, Target int32
		Skip             uint32
	}
	if err := t.Load(addr, &slot); err != nil {
		return 0, err
	}
	d, err := other.Descriptors().GetAny(int(slot.Instance))
	if err != nil {
		return 0, err
	}
	instance, ok := d.File.(*anon.Epoll)
	if !ok {
		return 0, abi.EINVAL
	}
	id, err := instance.Target(slot.Target, slot.Skip)
	return uint64(id), err
}

func resourceID(t *kernel.Task, kind, fd int32) (uint64, error) {
	const file, memory, files, context, handlers, ioContext, undoList = 0, 1, 2, 3, 4, 5, 6
	switch kind {
	case file, kcmpEpollTarget:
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
	case undoList:
		if !t.System().SysV().HasUndo(int32(t.Process().PID())) {
			return 0, nil
		}
		fallthrough
	case handlers:
		return uint64(t.Process().PID()), nil
	case ioContext:
		return 0, nil // as for two tasks that have none

	}
	return 0, abi.EINVAL
}

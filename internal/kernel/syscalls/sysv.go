package syscalls

import (
	"errors"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// sysvControl is the commands that shmctl, semctl and msgctl have in common.
type sysvControl[Stat any] struct {
	stat   func(id int32) (Stat, error)
	set    func(id int32, stat Stat) error
	remove func(id int32) error
}

func (c sysvControl[Stat]) run(t *kernel.Task, id, command int32, addr vmm.Addr) error {
	switch command {
	case abi.IPC_RMID:
		return c.remove(id)
	case abi.IPC_SET:
		var stat Stat
		if err := t.Load(addr, &stat); err != nil {
			return err
		}
		return c.set(id, stat)
	case abi.IPC_STAT:
		stat, err := c.stat(id)
		if err != nil {
			return err
		}
		return t.Store(addr, stat)
	}
	return abi.EINVAL
}

// awaitSysv ends a try on an object. It blocks, if it may, on the error that stands for waiting.
// An object that was there at the first try and is now unknown has been removed.
func awaitSysv(t *kernel.Task, id int32, err error, waiting abi.Errno, flags int32) error {
	switch {
	case errors.Is(err, abi.EINVAL) && t.Resumed():
		return abi.EIDRM
	case errors.Is(err, waiting) && flags&abi.IPC_NOWAIT == 0 && !t.TimedOut():
		t.Watch(waitq.SysV(id))
		return t.Block(kernel.Interruptible)
	}
	return err
}

func sysShmget(t *kernel.Task, a args) (uint64, error) {
	if a[1] > t.System().MemoryBytes() && a[1] <= uint64(vmm.UserLimit) {
		return 0, abi.ENOMEM
	}
	id, err := t.System().SysV().GetSegment(int32(t.Process().PID()), a.int(0), a[1], a.int(2))
	return uint64(id), err
}

func sysShmat(t *kernel.Task, a args) (uint64, error) {
	addr, flags := a.addr(1), a.int(2)
	if flags&abi.SHM_RND != 0 {
		addr = addr.RoundDown()
	}
	if addr.PageOffset() != 0 || addr == 0 && flags&abi.SHM_REMAP != 0 {
		return 0, abi.EINVAL
	}
	err := t.System().SysV().Attach(int32(t.Process().PID()), a.int(0), flags, func(region vmm.Region) (err error) {
		if addr == 0 {
			if addr, err = t.Process().MemoryMap().Place(0, region.Len()); err != nil {
				return err
			}
		}
		var fits bool
		region.Range, fits = addr.Span(region.Len())
		if !fits || flags&abi.SHM_REMAP == 0 && len(t.Space().RegionsIn(region.Range)) > 0 {
			return abi.EINVAL
		}
		return t.Space().Map(region)
	})
	return uint64(addr), err
}

func sysShmdt(t *kernel.Task, a args) (uint64, error) {
	return 0, t.System().SysV().Detach(int32(t.Process().PID()), t.Space(), a.addr(0))
}

func sysShmctl(t *kernel.Task, a args) (uint64, error) {
	n := t.System().SysV()
	stat := func(id int32) (abi.ShmidDS, error) { return n.StatSegment(id, t.System().Spaces()) }
	if command := a.int(1); command == abi.SHM_LOCK || command == abi.SHM_UNLOCK {
		_, err := stat(a.int(0)) // Nothing is ever swapped out.
		return 0, err
	}
	return segmentListing(t).run(t, a.int(0), a.int(1), a.addr(2), sysvControl[abi.ShmidDS]{stat, n.SetSegment, n.RemoveSegment}.run)
}

func sysMsgget(t *kernel.Task, a args) (uint64, error) {
	id, err := t.System().SysV().GetQueue(a.int(0), a.int(1))
	return uint64(id), err
}

// messageTypeSize is the size of the type that comes before a message's text.
const messageTypeSize = 8

func sysMsgsnd(t *kernel.Task, a args) (uint64, error) {
	if a[2] > abi.MSGMAX {
		return 0, abi.EINVAL
	}
	whole := make([]byte, messageTypeSize+a[2])
	if err := t.CopyIn(a.addr(1), whole); err != nil {
		return 0, err
	}
	m := &ssiv1.SysvMessage{Type: int64(order.Uint64(whole)), Text: whole[messageTypeSize:]}
	return 0, awaitSysv(t, a.int(0), t.System().SysV().Send(int32(t.Process().PID()), a.int(0), m), abi.EAGAIN, a.int(3))
}

func sysMsgrcv(t *kernel.Task, a args) (uint64, error) {
	flags := a.int(4)
	if int64(a[2]) < 0 || flags&abi.MSG_COPY != 0 && flags&(abi.IPC_NOWAIT|abi.MSG_EXCEPT) != abi.IPC_NOWAIT {
		return 0, abi.EINVAL
	}
	m, err := t.System().SysV().Receive(int32(t.Process().PID()), a.int(0), a[2], int64(a[3]), flags)
	if err != nil {
		return 0, awaitSysv(t, a.int(0), err, abi.ENOMSG, flags)
	}
	return uint64(len(m.Text)), t.CopyOut(a.addr(1), append(abi.Encode(m.Type), m.Text...))
}

func sysMsgctl(t *kernel.Task, a args) (uint64, error) {
	n := t.System().SysV()
	return queueListing(t).run(t, a.int(0), a.int(1), a.addr(2), sysvControl[abi.MsqidDS]{n.StatQueue, n.SetQueue, n.RemoveQueue}.run)
}

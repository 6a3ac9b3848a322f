package syscalls

import (
	"cmp"
	"errors"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/mqueue"
	"github.com/ssisim/ssisim/internal/kernel/socket"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

func sysMqOpen(t *kernel.Task, a args) (uint64, error) {
	var attributes *abi.MqAttr
	if a.addr(3) != 0 {
		attributes = new(abi.MqAttr)
		if err := t.Load(a.addr(3), attributes); err != nil {
			return 0, err
		}
	}
	name, err := loadString(t, a.addr(0), abi.PATH_MAX)
	if err == nil {
		_, err = freeDescriptor(t, 0)
	}
	if err != nil {
		return 0, err
	}
	flags := uint32(a[1])
	queue, err := t.System().MessageQueues().Open(name, flags, masked(t, a[2]), attributes, t.Process().Limit(abi.RLIMIT_MSGQUEUE).Cur)
	if err != nil {
		return 0, err
	}
	return installNew(t, queue, flags&(abi.O_ACCMODE|abi.O_NONBLOCK)|abi.O_CLOEXEC)
}

func sysMqUnlink(t *kernel.Task, a args) (uint64, error) {
	name, err := loadString(t, a.addr(0), abi.PATH_MAX)
	if err != nil {
		return 0, err
	}
	return 0, t.System().MessageQueues().Unlink(name)
}

// timedQueue returns the queue of a call that sends or receives, and sets the call's deadline.
func timedQueue(t *kernel.Task, a args) (*mqueue.File, *vfs.Description, error) {
	if a.addr(4) != 0 && !t.Resumed() {
		deadline, err := loadDuration(t, a.addr(4))
		if err != nil {
			return nil, nil, err
		}
		t.SetDeadline(abi.CLOCK_REALTIME, deadline)
	}
	return fileAs[*mqueue.File](t, a.int(0), abi.EBADF)
}

func awaitQueue(t *kernel.Task, d *vfs.Description, err error) error {
	if errors.Is(err, abi.EAGAIN) && mayWait(t, d) {
		_, err = awaitFile(t, d, 0)
	}
	return err
}

func sysMqTimedsend(t *kernel.Task, a args) (uint64, error) {
	queue, d, err := timedQueue(t, a)
	switch {
	case uint32(a[3]) >= abi.MQ_PRIO_MAX:
		return 0, abi.EINVAL
	case err != nil || !d.CanWrite():
		return 0, cmp.Or[error](err, abi.EBADF)
	case a[2] > uint64(queue.Attributes().MaxSize):
		return 0, abi.EMSGSIZE
	}
	data := make([]byte, a[2])
	if err := t.CopyIn(a.addr(1), data); err != nil {
		return 0, err
	}
	return 0, awaitQueue(t, d, queue.Send(data, uint32(a[3]), t.System().AwaitsMessage(queue)))
}

func sysMqTimedreceive(t *kernel.Task, a args) (uint64, error) {
	queue, d, err := timedQueue(t, a)
	switch {
	case err != nil || !d.CanRead():
		return 0, cmp.Or[error](err, abi.EBADF)
	case a[2] < uint64(queue.Attributes().MaxSize):
		return 0, abi.EMSGSIZE
	}
	m, err := queue.Receive()
	if err != nil {
		return 0, awaitQueue(t, d, err)
	}
	return uint64(len(m.Data)), cmp.Or(storeIfWanted(t, a.addr(3), m.Priority), t.CopyOut(a.addr(1), m.Data))
}

func sysMqNotify(t *kernel.Task, a args) (uint64, error) {
	request, err := loadNotification(t, a.addr(1))
	if err != nil {
		return 0, err
	}
	queue, _, err := fileAs[*mqueue.File](t, a.int(0), abi.EBADF)
	switch {
	case err != nil:
		return 0, err
	case request == nil:
		queue.Flush(int32(t.Process().PID()))
		return 0, nil
	}
	return 0, queue.Register(request)
}

// loadNotification reads a struct sigevent, if there is one. With SIGEV_THREAD the C library puts a netlink
// socket in the place of the signal, and a cookie's address in that of the value.
func loadNotification(t *kernel.Task, addr vmm.Addr) (*ssiv1.QueueNotification, error) {
	var event abi.Sigevent
	if addr == 0 {
		return nil, nil
	} else if err := t.Load(addr, &event); err != nil {
		return nil, err
	}
	n := &ssiv1.QueueNotification{Pid: int32(t.Process().PID()), Method: event.Notify}
	switch {
	case event.Notify == abi.SIGEV_NONE:
	case event.Notify == abi.SIGEV_SIGNAL && (event.Signo == 0 || event.Signo.Valid()):
		n.Signal, n.Value = uint32(event.Signo), event.Value
	case event.Notify == abi.SIGEV_THREAD:
		s, _, err := fileAs[*socket.Socket](t, int32(event.Signo), abi.ENOTSOCK)
		if err != nil || !s.IsNetlink() {
			return nil, cmp.Or[error](err, abi.EINVAL)
		}
		n.Socket, n.Cookie = s.Inode(), make([]byte, abi.NOTIFY_COOKIE_LEN)
		return n, t.CopyIn(vmm.Addr(event.Value), n.Cookie)
	default:
		return nil, abi.EINVAL
	}
	return n, nil
}

func sysMqGetsetattr(t *kernel.Task, a args) (uint64, error) {
	var wanted abi.MqAttr
	if a.addr(1) != 0 {
		if err := t.Load(a.addr(1), &wanted); err != nil || wanted.Flags&^abi.O_NONBLOCK != 0 {
			return 0, cmp.Or[error](err, abi.EINVAL)
		}
	}
	queue, d, err := fileAs[*mqueue.File](t, a.int(0), abi.EBADF)
	if err != nil {
		return 0, err
	}
	old := queue.Attributes()
	if old.Flags = int64(d.Flags() & abi.O_NONBLOCK); a.addr(1) != 0 {
		d.SetFlags(d.Flags()&^abi.O_NONBLOCK | uint32(wanted.Flags))
	}
	return 0, storeIfWanted(t, a.addr(2), &old)
}

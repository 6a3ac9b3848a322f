package syscalls

import (
	"errors"
	"math"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
	"github.com/ssisim/ssisim/vmm"
)

func recordLock(t *kernel.Task, d *vfs.Description, command int, addr vmm.Addr) error {
	var flock abi.Flock
	if err := t.Load(addr, &flock); err != nil {
		return err
	}
	request, err := lockRequest(d, flock)
	switch {
	case err != nil:
		return err
	case command < abi.F_OFD_GETLK:
		request.Table, request.PID = t.Descriptors().ID(), int32(t.Process().PID())
	case flock.PID != 0:
		return abi.EINVAL
	}
	switch {
	case command == abi.F_GETLK && request.Type == abi.F_UNLCK:
		return abi.EINVAL
	case command == abi.F_GETLK || command == abi.F_OFD_GETLK:
		return t.Store(addr, describeConflict(d, request, flock))
	case (request.Type == abi.F_RDLCK && !d.CanRead()) || (request.Type == abi.F_WRLCK && !d.CanWrite()):
		return abi.EBADF
	}
	return takeLock(t, d, request, command == abi.F_SETLKW || command == abi.F_OFD_SETLKW)
}

func lockRequest(d *vfs.Description, flock abi.Flock) (vfs.Lock, error) {
	var base int64
	switch flock.Whence {
	case abi.SEEK_SET:
	case abi.SEEK_CUR:
		base, _ = d.Seek(0, abi.SEEK_CUR) // a stream is at 0
	case abi.SEEK_END:
		stat, _ := d.File.Stat() // a file that is gone is empty
		base = stat.Size
	default:
		return vfs.Lock{}, abi.EINVAL
	}
	l := vfs.Lock{Type: flock.Type, First: base + flock.Start, Last: vfs.EndOfFile, PID: -1}
	switch {
	case flock.Start > math.MaxInt64-base || (l.First >= 0 && flock.Len > 0 && flock.Len-1 > math.MaxInt64-l.First):
		return l, abi.EOVERFLOW
	case l.First < 0 || (flock.Len < 0 && l.First+flock.Len < 0) || l.Type < abi.F_RDLCK || l.Type > abi.F_UNLCK:
		return l, abi.EINVAL
	case flock.Len > 0:
		l.Last = l.First + flock.Len - 1
	case flock.Len < 0:
		l.First, l.Last = l.First+flock.Len, l.First-1
	}
	return l, nil
}

func describeConflict(d *vfs.Description, request vfs.Lock, asked abi.Flock) abi.Flock {
	l, conflict := d.Conflict(request)
	if !conflict {
		asked.Type = abi.F_UNLCK
		return asked
	}
	flock := abi.Flock{Type: l.Type, Start: l.First, PID: l.PID}
	if l.Last != vfs.EndOfFile {
		flock.Len = l.Last - l.First + 1
	}
	return flock
}

func takeLock(t *kernel.Task, d *vfs.Description, request vfs.Lock, wait bool) error {
	t.Watch(waitq.Locks)
	err := d.SetLock(request)
	if wait && errors.Is(err, vfs.ErrLockedOutside) {
		return t.AwaitHost()
	} else if wait && errors.Is(err, abi.EAGAIN) {
		var holder vfs.Lock
		if request.Table != 0 {
			holder, _ = d.Conflict(request)
		}
		return t.AwaitRecordLock(holder.Table)
	}
	return err
}

func sysFlock(t *kernel.Task, d *vfs.Description, a args) (uint64, error) {
	request := vfs.Lock{Last: vfs.EndOfFile, Whole: true, PID: int32(t.Process().PID())}
	switch a.int(1) &^ abi.LOCK_NB {
	case abi.LOCK_SH:
		request.Type = abi.F_RDLCK
	case abi.LOCK_EX:
		request.Type = abi.F_WRLCK
	case abi.LOCK_UN:
		request.Type = abi.F_UNLCK
	default:
		return 0, abi.EINVAL
	}
	return 0, takeLock(t, d, request, a[1]&abi.LOCK_NB == 0)
}

package kernel

import (
	"errors"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
)

func (t *Task) sysCreat(p vfs.Path, a args) (uint64, error) {
	return t.sysOpen(p, args{abi.O_CREAT | abi.O_WRONLY | abi.O_TRUNC, a[0]})
}

func (t *Task) sysOpen(p vfs.Path, a args) (uint64, error) {
	if t.call.resumed {
		return t.awaitPartner(int(t.call.note))
	}
	fd, err := t.freeDescriptor(0)
	if err != nil {
		return 0, err
	}
	flags := uint32(a[0])
	d, err := t.fs().Open(p, flags, t.masked(a[1]))
	if err != nil {
		return 0, err
	}
	t.descriptors().Set(fd, d, flags&abi.O_CLOEXEC != 0)
	if flags&abi.O_NONBLOCK != 0 {
		return uint64(fd), nil
	}
	return t.awaitPartner(fd)
}

// awaitPartner ends an open: at once, or for a FIFO when its other end is open too. Meanwhile the
// descriptor already exists, so that it is saved like any other.
func (t *Task) awaitPartner(fd int) (uint64, error) {
	d, err := t.descriptors().GetAny(fd)
	if err != nil {
		return 0, err
	}
	if end, ok := d.File.(vfs.Rendezvous); !ok || end.Connected() {
		return uint64(fd), nil
	}
	t.call.note = uint64(fd)
	if err = t.block(restartable); !errors.Is(err, errBlocked) {
		_ = t.descriptors().Close(fd) // it is open
	}
	return 0, err
}

// masked returns the permissions of a new file.
func (t *Task) masked(mode uint64) uint32 {
	return uint32(mode) & abi.S_IALL &^ t.proc.files.context.Umask
}

func (t *Task) sysUmask(a args) (uint64, error) {
	context := t.proc.files.context
	old := context.Umask
	context.Umask = uint32(a[0]) & permissionBits
	return uint64(old), nil
}

func (t *Task) sysMemfdCreate(a args) (uint64, error) {
	const maxName = 250
	name, err := t.loadString(a.addr(0), maxName)
	if errors.Is(err, abi.ENAMETOOLONG) || a.int(1)&^(abi.MFD_CLOEXEC|abi.MFD_ALLOW_SEALING) != 0 {
		return 0, abi.EINVAL
	} else if err != nil {
		return 0, err
	}
	d, err := t.fs().OpenMemory(name)
	if err != nil {
		return 0, err
	}
	fd, err := t.install(d, a[1]&abi.MFD_CLOEXEC != 0)
	return uint64(fd), err
}

func (t *Task) sysClose(a args) (uint64, error) { return 0, t.descriptors().Close(int(a.int(0))) }

func (t *Task) sysCloseRange(a args) (uint64, error) {
	first, last, flags := int(uint32(a[0])), int(uint32(a[1])), a.int(2)
	if first > last || flags&^(abi.CLOSE_RANGE_UNSHARE|abi.CLOSE_RANGE_CLOEXEC) != 0 {
		return 0, abi.EINVAL
	}
	if flags&abi.CLOSE_RANGE_UNSHARE != 0 {
		t.proc.files.table = t.descriptors().Unshare()
	}
	for fd := range t.descriptors().All() {
		switch {
		case fd < first || fd > last:
		case flags&abi.CLOSE_RANGE_CLOEXEC != 0:
			t.descriptors().SetCloseOnExec(fd, true)
		default:
			_ = t.descriptors().Close(fd) // it is open
		}
	}
	return 0, nil
}

func (t *Task) sysDup(a args) (uint64, error) { return t.sysFcntl(args{a[0], abi.F_DUPFD}) }

func (t *Task) sysDup2(a args) (uint64, error) {
	if a.int(0) != a.int(1) {
		return t.sysDup3(args{a[0], a[1]})
	}
	_, err := t.descriptors().GetAny(int(a.int(0)))
	return uint64(a.int(1)), err
}

func (t *Task) sysDup3(a args) (uint64, error) {
	fd, flags := a.int(1), a.int(2)
	if flags&^abi.O_CLOEXEC != 0 || fd == a.int(0) {
		return 0, abi.EINVAL
	}
	d, err := t.descriptors().GetAny(int(a.int(0)))
	if err != nil || !t.mayUseDescriptor(fd) {
		return 0, abi.EBADF
	}
	t.descriptors().Set(int(fd), d.Hold(), flags != 0)
	return uint64(fd), nil
}

func (t *Task) mayUseDescriptor(fd int32) bool {
	return fd >= 0 && uint64(fd) < min(t.proc.limits[abi.RLIMIT_NOFILE].Cur, vfs.MaxDescriptors)
}

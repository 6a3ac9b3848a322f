package syscalls

import (
	"errors"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
)

func sysCreat(t *kernel.Task, p vfs.Path, a args) (uint64, error) {
	return sysOpen(t, p, args{abi.O_CREAT | abi.O_WRONLY | abi.O_TRUNC, a[0]})
}

func sysOpen(t *kernel.Task, p vfs.Path, a args) (uint64, error) {
	if fd, ok := t.OpenInProgress(); ok {
		return t.FinishOpen(fd)
	}
	fd, err := freeDescriptor(t, 0)
	if err != nil {
		return 0, err
	}
	flags := uint32(a[0]) & openFlags
	d, err := t.FS().Open(p, flags, masked(t, a[1]))
	if leased, ok := errors.AsType[vfs.LeasedError](err); ok && flags&abi.O_NONBLOCK == 0 {
		return 0, t.AwaitLease(leased)
	} else if err != nil {
		return 0, err
	}
	t.Descriptors().Set(fd, d, flags&abi.O_CLOEXEC != 0)
	if flags&abi.O_NONBLOCK != 0 {
		return uint64(fd), nil
	}
	return t.FinishOpen(fd)
}

// openFlags are all the flags of open. It ignores others, and openat2 refuses them.
const openFlags = 0x7fffc3

func sysOpenat2(t *kernel.Task, a args) (uint64, error) {
	const (
		pathOnlyFlags = abi.O_PATH | abi.O_DIRECTORY | abi.O_NOFOLLOW | abi.O_CLOEXEC
		creating      = abi.O_CREAT | abi.O_TMPFILE&^abi.O_DIRECTORY
		bothTops      = abi.RESOLVE_BENEATH | abi.RESOLVE_IN_ROOT
	)
	var how abi.OpenHow
	switch err := loadExtensible(t, a.addr(2), a[3], &how); {
	case err != nil:
		return 0, err
	case how.Flags&^openFlags != 0, how.Resolve >= 2*abi.RESOLVE_CACHED, how.Resolve&bothTops == bothTops,
		how.Mode&^abi.S_IALL != 0, how.Mode != 0 && how.Flags&creating == 0, how.Flags&abi.O_PATH != 0 && how.Flags&^pathOnlyFlags != 0:
		return 0, abi.EINVAL
	case how.Resolve&abi.RESOLVE_CACHED != 0 && how.Flags&(creating|abi.O_TRUNC) != 0:
		return 0, abi.EAGAIN
	}
	p, err := loadPath(t, a.int(0), a.addr(1), 0)
	if err == nil && how.Resolve&abi.RESOLVE_IN_ROOT != 0 && p.Dir == nil {
		p.Dir, err = t.Descriptors().GetAny(int(a.int(0)))
	}
	if err != nil {
		return 0, err
	}
	p.Restrictions = how.Resolve
	return sysOpen(t, p, args{how.Flags, how.Mode})
}

// masked returns the permissions of a new file.
func masked(t *kernel.Task, mode uint64) uint32 {
	return uint32(mode) & abi.S_IALL &^ t.FSContext().Umask
}

func sysUmask(t *kernel.Task, a args) (uint64, error) {
	context := t.FSContext()
	old := context.Umask
	context.Umask = uint32(a[0]) & abi.ACCESSPERMS
	return uint64(old), nil
}

func sysMemfdCreate(t *kernel.Task, a args) (uint64, error) {
	const maxName = 250
	name, err := loadString(t, a.addr(0), maxName)
	if errors.Is(err, abi.ENAMETOOLONG) || a.int(1)&^(abi.MFD_CLOEXEC|abi.MFD_ALLOW_SEALING) != 0 {
		return 0, abi.EINVAL
	} else if err != nil {
		return 0, err
	}
	d, err := t.FS().OpenMemory(name, a[1]&abi.MFD_ALLOW_SEALING != 0)
	if err != nil {
		return 0, err
	}
	fd, err := install(t, d, a[1]&abi.MFD_CLOEXEC != 0)
	return uint64(fd), err
}

func sysClose(t *kernel.Task, a args) (uint64, error) {
	if file, _, err := fileAs[vfs.Flusher](t, a.int(0), abi.EBADF); err == nil {
		file.Flush(int32(t.Process().PID()))
	}
	return 0, t.Descriptors().Close(int(a.int(0)))
}

func sysCloseRange(t *kernel.Task, a args) (uint64, error) {
	first, last, flags := int(uint32(a[0])), int(uint32(a[1])), a.int(2)
	if first > last || flags&^(abi.CLOSE_RANGE_UNSHARE|abi.CLOSE_RANGE_CLOEXEC) != 0 {
		return 0, abi.EINVAL
	}
	if flags&abi.CLOSE_RANGE_UNSHARE != 0 {
		t.UnshareDescriptors()
	}
	for fd := range t.Descriptors().All() {
		switch {
		case fd < first || fd > last:
		case flags&abi.CLOSE_RANGE_CLOEXEC != 0:
			t.Descriptors().SetCloseOnExec(fd, true)
		default:
			_, _ = sysClose(t, args{uint64(fd)}) // it is open
		}
	}
	return 0, nil
}

func sysDup(t *kernel.Task, a args) (uint64, error) { return sysFcntl(t, args{a[0], abi.F_DUPFD}) }

func sysDup2(t *kernel.Task, a args) (uint64, error) {
	if a.int(0) != a.int(1) {
		return sysDup3(t, args{a[0], a[1]})
	}
	_, err := t.Descriptors().GetAny(int(a.int(0)))
	return uint64(a.int(1)), err
}

func sysDup3(t *kernel.Task, a args) (uint64, error) {
	fd, flags := a.int(1), a.int(2)
	if flags&^abi.O_CLOEXEC != 0 || fd == a.int(0) {
		return 0, abi.EINVAL
	}
	d, err := t.Descriptors().GetAny(int(a.int(0)))
	if err != nil || !mayUseDescriptor(t, fd) {
		return 0, abi.EBADF
	}
	t.Descriptors().Set(int(fd), d.Hold(), flags != 0)
	return uint64(fd), nil
}

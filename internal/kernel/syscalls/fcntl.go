package syscalls

import (
	"fmt"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/stdio"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
)

func sysFcntl(t *kernel.Task, a args) (uint64, error) {
	table, fd, command := t.Descriptors(), int(a.int(0)), int(a.int(1))
	d, err := table.GetAny(fd)
	if err != nil {
		return 0, err
	}
	switch command {
	case abi.F_DUPFD, abi.F_DUPFD_CLOEXEC:
		return duplicate(t, d, a.int(2), command == abi.F_DUPFD_CLOEXEC)
	case abi.F_GETFD:
		if table.CloseOnExec(fd) {
			return abi.FD_CLOEXEC, nil
		}
		return 0, nil
	case abi.F_SETFD:
		table.SetCloseOnExec(fd, a[2]&abi.FD_CLOEXEC != 0)
		return 0, nil
	case abi.F_GETFL:
		return uint64(d.Flags()), nil
	}
	if d.PathOnly() {
		return 0, abi.EBADF
	}
	switch command {
	case abi.F_SETFL:
		_ = setAsynchronous(t, d, a.int(0), a[2]&abi.O_ASYNC != 0) // Unlike FIOASYNC, this ignores a file that cannot.
		if file, relayed := d.File.(*stdio.File); relayed && d.CanWrite() {
			file.SetAppend(a[2]&abi.O_APPEND != 0)
		}
		d.SetFlags(uint32(a[2]))
		return 0, nil
	case abi.F_GETLK, abi.F_SETLK, abi.F_SETLKW, abi.F_OFD_GETLK, abi.F_OFD_SETLK, abi.F_OFD_SETLKW:
		return 0, recordLock(t, d, command, a.addr(2))
	case abi.F_GETOWN, abi.F_SETOWN, abi.F_GETOWN_EX, abi.F_SETOWN_EX, abi.F_GETSIG, abi.F_SETSIG:
		return fcntlOwner(t, d, command, a)
	case abi.F_GETLEASE:
		return uint64(d.Lease()), nil
	case abi.F_SETLEASE:
		return 0, setLease(t, d, a.int(0), a.int(2))
	case abi.F_GET_SEALS:
		seals, err := d.Seals()
		return uint64(seals), err
	case abi.F_ADD_SEALS:
		return 0, d.AddSeals(uint32(a[2]))
	case abi.F_GETPIPE_SZ, abi.F_SETPIPE_SZ:
		return fcntlPipe(d, command, a[2])
	case abi.F_NOTIFY:
		if uint32(a[2])&^abi.DN_MULTISHOT == 0 { // This ends all notices, of which there are none.
			return 0, nil
		}
	}
	if command >= abi.F_NOTIFY && command <= abi.F_SET_RW_HINT {
		t.System().Lacks(fmt.Sprint("fcntl ", command))
	}
	return 0, abi.EINVAL
}

func duplicate(t *kernel.Task, d *vfs.Description, lowest int32, closeOnExec bool) (uint64, error) {
	if lowest != 0 && !mayUseDescriptor(t, lowest) {
		return 0, abi.EINVAL
	}
	fd, err := freeDescriptor(t, int(lowest))
	if err == nil {
		t.Descriptors().Set(fd, d.Hold(), closeOnExec)
	}
	return uint64(fd), err
}

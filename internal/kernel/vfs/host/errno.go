package host

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

var guestErrors = map[unix.Errno]abi.Errno{
	unix.EPERM:        abi.EPERM,
	unix.ENOENT:       abi.ENOENT,
	unix.EIO:          abi.EIO,
	unix.ENXIO:        abi.ENXIO,
	unix.EBADF:        abi.EBADF,
	unix.EAGAIN:       abi.EAGAIN,
	unix.ENOLCK:       abi.ENOLCK,
	unix.ENOMEM:       abi.ENOMEM,
	unix.EACCES:       abi.EACCES,
	unix.EBUSY:        abi.EBUSY,
	unix.EEXIST:       abi.EEXIST,
	unix.EXDEV:        abi.EXDEV,
	unix.ENODEV:       abi.ENODEV,
	unix.ENOTDIR:      abi.ENOTDIR,
	unix.EISDIR:       abi.EISDIR,
	unix.EINVAL:       abi.EINVAL,
	unix.ENFILE:       abi.ENFILE,
	unix.ETXTBSY:      abi.ETXTBSY,
	unix.EFBIG:        abi.EFBIG,
	unix.ENOSPC:       abi.ENOSPC,
	unix.EROFS:        abi.EROFS,
	unix.EMLINK:       abi.EMLINK,
	unix.ENAMETOOLONG: abi.ENAMETOOLONG,
	unix.ENOTEMPTY:    abi.ENOTEMPTY,
	unix.ELOOP:        abi.ELOOP,
	unix.EOVERFLOW:    abi.EOVERFLOW,
	unix.EILSEQ:       abi.EILSEQ,
	unix.EOPNOTSUPP:   abi.EOPNOTSUPP,
	unix.ENODATA:      abi.ENODATA,
	unix.E2BIG:        abi.E2BIG,
	unix.ERANGE:       abi.ERANGE,
	unix.ESTALE:       abi.ESTALE,
	unix.EDQUOT:       abi.EDQUOT,
	unix.EMFILE:       abi.ENFILE, // our own limit is, to the guest, the system's
}

// translate turns an error of the host into the guest's, or into EIO if the guest has none like it.
func translate(err error) error {
	if err == nil {
		return nil
	}
	if guest, ok := errors.AsType[abi.Errno](err); ok {
		return guest
	}
	if errno, ok := errors.AsType[unix.Errno](err); ok {
		if guest, ok := guestErrors[errno]; ok {
			return guest
		}
	}
	if errors.Is(err, errors.ErrUnsupported) {
		return abi.EOPNOTSUPP
	}
	return abi.EIO
}

// retry repeats a system call that a signal interrupted, and translates its error.
func retry(call func() error) error {
	for {
		if err := call(); !errors.Is(err, unix.EINTR) {
			return translate(err)
		}
	}
}

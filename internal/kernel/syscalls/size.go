package syscalls

import (
	"errors"
	"fmt"
	"math"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/stdio"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

func sysTruncate(t *kernel.Task, p vfs.Path, a args) (uint64, error) {
	if int64(a[0]) < 0 {
		return 0, abi.EINVAL
	}
	if stat, err := t.FS().Stat(p); err == nil && stat.Type() != abi.S_IFREG && stat.Type() != abi.S_IFDIR {
		return 0, abi.EINVAL
	}
	err := t.FS().OpenToTruncate(p, func(d *vfs.Description) error { return truncate(t, d, int64(a[0])) })
	if leased, ok := errors.AsType[vfs.LeasedError](err); ok {
		return 0, t.AwaitLease(leased)
	}
	return 0, err
}

// sysFadvise checks a hint about a file, and does without it.
func sysFadvise(_ *kernel.Task, d *vfs.Description, a args) (uint64, error) {
	const lastAdvice = 5
	if stat, err := d.File.Stat(); err == nil && stat.Type() == abi.S_IFIFO {
		return 0, abi.ESPIPE
	} else if int64(a[2]) < 0 || uint32(a[3]) > lastAdvice {
		return 0, abi.EINVAL
	}
	return 0, nil
}

// sysReadahead does likewise.
func sysReadahead(_ *kernel.Task, d *vfs.Description, _ args) (uint64, error) {
	if !d.CanRead() {
		return 0, abi.EBADF
	} else if stat, err := d.File.Stat(); err != nil || stat.Type() != abi.S_IFREG {
		return 0, abi.EINVAL
	}
	return 0, nil
}

func sysFtruncate(t *kernel.Task, d *vfs.Description, a args) (uint64, error) {
	return 0, truncate(t, d, int64(a[1]))
}

func truncate(t *kernel.Task, d *vfs.Description, size int64) error {
	if size > 0 && uint64(size) > t.Process().Limit(abi.RLIMIT_FSIZE).Cur && d.CanWrite() {
		if stat, err := d.File.Stat(); err == nil && stat.Type() == abi.S_IFREG && size > stat.Size {
			return fileTooLarge(t)
		}
	}
	return explain(t, d, d.Truncate(size))
}

// explain tells the user why a change to the client's file has failed, if it has.
func explain(t *kernel.Task, d *vfs.Description, err error) error {
	if file, relayed := d.File.(*stdio.File); relayed && err != nil && file.Info().GetKind() == ssiv1.StreamKind_STREAM_KIND_FILE {
		t.System().Notice(fmt.Sprintf("%v cannot change the size of its output, which reaches the file by way of the client", t.Process()))
	}
	return err
}

// withinFileLimit returns how much of a write RLIMIT_FSIZE allows.
func withinFileLimit(t *kernel.Task, d *vfs.Description, offset int64, length uint64) (uint64, error) {
	limit := t.Process().Limit(abi.RLIMIT_FSIZE).Cur
	if _, stored := d.File.(vfs.RandomAccess); limit > math.MaxInt64 || length == 0 || !stored || !d.CanWrite() {
		return length, nil
	}
	stat, err := d.File.Stat()
	switch {
	case err != nil || stat.Type() != abi.S_IFREG:
		return length, nil
	case d.Flags()&abi.O_APPEND != 0:
		offset = stat.Size
	case offset == currentPosition:
		offset, _ = d.Seek(0, abi.SEEK_CUR) // cannot fail in such a file
	}
	if uint64(offset) >= limit {
		return 0, fileTooLarge(t)
	}
	return min(length, limit-uint64(offset)), nil
}

func fileTooLarge(t *kernel.Task) error {
	t.Raise(abi.SIGXFSZ)
	return abi.EFBIG
}

func sysFallocate(t *kernel.Task, d *vfs.Description, a args) (uint64, error) {
	mode, offset, length := a.int(1), int64(a[2]), int64(a[3])
	stat, err := d.File.Stat()
	switch {
	case offset < 0 || length <= 0:
		return 0, abi.EINVAL
	case !d.CanWrite():
		return 0, abi.EBADF
	case err != nil:
		return 0, err
	case stat.Type() == abi.S_IFIFO:
		return 0, abi.ESPIPE
	case stat.Type() != abi.S_IFREG:
		return 0, abi.ENODEV
	case offset > math.MaxInt64-length:
		return 0, abi.EFBIG
	case mode == 0 && offset+length > stat.Size && uint64(offset+length) > t.Process().Limit(abi.RLIMIT_FSIZE).Cur:
		return 0, fileTooLarge(t)
	case mode&^abi.FALLOC_FL_KEEP_SIZE == 0:
		return 0, explain(t, d, d.Allocate(offset, offset+length, mode != 0))
	case mode == abi.FALLOC_FL_KEEP_SIZE|abi.FALLOC_FL_PUNCH_HOLE:
		return 0, explain(t, d, d.Punch(offset, offset+length))
	}
	return 0, abi.EOPNOTSUPP
}

func sysFsync(t *kernel.Task, d *vfs.Description, _ args) (uint64, error) { return 0, d.Sync() }

func sysSync(t *kernel.Task, _ args) (uint64, error) {
	t.FS().SyncAll()
	return 0, nil
}

func sysSyncfs(t *kernel.Task, d *vfs.Description, _ args) (uint64, error) {
	return 0, d.SyncFileSystem()
}

// sysSyncFileRange syncs the whole file if it is to wait for the range, and is otherwise a hint.
func sysSyncFileRange(t *kernel.Task, d *vfs.Description, a args) (uint64, error) {
	const allFlags, waitAfter = 7, 4
	switch flags := a.int(3); {
	case flags&^allFlags != 0, int64(a[1]) < 0, int64(a[2]) < 0:
		return 0, abi.EINVAL
	case !d.Seekable():
		return 0, abi.ESPIPE
	case flags&waitAfter != 0:
		return 0, d.Sync()
	}
	return 0, nil
}

package kernel

import (
	"math"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
)

func (t *Task) sysTruncate(p vfs.Path, a args) (uint64, error) {
	if int64(a[0]) < 0 {
		return 0, abi.EINVAL
	}
	d, err := t.fs().Open(p, abi.O_WRONLY|abi.O_NONBLOCK, 0)
	if err != nil {
		return 0, err
	}
	defer d.Release()
	return 0, t.truncate(d, int64(a[0]))
}

func (t *Task) sysFtruncate(d *vfs.Description, a args) (uint64, error) {
	return 0, t.truncate(d, int64(a[1]))
}

func (t *Task) truncate(d *vfs.Description, size int64) error {
	if size > 0 && uint64(size) > t.proc.limits[abi.RLIMIT_FSIZE].Cur && d.CanWrite() {
		if stat, err := d.File.Stat(); err == nil && stat.Type() == abi.S_IFREG && size > stat.Size {
			return t.fileTooLarge()
		}
	}
	return d.Truncate(size)
}

// withinFileLimit returns how much of a write RLIMIT_FSIZE allows.
func (t *Task) withinFileLimit(d *vfs.Description, offset int64, length uint64) (uint64, error) {
	limit := t.proc.limits[abi.RLIMIT_FSIZE].Cur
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
		return 0, t.fileTooLarge()
	}
	return min(length, limit-uint64(offset)), nil
}

func (t *Task) fileTooLarge() error {
	t.raise(abi.SIGXFSZ)
	return abi.EFBIG
}

func (t *Task) sysFallocate(d *vfs.Description, a args) (uint64, error) {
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
	case mode == abi.FALLOC_FL_KEEP_SIZE || (mode == 0 && offset+length <= stat.Size):
		return 0, nil
	case mode == 0:
		return 0, t.truncate(d, offset+length)
	case mode == abi.FALLOC_FL_KEEP_SIZE|abi.FALLOC_FL_PUNCH_HOLE:
		return 0, d.Clear(offset, min(offset+length, stat.Size))
	}
	return 0, abi.EOPNOTSUPP
}

func (t *Task) sysFsync(d *vfs.Description, _ args) (uint64, error) { return 0, d.Sync() }

// takeAdvice accepts a hint about a file, and does without it.
func (t *Task) takeAdvice(*vfs.Description, args) (uint64, error) { return 0, nil }

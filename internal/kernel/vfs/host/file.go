package host

import (
	"errors"
	"math"
	"os"

	"golang.org/x/sys/unix"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// File is an open regular file of the host. It may be read from several goroutines.
type File int

// NoFile is the File that is not open. Using it fails with EBADF.
const NoFile File = -1

// Temporary returns an empty file that has no name.
func Temporary() (File, error) {
	file, err := os.CreateTemp("", "ssi-")
	if err != nil {
		return NoFile, translate(err)
	}
	defer file.Close() //nolint:errcheck // nothing was written
	if err := os.Remove(file.Name()); err != nil {
		return NoFile, translate(err)
	}
	return File(file.Fd()).Dup()
}

// Close closes the file, if it is open.
func (f File) Close() {
	if f != NoFile {
		_ = unix.Close(int(f)) // the descriptor is gone whatever the result
	}
}

// Dup returns a second descriptor for the file.
func (f File) Dup() (File, error) {
	fd, err := unix.FcntlInt(uintptr(f), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return NoFile, translate(err)
	}
	return File(fd), nil
}

// Become makes f a descriptor for the other file, in one step for those who are reading it.
func (f File) Become(other File) error {
	if err := retry(func() error { return unix.Dup2(int(other), int(f)) }); err != nil {
		return err
	}
	unix.CloseOnExec(int(f))
	return nil
}

// Stat returns the file's metadata.
func (f File) Stat() (abi.Stat, error) {
	var stat unix.Stat_t
	err := retry(func() error { return unix.Fstat(int(f), &stat) })
	return convertStat(&stat), err
}

// ReadAt is short, without an error, only at the end of the file.
func (f File) ReadAt(p []byte, offset int64) (int, error) {
	return f.transfer(unix.Pread, p, offset)
}

// WriteAt is short only with an error.
func (f File) WriteAt(p []byte, offset int64) (int, error) {
	return f.transfer(unix.Pwrite, p, offset)
}

func (f File) transfer(call func(int, []byte, int64) (int, error), p []byte, offset int64) (int, error) {
	done := 0
	for done < len(p) {
		var n int
		err := retry(func() (err error) {
			n, err = call(int(f), p[done:], offset+int64(done))
			return err
		})
		if err != nil || n == 0 {
			return done, err
		}
		done += n
	}
	return done, nil
}

// NextData returns the first offset from the given one that is not known to be in a hole, which
// after the last data is [math.MaxInt64].
func (f File) NextData(offset int64) int64 {
	next, err := unix.Seek(int(f), offset, unix.SEEK_DATA)
	switch {
	case errors.Is(err, unix.ENXIO):
		return math.MaxInt64
	case err != nil:
		return offset
	}
	return next
}

// Truncate sets the file's size.
func (f File) Truncate(size int64) error {
	return retry(func() error { return unix.Ftruncate(int(f), size) })
}

// Sync makes the file durable.
func (f File) Sync() error {
	return retry(func() error { return unix.Fsync(int(f)) })
}

// Sync makes the file or directory at a path durable, if it still has the given identity and can
// be opened.
func Sync(path string, id ID) error {
	var tree Tree
	e, err := tree.Root(path)
	if err != nil || e.ID() != id || (e.Stat.Type() != abi.S_IFREG && e.Stat.Type() != abi.S_IFDIR) {
		return nil
	}
	file, err := tree.open(e, unix.O_RDONLY)
	if err != nil {
		return nil
	}
	defer file.Close()
	return file.Sync()
}

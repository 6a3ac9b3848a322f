package syscalls

import (
	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/vmm"
)

// copyEnd is one side of a copy between files.
type copyEnd struct {
	*vfs.Description
	offset     int64    // or currentPosition
	offsetAddr vmm.Addr // where the guest keeps it
}

func loadCopyEnd(t *kernel.Task, fd int32, offsetAddr vmm.Addr) (end copyEnd, err error) {
	end = copyEnd{offset: currentPosition, offsetAddr: offsetAddr}
	if end.Description, err = t.File(fd); err != nil || offsetAddr == 0 {
		return end, err
	}
	if err = t.Load(offsetAddr, &end.offset); err == nil && end.offset < 0 {
		err = abi.EINVAL
	}
	return end, err
}

func loadCopyEnds(t *kernel.Task, in int32, inOffset vmm.Addr, out int32, outOffset vmm.Addr) (from, to copyEnd, err error) {
	if from, err = loadCopyEnd(t, in, inOffset); err != nil {
		return from, to, err
	}
	if to, err = loadCopyEnd(t, out, outOffset); err == nil && (!from.CanRead() || !to.CanWrite()) {
		err = abi.EBADF
	}
	return from, to, err
}

func sysSendfile(t *kernel.Task, a args) (uint64, error) {
	from, to, err := loadCopyEnds(t, a.int(1), a.addr(2), a.int(0), 0)
	if err != nil {
		return 0, err
	}
	return copyFile(t, from, to, a[3])
}

func sysCopyFileRange(t *kernel.Task, a args) (uint64, error) {
	from, to, err := loadCopyEnds(t, a.int(0), a.addr(1), a.int(2), a.addr(3))
	if err != nil {
		return 0, err
	}
	if to.Flags()&abi.O_APPEND != 0 {
		return 0, abi.EBADF
	}
	for _, end := range []copyEnd{from, to} {
		switch stat, err := end.File.Stat(); {
		case err != nil:
			return 0, err
		case stat.Type() == abi.S_IFDIR:
			return 0, abi.EISDIR
		case stat.Type() != abi.S_IFREG || a.int(5) != 0:
			return 0, abi.EINVAL
		}
	}
	if identify(from).id == identify(to).id && a[4] > 0 && from.overlaps(to, a[4]) {
		return 0, abi.EINVAL
	}
	return copyFile(t, from, to, a[4])
}

// overlaps reports whether a copy within one file would write where it reads.
func (from copyEnd) overlaps(to copyEnd, length uint64) bool {
	position := func(end copyEnd) int64 {
		if end.offset == currentPosition {
			end.offset, _ = end.Seek(0, abi.SEEK_CUR) // cannot fail in a regular file
		}
		return end.offset
	}
	stat, _ := from.File.Stat() // it has just worked
	source, target := position(from), position(to)
	return uint64(max(source, target)-min(source, target)) < min(length, uint64(max(stat.Size-source, 0)))
}

// maxCopy bounds one copy, for which the application's other tasks wait.
const maxCopy = 1 << 30

// copyFile copies from a file that has a position, to which what the other does not take can go
// back. Programs answer EINVAL by reading and writing themselves.
func copyFile(t *kernel.Task, from, to copyEnd, length uint64) (uint64, error) {
	if !from.Seekable() {
		return 0, abi.EINVAL
	}
	return copySeekable(t, from, to, length)
}

// copySeekable is copyFile for a source that is known to have a position.
func copySeekable(t *kernel.Task, from, to copyEnd, length uint64) (uint64, error) {
	if to.Flags()&abi.O_APPEND != 0 {
		return 0, abi.EINVAL
	}
	length, err := withinFileLimit(t, to.Description, to.offset, length)
	for length = min(length, maxCopy); t.Progress() < length && err == nil; {
		buffer := t.Chunk(length - t.Progress())
		var read, written int
		if read, err = readChunk(from.Description, buffer, from.offset, t.Progress()); read == 0 {
			break
		}
		written, err = writeChunk(to.Description, buffer[:read], to.offset, t.Progress())
		t.AddProgress(uint64(written))
		if written < read && from.offset == currentPosition {
			_, _ = from.Seek(int64(written-read), abi.SEEK_CUR) // it was there a moment ago
		}
	}
	if t.Progress() == 0 && err != nil {
		return transferred(t, to.Description, vfs.Writable, err)
	}
	for _, end := range []copyEnd{from, to} {
		if err := storeIfWanted(t, end.offsetAddr, end.offset+int64(t.Progress())); err != nil {
			return 0, err
		}
	}
	return t.Progress(), nil
}

package vfs

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs/host"
	"github.com/ssisim/ssisim/internal/kernel/vfs/journal"
)

// A file of the host that is open but has no name dies with the node, so no rollback can bring it
// back. From the first checkpoint that meets it, it has a copy in the application's memory, which
// writes keep current and images hold like any other pages.

// OpenMemory returns a new file that lives in memory and has no name, as memfd_create does.
func (fs *FS) OpenMemory(name string) (*Description, error) {
	if err := fs.CheckRoom(); err != nil {
		return nil, err
	}
	n := fs.createInMemory(newFile{mode: abi.S_IFREG | 0o777})
	n.lastPath = "/memfd:" + name
	return n.describe(abi.O_RDWR | abi.O_LARGEFILE), nil
}

// openUnnamed serves O_TMPFILE.
func (fs *FS) openUnnamed(dir *place, flags, permissions uint32) (*Description, error) {
	if !opensForWriting(flags) {
		return nil, abi.EINVAL
	}
	if err := fs.access(dir, abi.W_OK|abi.X_OK); err != nil {
		return nil, err
	}
	mode := abi.S_IFREG | permissions&abi.S_IALL
	var n *node
	if dir.host == nil {
		n = fs.createInMemory(newFile{mode: mode})
	} else {
		n = fs.newNode(fs.newID(fs.idOf(dir.host.ID()).Dev))
		n.mode, n.uid, n.gid = mode, fs.config.UID, fs.config.GID
		n.born()
		if err := n.openTemporary(); err != nil {
			n.collect()
			return nil, err
		}
	}
	n.lastPath, n.linkable = fmt.Sprintf("%s/#%d", dir.path, n.id.Ino), flags&abi.O_EXCL == 0
	return n.describe(flags), nil
}

func (n *node) openTemporary() error {
	file, err := host.Temporary()
	if err != nil {
		return err
	}
	return n.adopt(file)
}

// prepareUnnamed opens a deleted file in a new way, as a link in /proc allows. The host offers no
// such way, so a file that is to be written is replaced by an equal one.
func (n *node) prepareUnnamed(reads, writes bool) (err error) {
	switch {
	case !reads && !writes:
		return nil
	case n.hostFile() == host.NoFile || (writes && n.unknownLinks):
		return abi.EACCES
	case reads:
		n.reader, err = n.writer.Dup()
		return err
	}
	stat, err := n.reader.Stat()
	if err != nil {
		return err
	}
	file, err := host.Temporary()
	if err != nil {
		return err
	}
	if err = copyBytes(file.WriteAt, n.reader.ReadAt, stat.Size); err == nil {
		err = n.reader.Become(file)
	}
	if err != nil {
		file.Close()
		return err
	}
	n.writer = file
	return nil
}

// materialize gives a file from O_TMPFILE its first name on the host, by writing it there.
func (n *node) materialize(at *place) error {
	stat, err := n.reader.Stat()
	if err != nil {
		return err
	}
	reader, writer, times := n.reader, n.writer, *n.times
	n.reader, n.writer = host.NoFile, host.NoFile
	if _, err = n.fs.create(at, newFile{mode: n.mode, node: n}); err == nil {
		// The descriptors keep their numbers, because a snapshot may be reading through one.
		if err = copyBytes(n.writeHost, reader.ReadAt, stat.Size); err == nil {
			err = errors.Join(reader.Become(n.reader), writer.Become(n.writer))
		}
		if err != nil {
			_ = n.fs.Unlink(Path{Name: at.path}) // the first error says it all
		}
	}
	n.closeHostFile()
	n.reader, n.writer = reader, writer
	n.times.access, n.times.modify = times.access, times.modify
	n.linkable = err != nil
	n.dropCopy()
	return err
}

// keepCopy makes the copy in memory, unless there is one.
func (n *node) keepCopy() error {
	if n.copy != nil {
		return nil
	}
	stat, err := n.hostFile().Stat()
	if err != nil {
		return err
	}
	n.copy = n.fs.config.Group.NewObject(stat.Size)
	if err = copyBytes(n.copy.WriteAt, n.hostFile().ReadAt, stat.Size); err != nil {
		n.dropCopy()
	}
	return err
}

func (n *node) dropCopy() {
	if n.copy != nil {
		n.copy.Release()
		n.copy = nil
	}
}

// restoreFromCopy makes the host's file anew after a restart.
func (n *node) restoreFromCopy() error {
	if err := n.openTemporary(); err != nil {
		return err
	}
	return copyBytes(n.writer.WriteAt, n.copy.ReadAt, n.copy.Size())
}

type transfer func(p []byte, offset int64) (int, error)

// maxScan bounds the bytes that one operation reads through, holes included.
const maxScan = 16 << 30

// copyBytes fills an empty file. It writes no zeros but the last, so holes cost no space.
func copyBytes(write, read transfer, size int64) error {
	if size > maxScan {
		return abi.EFBIG
	}
	buffer := make([]byte, min(size, journal.MaxData))
	for offset := int64(0); offset < size; offset += int64(len(buffer)) {
		chunk := buffer[:min(int64(len(buffer)), size-offset)]
		n, err := read(chunk, offset)
		clear(chunk[n:])
		if err == nil && (!allZero(chunk) || offset+int64(len(chunk)) == size) {
			_, err = write(chunk, offset)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// allZero compares each byte with its neighbour, which the library does many at a time.
func allZero(p []byte) bool { return len(p) == 0 || (p[0] == 0 && bytes.Equal(p[1:], p[:len(p)-1])) }

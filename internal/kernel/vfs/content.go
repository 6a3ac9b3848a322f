package vfs

import (
	"errors"
	"io"
	"math"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs/host"
	"github.com/ssisim/ssisim/internal/kernel/vfs/journal"
	"github.com/ssisim/ssisim/vmm"
)

// nodeFile is an open node, of any type.
type nodeFile struct {
	inert
	node *node
}

// node returns the node that d has open, or nil if it has another kind of file.
func (d *Description) node() *node {
	if file, ok := d.File.(*nodeFile); ok {
		return file.node
	}
	return nil
}

func (f *nodeFile) Stat() (abi.Stat, error) { return f.node.stat() }

func (f *nodeFile) Name() string {
	if len(f.node.paths) == 0 {
		return f.node.lastPath + " (deleted)"
	}
	return f.node.paths[0]
}

func (f *nodeFile) Close() {
	f.node.opens--
	f.node.collect()
}

func (f *nodeFile) Size() (int64, error) {
	stat, err := f.node.stat()
	return stat.Size, err
}

func (f *nodeFile) ReadAt(p []byte, offset int64) (int, error) {
	n := f.node
	if n.kind() == abi.S_IFDIR {
		return 0, abi.EISDIR
	}
	if n.object == nil {
		return n.reader.ReadAt(p, offset)
	}
	n.catchUp()
	count, err := n.object.ReadAt(p, offset)
	return count, objectError(err)
}

func (f *nodeFile) WriteAt(p []byte, offset int64) (count int, err error) {
	n := f.node
	if n.object == nil {
		count, err = n.writeHost(p, offset)
	} else {
		n.catchUp()
		count, err = n.object.WriteAt(p, offset)
	}
	if count > 0 {
		n.modified()
	}
	return count, objectError(err)
}

// catchUp makes the page cache show what someone else has written to the file.
func (n *node) catchUp() {
	if !n.inMemory {
		_, _ = n.stat() // if the file is gone, the cache is all there is
	}
}

func objectError(err error) error {
	if err == nil || errors.Is(err, io.EOF) {
		return nil
	}
	if errno, ok := errors.AsType[abi.Errno](err); ok {
		return errno
	}
	switch {
	case errors.Is(err, vmm.ErrNoMemory):
		return abi.ENOSPC
	case errors.Is(err, vmm.ErrInvalid):
		return abi.EFBIG
	}
	return err
}

func (n *node) resize(size int64) (err error) {
	if n.object == nil {
		err = n.truncateHost(size)
	} else {
		n.catchUp()
		err = objectError(n.object.Truncate(size))
	}
	if err == nil {
		n.modified()
	}
	return err
}

// writeHost is the only way in which bytes reach a file of the host.
func (n *node) writeHost(p []byte, offset int64) (count int, err error) {
	end := offset + int64(len(p))
	err = n.changeContent(offset, end, func(size int64) int64 { return max(size, end) }, func() (err error) {
		count, err = n.writer.WriteAt(p, offset)
		return err
	})
	if n.copy != nil {
		if _, err := n.copy.WriteAt(p[:count], offset); err != nil {
			n.dropCopy()
		}
	}
	return count, err
}

func (n *node) truncateHost(size int64) error {
	err := n.changeContent(size, math.MaxInt64, func(int64) int64 { return size }, func() error {
		return n.writer.Truncate(size)
	})
	if err == nil && n.copy != nil && n.copy.Truncate(size) != nil {
		n.dropCopy()
	}
	return err
}

// regular returns the node of a regular file that is open for writing.
func (d *Description) regular() (*node, error) {
	if n := d.node(); n != nil && n.kind() == abi.S_IFREG && d.CanWrite() {
		return n, nil
	}
	return nil, abi.EINVAL
}

// Truncate sets the size of a regular file that is open for writing.
func (d *Description) Truncate(size int64) error {
	n, err := d.regular()
	if err != nil || size < 0 {
		return abi.EINVAL
	}
	return n.resize(size)
}

// Clear makes the bytes from start to end zero, in a regular file that is open for writing.
func (d *Description) Clear(start, end int64) error {
	n, err := d.regular()
	if err != nil {
		return err
	}
	if end-start > maxScan {
		return abi.EOPNOTSUPP
	}
	file, buffer := nodeFile{node: n}, make([]byte, journal.MaxData)
	for ; start < end && err == nil; start += int64(len(buffer)) {
		chunk := buffer[:min(end-start, int64(len(buffer)))]
		if _, err := file.ReadAt(chunk, start); err == nil && allZero(chunk) {
			continue // do not fill a hole
		}
		clear(chunk)
		_, err = file.WriteAt(chunk, start)
	}
	return err
}

// Sync makes a file durable, with what was stored through its mappings.
func (d *Description) Sync() error {
	n := d.node()
	switch {
	case n == nil:
		if stat, err := d.File.Stat(); err != nil || stat.Type() != abi.S_IFREG {
			return abi.EINVAL
		}
		return nil
	case n.inMemory || len(n.paths) == 0:
		return nil
	case n.kind() == abi.S_IFDIR:
		at, err := n.place()
		if err != nil {
			return err
		}
		return host.Sync(at.host.Path, n.hostID)
	case n.object != nil:
		if err := n.object.Flush(); err != nil {
			return objectError(err)
		}
	}
	return n.hostFile().Sync()
}

// Object returns the memory that a mapping of the file shows, with one hold for the caller, or nil
// if the mapping is anonymous, as one of /dev/zero is. A mapping that stores may ever carry to the
// file is one that writes.
func (d *Description) Object(writes bool) (*vmm.Object, error) {
	n := d.node()
	switch {
	case !d.CanRead() || (writes && !d.CanWrite()):
		return nil, abi.EACCES
	case isDevice(d.File) && d.File.Name() == "/dev/zero":
		return nil, nil
	case n == nil || n.kind() != abi.S_IFREG:
		return nil, abi.ENODEV
	}
	stat, err := n.stat()
	if err != nil {
		return nil, err
	}
	if n.object == nil {
		n.object = n.fs.config.Group.NewFileObject(mappedFile{n, n.reader}, stat.Size)
	} else {
		n.object.Hold()
	}
	if writes {
		// Stores reach the file whenever a checkpoint comes, which must not show in its times.
		n.mappedWritable = true
		n.modified()
	}
	return n.object, nil
}

// mappedFile is the file below a node's object.
type mappedFile struct {
	node *node
	// The reader stays open until Close. Snapshots use it from other goroutines, so not through node.
	host.File
}

func (f mappedFile) WriteAt(p []byte, offset int64) (int, error) { return f.node.writeHost(p, offset) }

func (f mappedFile) Truncate(size int64) error { return f.node.truncateHost(size) }

func (f mappedFile) Close() error {
	f.node.object, f.node.mappedWritable = nil, false
	f.node.collect()
	return nil
}

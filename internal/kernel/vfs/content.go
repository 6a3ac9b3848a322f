package vfs

import (
	"errors"
	"io"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/vmm"
)

// nodeFile is an open node, of any type.
type nodeFile struct {
	inert
	node   *node
	writes bool // it counts among the node's writers
}

// node returns the node that d has open, or nil if it has another kind of file.
func (d *Description) node() *node {
	if file, ok := d.File.(*nodeFile); ok {
		return file.node
	}
	return nil
}

// sharedInode returns the inode that d has open, or nil if it has no shared one.
func (d *Description) sharedInode() (shared sharedInode) {
	if n := d.node(); n != nil {
		shared, _ = n.inode.(sharedInode)
	}
	return shared
}

func (f *nodeFile) Stat() (abi.Stat, error) { return f.node.inode.stat() }

func (f *nodeFile) Name() string { return f.node.name() }

func (f *nodeFile) Close() {
	if f.node.opens--; f.writes {
		f.node.writers--
	}
	f.node.inode.collect()
	f.node.reportIfGone()
}

func (f *nodeFile) Size() (int64, error) {
	stat, err := f.node.inode.stat()
	return stat.Size, err
}

func (f *nodeFile) ReadAt(p []byte, offset int64) (int, error) {
	if f.node.kind() == abi.S_IFDIR {
		return 0, abi.EISDIR
	}
	return f.node.inode.readAt(p, offset)
}

func (f *nodeFile) WriteAt(p []byte, offset int64) (int, error) {
	count, err := f.node.inode.writeAt(p, offset)
	if count > 0 {
		f.node.touchCMtime()
	}
	return count, err
}

func objectError(err error) error {
	if err == nil || errors.Is(err, io.EOF) {
		return nil
	}
	switch {
	case errors.As(err, new(abi.Errno)):
	case errors.Is(err, vmm.ErrNoMemory):
		return abi.ENOSPC
	case errors.Is(err, vmm.ErrInvalid):
		return abi.EFBIG
	}
	return err
}

func (n *node) resize(size int64) error {
	err := n.inode.truncate(size)
	if err == nil {
		n.touchCMtime()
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
	if err = n.resize(size); err == nil {
		d.report(abi.IN_MODIFY)
	}
	return err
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
	if err := n.inode.mmap(); err != nil {
		return nil, err
	}
	n.mappedWritable = n.mappedWritable || writes
	return n.object, nil
}

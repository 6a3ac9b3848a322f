package vfs

import (
	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// memoryNode is the node of a file in memory. That of a regular file has its object from first to last.
type memoryNode struct {
	*node
	seals uint32
}

// addName is [node.addPath] that also enters the name in its directory.
func (n *memoryNode) addName(name string) {
	n.addPath(name)
	n.fs.memory.byPath[name] = n
}

func (n *memoryNode) moved(m move) {
	byPath := n.fs.memory.byPath
	for _, name := range n.paths {
		if byPath[name] == n { // in an exchange, the other file may have it already
			delete(byPath, name)
		}
	}
	n.translate(m)
	for _, name := range n.paths {
		byPath[name] = n
	}
}

func (n *memoryNode) place() (*place, error) {
	if len(n.paths) == 0 {
		return n.namelessPlace(n.fs.memory, true), nil
	}
	for _, name := range n.paths {
		if at, err := n.fs.locate(name); err == nil && at.node == n.node {
			return at, nil
		}
	}
	return nil, abi.ENOENT
}

func (n *memoryNode) stat() (abi.Stat, error) {
	stat := n.localStat()
	if n.object != nil {
		stat.Size, stat.Blocks = n.object.Size(), int64(n.object.Pages()*vmm.PageSize/sectorSize)
	}
	return stat, nil
}

func (n *memoryNode) ownTimes() *fileTimes {
	if n.times == nil { // a saved state need not have them
		n.times = &fileTimes{}
	}
	return n.times
}

// textBusy lets a file from memfd_create run while its first descriptor is open, as Linux does.
func (n *memoryNode) textBusy() bool { return n.hasWriters() && len(n.paths) > 0 }

func (n *memoryNode) open(*place, uint32) error { return nil }

func (n *memoryNode) restore(uint32) error { return nil }

func (n *memoryNode) collect() {
	if n.opens > 0 || len(n.paths) > 0 {
		return
	}
	if n.object != nil {
		n.object.Release()
		n.object = nil
	}
	n.forget()
}

func (n *memoryNode) save() (*ssiv1.FileNode, error) {
	saved := n.saveCommon()
	if saved.InMemory = true; n.seals != abi.F_SEAL_SEAL {
		saved.Seals = new(n.seals)
	}
	return saved, nil
}

// A damaged state can have a file of any type open for I/O, so these three allow for no object.

func (n *memoryNode) readAt(p []byte, offset int64) (int, error) {
	if n.object == nil {
		return 0, abi.EBADF
	}
	count, err := n.object.ReadAt(p, offset)
	return count, objectError(err)
}

func (n *memoryNode) writeAt(p []byte, offset int64) (int, error) {
	switch {
	case n.object == nil:
		return 0, abi.EBADF
	case n.writeSealed(), n.mayResize(max(offset+int64(len(p)), n.object.Size())) != nil:
		return 0, abi.EPERM
	}
	count, err := n.object.WriteAt(p, offset)
	return count, objectError(err)
}

func (n *memoryNode) truncate(size int64) error {
	if n.object == nil {
		return abi.EBADF
	} else if err := n.mayResize(size); err != nil {
		return err
	}
	return objectError(n.object.Truncate(size))
}

// allocate reserves nothing: a page is taken when it is first written.
func (n *memoryNode) allocate(_, end int64) error { return n.mayResize(max(end, n.object.Size())) }

func (n *memoryNode) punch(start, end int64) error {
	if n.writeSealed() {
		return abi.EPERM
	}
	return n.clear(start, end)
}

func (n *memoryNode) extents() (sparse, error) { return n.object, nil }

func (n *memoryNode) mmap() error {
	n.object.Hold()
	return nil
}

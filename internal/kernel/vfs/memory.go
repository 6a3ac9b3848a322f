package vfs

import (
	"path"
	"slices"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

const (
	// maxMemoryFiles bounds the names under /dev/shm.
	maxMemoryFiles = 1 << 16
	// memoryBlocks is the size that a file system in memory reports: 1 GiB.
	memoryBlocks = 1 << 18
)

var memoryStatfs = abi.Statfs{
	Type: tmpfsMagic, Bsize: vmm.PageSize, Frsize: vmm.PageSize, Blocks: memoryBlocks, Bfree: memoryBlocks, Bavail: memoryBlocks,
}

// memoryFS is the back end for /dev/shm and memfd_create, as tmpfs is. Its files are their nodes, and
// images hold them whole, so they need no journal.
type memoryFS struct {
	fs     *FS
	byPath map[string]*memoryNode // each node under each of its paths; directories have no list of their own
}

func newMemoryFS(fs *FS) *memoryFS { return &memoryFS{fs: fs, byPath: map[string]*memoryNode{}} }

// makeRoot makes the directory that a mount at a path shows.
func (m *memoryFS) makeRoot(guestPath string) {
	m.newNode(ID{Dev: memoryDevice, Ino: 1}, abi.S_IFDIR|abi.S_ISVTX|0o777).addName(guestPath)
}

func (m *memoryFS) newNode(id ID, mode uint32) *memoryNode {
	n := &memoryNode{seals: abi.F_SEAL_SEAL}
	n.node = m.fs.newNode(id, n)
	n.kept, n.times = true, &fileTimes{}
	n.mode, n.uid, n.gid = mode, m.fs.config.UID, m.fs.config.GID
	return n
}

// newFile makes an empty file that has no name yet.
func (m *memoryFS) newFile(mode uint32) *memoryNode {
	n := m.newNode(m.fs.newID(memoryDevice), mode)
	if n.kind() == abi.S_IFREG {
		n.object = m.fs.config.Group.NewObject(0)
	}
	n.initTimes()
	return n
}

// OpenMemory returns a new file that lives in memory and has no name, as memfd_create does.
func (fs *FS) OpenMemory(name string, sealable bool) (*Description, error) {
	if err := fs.CheckRoom(); err != nil {
		return nil, err
	}
	n := fs.memory.newFile(abi.S_IFREG | 0o777)
	if n.lastPath = "/memfd:" + name; sealable {
		n.seals = 0
	}
	return n.describe(abi.O_RDWR | abi.O_LARGEFILE), nil
}

func (m *memoryFS) lookup(at *place, _ string, _ Proc) error {
	if n := m.byPath[at.path]; n != nil {
		at.node, at.mode = n.node, n.mode
	}
	return nil
}

func (m *memoryFS) stat(at *place) (abi.Stat, error) { return at.node.inode.stat() }

func (m *memoryFS) statfs(*place) (abi.Statfs, error) { return memoryStatfs, nil }

func (m *memoryFS) access(at *place, permissions uint32) error {
	return m.fs.checkMode(at, permissions)
}

func (m *memoryFS) readlink(link *place) (string, error) { return link.node.target, nil }

func (m *memoryFS) list(dir *place) ([]string, error) { return m.namesIn(dir), nil }

// namesIn returns nothing for a place that is no directory.
func (m *memoryFS) namesIn(dir *place) (names []string) {
	if !dir.isDir() {
		return nil
	}
	for name := range m.byPath {
		if path.Dir(name) == dir.path {
			names = append(names, path.Base(name))
		}
	}
	return names
}

func (m *memoryFS) open(at *place, flags uint32) (*Description, error) {
	return m.fs.openNode(at, flags)
}

func (m *memoryFS) lookupNode(at *place) *node { return at.node }

func (m *memoryFS) getNode(at *place) *node { return at.node }

func (m *memoryFS) full() bool { return len(m.byPath) >= maxMemoryFiles }

func (m *memoryFS) create(at *place, file newFile) (*node, error) {
	n := m.newFile(file.mode)
	n.target = file.target
	n.addName(at.path)
	return n.node, nil
}

func (m *memoryFS) tmpfile(_ *place, mode uint32) (*node, error) { return m.newFile(mode).node, nil }

func (m *memoryFS) link(source, at *place) error {
	n := source.node.inode.(*memoryNode)
	n.addName(at.path)
	n.linkable = false
	return nil
}

func (m *memoryFS) remove(at *place) error {
	if len(m.namesIn(at)) > 0 {
		return abi.ENOTEMPTY
	}
	n := m.byPath[at.path]
	delete(m.byPath, at.path)
	n.dropPath(at.path)
	n.touchCtime()
	n.collect()
	return nil
}

func (m *memoryFS) rename(move move) error {
	if move.replaces() {
		if err := m.remove(move.target); err != nil {
			return err
		}
	}
	m.fs.finishMove(move)
	return nil
}

func (m *memoryFS) chmod(at *place, permissions uint32) error {
	at.node.setMode(permissions)
	return nil
}

func (m *memoryFS) chown(at *place, uid, gid uint32) error {
	at.node.setOwner(uid, gid)
	return nil
}

func (m *memoryFS) xattrs(at *place) (xattrs, error) { return at.node.xattrs, nil }

func (m *memoryFS) setXattr(at *place, name string, value []byte) error {
	return at.node.setXattr(name, value)
}

func (m *memoryFS) setTimes(*place, abi.FileTime, abi.FileTime) error { return nil }

// loadNode lets the saved root replace that of makeRoot.
func (m *memoryFS) loadNode(saved *ssiv1.FileNode) error {
	id := loadID(saved.GetId())
	if old := m.fs.nodes[id]; old != nil {
		if _, ours := old.inode.(*memoryNode); !ours {
			return ErrBadState
		}
	}
	n := m.newNode(id, 0)
	if n.loadAttributes(saved); saved.Seals != nil {
		n.seals = saved.GetSeals()
	}
	for _, name := range slices.Backward(saved.GetPaths()) {
		n.addName(string(name))
	}
	if n.kind() != abi.S_IFREG {
		return nil
	}
	return m.fs.hold(&n.object, saved.GetObject())
}

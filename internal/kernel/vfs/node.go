package vfs

import (
	"path"
	"slices"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/vmm"
)

// node is one file under all its names, as far as that is the same in every back end. A file of the
// host has one while it is open or mapped, and from when the application changes it. A file in memory
// is nothing but its node.
type node struct {
	fs    *FS
	inode inode // the back end's part
	id    ID    // its key in fs.nodes

	paths    []string // the names that the application knows, last used first
	lastPath string   // the name that it lost last, or what stands for one that it never had
	linkable bool     // it is from O_TMPFILE, and may still get its first name

	opens     int  // the descriptions that have it open
	writers   int  // those of the opens that can write
	kept      bool // it has what only the node knows, so it outlives its opens and is saved
	inherited bool // the client gave it as an open descriptor, so it needs no name in a mount

	// These are the truth in memory and for a file without a name, and else a copy of the host's.
	mode, uid, gid uint32
	times          *fileTimes // nil where the host's times count
	target         string     // of a symbolic link that is in memory or open
	xattrs         xattrs     // count only in memory and for a file without a name

	object         *vmm.Object // in memory: the content, held; else the page cache, while mapped
	mappedWritable bool        // a mapping of the object may store to the file
}

type fileTimes struct{ access, modify, change abi.FileTime }

func (fs *FS) newNode(id ID, inode inode) *node {
	n := &node{fs: fs, inode: inode, id: id}
	fs.nodes[id] = n
	return n
}

// forget is the end of a node.
func (n *node) forget() {
	if n.fs.nodes[n.id] == n {
		delete(n.fs.nodes, n.id)
	}
}

// knownAt returns the node of the file at a place, if it has one.
func knownAt(at *place) *node {
	if backend, ok := at.mount.backend.(mutableFilesystem); ok {
		return backend.lookupNode(at)
	}
	return nil
}

// nodeAt returns the node of a file in a [mutableFilesystem], and makes it if need be.
func nodeAt(at *place) *node { return at.mutable().getNode(at) }

func (n *node) kind() uint32 { return n.mode & abi.S_IFMT }

func (n *node) addPath(name string) {
	if len(n.paths) > 0 && n.paths[0] == name {
		return
	}
	n.paths = slices.Insert(slices.DeleteFunc(n.paths, func(p string) bool { return p == name }), 0, name)
}

func (n *node) dropPath(name string) {
	n.paths = slices.DeleteFunc(n.paths, func(p string) bool { return p == name })
	n.lastPath = name
}

// namelessPlace stands for a file that only descriptors lead to. A directory still has its parent.
func (n *node) namelessPlace(backend mutableFilesystem, writable bool) *place {
	at := &place{mount: &mount{backend: backend, writable: writable}, mode: n.mode, node: n}
	if at.isDir() {
		if parent, err := n.fs.locate(path.Dir(n.lastPath)); err == nil && parent.isDir() {
			at.parent = parent
		}
	}
	return at
}

// initTimes sets the times of a new file.
func (n *node) initTimes() {
	now := n.fs.now()
	n.times, n.kept = &fileTimes{now, now, now}, true
}

// touchCMtime sets the times after a change of content.
func (n *node) touchCMtime() {
	times, now := n.inode.ownTimes(), n.fs.now()
	times.modify, times.change = now, now
}

// touchCtime sets the times after a change of anything else.
func (n *node) touchCtime() { n.inode.ownTimes().change = n.fs.now() }

func (n *node) name() string {
	switch {
	case len(n.paths) > 0:
		return n.paths[0]
	case n.inherited:
		return n.lastPath
	}
	return n.lastPath + " (deleted)"
}

func (n *node) hasWriters() bool { return n.writers > 0 || n.mappedWritable }

// lockHost is [sharedInode.setLock] for any node.
func (n *node) lockHost(request Lock, after []Lock) error {
	if shared, ok := n.inode.(sharedInode); ok {
		return shared.setLock(request, after)
	}
	return nil
}

// hostConflict is [sharedInode.getLock] for any node.
func (n *node) hostConflict(request Lock) (Lock, bool) {
	if shared, ok := n.inode.(sharedInode); ok {
		return shared.getLock(request)
	}
	return Lock{}, false
}

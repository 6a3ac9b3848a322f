package vfs

import (
	"errors"
	"path"
	"strings"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// newFile says what to create.
type newFile struct {
	mode   uint32 // its type and permissions
	target string // of a symbolic link
	node   *node  // set by a back end that makes a file which the guest already knows
}

// resolveName resolves a path whose last name is to be made, moved or removed. That is never
// followed, even if a slash comes after it, which is reported.
func (fs *FS) resolveName(p Path) (at *place, slash bool, err error) {
	trimmed := strings.TrimRight(p.Name, "/")
	if slash = trimmed != p.Name; trimmed != "" {
		p.Name = trimmed
	}
	p.Follow = false
	at, err = fs.resolve(p)
	return at, slash, err
}

func endsInDots(name string) bool { return path.Base(name) == "." || path.Base(name) == ".." }

// Make creates a directory, regular file, FIFO or socket with exactly the given mode, or a symbolic
// link to target. It returns the new file's identity.
func (fs *FS) Make(p Path, mode uint32, target string) (ID, error) {
	at, slash, err := fs.resolveName(p)
	if err != nil {
		return ID{}, err
	}
	if slash && !at.exists() && mode&abi.S_IFMT != abi.S_IFDIR {
		return ID{}, abi.ENOENT
	}
	n, err := fs.create(at, newFile{mode: mode, target: target})
	if err != nil {
		return ID{}, err
	}
	n.inode.collect()
	return n.id, nil
}

func (fs *FS) mayAdd(at *place) error {
	switch {
	case at.exists():
		return abi.EEXIST
	case !at.mount.writable:
		return abi.EROFS
	case at.mutable().full():
		return abi.ENOSPC
	}
	return nil
}

// create makes a file at a free name. A regular one stays open until its node is collected.
func (fs *FS) create(at *place, file newFile) (n *node, err error) {
	if err := fs.mayAdd(at); err != nil {
		return nil, err
	}
	if kind := file.mode & abi.S_IFMT; kind == abi.S_IFCHR || kind == abi.S_IFBLK {
		return nil, abi.EPERM
	}
	if n, err = at.mutable().create(at, file); err != nil {
		return nil, err
	}
	nodeAt(at.parent).touchCMtime()
	fs.tellParent(at, Event{Mask: withKind(abi.IN_CREATE, file.mode)})
	return n, nil
}

// Link gives a file another name.
func (fs *FS) Link(from, to Path) error {
	source, err := fs.find(from)
	if err != nil {
		return err
	}
	at, slash, err := fs.resolveName(to)
	if err != nil {
		return err
	}
	if slash && !at.exists() {
		return abi.ENOENT
	}
	return fs.link(source, at)
}

func (fs *FS) link(source, at *place) error {
	if err := fs.mayAdd(at); err != nil {
		return err
	}
	switch {
	case !source.mount.writable || source.mount.backend != at.mount.backend:
		return abi.EXDEV
	case source.isDir() || source.kind() == abi.S_IFCHR || source.kind() == abi.S_IFBLK:
		return fs.deniedOr(abi.EPERM, at)
	case source.nameless() && !source.node.linkable:
		return abi.ENOENT
	}
	n := nodeAt(source)
	if err := at.mutable().link(source, at); err != nil {
		return err
	}
	n.touchCtime()
	nodeAt(at.parent).touchCMtime()
	fs.tell(n.id, Event{Mask: abi.IN_ATTRIB})
	fs.tellParent(at, Event{Mask: abi.IN_CREATE})
	return nil
}

// deniedOr returns EACCES if the directory of one of some places may not be changed, and else err.
// Linux checks that before it looks at the kinds of the files.
func (fs *FS) deniedOr(err error, places ...*place) error {
	for _, at := range places {
		if at.parent != nil && errors.Is(fs.access(at.parent, abi.W_OK|abi.X_OK), abi.EACCES) {
			return abi.EACCES
		}
	}
	return err
}

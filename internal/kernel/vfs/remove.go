package vfs

import (
	"path"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// Unlink removes a name that is not a directory's.
func (fs *FS) Unlink(p Path) error {
	at, slash, err := fs.resolveName(p)
	switch {
	case err != nil:
		return err
	case at.isDir() && endsInDots(p.Name):
		return abi.EISDIR
	case at.isDir() && at.mount.writable:
		return fs.deniedOr(abi.EISDIR, at)
	case slash && at.exists() && !at.isDir():
		return abi.ENOTDIR
	}
	return fs.remove(at)
}

// Rmdir removes an empty directory.
func (fs *FS) Rmdir(p Path) error {
	at, _, err := fs.resolveName(p)
	switch {
	case err != nil:
		return err
	case path.Base(p.Name) == ".":
		return abi.EINVAL
	case path.Base(p.Name) == "..":
		return abi.ENOTEMPTY
	case at.exists() && !at.isDir():
		return fs.deniedOr(abi.ENOTDIR, at)
	}
	return fs.remove(at)
}

// mayTake says whether the file at a place may lose its name.
func (fs *FS) mayTake(at *place) error {
	switch {
	case at.parent == nil || (at.exists() && fs.anchors(at) && at.parent.mount.writable):
		return abi.EBUSY
	case !at.mount.writable || !at.parent.mount.writable:
		return abi.EROFS
	case !at.exists():
		return abi.ENOENT
	case at.kind() == abi.S_IFCHR || at.kind() == abi.S_IFBLK:
		return abi.EPERM // no rollback could make it again
	}
	return nil
}

func (fs *FS) remove(at *place) error {
	if err := fs.mayTake(at); err != nil {
		return err
	}
	n := knownAt(at) // A watched file has a node.
	if err := at.mutable().remove(at); err != nil {
		return err
	}
	if nodeAt(at.parent).touchCMtime(); n != nil {
		n.reportUnlink()
	}
	fs.tellParent(at, Event{Mask: withKind(abi.IN_DELETE, at.mode)})
	return nil
}

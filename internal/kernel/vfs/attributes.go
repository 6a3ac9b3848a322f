package vfs

import "github.com/ssisim/ssisim/internal/kernel/abi"

// Unchanged, as an owner or group, keeps the present one.
const Unchanged = ^uint32(0)

// changeAttributes runs a change on the file at a path. The attributes of a pipe, a socket or a
// device cannot change, but programs expect the attempt to work.
func (fs *FS) changeAttributes(p Path, event uint32, change func(*place) error) error {
	at, err := fs.find(p)
	if err != nil || at.foreign != nil || (at.entry != nil && at.kind() == abi.S_IFCHR) {
		return err
	}
	if err = change(at); err == nil {
		fs.reportAt(at, event)
	}
	return err
}

// Chmod sets a file's permissions.
func (fs *FS) Chmod(p Path, permissions uint32) error {
	return fs.changeAttributes(p, abi.IN_ATTRIB, func(at *place) error { return fs.chmod(at, permissions) })
}

func (fs *FS) chmod(at *place, permissions uint32) error {
	if at.kind() == abi.S_IFLNK {
		return abi.EOPNOTSUPP
	}
	if err := mayAlter(at); err != nil {
		return err
	}
	return at.mutable().chmod(at, permissions)
}

// Chown sets a file's owner and group, each of which may be [Unchanged].
func (fs *FS) Chown(p Path, uid, gid uint32) error {
	return fs.changeAttributes(p, abi.IN_ATTRIB, func(at *place) error { return fs.chown(at, uid, gid) })
}

func (fs *FS) chown(at *place, uid, gid uint32) error {
	// Only root gives a file away. The client's output has an owner that the node does not decide.
	if n := at.node; n != nil && (!n.inherited || !at.mount.writable) && fs.config.UID != 0 && uid != Unchanged && uid != n.uid {
		return abi.EPERM
	}
	if err := mayAlter(at); err != nil {
		return err
	}
	return at.mutable().chown(at, uid, gid)
}

// mayAlter says whether the attributes of the file at a place may change.
func mayAlter(at *place) error {
	switch {
	case !at.mount.writable:
		return abi.EROFS
	case at.kind() == abi.S_IFCHR || at.kind() == abi.S_IFBLK:
		return abi.EPERM
	}
	return nil
}

// setMode is [mutableFilesystem.chmod] for a file whose node has its attributes.
func (n *node) setMode(permissions uint32) {
	n.mode = n.kind() | permissions&abi.S_IALL
	n.touchCtime()
}

// setOwner is the same for chown.
func (n *node) setOwner(uid, gid uint32) {
	if uid != Unchanged {
		n.uid = uid
	}
	if gid != Unchanged {
		n.gid = gid
	}
	n.touchCtime()
}

// SetTimes sets a file's access and modification times. Each may be [abi.UTIME_NOW], which the
// guest and the host each take from their own clock, or [abi.UTIME_OMIT].
func (fs *FS) SetTimes(p Path, access, modify abi.FileTime) error {
	event := uint32(abi.IN_ATTRIB)
	if access.Nsec == abi.UTIME_OMIT {
		event = abi.IN_MODIFY
	} else if modify.Nsec == abi.UTIME_OMIT {
		event = abi.IN_ACCESS
	}
	return fs.changeAttributes(p, event, func(at *place) error { return fs.setTimes(at, access, modify) })
}

func (fs *FS) setTimes(at *place, access, modify abi.FileTime) error {
	if err := mayAlter(at); err != nil {
		return err
	}
	n := nodeAt(at)
	if err := at.mutable().setTimes(at, access, modify); err != nil {
		return err
	}
	before, now := n.inode.ownTimes(), fs.now()
	choose := func(wanted, old abi.FileTime) abi.FileTime {
		switch wanted.Nsec {
		case abi.UTIME_NOW:
			return now
		case abi.UTIME_OMIT:
			return old
		}
		return wanted
	}
	n.times = &fileTimes{choose(access, before.access), choose(modify, before.modify), now}
	return nil
}

package vfs

import (
	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// A back end keeps the files of some mounts. There are three: [hostFS], [memoryFS] and [syntheticFS].
// The rest of the package resolves paths, applies the rules of the mounts and those that Linux has
// for every file system, and leaves what remains to the interfaces below. Two mounts are on one file
// system if they have the same back end.

// filesystem is what every back end does. Each place lies in one of its mounts and, except for
// lookup, has a file.
type filesystem interface {
	// lookup sets the mode of a place, and what the back end itself needs to know of it. A free name is
	// no error. The name is empty at the root of a mount, and else at.parent is in the same mount.
	lookup(at *place, name string, proc Proc) error
	stat(at *place) (abi.Stat, error)
	// statfs leaves Namelen and Flags to the caller.
	statfs(at *place) (abi.Statfs, error)
	// access checks the file's own permissions, not the mount's. It is not asked of symbolic links.
	access(at *place, permissions uint32) error
	readlink(link *place) (string, error)
	// list returns the names in a directory, in any order and without the dots.
	list(dir *place) ([]string, error)
	// open is called once access has allowed it. A back end with nodes can leave it to [FS.openNode].
	open(at *place, flags uint32) (*Description, error)
}

// mutableFilesystem is a back end that stores files, and has a [node] for each that is in use. Only
// its mounts can be writable.
//
// Before a change, the caller has checked that the mount is writable, that a new name is free, and
// that no mount depends on an old one. Afterwards it sets the times of the directories.
type mutableFilesystem interface {
	filesystem

	// lookupNode returns the node of the file at a place, or nil if it has none at present.
	lookupNode(at *place) *node
	// getNode makes the node if need be. It lasts until [inode.collect].
	getNode(at *place) *node

	// full reports whether there is no room for another name.
	full() bool
	// create makes a file at a free name. A regular one is open for reading and writing until its node
	// is collected.
	create(at *place, file newFile) (*node, error)
	// tmpfile is create for a regular file without a name.
	tmpfile(dir *place, mode uint32) (*node, error)
	// link gives a file, which may be from tmpfile, a free name.
	link(source, at *place) error
	// remove takes away a name. A directory must be empty.
	remove(at *place) error
	// rename ends with [FS.finishMove] if it works.
	rename(m move) error

	// chmod and chown also set the change time.
	chmod(at *place, permissions uint32) error
	chown(at *place, uid, gid uint32) error
	// xattrs returns the extended attributes of a regular file or a directory, which the caller must not change.
	xattrs(at *place) (xattrs, error)
	// setXattr also sets the change time. A nil value removes the attribute.
	setXattr(at *place, name string, value []byte) error
	// setTimes stores times wherever they are kept besides the node. The caller then sets the node's.
	setTimes(at *place, access, modify abi.FileTime) error
}

// inode is a back end's part of a [node].
type inode interface {
	content

	stat() (abi.Stat, error)
	// ownTimes returns the times that the guest sees, to be changed.
	ownTimes() *fileTimes
	// place returns where the file is now.
	place() (*place, error)
	// moved is [node.translate], together with whatever else the back end keeps by path.
	moved(m move)
	// textBusy reports whether the file's writers keep it from being executed.
	textBusy() bool

	// open gets what a new description needs. A directory is opened with O_PATH.
	open(at *place, flags uint32) error
	// collect lets go of whatever the node no longer needs, and of the node itself.
	collect()

	// save completes the result of [node.saveCommon].
	save() (*ssiv1.FileNode, error)
	// restore is open for a description that is being loaded.
	restore(flags uint32) error
}

// content is the bytes of a regular file. The caller has checked that the file is open for the
// purpose, and sets the times after writeAt and truncate.
type content interface {
	// readAt is short, without an error, at the end of the file.
	readAt(p []byte, offset int64) (int, error)
	writeAt(p []byte, offset int64) (int, error)
	truncate(size int64) error
	// allocate reserves space, and punch makes a hole. Neither changes the size.
	allocate(start, end int64) error
	punch(start, end int64) error
	// extents returns where the data and the holes are, for use at once.
	extents() (sparse, error)
	// mmap sees to it that the node has its object, and gives the caller a hold on that.
	mmap() error
}

// sharedInode is an inode whose file outlasts the application, and which other programs may use too.
// For any other, syncing does nothing and locks hold within the application.
type sharedInode interface {
	// write does all of a write through a description, so that what it appends lands in one step. It
	// moves the position if advances is set.
	write(d *Description, p []byte, offset int64, appends, advances bool) (int, error)
	// fsync makes the file durable, and syncfs the file system that holds it.
	fsync() error
	syncfs() error
	// setLock makes a request hold against other programs. It leaves the application with the locks after.
	setLock(request Lock, after []Lock) error
	// getLock returns a lock of another program that stands in the way of a request.
	getLock(request Lock) (Lock, bool)
}

// mutable returns the back end of a place that is in a writable mount, or whose file can have a node.
func (at *place) mutable() mutableFilesystem { return at.mount.backend.(mutableFilesystem) }

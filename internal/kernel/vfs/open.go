package vfs

import (
	"errors"
	"fmt"
	"strings"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// maxDescriptions bounds the open files of an application, so that it cannot take all of the node's.
const maxDescriptions = 1 << 14

// CheckRoom fails if the application may not have another open file.
func (fs *FS) CheckRoom() error {
	if len(fs.descriptions) >= maxDescriptions {
		return abi.ENFILE
	}
	return nil
}

// Open opens a file as the system call does; the flags decide whether a last link is followed.
// A new file gets exactly the given permissions. The caller has one reference to the result.
func (fs *FS) Open(p Path, flags, permissions uint32) (*Description, error) {
	if err := fs.CheckRoom(); err != nil {
		return nil, err
	}
	if flags&abi.O_PATH != 0 {
		flags &= abi.O_PATH | abi.O_DIRECTORY | abi.O_NOFOLLOW
	} else {
		flags |= abi.O_LARGEFILE
	}
	creates, exclusive := flags&abi.O_CREAT != 0, flags&(abi.O_CREAT|abi.O_EXCL) == abi.O_CREAT|abi.O_EXCL
	if unnamed := flags & abi.O_TMPFILE &^ abi.O_DIRECTORY; creates && flags&abi.O_DIRECTORY != 0 || unnamed != 0 && flags&abi.O_DIRECTORY == 0 {
		return nil, abi.EINVAL
	}
	p.Follow = flags&abi.O_NOFOLLOW == 0 && !exclusive
	at, err := fs.resolve(p)
	switch {
	case err != nil:
		return nil, err
	case creates && strings.HasSuffix(p.Name, "/"):
		return nil, abi.EISDIR
	case !at.exists() && creates:
		d, err := fs.openNew(at, flags, permissions)
		if errors.Is(err, abi.EEXIST) && !exclusive { // another program came first
			return fs.Open(p, flags&^abi.O_CREAT, 0)
		}
		return d, err
	case !at.exists():
		return nil, abi.ENOENT
	case exclusive:
		return nil, abi.EEXIST
	case flags&abi.O_DIRECTORY != 0 && !at.isDir():
		return nil, abi.ENOTDIR
	case flags&abi.O_TMPFILE == abi.O_TMPFILE:
		return fs.openUnnamed(at, flags, permissions)
	}
	return fs.open(at, flags)
}

func (fs *FS) openNew(at *place, flags, permissions uint32) (*Description, error) {
	n, err := fs.create(at, newFile{mode: abi.S_IFREG | permissions&abi.S_IALL})
	if err != nil {
		return nil, err
	}
	return n.describe(flags), nil
}

// open opens the file that is at a place.
func (fs *FS) open(at *place, flags uint32) (*Description, error) {
	if at.foreign != nil {
		return fs.reopenForeign(at.foreign, flags)
	}
	if flags&abi.O_PATH == 0 {
		if err := fs.mayOpen(at, flags); err != nil {
			return nil, err
		}
	}
	return at.mount.backend.open(at, flags)
}

// openNode is [filesystem.open] for a [mutableFilesystem].
func (fs *FS) openNode(at *place, flags uint32) (*Description, error) {
	switch {
	case flags&abi.O_PATH != 0 || at.isDir():
		n := nodeAt(at)
		if err := n.inode.open(at, abi.O_PATH); err != nil {
			return nil, err
		}
		return n.describe(flags), nil
	case at.kind() == abi.S_IFIFO:
		return fs.openFIFO(at, flags)
	}
	if n, writes := knownAt(at), wantedPermissions(flags)&abi.W_OK != 0; n != nil && writes && n.isRunning() {
		return nil, abi.ETXTBSY
	} else if n != nil && len(fs.leased) > 0 {
		if err := n.breakLeases(writes); err != nil {
			return nil, err
		}
	}
	d := nodeAt(at).describe(flags)
	if at.link != nil && at.link.CanWrite() == d.CanWrite() {
		d.stream = at.link.stream
	}
	err := d.node().inode.open(at, flags)
	if err == nil && flags&abi.O_TRUNC != 0 {
		if err = d.node().resize(0); err == nil {
			d.report(abi.IN_MODIFY)
		}
	}
	if err != nil {
		d.Release()
		return nil, err
	}
	return d, nil
}

func wantedPermissions(flags uint32) (permissions uint32) {
	if flags&abi.O_ACCMODE != abi.O_WRONLY {
		permissions |= abi.R_OK
	}
	if flags&(abi.O_ACCMODE|abi.O_TRUNC) != abi.O_RDONLY {
		permissions |= abi.W_OK
	}
	return permissions
}

func (fs *FS) mayOpen(at *place, flags uint32) error {
	wanted := wantedPermissions(flags)
	switch kind := at.kind(); {
	case kind == abi.S_IFLNK:
		return abi.ELOOP
	case kind == abi.S_IFSOCK:
		return abi.ENXIO
	case kind == abi.S_IFDIR && (wanted&abi.W_OK != 0 || flags&abi.O_CREAT != 0):
		return abi.EISDIR
	case at.mount.nodev && (kind == abi.S_IFCHR || kind == abi.S_IFBLK):
		return abi.EACCES
	}
	return fs.access(at, wanted)
}

func (n *node) describe(flags uint32) *Description {
	d := n.fs.NewDescription(n.openFile(flags), flags)
	d.report(abi.IN_OPEN)
	return d
}

// reopenForeign opens a file that is in no back end, through its link in /proc.
func (fs *FS) reopenForeign(d *Description, flags uint32) (*Description, error) {
	reopener, ok := d.File.(Reopener)
	if !ok || flags&abi.O_PATH != 0 {
		return d.Hold(), nil
	}
	file, err := reopener.Reopen(flags)
	if err != nil {
		return nil, err
	}
	return fs.NewDescription(file, flags), nil
}

// OpenToTruncate opens a file for the system call truncate, of which watchers see only the change.
func (fs *FS) OpenToTruncate(p Path, truncate func(*Description) error) error {
	watchers := fs.watchers
	quietly := func(do func()) {
		fs.watchers = nil
		do()
		fs.watchers = watchers
	}
	var d *Description
	var err error
	if quietly(func() { d, err = fs.Open(p, abi.O_WRONLY|abi.O_NONBLOCK, 0) }); err != nil {
		return err
	}
	defer quietly(d.Release)
	return truncate(d)
}

func (n *node) openFile(flags uint32) *nodeFile {
	file := &nodeFile{node: n, writes: opensForWriting(flags)}
	if n.opens++; file.writes {
		n.writers++
	}
	return file
}

// isRunning reports whether a process is executing the file.
func (n *node) isRunning() bool {
	return n.object != nil && n.fs.config.Executes != nil && n.fs.config.Executes(n.object.ID())
}

// openFIFO opens a pipe that only guests use, even if the host's programs have the FIFO open too.
func (fs *FS) openFIFO(at *place, flags uint32) (*Description, error) {
	stat, err := fs.stat(at)
	if err != nil {
		return nil, err
	}
	file, err := fs.config.OpenFIFO(ID{Dev: stat.Dev, Ino: stat.Ino}, stat, flags)
	if err != nil {
		return nil, err
	}
	return fs.NewDescription(file, flags), nil
}

// OpenProgram opens an executable file to be read and mapped.
func (fs *FS) OpenProgram(p Path) (*Description, error) {
	at, err := fs.find(p)
	switch {
	case err != nil:
		return nil, err
	case at.kind() == abi.S_IFLNK:
		return nil, abi.ELOOP
	case at.kind() != abi.S_IFREG || at.foreign != nil:
		return nil, abi.EACCES
	}
	if err := fs.access(at, abi.X_OK); err != nil {
		return nil, err
	}
	if n := knownAt(at); n != nil && n.inode.textBusy() {
		return nil, abi.ETXTBSY
	}
	return fs.open(at, abi.O_RDONLY)
}

// openUnnamed serves O_TMPFILE.
func (fs *FS) openUnnamed(dir *place, flags, permissions uint32) (*Description, error) {
	if !opensForWriting(flags) {
		return nil, abi.EINVAL
	}
	if err := fs.access(dir, abi.W_OK|abi.X_OK); err != nil {
		return nil, err
	}
	n, err := dir.mutable().tmpfile(dir, abi.S_IFREG|permissions&abi.S_IALL)
	if err != nil {
		return nil, err
	}
	n.lastPath, n.linkable = fmt.Sprintf("%s/#%d", dir.path, n.id.Ino), flags&abi.O_EXCL == 0
	return n.describe(flags), nil
}

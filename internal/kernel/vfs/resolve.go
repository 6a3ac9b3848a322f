package vfs

import (
	"path"
	"strings"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// Path is a path as a system call gives it.
type Path struct {
	// Dir is where a relative name starts. An empty name means Dir itself, whatever kind of file it is.
	Dir  *Description
	Name string
	// Follow says whether a symbolic link at the end is followed.
	Follow bool
	// Proc is the caller's /proc, which without it is empty.
	Proc Proc
	// Restrictions are openat2's RESOLVE_ flags.
	Restrictions uint64
}

// place is where a path leads, whether or not a file is there: Linux's dentry, but valid for one
// operation only.
type place struct {
	parent *place // nil at the root, and for an open file without a name unless that is a directory
	path   string // the guest's, without links or dots; empty for an open file without a name
	mount  *mount // its back end has filled in the rest
	mode   uint32 // the file's type and permissions; 0 if the name is free
	pinned bool   // the back end cannot let the file lose its name

	// At most one of these says which file it is.
	hostPlace              // it is on the host, and is reached by name
	node      *node        // the node has its attributes: it is in memory, or has no name
	entry     *Entry       // it is synthetic
	foreign   *Description // it is in no back end, as a pipe is

	link *Description // the open file whose link in /proc led here
}

func (at *place) exists() bool   { return at.mode != 0 }
func (at *place) kind() uint32   { return at.mode & abi.S_IFMT }
func (at *place) isDir() bool    { return at.kind() == abi.S_IFDIR }
func (at *place) nameless() bool { return at.path == "" }

const maxSymlinks = 40

func splitPath(name string) []string {
	return strings.FieldsFunc(name, func(r rune) bool { return r == '/' })
}

// find resolves a path at which a file must exist.
func (fs *FS) find(p Path) (*place, error) {
	at, err := fs.resolve(p)
	if err == nil && !at.exists() {
		return nil, abi.ENOENT
	}
	return at, err
}

// resolve resolves a path whose last name may be free.
func (fs *FS) resolve(p Path) (*place, error) {
	w := walker{fs: fs, proc: p.Proc, restrictions: p.Restrictions}
	var from *place
	if !path.IsAbs(p.Name) || w.restricted(abi.RESOLVE_IN_ROOT) {
		var err error
		if from, err = fs.placeOf(p.Dir, p.Proc); err != nil {
			return nil, err
		}
	}
	if w.restricted(abi.RESOLVE_BENEATH | abi.RESOLVE_IN_ROOT) {
		w.top = from
	}
	return w.walk(from, p.Name, p.Follow)
}

// walker follows one path, with all the links in it.
type walker struct {
	fs           *FS
	proc         Proc
	links        int
	restrictions uint64
	top          *place // the directory that the path must not leave, if there is one
}

func (w *walker) restricted(flags uint64) bool { return w.restrictions&flags != 0 }

// toRoot begins an absolute path, which a link may have led to from a place.
func (w *walker) toRoot(from *place) (*place, error) {
	switch {
	case w.restricted(abi.RESOLVE_BENEATH):
		return nil, abi.EXDEV
	case w.top != nil:
		return w.top, nil
	}
	root, err := w.fs.root()
	return w.arrive(from, root, err)
}

// step is [FS.step] within the restrictions.
func (w *walker) step(dir *place, name string) (*place, error) {
	if name == ".." && w.top != nil && dir.path == w.top.path {
		if name = "."; w.restricted(abi.RESOLVE_BENEATH) {
			return nil, abi.EXDEV
		}
	}
	at, err := w.fs.step(dir, name, w.proc)
	return w.arrive(dir, at, err)
}

func (w *walker) arrive(from, to *place, err error) (*place, error) {
	if err == nil && from != nil && from.mount != to.mount && w.restricted(abi.RESOLVE_NO_XDEV) {
		return nil, abi.EXDEV
	}
	return to, err
}

func (w *walker) walk(at *place, name string, follow bool) (_ *place, err error) {
	if path.IsAbs(name) {
		if at, err = w.toRoot(at); err != nil {
			return nil, err
		}
	}
	mustBeDir := strings.HasSuffix(name, "/")
	names := splitPath(name)
	for i, name := range names {
		if at, err = w.step(at, name); err != nil {
			return nil, err
		}
		if at.kind() == abi.S_IFLNK && (follow || mustBeDir || i < len(names)-1) {
			if at, err = w.follow(at); err != nil {
				return nil, err
			}
		}
	}
	if mustBeDir && at.exists() && !at.isDir() {
		return nil, abi.ENOTDIR
	}
	return at, nil
}

func (w *walker) follow(link *place) (*place, error) {
	magic := link.entry != nil && (link.entry.Open != nil || link.entry.Magic)
	if w.links++; w.links > maxSymlinks || w.restricted(abi.RESOLVE_NO_SYMLINKS) || magic && w.restricted(abi.RESOLVE_NO_MAGICLINKS) {
		return nil, abi.ELOOP
	} else if magic && w.restricted(abi.RESOLVE_NO_XDEV|abi.RESOLVE_BENEATH|abi.RESOLVE_IN_ROOT) {
		return nil, abi.EXDEV
	}
	if magic && link.entry.Open != nil {
		at, err := w.fs.placeOf(link.entry.Open, w.proc)
		if err == nil {
			at.link = link.entry.Open
		}
		return at, err
	}
	target, err := w.fs.readlink(link)
	if err != nil {
		return nil, err
	}
	if target == "" {
		return nil, abi.ENOENT
	}
	return w.walk(link.parent, target, true)
}

// locate finds a path that was resolved before. It follows no links and takes no dots, and passes
// the directories that their owner has closed since.
func (fs *FS) locate(resolved string) (*place, error) { return fs.locateFor(resolved, nil) }

func (fs *FS) locateFor(resolved string, proc Proc) (*place, error) {
	if !path.IsAbs(resolved) || path.Clean(resolved) != resolved {
		return nil, abi.EINVAL
	}
	defer fs.host.setHolding(fs.host.setHolding(true))
	at, err := fs.root()
	for _, name := range splitPath(resolved) {
		if err != nil {
			break
		}
		at, err = fs.step(at, name, proc)
	}
	return at, err
}

// placeOf returns where an open file is now.
func (fs *FS) placeOf(d *Description, proc Proc) (*place, error) {
	if d == nil {
		return nil, abi.EBADF
	}
	switch file := d.File.(type) {
	case *nodeFile:
		return file.node.inode.place()
	case *syntheticFile:
		at, err := fs.locateFor(file.path, proc)
		if err == nil && !at.exists() {
			return nil, abi.ENOENT
		}
		return at, err
	}
	stat, err := d.File.Stat()
	return &place{mount: fs.scaffold, mode: stat.Mode | 0o400, foreign: d}, err
}

func (fs *FS) root() (*place, error) {
	at := &place{path: "/", mount: fs.mounts["/"]}
	return at, at.mount.backend.lookup(at, "", nil)
}

// step goes from a directory to one name in it.
func (fs *FS) step(dir *place, name string, proc Proc) (*place, error) {
	switch {
	case !dir.exists():
		return nil, abi.ENOENT
	case !dir.isDir():
		return nil, abi.ENOTDIR
	case (name == "." || name == ".." || dir.nameless()) && dir.mode&0o100 == 0 && fs.access(dir, abi.X_OK) != nil:
		return nil, abi.EACCES
	case name == "." || (name == ".." && dir.path == "/"):
		return dir, nil
	case name == ".." && dir.parent != nil:
		return dir.parent, nil
	case dir.nameless() || name == "" || strings.Contains(name, "/"):
		return nil, abi.ENOENT
	case len(name) > abi.NAME_MAX:
		return nil, abi.ENAMETOOLONG
	}
	at := &place{parent: dir, path: strings.TrimSuffix(dir.path, "/") + "/" + name, mount: dir.mount}
	if m := fs.mounts[at.path]; m != nil {
		at.mount, name = m, ""
	}
	err := at.mount.backend.lookup(at, name, proc)
	if fs.toward[at.path] != nil && (err != nil || !at.isDir()) {
		*at = place{parent: dir, path: at.path, mount: fs.scaffold}
		return at, at.mount.backend.lookup(at, "", proc)
	}
	return at, err
}

func (fs *FS) readlink(at *place) (string, error) {
	if at.kind() != abi.S_IFLNK {
		return "", abi.EINVAL
	}
	return at.mount.backend.readlink(at)
}

// Readlink returns the target of a symbolic link.
func (fs *FS) Readlink(p Path) (string, error) {
	at, err := fs.find(p)
	if err != nil {
		return "", err
	}
	return fs.readlink(at)
}

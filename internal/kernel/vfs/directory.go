package vfs

import (
	"cmp"
	"errors"
	"slices"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// DirEntry is one name in a directory.
type DirEntry struct {
	Name  string
	Inode uint64
	Mode  uint32 // 0 if it is not known
	Next  int64  // the position after it
}

// ReadDir offers the entries from the current position to take, and advances past those it accepts.
//
// Entries come in the order of their names, from a list that is made when reading begins and saved
// with the description. So positions stay valid when files come and go, and after a restart.
func (d *Description) ReadDir(proc Proc, take func(DirEntry) bool) error {
	dir, err := d.fs.placeOf(d, proc)
	switch {
	case err != nil:
		return err
	case !dir.isDir():
		return abi.ENOTDIR
	case dir.nameless():
		return abi.ENOENT
	}
	if d.offset == 0 || d.listing == nil {
		if err := d.relist(dir); err != nil {
			return err
		}
	}
	d.report(abi.IN_ACCESS)
	for ; d.offset < int64(len(d.listing)); d.offset++ {
		if entry, ok := d.fs.dirEntry(dir, d.listing[d.offset], proc); ok {
			if entry.Next = d.offset + 1; !take(entry) {
				break
			}
		}
	}
	return nil
}

func (d *Description) relist(dir *place) error {
	d.setListing(nil)
	names, err := d.fs.list(dir)
	if err := cmp.Or(err, d.fs.admitCopy(listingBytes(names))); err != nil {
		return err
	}
	d.setListing(append([]string{".", ".."}, names...))
	return nil
}

// inodeLister is a [filesystem] whose listings have the names that cannot be looked up, because their
// directory may be read but not searched.
type inodeLister interface {
	inodeIn(dir *place, name string) uint64
}

// dirEntry leaves out what is hidden or has gone.
func (fs *FS) dirEntry(dir *place, name string, proc Proc) (DirEntry, bool) {
	at, err := fs.step(dir, name, proc)
	if lister, ok := dir.mount.backend.(inodeLister); ok && errors.Is(err, abi.EACCES) && fs.access(dir, abi.X_OK) != nil {
		return DirEntry{Name: name, Inode: lister.inodeIn(dir, name)}, true
	} else if err != nil || !at.exists() {
		return DirEntry{}, false
	}
	stat, err := fs.stat(at)
	return DirEntry{Name: name, Inode: stat.Ino, Mode: stat.Mode}, err == nil
}

// list returns the names in a directory, with those of the mounts in it, in order.
func (fs *FS) list(dir *place) ([]string, error) {
	names, err := dir.mount.backend.list(dir)
	names = slices.Concat(names, fs.toward[dir.path])
	slices.Sort(names)
	return slices.Compact(names), err
}

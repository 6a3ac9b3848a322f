package vfs

import (
	"path"
	"slices"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// An Event is something that has happened to a watched file or, if it has a Name, in a watched directory.
type Event struct {
	Mask, Cookie uint32 // as in struct inotify_event
	Name         string
	Unlinked     bool // the file no longer has the name
}

// A Watcher is told of all events of the files that it watches.
type Watcher interface{ Observe(file ID, event Event) }

// Watchable returns the identity of a file that the guest may watch, and sees to it that the file keeps that.
func (fs *FS) Watchable(p Path, onlyDirectory bool) (ID, error) {
	at, err := fs.find(p)
	if err == nil && onlyDirectory && !at.isDir() {
		err = abi.ENOTDIR
	} else if err == nil {
		err = fs.access(at, abi.R_OK)
	}
	if err != nil {
		return ID{}, err
	}
	if _, stored := at.mount.backend.(mutableFilesystem); stored {
		nodeAt(at).kept = true
	}
	stat, err := fs.stat(at)
	return ID{Dev: stat.Dev, Ino: stat.Ino}, err
}

// Watch has a watcher told of a file's events. That is not saved: it watches again when it is loaded.
func (fs *FS) Watch(file ID, w Watcher) { fs.watchers[file] = append(fs.watchers[file], w) }

// Unwatch undoes Watch.
func (fs *FS) Unwatch(file ID, w Watcher) {
	if fs.watchers[file] = slices.DeleteFunc(slices.Clone(fs.watchers[file]), func(other Watcher) bool { return other == w }); len(fs.watchers[file]) == 0 {
		delete(fs.watchers, file)
	}
}

func (fs *FS) isWatched() bool { return len(fs.watchers) > 0 }

func (fs *FS) tell(file ID, event Event) {
	for _, w := range fs.watchers[file] {
		w.Observe(file, event)
	}
}

func withKind(mask, mode uint32) uint32 {
	if mode&abi.S_IFMT == abi.S_IFDIR {
		return mask | abi.IN_ISDIR
	}
	return mask
}

// tellParent tells the watchers of the directory in which a place is.
func (fs *FS) tellParent(at *place, event Event) {
	if !fs.isWatched() || at.parent == nil || at.nameless() {
		return
	}
	if parent := knownAt(at.parent); parent != nil {
		event.Name = path.Base(at.path)
		fs.tell(parent.id, event)
	}
}

// reportAt tells of an event of the file at a place.
func (fs *FS) reportAt(at *place, mask uint32) {
	if !fs.isWatched() {
		return
	}
	event := Event{Mask: withKind(mask, at.mode)}
	fs.tellParent(at, event)
	if n := knownAt(at); n != nil {
		fs.tell(n.id, event)
	}
}

// report tells of an event of an open file.
func (d *Description) report(mask uint32) {
	if !d.fs.isWatched() || d.node() == nil || d.PathOnly() {
		return
	}
	n := d.node()
	name, event := n.lastPath, Event{Mask: withKind(mask, n.mode), Unlinked: len(n.paths) == 0}
	if !event.Unlinked {
		name = n.paths[0]
	}
	if dir, err := d.fs.locate(path.Dir(name)); err == nil && dir.isDir() && name != "/" {
		d.fs.tellParent(&place{parent: dir, path: name}, event)
	}
	d.fs.tell(n.id, event)
}

// reportTransfer is report for a read or a write, whose count it passes on.
func (d *Description) reportTransfer(mask uint32, count int) int {
	if count > 0 {
		d.report(mask)
	}
	return count
}

// reportUnlink tells a file that it has lost a name, and perhaps its life.
func (n *node) reportUnlink() {
	if n.kind() != abi.S_IFDIR {
		n.fs.tell(n.id, Event{Mask: abi.IN_ATTRIB})
	}
	n.reportIfGone()
}

// reportIfGone ends the watches on a file that has neither a name nor a description.
func (n *node) reportIfGone() {
	if len(n.paths) == 0 && n.opens == 0 && !n.hasUnknownLinks() {
		n.fs.tell(n.id, Event{Mask: abi.IN_DELETE_SELF})
	}
}

// reportMove tells of a file that has gone from one place to another.
func (fs *FS) reportMove(n *node, from, to *place) {
	if fs.isWatched() {
		fs.lastCookie++
		fs.tellParent(from, Event{Mask: withKind(abi.IN_MOVED_FROM, n.mode), Cookie: fs.lastCookie})
		fs.tellParent(to, Event{Mask: withKind(abi.IN_MOVED_TO, n.mode), Cookie: fs.lastCookie})
	}
}

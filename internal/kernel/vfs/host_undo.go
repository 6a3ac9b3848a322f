package vfs

import (
	"bytes"
	"errors"
	"math"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs/journal"
)

// undoer reverses records with the same operations that the guest has, so within the same walls.
type undoer struct {
	fs      *FS
	history *journal.History
	content map[ID][]*journal.Record // met since, and waiting for, their file's Touch
	links   linkFinder
}

// undo reverses the history, and then what was written to the client's files. A partial undo leaves
// some changes as they are, so no later one may skip over it.
func (h *hostFS) undo(history *journal.History, fds inheritedFDs, partial bool) error {
	u := undoer{fs: h.fs, history: history, content: map[ID][]*journal.Record{}, links: linkFinder{fs: h.fs}}
	undone := false
	for r := range history.ToUndo {
		if err := u.reverse(r); err != nil {
			return refusal(r.Path, err)
		}
		undone = true
	}
	if err := h.accept(fds, &u); err != nil {
		return err
	}
	if undone && !partial {
		h.journal.Append(&journal.Record{Fields: journal.Fields{Kind: journal.Restored, Offset: int64(history.From)}})
		_ = h.journal.Commit() // it only spares a later rollback some work
	}
	h.mark()
	return nil
}

func (u *undoer) reverse(r *journal.Record) error {
	switch r.Kind {
	case journal.Name, journal.Restored:
		return nil
	case journal.Content, journal.Hole:
		u.content[r.File] = append(u.content[r.File], r)
		return nil
	}
	at, err := u.locate(r.Path)
	if err != nil {
		return err
	}
	switch r.Kind {
	case journal.Remove:
		return u.bringBack(at, r)
	case journal.Rename, journal.Exchange:
		return u.moveBack(at, r)
	}
	if !at.exists() {
		return errRemoved
	}
	switch r.Kind {
	case journal.Touch:
		return u.restore(at, r)
	case journal.Access:
		return u.restoreAccess(r)
	case journal.Xattr:
		return u.restoreXattr(at, r)
	}
	return u.takeAway(at)
}

func (u *undoer) locate(guestPath string) (*place, error) {
	at, err := u.fs.locate(guestPath)
	if err == nil && (at.host == nil || !at.mount.writable) {
		return nil, errNotWritable
	}
	return at, err
}

// takeAway reverses the making of a name.
func (u *undoer) takeAway(at *place) error {
	if at.isDir() {
		names, _ := u.fs.host.tree.List(at.host) // or the removal fails
		for _, name := range names {
			if remnant, err := u.fs.host.tree.Child(at.host, name); err == nil && isRemnant(name) {
				_ = u.fs.host.guarded(func() error { return u.fs.host.tree.Remove(remnant) })
			}
		}
	}
	return u.fs.remove(at)
}

func (u *undoer) moveBack(origin *place, r *journal.Record) error {
	at, err := u.locate(r.Other)
	if err != nil {
		return err
	}
	if r.Kind == journal.Rename && origin.exists() {
		return errAdded
	}
	return u.fs.rename(at, origin, r.Kind == journal.Exchange)
}

// bringBack reverses the removal of a name. A file that had no other comes back empty, until the
// undoing reaches its Touch.
func (u *undoer) bringBack(at *place, r *journal.Record) error {
	n := u.fs.host.nodeByID(r.File)
	if r.Length > 1 && (n == nil || len(n.paths) == 0) {
		if other := u.links.find(at, r.Stamp); other != nil {
			n = u.fs.host.recognize(r.File, other)
		}
	}
	if n == nil {
		n = u.fs.host.newNode(r.File)
	}
	if len(n.paths) > 0 {
		other, err := n.place()
		if err != nil {
			return err
		}
		return u.fs.link(other, at)
	}
	if _, err := u.fs.create(at, newFile{mode: r.Stamp.Mode, target: r.Other, node: n.node}); err != nil {
		return err
	}
	n.collect()
	// Only root may give a file away, and a file of ours is better than none.
	if err := u.restoreAccess(r); !errors.Is(err, abi.EPERM) {
		return err
	}
	return nil
}

func (u *undoer) restoreAccess(r *journal.Record) error {
	at, err := u.locate(r.Path)
	if err == nil && (at.host.Stat.UID != r.UID || at.host.Stat.GID != r.GID) {
		if err = u.fs.chown(at, r.UID, r.GID); err == nil {
			at, err = u.locate(r.Path)
		}
	}
	if err == nil && at.mode != r.Stamp.Mode && at.kind() != abi.S_IFLNK {
		err = u.fs.chmod(at, r.Stamp.Mode)
	}
	return err
}

// restore gives a file the content and modification time that it had at its Touch.
func (u *undoer) restore(at *place, r *journal.Record) error {
	content := u.content[r.File]
	delete(u.content, r.File)
	if at.isDir() {
		return nil // its time belongs to everyone who has entries there
	}
	if at.kind() == abi.S_IFREG && (len(content) > 0 || at.host.Stat.Size != r.Stamp.Size) {
		if err := u.restoreContent(u.fs.host.nodeAt(at), r.Stamp.Size, content); err != nil {
			return err
		}
	}
	err := u.restoreAccess(r) // a write may have cleared the set-user-ID bit
	if err == nil {
		at, err = u.locate(r.Path)
	}
	if err == nil && journal.StampOf(&at.host.Stat).Modified != r.Stamp.Modified {
		err = u.fs.setTimes(at, abi.FileTime{Nsec: abi.UTIME_OMIT}, fileTime(r.Stamp.Modified))
	}
	if errors.Is(err, abi.EPERM) {
		return nil // we may write the file, but it is not ours
	}
	return err
}

func (u *undoer) restoreContent(n *hostNode, size int64, content []*journal.Record) error {
	defer n.collect()
	for _, r := range content {
		if err := u.restoreBytes(n, r, math.MaxInt64); err != nil {
			return err
		}
	}
	if stat, err := n.hostStat(); err != nil || stat.Size == size {
		return err
	}
	if err := n.reopen(abi.O_RDWR); err != nil {
		return err
	}
	return n.truncateHost(size)
}

// restoreBytes puts back what a record holds, as far as that lies before limit.
func (u *undoer) restoreBytes(n *hostNode, r *journal.Record, limit int64) error {
	if r.Offset >= limit {
		return nil
	}
	old, err := u.history.Data(r)
	if err != nil {
		return err
	}
	old = old[:min(r.Length, limit-r.Offset)]
	now := make([]byte, len(old))
	if n.reopen(abi.O_RDONLY) == nil {
		count, err := n.reader.ReadAt(now, r.Offset)
		end, data := r.Offset+int64(len(old)), n.reader.NextData(r.Offset)
		dense := data == r.Offset && n.reader.NextHole(data) >= end
		if r.Kind == journal.Hole && data >= end || r.Kind == journal.Content && err == nil && dense && bytes.Equal(now[:count], old) {
			return nil
		}
	}
	if err := n.reopen(abi.O_RDWR); err != nil {
		return err
	}
	// Whole blocks, or the last would stay allocated.
	if r.Kind == journal.Hole && n.punchHost(r.Offset, min(limit, r.Offset+(r.Length+blockSize-1)/blockSize*blockSize)) == nil {
		return nil
	}
	_, err = n.writeHost(old, r.Offset)
	return err
}

package vfs

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs/host"
	"github.com/ssisim/ssisim/internal/kernel/vfs/journal"
)

// Every change to the host's files passes through changeContent or changeNames, which first tell
// the journal how to undo it. A rollback makes its changes in the same way, so it can be undone too.

// touch is what the journal has of a file since the last mark.
type touch struct {
	slot    journal.Slot
	outcome journal.Outcome
	paths   []string
	size    int64            // at the mark; what lies beyond needs no saving
	saved   map[int64]uint64 // a bit for each block that the journal has
}

const blockSize = 4096

func (t *touch) claim(block int64) (unsaved bool) {
	bit := uint64(1) << (block % 64)
	if t.saved[block/64]&bit != 0 {
		return false
	}
	if t.saved == nil {
		t.saved = map[int64]uint64{}
	}
	t.saved[block/64] |= bit
	return true
}

func (fs *FS) recording() bool { return fs.journal != nil && fs.journal.Recording() }

// record runs one step of recording. If that fails, the guest's change goes ahead and it is the
// earlier checkpoints that are lost; but a rollback stops.
func (fs *FS) record(name string, step func() error) error {
	if !fs.recording() {
		return nil
	}
	err := step()
	if err == nil {
		return nil
	}
	if fs.rollingBack {
		return fmt.Errorf("cannot record its present state: %w", err)
	}
	fs.journal.Abandon(fmt.Sprintf("a change could not be recorded (%v) in %q", cause(err), name))
	return nil
}

func cause(err error) error {
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return err
}

func (n *node) entry(kind journal.Kind, name string) journal.Record {
	return journal.Record{Path: name, Fields: journal.Fields{Kind: kind, File: n.id, Stamp: n.seen, UID: n.uid, GID: n.gid}}
}

// introduce appends what the journal must know of a file before it changes under a name. The node
// must have seen its present state.
func (n *node) introduce(name string) {
	if n.touch == nil {
		r := n.entry(journal.Touch, name)
		r.After.Stamp = n.seen
		n.beginTouch(&r, n.fs.journal.Append(&r))
		if n.kind() == abi.S_IFREG {
			n.touch.size = n.seen.Size
		}
	} else if !slices.Contains(n.touch.paths, name) {
		r := n.entry(journal.Name, name)
		n.fs.journal.Append(&r)
		n.touch.paths = append(n.touch.paths, name)
	}
}

func (n *node) beginTouch(r *journal.Record, slot journal.Slot) {
	n.touch = &touch{slot: slot, outcome: r.After, paths: []string{r.Path}}
	n.fs.touched = append(n.fs.touched, n)
}

// preserve appends the blocks with the bytes from start to end, unless the journal has them.
func (n *node) preserve(start, end int64, from host.File) error {
	end = min(end, n.touch.size)
	for block := start / blockSize; start < end && block*blockSize < end; {
		first := block
		for block*blockSize < end && (block-first)*blockSize < journal.MaxData && n.touch.claim(block) {
			block++
		}
		if block == first {
			block++
			continue
		}
		r := n.entry(journal.Content, "")
		r.Offset, r.Length = first*blockSize, min(block*blockSize, n.touch.size)-first*blockSize
		r.Data = make([]byte, r.Length)
		if _, err := from.ReadAt(r.Data, r.Offset); err != nil {
			return errors.New("its old content cannot be read")
		}
		if allZero(r.Data) {
			r.Data = nil
		}
		n.fs.journal.Append(&r)
		if err := n.fs.journal.Commit(); err != nil {
			return err
		}
	}
	return nil
}

// announce says in the journal that a change, which leads to newSize, is under way.
func (n *node) announce(newSize int64) error {
	outcome := &n.touch.outcome
	*outcome = journal.Outcome{
		Stamp: n.seen, Disturbed: outcome.Disturbed || !outcome.Explains(n.seen),
		Begun: time.Now().UnixNano(), NewSize: newSize,
	}
	if err := n.fs.journal.Commit(); err != nil {
		return err
	}
	return n.fs.journal.Update(n.touch.slot, outcome)
}

// conclude takes note of the state in which a change has left the file.
func (n *node) conclude() error {
	stat, err := n.hostStat()
	if err != nil {
		return nil // no name that we know leads to it any more
	}
	n.note(&stat)
	n.changed = true
	if n.touch == nil {
		return nil
	}
	n.touch.outcome = journal.Outcome{Stamp: n.seen, Disturbed: n.touch.outcome.Disturbed}
	return n.fs.record(n.writablePath(), func() error { return n.fs.journal.Update(n.touch.slot, &n.touch.outcome) })
}

// changeContent runs a change of the bytes from start to end.
func (n *node) changeContent(start, end int64, newSize func(int64) int64, change func() error) error {
	stat, err := n.writer.Stat()
	if err != nil {
		return err
	}
	if len(n.paths) == 0 && !n.unknownLinks {
		return change()
	}
	n.note(&stat)
	n.ownTimes()
	name := n.writablePath()
	err = n.fs.record(name, func() error {
		if name == "" {
			return errors.New("a file was written after its known names were removed")
		}
		n.introduce(name)
		if err := n.preserve(start, end, n.hostFile()); err != nil {
			return err
		}
		return n.announce(newSize(stat.Size))
	})
	if err != nil {
		return err
	}
	return firstError(change(), n.conclude())
}

// firstError keeps an errno bare, as errors.Join would not.
func firstError(a, b error) error {
	if a != nil {
		return a
	}
	return b
}

// edit is a change to names or attributes on the host.
type edit struct {
	// places are the files that it alters, and the directories whose entries it does.
	places []*place
	// doomed, if set, is the one of them whose name goes.
	doomed *place
	// records say how to undo it, after those for doomed. They are made once the files have nodes.
	records func() []journal.Record
	// do makes the change, and if that works updates the nodes' names.
	do func() error
	// created, if set, is the node of a file that do makes.
	created *node
}

// changeNames runs an edit.
func (fs *FS) changeNames(e edit) error {
	var nodes []*node
	for _, at := range e.places {
		n := fs.nodeAt(at)
		n.observe(&at.host.Stat)
		n.ownTimes()
		nodes = append(nodes, n)
	}
	name := e.places[0].path
	if err := fs.record(name, func() error { return fs.intend(e, nodes) }); err != nil {
		return err
	}
	err := e.do()
	if e.created != nil && err == nil {
		nodes = append(nodes, e.created)
	}
	failure := fs.record(name, func() error { return fs.journal.Settle(err == nil) })
	for i, n := range nodes {
		if !slices.Contains(nodes[:i], n) {
			failure = firstError(failure, n.conclude())
		}
	}
	if e.created != nil && err != nil {
		e.created.touch = nil
	}
	return firstError(err, failure)
}

func (fs *FS) intend(e edit, nodes []*node) error {
	for i, n := range nodes {
		n.introduce(e.places[i].path)
	}
	var records []journal.Record
	if e.doomed != nil {
		r, err := fs.nodeAt(e.doomed).prepareRemoval(e.doomed)
		if err != nil {
			return err
		}
		records = append(records, r)
	}
	for _, n := range nodes {
		if err := n.announce(n.seen.Size); err != nil {
			return err
		}
	}
	if e.records != nil {
		records = append(records, e.records()...)
	}
	if len(records) == 0 {
		return nil
	}
	slot, err := fs.journal.Intend(records...)
	if err == nil && e.created != nil {
		e.created.beginTouch(&records[len(records)-1], slot)
	}
	return err
}

// prepareRemoval saves what is needed to bring a name back, and returns the record of its removal.
func (n *node) prepareRemoval(at *place) (r journal.Record, err error) {
	r = n.entry(journal.Remove, at.path)
	r.Length = 1
	if !at.isDir() {
		r.Length = int64(at.host.Stat.Nlink)
	}
	if at.kind() == abi.S_IFLNK {
		r.Other, err = n.fs.tree.Readlink(at.host)
	}
	if other := n.otherName(at); other != "" {
		n.introduce(other)
		return r, err
	}
	if at.kind() != abi.S_IFREG || n.touch.size == 0 {
		return r, err
	}
	file := n.hostFile()
	if file == host.NoFile {
		file, _ = n.fs.tree.Open(at.host, abi.O_RDONLY) // preserve reports it, if it needs the file
		defer file.Close()
	}
	return r, n.preserve(0, math.MaxInt64, file)
}

// otherName returns a hard link from which a name can be made again, or "".
func (n *node) otherName(at *place) string {
	if at.isDir() || at.host.Stat.Nlink < 2 {
		return ""
	}
	for _, name := range n.paths {
		other, err := n.fs.locate(name)
		if err == nil && other.host != nil && other.mount.writable &&
			other.host.ID() == n.hostID && other.host.Path != at.host.Path {
			return name
		}
	}
	return ""
}

// mark ends the journal's segment, and returns the instant to which a restart will roll back.
func (fs *FS) mark() (journal.Mark, error) {
	for _, n := range fs.touched {
		if at, err := n.place(); err == nil && at.host != nil && n.touch != nil {
			fs.unsynced[n.hostID] = at.host.Path
		}
		n.touch = nil
	}
	fs.touched = nil
	if fs.journal == nil {
		return 0, nil
	}
	return fs.journal.Mark()
}

// Syncer returns a function that makes the journal, and the files that the application has changed,
// durable as of the last [FS.Save]. It may be called on any goroutine.
func (fs *FS) Syncer() func() error {
	if fs.journal == nil {
		return func() error { return nil }
	}
	files, syncJournal := fs.unsynced, fs.journal.Syncer()
	fs.unsynced = map[host.ID]string{}
	return func() error {
		for id, hostPath := range files {
			if err := host.Sync(hostPath, id); err != nil && !errors.Is(err, abi.EINVAL) {
				return fmt.Errorf("sync %q: %w", hostPath, err)
			}
		}
		return syncJournal()
	}
}

package vfs

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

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
	n.fs.touched[n] = true
}

// preserve appends the blocks with the bytes from start to end, unless the journal has them.
func (n *node) preserve(start, end int64, from host.File) error {
	cut := end == math.MaxInt64
	end = min(end, n.touch.size)
	for block := start / blockSize; start < end && block*blockSize < end; {
		if cut { // a hole comes back by itself, unless a later write fills it and so saves it
			next := from.NextData(block * blockSize)
			if next >= end {
				return nil
			}
			block = next / blockSize
		}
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
	if n.changed = true; n.fs.nodes[n.id] == n {
		n.fs.unsynced[n] = true
	}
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
		return n.fs.guarded(change)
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
	return cmp.Or(n.fs.guarded(change), n.conclude())
}

func (fs *FS) guarded(change func() error) error {
	if fs.config.Guard.Check() != nil {
		return abi.EIO
	}
	return change()
}

// mark ends the journal's segment, and returns the instant to which a restart will roll back.
func (fs *FS) mark() (journal.Mark, error) {
	for n := range fs.touched {
		n.touch = nil
	}
	clear(fs.touched)
	if fs.journal == nil {
		return 0, nil
	}
	return fs.journal.Mark()
}

// syncsAtOnce is how many files are synced together, which lets the host commit them as one.
const syncsAtOnce = 32

// Syncer returns a function that makes the journal, and the files that the application has changed,
// durable as of the [FS.Save] just before. That function may be called on any goroutine.
func (fs *FS) Syncer() func() error {
	files, syncJournal := map[host.ID]string{}, func() error { return nil }
	for n := range fs.unsynced {
		if len(n.paths) > 0 {
			files[n.hostID] = fs.hostPathOf(n.paths[0])
		}
	}
	clear(fs.unsynced)
	if fs.journal != nil {
		syncJournal = fs.journal.Syncer()
	}
	return func() error {
		var group errgroup.Group
		group.SetLimit(syncsAtOnce)
		group.Go(syncJournal)
		for id, hostPath := range files {
			group.Go(func() error {
				if err := host.Sync(hostPath, id); err != nil && !errors.Is(err, abi.EINVAL) {
					return fmt.Errorf("sync %q: %w", hostPath, err)
				}
				return nil
			})
		}
		return group.Wait()
	}
}

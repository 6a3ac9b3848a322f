package vfs

import (
	"cmp"
	"errors"
	"maps"
	"path"
	"regexp"
	"slices"
	"sync"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs/journal"
)

// An audit decides whether a rollback would undo only the application's own work. It plays the
// journal forward on a model of the tree, and then compares the model with the host.
type audit struct {
	fs           *FS
	root         spot
	files        map[ID]*trace
	expectations map[ID]*expectation
}

// spot is a name in the model. Of most, nothing is known but that they lead to others.
type spot struct {
	children map[string]*spot
	file     *trace
	vacant   bool
	made     bool // a directory that the application made, so all its entries are known
	expected *expectation
}

// trace is a file that the journal mentions.
type trace struct {
	id      ID
	first   journal.Stamp // before the first change; zero if the application made it
	outcome journal.Outcome
	deleted bool
}

// expectation is what the image says of a file. It applies until the journal first mentions it.
type expectation struct {
	holds      func(journal.Stamp) bool
	inUse      bool
	referenced bool // its content is the application's memory
	settled    bool
}

// Why a rollback is refused.
var (
	errChanged      = errors.New("someone else has changed it since the checkpoint")
	errRemoved      = errors.New("someone else has removed or moved it since the checkpoint")
	errAdded        = errors.New("someone else has put it there since the checkpoint")
	errNotMounted   = errors.New("it is missing or in no mount")
	errNotWritable  = errors.New("it is in no writable mount")
	errInconsistent = errors.New("the journal contradicts itself")
)

func difference(now journal.Stamp) error {
	if now.Mode == 0 {
		return errRemoved
	}
	return errChanged
}

func (e *expectation) check(now journal.Stamp) error {
	if e == nil || e.settled {
		return nil
	}
	if e.settled = true; !e.holds(now) {
		return difference(now)
	}
	return nil
}

func (a *audit) at(guestPath string) *spot {
	s := &a.root
	for _, name := range splitPath(guestPath) {
		if s.children[name] == nil {
			if s.children == nil {
				s.children = map[string]*spot{}
			}
			s.children[name] = &spot{vacant: s.vacant || s.made}
		}
		s = s.children[name]
	}
	return s
}

func (a *audit) expect(id ID, guestPath string, e *expectation) {
	a.expectations[id], a.at(guestPath).expected = e, e
}

// replay applies one record to the model.
func (a *audit) replay(r *journal.Record) error {
	if r.HoldsBytes() || r.Kind == journal.Restored {
		return nil
	}
	s, file := a.at(r.Path), a.files[r.File]
	switch r.Kind {
	case journal.Touch, journal.Name:
		return a.meet(s, r)
	case journal.Create:
		if file == nil {
			file = &trace{id: r.File}
			a.files[r.File] = file
		}
		file.deleted = false
		return cmp.Or(file.become(r.After), s.fill(spot{file: file, made: r.After.Stamp.Type() == abi.S_IFDIR}))
	case journal.Link:
		return s.fill(spot{file: file})
	}
	if file == nil || s.file != file {
		return errInconsistent
	}
	switch r.Kind {
	case journal.Remove:
		*s, file.deleted = spot{vacant: true}, r.Length <= 1
	case journal.Rename, journal.Exchange:
		return a.move(s, r)
	}
	return nil
}

// meet takes note of a file that the application found at a spot.
func (a *audit) meet(s *spot, r *journal.Record) error {
	file := a.files[r.File]
	switch {
	case s.vacant:
		return errAdded
	case s.file != nil && s.file != file:
		return errChanged
	case file == nil || file.deleted:
		file = &trace{id: r.File, first: r.Stamp}
		a.files[r.File] = file
	case r.Kind == journal.Touch && !file.outcome.Explains(r.Stamp):
		return errChanged
	}
	s.file = file
	if err := cmp.Or(a.expectations[r.File].check(r.Stamp), s.expected.check(r.Stamp)); err != nil {
		return err
	}
	if r.Kind == journal.Touch {
		return file.become(r.After)
	}
	return nil
}

func (t *trace) become(outcome journal.Outcome) error {
	if t.outcome = outcome; outcome.Disturbed {
		return errChanged
	}
	return nil
}

// fill puts something at a spot that the application found free.
func (s *spot) fill(with spot) error {
	switch {
	case with.file == nil:
		return errInconsistent
	case s.file != nil:
		return errRemoved
	}
	err := s.expected.check(journal.Stamp{})
	*s = with
	return err
}

func (a *audit) move(from *spot, r *journal.Record) error {
	if within(path.Clean("/"+r.Other), path.Clean("/"+r.Path)) || within(path.Clean("/"+r.Path), path.Clean("/"+r.Other)) {
		return errInconsistent
	}
	to := a.at(r.Other)
	if r.Kind == journal.Exchange {
		*from, *to = *to, *from
		return nil
	}
	moved := *from
	*from = spot{vacant: true}
	return to.fill(moved)
}

// verify compares a spot and all below it with the host, and gives the files in them their nodes.
func (a *audit) verify(s *spot, guestPath string) error {
	if s.file != nil || s.vacant || s.expected != nil {
		if err := a.compare(s, guestPath); err != nil {
			missing := errors.Is(err, errNotMounted) || errors.Is(err, errRemoved)
			needed := s.expected != nil && !s.vacant && (s.expected.inUse && missing || s.expected.referenced)
			return &RollbackError{Path: guestPath, Err: err, Needed: needed}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.children)) {
		if name == "." || name == ".." {
			return refusal(guestPath, errInconsistent)
		}
		if err := a.verify(s.children[name], path.Join(guestPath, name)); err != nil {
			return err
		}
	}
	return nil
}

func (a *audit) compare(s *spot, guestPath string) error {
	at, err := a.fs.locate(guestPath)
	var now journal.Stamp
	switch {
	case err == nil && at.host != nil:
		now = journal.StampOf(&at.host.Stat)
	case s.file == nil && !s.vacant && !s.expected.inUse:
		return nil
	case err != nil && !errors.Is(err, abi.ENOENT) && !errors.Is(err, abi.ENOTDIR):
		return err
	}
	writable := a.fs.mountOf(guestPath).hostMount != nil && a.fs.mountOf(guestPath).writable
	switch {
	case (s.file != nil || s.vacant) && !writable:
		return errNotWritable
	case s.vacant && now.Mode != 0:
		return errAdded
	case s.file == nil && s.expected != nil && s.expected.inUse && now.Mode == 0:
		return errNotMounted
	case s.file == nil:
		return s.expected.check(now)
	case now.Mode == 0 || !s.file.outcome.Explains(now):
		return difference(now)
	}
	a.fs.host.recognize(s.file.id, at)
	if !s.made {
		return nil
	}
	// Whatever else is in the directory gets a spot that says it should not be.
	names, err := a.fs.host.tree.List(at.host)
	for _, name := range names {
		if !isRemnant(name) {
			a.at(path.Join(guestPath, name))
		}
	}
	return err
}

// recognize says that the file at a place on the host is one that the guest knows by id.
func (h *hostFS) recognize(id ID, at *place) *hostNode {
	n := h.nodeByID(id)
	if n == nil {
		n = h.newNode(id)
	}
	n.addPath(at.path)
	n.kept = true
	n.bind(&at.host.Stat)
	return n
}

// isRemnant reports whether a name is one under which NFS or FUSE keeps a file that was deleted while
// it was open. It stays if the host that had it open dies.
func isRemnant(name string) bool { return remnant().MatchString(name) }

var remnant = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^\.(nfs[0-9a-f]{24}|fuse_hidden[0-9a-f]{16})$`) })

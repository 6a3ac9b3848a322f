package vmm

import (
	"errors"
	"fmt"
)

// Fault is a page fault that the handler could not resolve.
type Fault struct {
	Addr Addr
	Kind FaultKind
	Code uint32 // the error code that an x86 would push
}

// FaultKind says why an access is impossible.
type FaultKind uint8

// The kinds of fault.
const (
	Unmapped    FaultKind = iota + 1 // no region holds the address
	Denied                           // the region's protection forbids the access
	Bus                              // the mapped object has no such page, or cannot be read
	OutOfMemory                      // the node has no free frame
	Remote                           // the page is on its way from another node: try again later
)

// The bits of the x86 page-fault error code.
const (
	errorPresent = 1 << 0
	errorWrite   = 1 << 1
	errorUser    = 1 << 2
	errorFetch   = 1 << 4
)

func newFault(a Addr, access Prot, e *entry, kind FaultKind) *Fault {
	fault := &Fault{Addr: a, Kind: kind, Code: errorUser}
	if e != nil && *e&present != 0 {
		fault.Code |= errorPresent
	}
	switch access {
	case Write:
		fault.Code |= errorWrite
	case Exec:
		fault.Code |= errorFetch
	}
	return fault
}

func (f *Fault) Error() string {
	why := map[FaultKind]string{
		Unmapped:    "address not mapped",
		Denied:      "access not permitted",
		Bus:         "no such page in the mapped object",
		OutOfMemory: "out of memory",
		Remote:      "the page is on another node",
	}[f.Kind]
	return fmt.Sprintf("page fault at %v: %s", f.Addr, why)
}

// handleFault returns an entry that allows the access which old, possibly nil, did not.
func (s *Space) handleFault(a Addr, access Prot, old *entry) (*entry, *Fault) {
	page := a.RoundDown()
	region := s.regions.at(page)
	if region == nil {
		if region = s.growStack(page); region == nil {
			return nil, newFault(a, access, old, Unmapped)
		}
	}
	if !region.Prot.allows(access) {
		return nil, newFault(a, access, old, Denied)
	}
	s.group.reclaim(true)
	e, err := s.tables.build(page)
	if err == nil && *e&hollow != 0 {
		if err = s.fillIn(e, region.Prot); err == nil && e.allows(access) {
			return e, nil
		}
	}
	var before entry
	if err == nil {
		before = *e
		err = s.resolve(region, page, access, e)
	}
	switch {
	case errors.Is(err, errRemote):
		return nil, newFault(a, access, old, Remote)
	case errors.Is(err, ErrNoMemory):
		return nil, newFault(a, access, old, OutOfMemory)
	case err != nil:
		return nil, newFault(a, access, old, Bus)
	}
	if s.stats.countFault(access); s.group.onFault != nil {
		s.group.onFault(a, faultKind(access, before, *e))
	}
	return e, nil
}

// WatchFaults has a function called for each fault that the group's spaces count.
//
// Internal: for ssi's own packages.
func (g *Group) WatchFaults(observe func(a Addr, kind string)) { g.onFault = observe }

func faultKind(access Prot, before, after entry) string {
	switch {
	case access == Exec:
		return "first fetch"
	case access != Write:
		return "first read"
	case before == 0:
		return "first write"
	case before.frame() != after.frame():
		return "copy-on-write"
	}
	return "write-protected"
}

func (s *Space) resolve(region *Region, page Addr, access Prot, e *entry) error {
	sharedStore := access == Write && region.Flags&MapShared != 0
	if sharedStore {
		if err := s.group.objects[region.Object].prepareStore(region.offsetOf(page)); err != nil {
			return err
		}
	}
	if *e == 0 {
		frame, err := s.backingFrame(region, page)
		if err != nil {
			return err
		}
		*e = entry(0).withFrame(frame).withProt(region.Prot)
	}
	if access != Write {
		return nil
	}
	if !sharedStore {
		if err := s.makePrivate(e); err != nil {
			return err
		}
	}
	// Every writable page is in the record.
	*e |= writable
	s.history.open.markWritten(page)
	return nil
}

// backingFrame returns the frame that a page shows before the space writes to it.
func (s *Space) backingFrame(region *Region, page Addr) (Frame, error) {
	if region.Object == 0 {
		return zeroFrame, nil
	}
	return s.group.objects[region.Object].frameAt(region.offsetOf(page))
}

// makePrivate gives e a frame that no other entry, object or snapshot sees.
func (s *Space) makePrivate(e *entry) (err error) {
	var frame Frame
	if *e&own != 0 {
		frame, err = s.group.unshare(e.frame())
	} else {
		frame, err = s.group.newFrame(e.frame())
	}
	if err == nil {
		*e = e.withFrame(frame) | own
	}
	return err
}

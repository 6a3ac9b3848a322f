package vmm

import "iter"

// WalkStep is one level of a page-table walk.
type WalkStep struct {
	// Table is a physical address, and Index the place in that table of Entry.
	Table uint64
	Index int
	Entry uint64
}

var entryFlags = []struct {
	bit  entry
	name string
}{
	{present, "present"}, {writable, "writable"}, {user, "user"}, {accessed, "accessed"}, {dirty, "dirty"},
	{own, "private"}, {code, "code"}, {hollow, "remote"}, {noExecute, "no-execute"},
}

// Flags returns the names of the entry's bits that are set.
func (w WalkStep) Flags() (names []string) {
	for _, flag := range entryFlags {
		if entry(w.Entry)&flag.bit != 0 {
			names = append(names, flag.name)
		}
	}
	return names
}

// Walk follows the page tables for a as the MMU does, from the top, and changes nothing.
// It stops after an entry that is not present, and then reports no physical address.
func (s *Space) Walk(a Addr) (steps []WalkStep, physical uint64, ok bool) {
	frame := s.tables.cr3
	for shift := topShift; shift >= pageShift; shift -= levelBits {
		t := s.tables.table(frame)
		e := *t.entryFor(a, shift)
		steps = append(steps, WalkStep{uint64(frame) << pageShift, int(a >> shift % Addr(len(t))), uint64(e)})
		if e&present == 0 {
			return steps, 0, false
		}
		frame = e.frame()
	}
	return steps, uint64(frame)<<pageShift + a.PageOffset(), true
}

// PageState is what a node knows of a page that has an entry in its tables.
type PageState struct {
	Addr Addr
	// Written says that it took a write fault on this node since the last snapshot.
	Written bool
	// Away says that its content has yet to come from another node.
	Away bool
}

// Touched yields the pages of r that have an entry, in ascending order.
func (s *Space) Touched(r Range) iter.Seq[PageState] {
	return func(yield func(PageState) bool) {
		for page, e := range s.tables.entries(r.intersect(wholeSpace)) {
			_, written := s.history.open.written.Get(page.PageNumber())
			away := *e&hollow != 0 && s.group.mem.state[e.frame()].awaits != 0 // an entry is hollow until it is used
			if !yield(PageState{page, written, away}) {
				return
			}
		}
	}
}

// A Place is where an image has a page.
type Place struct {
	Key  SetKey
	Addr Addr
}

// Saved reports whether a mapped page has changed since the last committed snapshot. It also
// returns where that snapshot may have the page, the upper layer first.
func (s *Space) Saved(page Addr) (places []Place, changed bool) {
	region := s.regions.at(page)
	if region == nil {
		return nil, false
	}
	o := s.group.objects[region.Object]
	if o != nil {
		changed = o.history.has(region.offsetOf(page))
	}
	if o != nil && !o.isFile && region.Flags&MapShared != 0 {
		return []Place{{SetKey{o.id, Shared}, region.offsetOf(page)}}, changed
	}
	base := s.history.open.base
	if s.history.sealed != nil {
		base = s.history.sealed.base
	}
	return []Place{{SetKey{base, Private}, page}, {SetKey{base, Mapped}, page}}, changed || s.history.has(page)
}

func (h *history) has(page Addr) (changed bool) {
	for _, c := range []*changes{h.sealed, h.open} {
		if c != nil {
			changed = changed || c.base == 0
			c.each(pageAt(page), func(Range) { changed = true })
		}
	}
	return changed
}

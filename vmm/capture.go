package vmm

import (
	"errors"
	"fmt"
	"slices"
)

// maxSnapshotPages is 128 GiB. It bounds what a guest can make us allocate by mapping a huge file.
const maxSnapshotPages = 1 << 25

// Snapshot captures all of the group's pages or, unless full, those that changed since the last
// committed snapshot. It copies none of them. The previous snapshot must have been released.
func (g *Group) Snapshot(full bool) (*Snapshot, error) {
	if pages := g.FullPages(); pages > g.mem.limit {
		return nil, fmt.Errorf("its memory and mapped files (%d MiB) would not fit in a node at a restart", pages*PageSize>>20)
	}
	snap, err := g.snapshotObjects(full)
	if err != nil {
		return nil, err
	}
	for _, s := range inOrder(g.spaces) {
		snap.Sets = append(snap.Sets, snap.privateSet(s))
	}
	return snap, nil
}

// snapshotObjects is Snapshot without the private pages.
func (g *Group) snapshotObjects(full bool) (*Snapshot, error) {
	if g.snapshot != nil {
		return nil, errors.New("the previous snapshot is still in use")
	}
	if err := g.Gather(); err != nil {
		return nil, err
	}
	objects := inOrder(g.objects)
	for _, o := range objects {
		if err := o.Flush(); err != nil {
			return nil, fmt.Errorf("write back a shared mapping: %w", err)
		}
	}
	if pages := g.FullPages(); pages > maxSnapshotPages {
		return nil, fmt.Errorf("its memory and mapped files have %d pages, and a snapshot at most %d", pages, maxSnapshotPages)
	}
	snap := &Snapshot{Full: full, Layout: Layout{NextID: g.nextID}, group: g}
	for _, o := range objects {
		o.history.seal(o.id)
		snap.Layout.Objects = append(snap.Layout.Objects, ObjectLayout{o.id, o.size, o.isFile})
		if !o.isFile {
			snap.Sets = append(snap.Sets, snap.sharedSet(o))
		}
	}
	for _, s := range inOrder(g.spaces) {
		s.writeProtectAll()
		s.history.seal(s.id)
		snap.Layout.Spaces = append(snap.Layout.Spaces, SpaceLayout{s.id, s.Regions(), s.stackLimit})
		snap.Sets = append(snap.Sets, snap.mappedSet(s))
	}
	g.snapshot = snap
	return snap, nil
}

// writeProtectAll clears every write bit. Only pages in the open record can have one.
func (s *Space) writeProtectAll() {
	for _, r := range s.Written() {
		for page, e := range s.tables.entries(r) {
			s.writeProtect(page, e)
		}
	}
}

// newSet starts a set, and returns with it the changes to capture, given all that it could hold.
func (snap *Snapshot) newSet(key SetKey, sealed *changes, everything Range) (Set, *changes) {
	if snap.Full || sealed.base == 0 {
		all := &changes{}
		all.replaced.add(everything)
		return Set{Key: key}, all
	}
	return Set{Key: key, Base: sealed.base, Cleared: slices.Collect(sealed.replaced.all())}, sealed
}

// each visits, in ascending order and without repeats, what changed in r.
func (c *changes) each(r Range, visit func(Range)) {
	writtenIn := func(gap Range) {
		for page := range c.writtenIn(gap) {
			visit(pageAt(page))
		}
	}
	next := r.Start
	for part := range c.replaced.within(r) {
		writtenIn(Range{next, part.Start})
		visit(part)
		next = part.End
	}
	writtenIn(Range{next, r.End})
}

func (snap *Snapshot) privateSet(s *Space) Set {
	set, changed := snap.newSet(SetKey{s.id, Private}, s.history.sealed, wholeSpace)
	missing := Missing{Space: s.id}
	expected := changed.written.Len()
	if set.Base == 0 {
		expected = int(s.Resident(wholeSpace))
	}
	set.Pages, snap.pinned = make([]Page, 0, expected), slices.Grow(snap.pinned, expected)
	for _, region := range s.regions {
		if region.Flags&(MapShared|Unsaved) != 0 {
			continue
		}
		changed.each(region.Range, func(r Range) {
			if s.vacant {
				missing.Ranges = appendRange(missing.Ranges, r)
			} else {
				snap.addPrivate(&set, s, r, region.Prot)
			}
		})
	}
	if len(missing.Ranges) > 0 {
		snap.missing = append(snap.missing, missing)
	}
	return set
}

func (snap *Snapshot) addPrivate(set *Set, s *Space, r Range, prot Prot) {
	for page, e := range s.tables.entries(r) {
		if *e&own != 0 {
			set.Pages = append(set.Pages, Page{page, prot, snap.pin(e.frame())})
		}
	}
}

func (snap *Snapshot) sharedSet(o *Object) Set {
	set, changed := snap.newSet(SetKey{o.id, Shared}, o.history.sealed, o.extent())
	changed.each(o.extent(), func(r Range) {
		for number, frame := range o.frames.Range(r.Start.PageNumber(), r.End.PageNumber()) {
			set.Pages = append(set.Pages, Page{PageAddr(number), Read | Write, snap.pin(frame)})
		}
	})
	return set
}

// mappedSet captures a file's page where the mapping is new, or the file itself changed.
func (snap *Snapshot) mappedSet(s *Space) Set {
	set, changed := snap.newSet(SetKey{s.id, Mapped}, s.history.sealed, wholeSpace)
	stale := changed.replaced.clone()
	for _, region := range s.regions {
		o := s.group.objects[region.Object]
		if o == nil || !o.isFile {
			continue
		}
		o.history.sealed.each(region.offsets(), func(r Range) { stale.add(region.addressesOf(r)) })
		if o.omitted {
			continue
		}
		for r := range stale.within(region.addressesOf(o.extent())) {
			for page := r.Start; page < r.End; page += PageSize {
				if from, ok := snap.filePage(o, region.offsetOf(page)); ok {
					set.Pages = append(set.Pages, Page{page, region.Prot, from})
				}
			}
		}
	}
	if set.Base != 0 {
		set.Cleared = slices.Collect(stale.all())
	}
	return set
}

func (snap *Snapshot) pin(frame Frame) source {
	snap.group.mem.pin(frame)
	snap.pinned = append(snap.pinned, frame)
	return source(frame)
}

// filePage returns where to find a page of a file, if anywhere.
func (snap *Snapshot) filePage(o *Object, offset Addr) (source, bool) {
	if frame, ok := o.frames.Get(offset.PageNumber()); ok {
		return snap.pin(frame), true
	}
	if o.file == nil {
		return 0, false
	}
	if o.view == nil {
		o.view = &fileView{file: o.file, size: o.size}
		snap.viewed = append(snap.viewed, o)
	}
	page, ok := o.view.pages.Get(offset.PageNumber())
	if !ok {
		page = &filePage{view: o.view, offset: offset, source: inFile | source(len(snap.filePages))}
		o.view.pages.Set(offset.PageNumber(), page)
		snap.filePages = append(snap.filePages, page)
	}
	return page.source, true
}

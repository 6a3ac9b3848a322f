package vmm

// Map adds a region in the place of whatever its range held.
func (s *Space) Map(region Region) error {
	switch {
	case !region.valid(), region.Object != 0 && s.group.objects[region.Object] == nil:
		return ErrInvalid
	case region.forbids(region.Prot):
		return ErrReadOnly
	case !s.regions.hasRoom(region.Range, 1):
		return ErrTooManyRegions
	}
	s.replace(region.Range, region)
	return nil
}

// Unmap removes whatever r holds.
func (s *Space) Unmap(r Range) error {
	switch {
	case !r.mappable():
		return ErrInvalid
	case !s.regions.hasRoom(r, 0):
		return ErrTooManyRegions
	}
	s.replace(r)
	return nil
}

// Discard drops the private pages in r, which then show zeros or their object again. If r has
// holes it still does so, and returns [ErrUnmapped].
func (s *Space) Discard(r Range) error {
	if !r.mappable() {
		return ErrInvalid
	}
	s.empty(r)
	if !s.regions.covers(r) {
		return ErrUnmapped
	}
	return nil
}

// Move moves the regions in from, with their pages, to the address to, in the place of whatever
// was there. The two ranges must not overlap.
func (s *Space) Move(from Range, to Addr) error {
	target := Range{to, to + Addr(from.Len())}
	regions, err := s.mappedRegions(from)
	switch {
	case err != nil:
		return err
	case !target.mappable(), target.Overlaps(from):
		return ErrInvalid
	case !s.regions.hasRoom(target, len(regions)+1): // the source may split
		return ErrTooManyRegions
	}
	for i := range regions {
		regions[i].Start += to - from.Start
		regions[i].End += to - from.Start
	}
	s.replace(target, regions...)
	if err := s.sharePages(from, s, to); err != nil {
		s.replace(target)
		return err
	}
	s.replace(from)
	return nil
}

// Protect sets the protection of r. The pages keep their content, even without any right.
func (s *Space) Protect(r Range, prot Prot) error {
	if err := s.edit(r, func(region *Region) { region.Prot = prot }); err != nil {
		return err
	}
	for page, e := range s.tables.entries(r) {
		if prot&Exec == 0 {
			s.dropCode(page, e)
		}
		*e = e.withProt(prot)
		s.evict(page)
	}
	return nil
}

// SetFlags sets and clears flags of the regions in r. [MapShared] and [NeverWrite] cannot change.
func (s *Space) SetFlags(r Range, set, unset Flags) error {
	if (set|unset)&(MapShared|NeverWrite) != 0 {
		return ErrInvalid
	}
	err := s.edit(r, func(region *Region) { region.Flags = region.Flags&^unset | set })
	if err == nil && (set|unset)&Unsaved != 0 {
		s.monitor(r)
	}
	return err
}

// edit changes the attributes of all the regions in r, or of none.
func (s *Space) edit(r Range, change func(*Region)) error {
	regions, err := s.mappedRegions(r)
	if err != nil {
		return err
	}
	for i := range regions {
		region := &regions[i]
		if change(region); !region.valid() {
			return ErrInvalid
		}
		if region.forbids(region.Prot) {
			return ErrReadOnly
		}
	}
	if !s.regions.hasRoom(r, len(regions)) {
		return ErrTooManyRegions
	}
	s.regions.replace(r, regions...)
	return nil
}

func (s *Space) mappedRegions(r Range) ([]Region, error) {
	switch {
	case !r.mappable():
		return nil, ErrInvalid
	case !s.regions.covers(r):
		return nil, ErrUnmapped
	}
	return s.RegionsIn(r), nil
}

// replace makes r hold the given regions and no pages.
func (s *Space) replace(r Range, regions ...Region) {
	old := s.RegionsIn(r)
	s.empty(r)
	s.regions.replace(r, regions...)
	for _, region := range regions {
		s.holdObject(region)
	}
	for _, region := range old {
		s.releaseObject(region)
	}
}

// empty drops the pages in r. It is the one way for a page to lose its content without a store,
// and it tells the region monitor.
func (s *Space) empty(r Range) {
	s.dropEntries(r)
	s.history.open.forgetWritten(r)
	s.monitor(r)
}

func (s *Space) dropEntries(r Range) {
	var batch [256]Frame
	owned := batch[:0]
	for page, e := range s.tables.entries(r) {
		if len(owned) == len(batch) {
			s.group.releaseFrames(owned...)
			owned = owned[:0]
		}
		if *e&own != 0 {
			owned = append(owned, e.frame())
		}
		s.clearEntry(page, e)
	}
	s.group.releaseFrames(owned...)
	s.tables.prune(r)
}

func (s *Space) holdObject(region Region) {
	if o := s.group.objects[region.Object]; o != nil {
		o.mappedBytes[s] += region.Len()
	}
}

func (s *Space) releaseObject(region Region) {
	o := s.group.objects[region.Object]
	if o == nil {
		return
	}
	if o.mappedBytes[s] -= region.Len(); o.mappedBytes[s] == 0 {
		delete(o.mappedBytes, s)
		o.collect()
	}
}

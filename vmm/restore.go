package vmm

import "fmt"

// Restorer rebuilds a group from the layout and pages of a snapshot. It trusts neither.
// It is for one goroutine at a time, and must end with Finish or Abort.
type Restorer struct {
	group  *Group
	frames []Frame // the restorer holds each once
}

// Restore starts a group with the given layout and no pages.
func (m *Memory) Restore(layout Layout) (*Restorer, error) {
	r := &Restorer{group: m.NewGroup()}
	if err := r.group.lay(layout); err != nil {
		r.Abort()
		return nil, err
	}
	return r, nil
}

func (g *Group) lay(layout Layout) error {
	g.nextID = max(layout.NextID, 1)
	free := func(id ID) bool { return id != 0 && id < g.nextID && g.spaces[id] == nil && g.objects[id] == nil }
	for _, saved := range layout.Objects {
		if !free(saved.ID) || saved.Size < 0 {
			return fmt.Errorf("object %d has a bad id or size", saved.ID)
		}
		g.addObject(saved.ID, saved.Size).isFile = saved.IsFile
	}
	for _, saved := range layout.Spaces {
		if !free(saved.ID) {
			return fmt.Errorf("address space %d has a bad id", saved.ID)
		}
		s, err := g.addSpace(saved.ID)
		if err != nil {
			return err
		}
		s.stackLimit = saved.StackLimit
		var end Addr
		for _, region := range saved.Regions {
			if region.Start < end {
				return fmt.Errorf("region %v overlaps or is out of order", region.Range)
			}
			if err := s.Map(region); err != nil {
				return fmt.Errorf("region %v: %w", region.Range, err)
			}
			end = region.End
		}
	}
	return nil
}

// NewPage returns a zeroed frame and its bytes, which any goroutine may fill before Finish.
func (r *Restorer) NewPage() (Frame, []byte, error) {
	frame, err := r.group.newFrame(zeroFrame)
	if err != nil {
		return 0, nil, err
	}
	r.frames = append(r.frames, frame)
	return frame, r.group.mem.bytes(frame)[:], nil
}

// PlaceZero puts a page of zeros in a set.
func (r *Restorer) PlaceZero(key SetKey, page Addr) error { return r.Place(key, page, zeroFrame) }

// Place puts a frame from NewPage in a set. A frame in several places is shared, copy on write.
func (r *Restorer) Place(key SetKey, page Addr, frame Frame) error {
	g := r.group
	var region *Region
	s := g.spaces[key.Owner]
	if s != nil {
		region = s.regions.at(page)
	}
	switch {
	case page.PageOffset() != 0:
	case key.Layer == Private && region != nil && region.Flags&MapShared == 0:
		return s.place(page, frame, region.Prot)
	case key.Layer == Mapped && region != nil:
		if o := g.objects[region.Object]; o != nil && o.isFile && o.extent().Contains(region.offsetOf(page)) {
			return o.place(region.offsetOf(page), frame)
		}
	case key.Layer == Shared:
		if o := g.objects[key.Owner]; o != nil && !o.isFile && o.extent().Contains(page) {
			return o.place(page, frame)
		}
	}
	return fmt.Errorf("the page at %v belongs to no region", page)
}

func (s *Space) place(page Addr, frame Frame, prot Prot) error {
	e, err := s.tables.build(page)
	if err == nil && *e == 0 {
		s.group.mem.retain(frame)
		*e = own.withFrame(frame).withProt(prot)
	}
	return err
}

// place keeps the first frame that it is given for a page: all mappings of a file show the same.
func (o *Object) place(offset Addr, frame Frame) (err error) {
	if _, ok := o.frames.Get(offset.PageNumber()); ok {
		return nil
	}
	if frame != zeroFrame {
		o.group.mem.retain(frame)
	} else if frame, err = o.group.newFrame(zeroFrame); err != nil {
		return err
	}
	o.frames.Set(offset.PageNumber(), frame)
	return nil
}

// Finish returns the group. Its next incremental snapshot builds on the restored one.
func (r *Restorer) Finish() *Group {
	r.group.releaseFrames(r.frames...)
	r.frames = nil
	for id, s := range r.group.spaces {
		s.history = history{open: &changes{base: id}}
	}
	for id, o := range r.group.objects {
		o.history = history{open: &changes{base: id}}
	}
	return r.group
}

// Abort frees all that was restored.
func (r *Restorer) Abort() { r.Finish().Release() }

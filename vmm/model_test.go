package vmm

import (
	"bytes"
	"maps"
	"slices"
)

// model is what a group should hold, as plain maps of pages.
type model struct {
	spaces  map[ID]modelSpace
	objects map[ID][]byte
}

type modelSpace map[Addr]modelPage

type modelPage struct {
	prot    Prot
	flags   Flags
	object  ID
	offset  int
	private *[PageSize]byte // never changed in place, so copies of the model may share it
}

func (m model) clone() model {
	clone := model{map[ID]modelSpace{}, map[ID][]byte{}}
	for id, s := range m.spaces {
		clone.spaces[id] = maps.Clone(s)
	}
	for id, data := range m.objects {
		clone.objects[id] = slices.Clone(data)
	}
	return clone
}

// content returns the page at a, or why the access fails.
func (m model) content(s modelSpace, a Addr, access Prot) (content [PageSize]byte, failure FaultKind) {
	page, ok := s[a.RoundDown()]
	switch {
	case !ok:
		return content, Unmapped
	case page.prot == 0, access != Read && page.prot&access == 0:
		return content, Denied
	case page.private != nil:
		return *page.private, 0
	case page.object == 0:
		return content, 0
	case page.offset >= len(m.objects[page.object]):
		return content, Bus
	}
	copy(content[:], m.objects[page.object][page.offset:])
	return content, 0
}

func (m model) storeByte(s modelSpace, a Addr, value byte) FaultKind {
	content, failure := m.content(s, a, Write)
	if failure != 0 {
		return failure
	}
	page := s[a.RoundDown()]
	if page.flags&MapShared != 0 {
		m.objects[page.object][page.offset+int(a.PageOffset())] = value
		return 0
	}
	content[a.PageOffset()] = value
	page.private = &content
	s[a.RoundDown()] = page
	return 0
}

func (m model) truncate(object ID, size int) {
	m.objects[object] = resized(m.objects[object], size)
	m.dropPrivate(func(p modelPage) bool { return p.object == object && p.offset >= size })
}

func (m model) dropPrivate(doomed func(modelPage) bool) {
	for _, s := range m.spaces {
		s.edit(wholeSpace, func(p *modelPage) {
			if doomed(*p) {
				p.private = nil
			}
		})
	}
}

func (s modelSpace) edit(r Range, change func(*modelPage)) {
	for a, page := range s {
		if r.Contains(a) {
			change(&page)
			s[a] = page
		}
	}
}

func (s modelSpace) unmap(r Range) {
	maps.DeleteFunc(s, func(a Addr, _ modelPage) bool { return r.Contains(a) })
}

func (s modelSpace) covers(r Range) bool {
	var mapped uint64
	s.edit(r, func(*modelPage) { mapped += PageSize })
	return mapped == r.Len()
}

// compare reads every page of the window in every space, and every object.
func (m model) compare(t failer, g *Group, window Range) {
	if len(g.spaces) != len(m.spaces) {
		t.Fatalf("%d spaces, want %d", len(g.spaces), len(m.spaces))
	}
	for id, want := range m.spaces {
		s := g.Space(id)
		for a := window.Start; a < window.End; a += PageSize {
			got, fault := s.Translate(a, Read)
			content, failure := m.content(want, a, Read)
			if kindOf(fault) != failure || fault == nil && !bytes.Equal(got, content[:]) {
				t.Fatalf("space %d, page %v: wrong content or fault: %v, want kind %d", id, a, fault, failure)
			}
			if region, _ := s.RegionAt(a); region.Prot != want[a].prot || region.Flags != want[a].flags {
				t.Fatalf("space %d, page %v: in %+v, want %+v", id, a, region, want[a])
			}
		}
		for i := 1; i < len(s.regions); i++ {
			if s.regions[i-1].continues(s.regions[i]) {
				t.Fatalf("regions %+v and %+v are not merged", s.regions[i-1], s.regions[i])
			}
		}
	}
	for id, want := range m.objects {
		got := make([]byte, len(want)+1)
		if n, _ := g.Object(id).ReadAt(got, 0); !bytes.Equal(got[:n], want) {
			t.Fatalf("object %d has the wrong content", id)
		}
	}
}

func kindOf(fault *Fault) FaultKind {
	if fault == nil {
		return 0
	}
	return fault.Kind
}

package vmm

import (
	"maps"
	"slices"
	"unsafe"

	"github.com/ssisim/ssisim/internal/base/radix"
	"github.com/ssisim/ssisim/internal/base/tlb"
)

// ID names a space or an object in its group. It is never 0 and never used twice.
type ID uint64

// Group is the spaces and objects of one application. They can share frames, and a snapshot
// holds them all at one instant.
type Group struct {
	mem        *Memory
	spaces     map[ID]*Space
	objects    map[ID]*Object
	nextID     ID
	frames     uint64 // that hold pages, as opposed to page tables
	snapshot   *Snapshot
	monitorOff bool
	pager      Pager
	inflows    []*Inflow
	onFault    func(a Addr, kind string) // may be nil

	dropped droppedFrames
}

// NewGroup returns an empty group.
func (m *Memory) NewGroup() *Group {
	return &Group{mem: m, spaces: map[ID]*Space{}, objects: map[ID]*Object{}, nextID: 1}
}

// NewSpace returns a space with no regions.
func (g *Group) NewSpace() (*Space, error) { return g.addSpace(g.newID()) }

func (g *Group) newID() ID {
	g.nextID++
	return g.nextID - 1
}

func (g *Group) addSpace(id ID) (*Space, error) {
	tlbs, err := g.mem.tlbs.Get()
	if err != nil {
		return nil, err
	}
	cr3, err := g.mem.allocate(zeroFrame, 0)
	if err != nil {
		g.mem.tlbs.Put(tlbs)
		return nil, err
	}
	s := &Space{tlbHolder: tlb.Holding(tlbs), tlbs: tlbs, group: g, id: id, tables: pageTables{g.mem, cr3}, history: history{open: &changes{}}}
	tlbs.Walk = tlb.Walk{
		Memory: uintptr(unsafe.Pointer(g.mem.bytes(0))),
		Root:   uintptr(unsafe.Pointer(g.mem.bytes(cr3))),
		Misses: uintptr(unsafe.Pointer(&s.stats.TLBMisses)),
	}
	g.spaces[id] = s
	return s, nil
}

// Space returns the space with the given id, or nil.
func (g *Group) Space(id ID) *Space { return g.spaces[id] }

// Object returns the object with the given id, or nil.
func (g *Group) Object(id ID) *Object { return g.objects[id] }

// Release ends the group as a power cut would: stores to shared file mappings that were not
// flushed are lost. A snapshot stays readable until its own release.
func (g *Group) Release() {
	g.pager = nil
	g.freeDropped(0)
	for len(g.inflows) > 0 {
		g.inflows[0].abandon()
	}
	for _, o := range g.objects {
		o.forgetStores()
		o.rights = radix.Tree[Prot]{}
		o.holds = 0
		o.collect()
	}
	for _, s := range g.spaces {
		s.Release()
	}
}

// FullPages returns how many different pages a full snapshot would hold now, apart from
// those on other nodes.
func (g *Group) FullPages() uint64 {
	pages := g.frames
	mapped := map[ID][]Range{}
	for _, o := range g.objects {
		if o.isFile || o.isReplica {
			pages -= uint64(o.frames.Len())
		}
	}
	unsaved := map[Frame]uint32{}
	for _, s := range g.spaces {
		for _, region := range s.regions {
			if o := g.objects[region.Object]; o != nil && o.isFile && !o.omitted {
				mapped[o.id] = append(mapped[o.id], region.offsets().intersect(o.extent()))
			}
			if region.Flags&Unsaved != 0 {
				s.countPrivateFrames(region.Range, unsaved)
			}
		}
	}
	for _, offsets := range mapped {
		pages += coveredBytes(offsets) / PageSize
	}
	for frame, refs := range unsaved {
		if refs == g.mem.state[frame].refs {
			pages--
		}
	}
	return pages
}

func (s *Space) countPrivateFrames(r Range, refs map[Frame]uint32) {
	for _, e := range s.tables.entries(r) {
		if *e&own != 0 {
			refs[e.frame()]++
		}
	}
}

// newFrame returns a copy of source.
func (g *Group) newFrame(source Frame) (Frame, error) {
	f, err := g.mem.allocate(source, 0)
	if err == nil {
		g.frames++
		g.dropped.now++
	}
	return f, err
}

// unshare trades a reference to f for one to an exclusive frame with the same content.
func (g *Group) unshare(f Frame) (Frame, error) {
	if g.mem.exclusive(f) {
		return f, nil
	}
	var spare uint64
	if g.mem.state[f].refs == 1 {
		spare = 1 // only a snapshot will keep the original
	}
	copied, err := g.mem.allocate(f, spare)
	if err != nil {
		return 0, err
	}
	g.frames++
	g.releaseFrames(f)
	return copied, nil
}

func (g *Group) releaseFrames(frames ...Frame) { g.frames -= g.mem.release(frames...) }

// inOrder returns the values by ascending id, so that runs repeat.
func inOrder[V any](byID map[ID]V) []V {
	values := make([]V, 0, len(byID))
	for _, id := range slices.Sorted(maps.Keys(byID)) {
		values = append(values, byID[id])
	}
	return values
}

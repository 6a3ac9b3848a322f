package vmm

import (
	"bytes"
	"maps"
	"slices"
	"testing"

	"github.com/ssisim/ssisim/internal/testing/testenv"
	"pgregory.net/rapid"
)

// window is where the machine works. It straddles a boundary at every level of the page tables.
var window = pages(1<<27-6, 1<<27+6)

const objectPages = 6

// machine applies random operations to a group and to its model.
type machine struct {
	mem   *Memory
	group *Group
	model model
	files map[ID]*memoryFile

	pending      *Snapshot // being "written" while the group goes on
	pendingModel model
	image        image
	imageModel   model
}

func TestGroupAndItsSnapshotsMatchAPlainMapOfPages(t *testing.T) {
	testenv.ScaleProperties(t)
	rapid.Check(t, func(t *rapid.T) {
		m := newMachine(t)
		actions := rapid.StateMachineActions(m)
		for _, name := range []string{"store", "more stores", "yet more stores"} {
			actions[name] = m.Store
		}
		for range 12 { // long enough for chains of images
			t.Repeat(actions)
		}
		m.Compare(t)
	})
}

func newMachine(t *rapid.T) *machine {
	m := &machine{mem: newTestMemory(t, 500), files: map[ID]*memoryFile{}}
	m.group, m.model = m.mem.NewGroup(), model{map[ID]modelSpace{}, map[ID][]byte{}}
	t.Cleanup(m.crash)
	s, err := m.group.NewSpace()
	check(t, err)
	m.model.spaces[s.ID()] = modelSpace{}
	m.mapRegion(t, s, Region{Range: window, Prot: readWrite})
	m.model.objects[m.group.NewObject(objectPages*PageSize).ID()] = make([]byte, objectPages*PageSize)
	for _, text := range []string{"first", "other"} {
		file := &memoryFile{data: bytes.Repeat([]byte(text), objectPages*PageSize)[:objectPages*PageSize]}
		id := m.group.NewFileObject(file, int64(len(file.data))).ID()
		m.files[id], m.model.objects[id] = file, slices.Clone(file.data)
	}
	return m
}

func (m *machine) crash() {
	m.group.Release()
	if m.pending != nil {
		m.pending.Release()
		m.pending = nil
	}
}

func drawKey[V any](t *rapid.T, byID map[ID]V) ID {
	return rapid.SampledFrom(slices.Sorted(maps.Keys(byID))).Draw(t, "id")
}

func (m *machine) drawSpace(t *rapid.T) (*Space, modelSpace) {
	id := drawKey(t, m.model.spaces)
	return m.group.Space(id), m.model.spaces[id]
}

func drawRange(t *rapid.T) Range {
	first := rapid.Uint64Range(window.Start.PageNumber(), window.End.PageNumber()-1).Draw(t, "first")
	return pages(first, first+rapid.Uint64Range(1, 4).Draw(t, "pages")).intersect(window)
}

func drawProt(t *rapid.T) Prot {
	return rapid.SampledFrom([]Prot{readWrite, readWrite, readWrite, Read, 0}).Draw(t, "prot")
}

func drawBytes(t *rapid.T) []byte { return rapid.SliceOfN(rapid.Byte(), 1, 8).Draw(t, "bytes") }

// wantMapped checks that a call failed just when its range had holes, and reports success.
func wantMapped(t *rapid.T, err error, covered bool) bool {
	if (err == nil) != covered {
		t.Fatalf("error %v, though wholly mapped is %v", err, covered)
	}
	return covered
}

func (m *machine) Check(*rapid.T) {} // reading would warm the TLB and tables after every step

func (m *machine) Compare(t *rapid.T) { m.model.compare(t, m.group, window) }

func (m *machine) Map(t *rapid.T) {
	s, _ := m.drawSpace(t)
	region := Region{Range: drawRange(t), Prot: drawProt(t)}
	if rapid.Bool().Draw(t, "object") {
		region.Object = drawKey(t, m.model.objects)
		region.Offset = rapid.Uint64Range(0, 3).Draw(t, "offset") * PageSize
		region.Flags = rapid.SampledFrom([]Flags{0, MapShared}).Draw(t, "flags")
	}
	m.mapRegion(t, s, region)
}

func (m *machine) mapRegion(t *rapid.T, s *Space, region Region) {
	check(t, s.Map(region))
	for a := region.Start; a < region.End; a += PageSize {
		m.model.spaces[s.ID()][a] = modelPage{
			prot: region.Prot, flags: region.Flags, object: region.Object, offset: int(region.offsetOf(a)),
		}
	}
}

func (m *machine) Unmap(t *rapid.T) {
	s, want := m.drawSpace(t)
	r := drawRange(t)
	check(t, s.Unmap(r))
	want.unmap(r)
}

func (m *machine) Discard(t *rapid.T) {
	s, want := m.drawSpace(t)
	r := drawRange(t)
	wantMapped(t, s.Discard(r), want.covers(r))
	want.edit(r, func(p *modelPage) { p.private = nil })
}

func (m *machine) Protect(t *rapid.T) {
	s, want := m.drawSpace(t)
	r, prot := drawRange(t), drawProt(t)
	if wantMapped(t, s.Protect(r, prot), want.covers(r)) {
		want.edit(r, func(p *modelPage) { p.prot = prot })
	}
}

func (m *machine) SetFlags(t *rapid.T) {
	s, want := m.drawSpace(t)
	r, set := drawRange(t), rapid.SampledFrom([]Flags{0, NoFork, WipeOnFork, Unsaved}).Draw(t, "flags")
	const all = NoFork | WipeOnFork | Unsaved
	if wantMapped(t, s.SetFlags(r, set, all), want.covers(r)) {
		want.edit(r, func(p *modelPage) { p.flags = p.flags&^all | set })
	}
}

func (m *machine) Move(t *rapid.T) {
	s, want := m.drawSpace(t)
	from, to := drawRange(t), drawRange(t).Start
	target := Range{to, to + Addr(from.Len())}
	if target.End > window.End || target.Overlaps(from) {
		t.Skip("no room")
	}
	if wantMapped(t, s.Move(from, to), want.covers(from)) {
		for a := from.Start; a < from.End; a += PageSize {
			want[a-from.Start+to] = want[a]
		}
		want.unmap(from)
	}
}

func (m *machine) Store(t *rapid.T) {
	s, want := m.drawSpace(t)
	a := drawRange(t).Start + rapid.SampledFrom([]Addr{0, 100, PageSize - 3}).Draw(t, "offset")
	data := drawBytes(t)
	var failure FaultKind
	var stored int
	for ; stored < len(data); stored++ {
		if failure = m.model.storeByte(want, a+Addr(stored), data[stored]); failure != 0 {
			break
		}
	}
	if n, fault := s.Write(a, data); n != stored || kindOf(fault) != failure {
		t.Fatalf("Write(%v) = %d, %v; want %d and kind %d", a, n, fault, stored, failure)
	}
}

func (m *machine) Fork(t *rapid.T) {
	if len(m.model.spaces) == 4 {
		t.Skip("enough")
	}
	s, want := m.drawSpace(t)
	child, err := s.Fork()
	check(t, err)
	forked := maps.Clone(want)
	maps.DeleteFunc(forked, func(_ Addr, p modelPage) bool { return p.flags&NoFork != 0 })
	model{spaces: map[ID]modelSpace{0: forked}}.dropPrivate(func(p modelPage) bool { return p.flags&WipeOnFork != 0 })
	m.model.spaces[child.ID()] = forked
}

func (m *machine) Exit(t *rapid.T) {
	if len(m.model.spaces) == 1 {
		t.Skip("the last one")
	}
	s, _ := m.drawSpace(t)
	s.Release()
	delete(m.model.spaces, s.ID())
}

func (m *machine) WriteObject(t *rapid.T) {
	id, data := drawKey(t, m.model.objects), drawBytes(t)
	end := rapid.IntRange(1, objectPages).Draw(t, "end") * PageSize
	offset := end - len(data)
	if end < len(m.model.objects[id]) {
		offset += len(data) / 2
	}
	_, err := m.group.Object(id).WriteAt(data, int64(offset))
	check(t, err)
	m.model.objects[id] = resized(m.model.objects[id], max(end, len(m.model.objects[id])))
	copy(m.model.objects[id][offset:], data)
}

func (m *machine) Truncate(t *rapid.T) {
	id, size := drawKey(t, m.model.objects), rapid.IntRange(2, objectPages).Draw(t, "pages")*PageSize
	check(t, m.group.Object(id).Truncate(int64(size)))
	m.model.truncate(id, size)
}

func (m *machine) Flush(t *rapid.T) {
	id := drawKey(t, m.files)
	check(t, m.group.Object(id).Flush())
	if !bytes.Equal(m.files[id].data, m.model.objects[id]) {
		t.Fatalf("file %d is stale after a flush", id)
	}
}

func (m *machine) BeginCheckpoint(t *rapid.T) {
	if m.pending != nil {
		m.EndCheckpoint(t)
	}
	full, predicted := rapid.IntRange(0, 4).Draw(t, "full") == 4, m.group.FullPages()
	var err error
	m.pending, err = m.group.Snapshot(full)
	check(t, err)
	m.pendingModel = m.model.clone()
	m.pendingModel.dropPrivate(func(p modelPage) bool { return p.flags&Unsaved != 0 })

	distinct := map[uint64]bool{}
	for _, set := range m.pending.Sets {
		for _, page := range set.Pages {
			distinct[page.Identity()] = true
		}
	}
	delete(distinct, uint64(zeroFrame))
	if full && uint64(len(distinct)) != predicted {
		t.Fatalf("FullPages said %d, but a full snapshot has %d", predicted, len(distinct))
	}
}

// EndCheckpoint reads the snapshot only now, and checks a restart from it, unless it "fails".
func (m *machine) EndCheckpoint(t *rapid.T) {
	if m.pending == nil {
		t.Skip("none under way")
	}
	if rapid.IntRange(0, 3).Draw(t, "fail") != 3 {
		m.image, m.imageModel = m.image.with(t, m.pending), m.pendingModel
		m.pending.Commit()
		restored, _ := m.restore(t)
		defer restored.Release()
		m.imageModel.compare(t, restored, window)
	}
	m.pending.Release()
	m.pending = nil
}

func (m *machine) Restart(t *rapid.T) {
	if m.image.sets == nil {
		t.Skip("no image")
	}
	m.crash()
	m.group, m.files = m.restore(t)
	m.model = m.imageModel.clone()
}

// restore returns the last image with its files rolled back.
func (m *machine) restore(t *rapid.T) (*Group, map[ID]*memoryFile) {
	g, files := m.image.restore(t, m.mem), map[ID]*memoryFile{}
	for id, data := range m.imageModel.objects {
		g.Object(id).Hold()
		if m.files[id] != nil {
			files[id] = &memoryFile{data: slices.Clone(data)}
			g.Object(id).Attach(files[id])
		}
	}
	return g, files
}

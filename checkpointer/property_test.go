package checkpointer

import (
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/ssisim/ssisim/internal/testing/testenv"
	"github.com/ssisim/ssisim/vmm"
)

// window is where the machine works. It straddles a boundary at several levels of the trees.
var window = pages(1<<24-6, 1<<24+6)

const objectPages = 5

// machine applies random operations to memory, and checkpoints, prunes and restarts it.
type machine struct {
	*rig
	disk    *faultyDisk
	fulls   *Chain // another application, with full images of the same instants
	spaces  []vmm.ID
	objects []vmm.ID
	files   map[vmm.ID]*memoryFile
	filesAt map[Version]map[vmm.ID][]byte

	pending     *vmm.Snapshot // is written while the operations go on
	pendingFull Version
}

func TestAnyChainRestoresWhatAFullImageAndTheLiveMemoryHeld(t *testing.T) {
	testenv.ScaleProperties(t)
	rapid.Check(t, func(t *rapid.T) {
		m := newMachine(t)
		actions := rapid.StateMachineActions(m)
		actions["more stores"], actions["yet more stores"] = m.Store, m.Store
		actions["more checkpoints"] = m.BeginCheckpoint
		for range 4 {
			t.Repeat(actions)
		}
		versions, _, err := m.app().versions()
		check(t, err)
		m.wantRestores(versions...)
		verification, err := m.store.Verify(m.chain.App())
		check(t, err)
		wantEqual(t, "damage", verification.Damage, []Damage{})
	})
}

func newMachine(t *rapid.T) *machine {
	store, disk := newFaultyStore(t)
	m := &machine{
		rig: newRigOn(t, store, newChain(t, store), 1<<20), disk: disk, fulls: newChain(t, store),
		files: map[vmm.ID]*memoryFile{}, filesAt: map[Version]map[vmm.ID][]byte{},
	}
	t.Cleanup(m.abandonCheckpoint)
	m.mapFilled(window)
	m.spaces = []vmm.ID{m.space.ID()}
	m.objects = []vmm.ID{m.group.NewObject(objectPages * vmm.PageSize).ID()}
	for _, name := range []string{"first", "other"} {
		file := newMemoryFile(name, objectPages)
		id := m.group.NewFileObject(file, int64(len(file.data))).ID()
		m.objects, m.files[id] = append(m.objects, id), file
	}
	return m
}

func (m *machine) drawSpace(t *rapid.T) *vmm.Space {
	return m.group.Space(rapid.SampledFrom(m.spaces).Draw(t, "space"))
}

func (m *machine) drawObject(t *rapid.T) *vmm.Object {
	return m.group.Object(rapid.SampledFrom(m.objects).Draw(t, "object"))
}

func drawRange(t *rapid.T) vmm.Range {
	first := rapid.Uint64Range(window.Start.PageNumber(), window.End.PageNumber()-1).Draw(t, "first")
	return pages(first, first+rapid.Uint64Range(1, 4).Draw(t, "pages"))
}

func drawProt(t *rapid.T) vmm.Prot {
	return rapid.SampledFrom([]vmm.Prot{readWrite, readWrite, readWrite, vmm.Read, 0}).Draw(t, "prot")
}

func drawBytes(t *rapid.T) []byte {
	return rapid.OneOf(rapid.SliceOfN(rapid.Byte(), 1, 8), rapid.Just(zeroPage[:])).Draw(t, "bytes")
}

func (m *machine) Check(*rapid.T) {}

func (m *machine) Map(t *rapid.T) {
	region := vmm.Region{Range: drawRange(t), Prot: drawProt(t)}
	if rapid.Bool().Draw(t, "of an object") {
		region.Object = m.drawObject(t).ID()
		region.Offset = rapid.Uint64Range(0, 3).Draw(t, "offset") * vmm.PageSize
		region.Flags = rapid.SampledFrom([]vmm.Flags{0, vmm.MapShared}).Draw(t, "flags")
	}
	check(t, m.drawSpace(t).Map(region))
}

func (m *machine) Unmap(t *rapid.T) { check(t, m.drawSpace(t).Unmap(drawRange(t))) }

// These may meet holes or missing rights. Whatever they did by then must be saved all the same.

func (m *machine) Discard(t *rapid.T) { _ = m.drawSpace(t).Discard(drawRange(t)) }
func (m *machine) Protect(t *rapid.T) { _ = m.drawSpace(t).Protect(drawRange(t), drawProt(t)) }
func (m *machine) Move(t *rapid.T)    { _ = m.drawSpace(t).Move(drawRange(t), drawRange(t).Start) }

func (m *machine) SetForkFlags(t *rapid.T) {
	flags := rapid.SampledFrom([]vmm.Flags{0, vmm.NoFork, vmm.WipeOnFork}).Draw(t, "flags")
	_ = m.drawSpace(t).SetFlags(drawRange(t), flags, vmm.NoFork|vmm.WipeOnFork)
}

func (m *machine) Store(t *rapid.T) {
	offset := rapid.SampledFrom([]vmm.Addr{0, 100, vmm.PageSize - 3}).Draw(t, "offset")
	_, _ = m.drawSpace(t).Write(drawRange(t).Start+offset, drawBytes(t))
}

func (m *machine) Fork(t *rapid.T) {
	if len(m.spaces) == 4 {
		t.Skip("enough")
	}
	child, err := m.drawSpace(t).Fork()
	check(t, err)
	m.spaces = append(m.spaces, child.ID())
}

func (m *machine) Exit(t *rapid.T) {
	if len(m.spaces) == 1 {
		t.Skip("the last one")
	}
	s := m.drawSpace(t)
	m.spaces = slices.DeleteFunc(m.spaces, func(id vmm.ID) bool { return id == s.ID() })
	s.Release()
}

func (m *machine) WriteObject(t *rapid.T) {
	_, err := m.drawObject(t).WriteAt(drawBytes(t), rapid.Int64Range(0, objectPages*vmm.PageSize).Draw(t, "offset"))
	check(t, err)
}

func (m *machine) Truncate(t *rapid.T) {
	check(t, m.drawObject(t).Truncate(rapid.Int64Range(0, 2*objectPages).Draw(t, "half pages")*vmm.PageSize/2))
}

func (m *machine) BeginCheckpoint(t *rapid.T) {
	if m.pending != nil {
		m.EndCheckpoint(t)
	}
	// Not every time, because to the memory this is a failed checkpoint.
	if m.pendingFull = 0; rapid.Bool().Draw(t, "with a full image") {
		full := m.snapshot(Full)
		image, err := m.fulls.Write(background, full, Checkpoint{})
		full.Release()
		check(t, err)
		m.pendingFull = image.Version
	}
	m.pending = m.snapshot(Incremental)
	m.saved[m.chain.next] = readContents(t, m.group, m.pending.Layout)
	m.filesAt[m.chain.next] = map[vmm.ID][]byte{}
	for id, file := range m.files {
		m.filesAt[m.chain.next][id] = slices.Clone(file.data)
	}
}

func (m *machine) EndCheckpoint(t *rapid.T) {
	if m.pending == nil {
		t.Skip("none under way")
	}
	m.meta.Compress = rapid.Bool().Draw(t, "compress")
	if rapid.IntRange(0, 3).Draw(t, "fails") == 3 {
		m.disk.failOnce(rapid.IntRange(1, 12).Draw(t, "failing operation"))
	}
	image, err := m.finish(m.pending)
	m.pending = nil
	if failed := m.disk.mend(); err != nil && failed {
		return
	}
	check(t, err)
	m.wantRestores(image.Version)
	if m.pendingFull != 0 {
		m.wantRestoresFrom(m.fulls.app, m.pendingFull, m.saved[image.Version])
	}
}

func (m *machine) abandonCheckpoint() {
	if m.pending != nil {
		m.pending.Release()
		m.pending = nil
	}
}

func (m *machine) Prune(t *rapid.T) {
	m.wantRestores(m.prune(rapid.IntRange(1, 4).Draw(t, "keep")).Kept...)
}

func (m *machine) Restart(t *rapid.T) {
	versions, _, err := m.app().versions()
	check(t, err)
	if len(versions) == 0 {
		t.Skip("no image")
	}
	v := rapid.SampledFrom(versions).Draw(t, "version")
	m.abandonCheckpoint()
	m.restart(v)
	m.spaces = nil
	for _, space := range m.saved[v].layout.Spaces {
		m.spaces = append(m.spaces, space.ID)
	}
	m.space = m.group.Space(m.spaces[0])
	for _, id := range m.objects {
		m.group.Object(id).Hold()
	}
	for _, id := range slices.Sorted(maps.Keys(m.files)) {
		m.files[id] = &memoryFile{slices.Clone(m.filesAt[v][id])}
		m.group.Object(id).Attach(m.files[id])
	}
}

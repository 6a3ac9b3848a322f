package checkpointer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"strings"

	"github.com/ssisim/ssisim/vmm"
)

// failer is what testing.T, testing.B and rapid.T have in common.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
	Cleanup(func())
}

const (
	readWrite  = vmm.Read | vmm.Write
	testMemory = 32 << 20
)

var background = context.Background()

func check(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func wantEqual[T any](t failer, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

func wantError(t failer, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

func wantDamage(t failer, err error, path string) {
	t.Helper()
	var damage *DamageError
	if !errors.As(err, &damage) || damage.Path != path || !strings.Contains(err.Error(), path) {
		t.Fatalf("got error %v, want one that names %s", err, path)
	}
}

func tempDir(t failer) string {
	dir, err := os.MkdirTemp("", "ssi-store-")
	check(t, err)
	t.Cleanup(func() { check(t, os.RemoveAll(dir)) })
	return dir
}

func openStore(t failer, dir string) *Store {
	store, err := Open(dir, Options{NoSync: true})
	check(t, err)
	return store
}

// newMemory returns a memory that must be empty again when the test ends.
func newMemory(t failer, size uint64) *vmm.Memory {
	mem, err := vmm.NewMemory(size)
	check(t, err)
	t.Cleanup(func() {
		wantEqual(t, "bytes in leaked frames", mem.Used(), 0)
		check(t, mem.Close())
	})
	return mem
}

func lockApp(t failer, store *Store, id AppID) *Chain {
	t.Helper()
	chain, err := store.Lock(id)
	check(t, err)
	t.Cleanup(func() { check(t, chain.Close()) })
	return chain
}

func newChain(t failer, store *Store) *Chain {
	id, err := store.NewApp(Launch{Command: []string{"test"}})
	check(t, err)
	return lockApp(t, store, id)
}

// rig is an application without a kernel: memory, and a chain to save it in.
type rig struct {
	t     failer
	store *Store
	chain *Chain
	mem   *vmm.Memory
	group *vmm.Group
	space *vmm.Space // the first one
	meta  Checkpoint
	// saved is what the live memory held at each version.
	saved map[Version]contents
}

func newRig(t failer) *rig {
	store := openStore(t, tempDir(t))
	return newRigOn(t, store, newChain(t, store), testMemory)
}

func newRigOn(t failer, store *Store, chain *Chain, memory uint64) *rig {
	r := &rig{t: t, store: store, chain: chain, mem: newMemory(t, memory), saved: map[Version]contents{}}
	r.group = r.mem.NewGroup()
	t.Cleanup(func() { r.group.Release() })
	r.space = r.newSpace()
	return r
}

func (r *rig) app() appDir { return r.chain.app }

func (r *rig) newSpace() *vmm.Space {
	s, err := r.group.NewSpace()
	check(r.t, err)
	return s
}

func (r *rig) fork() *vmm.Space {
	child, err := r.space.Fork()
	check(r.t, err)
	return child
}

func pages(first, end uint64) vmm.Range {
	return vmm.Range{Start: vmm.PageAddr(first), End: vmm.PageAddr(end)}
}

// mapFilled maps private memory, and fills it with bytes that do not compress.
func (r *rig) mapFilled(where vmm.Range) {
	check(r.t, r.space.Map(vmm.Region{Range: where, Prot: readWrite}))
	var seed [32]byte
	copy(seed[:], where.String())
	source, page := rand.NewChaCha8(seed), make([]byte, vmm.PageSize)
	for a := where.Start; a < where.End; a += vmm.PageSize {
		_, _ = source.Read(page) // cannot fail
		r.poke(r.space, a, string(page))
	}
}

// mapFile privately maps a new file in which every page differs.
func (r *rig) mapFile(where vmm.Range, prot vmm.Prot, name string) *memoryFile {
	file := newMemoryFile(name, int(where.Len()/vmm.PageSize))
	o := r.group.NewFileObject(file, int64(where.Len()))
	check(r.t, r.space.Map(vmm.Region{Range: where, Prot: prot, Object: o.ID(), Name: name}))
	o.Release()
	return file
}

func (r *rig) poke(s *vmm.Space, a vmm.Addr, text string) {
	r.t.Helper()
	if _, fault := s.Write(a, []byte(text)); fault != nil {
		r.t.Fatalf("%v", fault)
	}
}

// dirty writes to the given pages of the first space.
func (r *rig) dirty(text string, numbers ...uint64) {
	r.t.Helper()
	for _, number := range numbers {
		r.poke(r.space, vmm.PageAddr(number), text)
	}
}

func (r *rig) snapshot(kind Kind) *vmm.Snapshot {
	snap, err := r.group.Snapshot(kind == Full)
	check(r.t, err)
	return snap
}

// finish writes a snapshot as a node does.
func (r *rig) finish(snap *vmm.Snapshot) (Image, error) {
	defer snap.Release()
	image, err := r.chain.Write(background, snap, r.meta)
	if err == nil {
		snap.Commit()
	}
	return image, err
}

// save takes a checkpoint and does not touch the memory.
func (r *rig) save(kind Kind) Image {
	r.t.Helper()
	image, err := r.finish(r.snapshot(kind))
	check(r.t, err)
	return image
}

// checkpoint is save, and notes what a restart must bring back.
func (r *rig) checkpoint(kind Kind) Image {
	r.t.Helper()
	snap := r.snapshot(kind)
	r.saved[r.chain.next] = readContents(r.t, r.group, snap.Layout)
	image, err := r.finish(snap)
	check(r.t, err)
	return image
}

// restart drops the memory and the chain, and goes on from a version.
func (r *rig) restart(v Version) {
	r.t.Helper()
	r.group.Release()
	check(r.t, r.chain.Close())
	r.chain = lockApp(r.t, r.store, r.chain.App())
	restored, err := r.chain.Restore(background, r.mem, v)
	check(r.t, err)
	r.group, r.space = restored.Group, restored.Group.Space(r.space.ID())
}

// load restores a version beside the running application, and returns what it holds.
func (r *rig) load(a appDir, v Version) (contents, error) {
	m, pin, err := a.pin(v)
	if err != nil {
		return contents{}, err
	}
	defer pin.unlock()
	group, err := (&loader{app: a, manifest: m}).load(background, r.mem)
	if err != nil {
		return contents{}, err
	}
	defer group.Release()
	snap, err := group.Snapshot(true)
	check(r.t, err)
	snap.Release()
	return readContents(r.t, group, snap.Layout), nil
}

// wantRestores checks that the versions restore to what the live memory held.
func (r *rig) wantRestores(versions ...Version) {
	r.t.Helper()
	for _, v := range versions {
		r.wantRestoresFrom(r.app(), v, r.saved[v])
	}
}

func (r *rig) wantRestoresFrom(a appDir, v Version, want contents) {
	r.t.Helper()
	got, err := r.load(a, v)
	check(r.t, err)
	if difference := got.differenceFrom(want); difference != "" {
		r.t.Fatalf("version %d of %s: %s", v, a.dir, difference)
	}
}

func (r *rig) prune(keep int) Pruned {
	r.t.Helper()
	pruned, err := r.chain.Prune(keep)
	check(r.t, err)
	return pruned
}

// contents is all that programs could find out about their memory.
type contents struct {
	layout vmm.Layout
	pages  map[pageName]string
}

type pageName struct {
	owner vmm.ID
	addr  vmm.Addr
}

func readContents(t failer, g *vmm.Group, layout vmm.Layout) contents {
	c := contents{layout, map[pageName]string{}}
	for _, space := range layout.Spaces {
		for _, region := range space.Regions {
			c.readRegion(t, g.Space(space.ID), region)
		}
	}
	for _, o := range layout.Objects {
		if !o.IsFile && o.Size > 0 {
			data := make([]byte, o.Size)
			_, err := g.Object(o.ID).ReadAt(data, 0)
			check(t, err)
			c.pages[pageName{owner: o.ID}] = string(data)
		}
	}
	return c
}

func (c contents) readRegion(t failer, s *vmm.Space, region vmm.Region) {
	if region.Prot == 0 {
		check(t, s.Protect(region.Range, vmm.Read))
		defer func() { check(t, s.Protect(region.Range, 0)) }()
	}
	for a := region.Start; a < region.End; a += vmm.PageSize {
		page, fault := s.Translate(a, vmm.Read)
		if fault != nil {
			page = []byte(fault.Error())
		}
		c.pages[pageName{s.ID(), a}] = string(page)
	}
}

func (c contents) differenceFrom(want contents) string {
	if got, want := fmt.Sprintf("%#v", plain(c.layout)), fmt.Sprintf("%#v", plain(want.layout)); got != want {
		return fmt.Sprintf("the layout is\n%s, and should be\n%s", got, want)
	}
	for name := range maps.Keys(want.pages) {
		if c.pages[name] != want.pages[name] {
			return fmt.Sprintf("page %v of %d holds %.24q..., and should hold %.24q...", name.addr, name.owner, c.pages[name], want.pages[name])
		}
	}
	return ""
}

// plain makes an empty list of regions nil.
func plain(layout vmm.Layout) vmm.Layout {
	layout.Spaces = slices.Clone(layout.Spaces)
	for i := range layout.Spaces {
		layout.Spaces[i].Regions = append([]vmm.Region(nil), layout.Spaces[i].Regions...)
	}
	return layout
}

// memoryFile is a file without a disk.
type memoryFile struct{ data []byte }

func newMemoryFile(name string, pages int) *memoryFile {
	file := &memoryFile{}
	for page := range pages {
		file.data = append(file.data, bytes.Repeat(fmt.Appendf(nil, "%s %d ", name, page), vmm.PageSize)[:vmm.PageSize]...)
	}
	return file
}

func (f *memoryFile) ReadAt(p []byte, offset int64) (int, error) {
	return bytes.NewReader(f.data).ReadAt(p, offset)
}

func (f *memoryFile) WriteAt(p []byte, offset int64) (int, error) {
	err := f.Truncate(max(int64(len(f.data)), offset+int64(len(p))))
	return copy(f.data[offset:], p), err
}

func (f *memoryFile) Truncate(size int64) error {
	f.data = append(f.data, make([]byte, max(0, int(size)-len(f.data)))...)[:size]
	return nil
}

func (f *memoryFile) Close() error { return nil }

package vmm

import (
	"bytes"
	"io"
	"strings"
	"testing"
)

// checkpoint commits an incremental snapshot on top of base.
func checkpoint(t *testing.T, g *Group, base image) image {
	snap, err := g.Snapshot(false)
	check(t, err)
	defer snap.Release()
	next := base.with(t, snap)
	snap.Commit()
	return next
}

func TestIncrementalSnapshotHoldsOnlyWhatChanged(t *testing.T) {
	g, s := newTestSpace(t, 64)
	file := g.NewFileObject(&memoryFile{data: make([]byte, 8*PageSize)}, 8*PageSize)
	check(t, s.Map(Region{Range: pages(1, 9), Prot: readWrite}))
	check(t, s.Map(Region{Range: pages(11, 19), Prot: Read, Object: file.ID()}))
	store(t, s, PageAddr(1), strings.Repeat("x", 8*PageSize))
	checkpoint(t, g, image{})

	store(t, s, PageAddr(3), "changed")
	check(t, s.Protect(pages(1, 9), Read))
	_, err := s.Fork()
	check(t, err)
	snap, err := g.Snapshot(false)
	check(t, err)
	defer snap.Release()
	var got []Page
	for _, set := range snap.Sets {
		got = append(got, set.Pages...)
	}
	if len(got) != 2 || got[0] != got[1] || got[0].Addr != PageAddr(3) {
		t.Errorf("pages %+v, want page 3, the same in parent and child", got)
	}
}

func TestMappingEverNewAddressesLeavesABoundedRecord(t *testing.T) {
	g, s := newTestSpace(t, 64)
	kept, gone := PageAddr(1001), PageAddr(2000)
	for _, a := range []Addr{kept, gone} {
		check(t, s.Map(Region{Range: pageAt(a), Prot: readWrite}))
		store(t, s, a, "old")
	}
	base := checkpoint(t, g, image{})
	for i := range uint64(maxReplaced + 100) {
		r := pageAt(PageAddr(2 + 2*i))
		check(t, s.Map(Region{Range: r, Prot: readWrite}))
		if i%1024 == 0 {
			store(t, s, r.Start, "passing")
		}
		check(t, s.Unmap(r))
	}
	if open := s.history.open; open.replaced.starts.Len() > 100 || open.written.Len() > 0 {
		t.Errorf("the record has %d ranges and %d pages", open.replaced.starts.Len(), open.written.Len())
	}
	got := checkpoint(t, g, base).sets[SetKey{s.ID(), Private}]
	if len(got) != 1 || got[kept] == nil || string(got[kept][:3]) != "old" {
		t.Errorf("the image has %d pages, want the one that stayed", len(got))
	}
}

func TestSnapshotNeverCostsTheApplicationMemory(t *testing.T) {
	g, s := newTestSpace(t, 8) // four tables and four pages
	check(t, s.Map(Region{Range: pages(1, 5), Prot: readWrite}))
	store(t, s, PageAddr(1), strings.Repeat("a", 4*PageSize))
	snap, err := g.Snapshot(true)
	check(t, err)
	defer snap.Release()
	store(t, s, PageAddr(1), strings.Repeat("b", 4*PageSize))
	if copied := g.mem.Copied(); copied != 4*PageSize {
		t.Errorf("the snapshot alone holds %d bytes", copied)
	}
	if _, err := g.Snapshot(true); err == nil {
		t.Error("a second snapshot began beside the first")
	}
}

func TestSnapshotThatCouldNotBeRestoredIsRefused(t *testing.T) {
	g, s := newTestSpace(t, 8)
	check(t, s.Map(Region{Range: pages(1, 1<<28), Prot: Read, Object: g.NewFileObject(&memoryFile{}, 1<<40).ID()}))
	if _, err := g.Snapshot(true); err == nil || !strings.Contains(err.Error(), "would not fit") {
		t.Errorf("Snapshot: %v", err)
	}
	if _, _, err := g.Handover(); err == nil {
		t.Error("Handover listed a tebibyte of pages")
	}
}

func TestSnapshotIsReadWhileTheGroupGoesOn(t *testing.T) {
	const size = 64 * PageSize
	g, s := newTestSpace(t, 256)
	old, changed := strings.Repeat("a", size), strings.Repeat("b", size)
	file := &memoryFile{data: []byte(old)}
	o := g.NewFileObject(fixedSize{file}, size)
	check(t, s.Map(Region{Range: pages(0, 64), Prot: readWrite}))
	check(t, s.Map(Region{Range: pages(64, 128), Prot: Read, Object: o.ID()}))
	store(t, s, 0, old)
	snap, err := g.Snapshot(true)
	check(t, err)

	intact := make(chan int)
	go func() {
		count := 0
		for _, set := range snap.Sets {
			for _, page := range set.Pages {
				if content, _ := snap.Content(page, make([]byte, PageSize)); string(content) == old[:PageSize] {
					count++
				}
			}
		}
		intact <- count
	}()
	store(t, s, 0, changed)
	_, err = io.WriteString(io.NewOffsetWriter(o, 0), changed)
	check(t, err)
	o.Release()
	s.Release()
	if count := <-intact; count != 128 {
		t.Errorf("%d of 128 pages have their old content", count)
	}
	if snap.Release(); !file.closed {
		t.Error("the file outlived its last user")
	}
}

// fixedSize lets different parts of a memoryFile be used concurrently.
type fixedSize struct{ *memoryFile }

func (f fixedSize) WriteAt(p []byte, offset int64) (int, error) { return copy(f.data[offset:], p), nil }

func TestRestoredMappingOutlivesItsFile(t *testing.T) {
	g, s := newTestSpace(t, 32)
	library := g.NewFileObject(&memoryFile{data: []byte("original")}, 8)
	check(t, s.Map(Region{Range: pages(1, 2), Prot: readWrite, Object: library.ID()}))
	store(t, s, PageAddr(1), "patched!")

	restored := checkpoint(t, g, image{}).restore(t, g.mem)
	defer restored.Release()
	s = restored.Space(s.ID())
	wantText(t, s, PageAddr(1), "patched!")
	check(t, s.Discard(pages(1, 2)))
	wantText(t, s, PageAddr(1), "original\x00")
}

func TestSharedStoresReachTheFileUnlessTheNodeDies(t *testing.T) {
	for want, end := range map[string]func(*Group, *Space){
		"new": func(_ *Group, s *Space) { s.Release() },
		"old": func(g *Group, _ *Space) { g.Release() },
	} {
		g, s := newTestSpace(t, 16)
		file := &memoryFile{data: []byte("old")}
		o := g.NewFileObject(file, 3)
		check(t, s.Map(Region{Range: pages(1, 2), Prot: readWrite, Flags: MapShared, Object: o.ID()}))
		o.Release()
		store(t, s, PageAddr(1), "new, and more beyond the end")
		if end(g, s); string(file.data) != want || !file.closed {
			t.Errorf("file %+v, want %q and closed", file, want)
		}
	}
}

func TestTruncationZeroesTheRestOfTheLastPage(t *testing.T) {
	g, s := newTestSpace(t, 16)
	o := g.NewFileObject(&memoryFile{data: []byte("abcdef")}, 6)
	check(t, s.Map(Region{Range: pages(1, 2), Prot: Read, Object: o.ID()}))
	wantText(t, s, PageAddr(1), "abcdef")
	first := checkpoint(t, g, image{})
	check(t, o.Truncate(2))
	restored := checkpoint(t, g, first).restore(t, g.mem)
	defer restored.Release()
	for _, s := range []*Space{s, restored.Space(s.ID())} {
		wantText(t, s, PageAddr(1), "ab\x00\x00\x00\x00")
	}
}

func TestReloadShowsAChangeFromOutside(t *testing.T) {
	g, s := newTestSpace(t, 16)
	file := &memoryFile{data: []byte("old")}
	o := g.NewFileObject(file, 3)
	check(t, s.Map(Region{Range: pages(1, 3), Prot: Read, Object: o.ID()}))
	wantText(t, s, PageAddr(1), "old")
	first := checkpoint(t, g, image{})
	file.data = bytes.Repeat([]byte("new!"), PageSize/2)
	o.Reload(2 * PageSize)
	restored := checkpoint(t, g, first).restore(t, g.mem)
	defer restored.Release()
	for _, s := range []*Space{s, restored.Space(s.ID())} {
		wantText(t, s, PageAddr(1), string(file.data))
	}
}

func TestRestoreRefusesAnImpossibleImage(t *testing.T) {
	mem := newTestMemory(t, 16)
	space := func(regions ...Region) Layout {
		return Layout{NextID: 2, Spaces: []SpaceLayout{{ID: 1, Regions: regions}}}
	}
	for name, layout := range map[string]Layout{
		"id not given out":   {NextID: 1, Spaces: []SpaceLayout{{ID: 1}}},
		"id used twice":      {NextID: 2, Spaces: []SpaceLayout{{ID: 1}}, Objects: []ObjectLayout{{ID: 1}}},
		"negative size":      {NextID: 2, Objects: []ObjectLayout{{ID: 1, Size: -1}}},
		"overlap":            space(Region{Range: pages(1, 3)}, Region{Range: pages(2, 4)}),
		"missing object":     space(Region{Range: pages(1, 3), Object: 7}),
		"shared, but nobody": space(Region{Range: pages(1, 3), Flags: MapShared}),
	} {
		if _, err := mem.Restore(layout); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
	r, err := mem.Restore(space(Region{Range: pages(1, 3)}))
	check(t, err)
	defer r.Abort()
	for key, a := range map[SetKey]Addr{
		{1, Private}: PageAddr(3), {1, Mapped}: PageAddr(1), {1, Shared}: 0, {5, Private}: PageAddr(1),
	} {
		if err := r.PlaceZero(key, a); err == nil {
			t.Errorf("a page at %v in %v: accepted", a, key)
		}
	}
}

package checkpointer

import (
	"os"
	"strings"
	"testing"

	"github.com/ssisim/ssisim/vmm"
)

func extent(first, end uint64, v Version) Extent {
	return Extent{vmm.PageAddr(first), vmm.PageAddr(end), v}
}

func TestShowSaysWhichVersionHoldsWhichPages(t *testing.T) {
	r := newBusyRig(t)
	r.save(Full)
	r.dirty("new", 17, 18, 34, 41)
	r.dirty(string(zeroPage[:]), 20)
	r.save(Incremental)

	detail := must(r.store.Show(r.chain.App(), 0))
	regions := detail.Spaces[0].Regions
	wantEqual(t, "heap", regions[0].Extents,
		[]Extent{extent(16, 17, 1), extent(17, 19, 2), extent(19, 20, 1), extent(20, 21, 0), extent(21, 24, 1)})
	wantEqual(t, "library", regions[1], RegionDetail{
		Region{library.Start, library.End, "rw-p", 2, 0, "library"},
		[]Extent{extent(32, 34, 1), extent(34, 35, 2), extent(35, 36, 1)},
	})
	wantEqual(t, "stack", regions[3].Extents, []Extent{extent(1061, 1062, 1)})
	wantEqual(t, "shared memory", detail.Objects, []ObjectDetail{{3, 2 * vmm.PageSize, []Extent{extent(0, 1, 1), extent(1, 2, 2)}}})
	wantEqual(t, "own file", detail.Files[1], FileDetail{2, r.app().pagesPath(2), pagesHeaderSize + 4*rawBlockSize, 4, 4 * rawBlockSize})
}

func TestDiffComparesContent(t *testing.T) {
	r := newBusyRig(t)
	r.save(Full)
	r.dirty("old", 16)
	r.dirty("new", 17, 18, 1060)
	check(t, r.space.Unmap(library))
	r.meta = Checkpoint{Compress: true, State: []byte("other")}
	r.save(Full)

	diff := must(r.store.Diff(r.chain.App(), 1, 2))
	wantEqual(t, "state changed", diff.StateChanged, true)
	wantEqual(t, "memory", diff.Memory, []MemoryDiff{{
		ID: 1, Change: Changed,
		RemovedRegions: []Region{{library.Start, library.End, "rw-p", 2, 0, "library"}},
		AddedRegions:   []Region{},
		Pages: []PageChange{
			{vmm.PageAddr(17), vmm.PageAddr(19), Changed, ""},
			{library.Start, library.End, Removed, "library"},
			{vmm.PageAddr(1060), vmm.PageAddr(1061), Added, "[stack]"},
		},
	}})
	wantEqual(t, "a version and itself", must(r.store.Diff(r.chain.App(), 2, 2)).Memory, []MemoryDiff{})
}

func TestAListingShowsDamagedVersions(t *testing.T) {
	r := newChainOf(t, 3)
	check(t, os.Remove(r.app().manifestPath(2)))
	check(t, os.Remove(r.app().pagesPath(3)))
	versions := must(r.store.Describe(r.chain.App())).Versions
	for i, path := range []string{r.app().manifestPath(2), r.app().pagesPath(3)} {
		if entry := versions[i+1]; !strings.Contains(entry.Problem, path) {
			t.Errorf("version %d has the problem %q, want one with %s", entry.Version, entry.Problem, path)
		}
	}
	wantEqual(t, "sound images", must(r.store.Images(r.chain.App())), []Image{versions[0].Image})
}

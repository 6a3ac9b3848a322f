package checkpointer

import (
	"fmt"
	"math/rand/v2"
	"os"
	"testing"
	"time"

	"github.com/ssisim/ssisim/internal/image/bookkeeping"
	"github.com/ssisim/ssisim/internal/image/disk"
	"github.com/ssisim/ssisim/internal/testing/testenv"
)

func (r *rig) directories() []Version {
	versions, err := numbered[Version](disk.Host{}, r.app().dir, versionPrefix, "")
	check(r.t, err)
	return versions
}

func TestPruningKeepsTheFilesThatKeptVersionsRead(t *testing.T) {
	r := newChainOf(t, 1)
	for v := range uint64(4) {
		r.meta.JournalMark = 100 + v
		r.dirty(fmt.Sprint(v), 5)
		r.checkpoint(Incremental)
	}
	wantEqual(t, "kept with 0", r.prune(0).Kept, []Version{1, 2, 3, 4, 5})
	before := must(r.store.Size())
	pruned := r.prune(2)
	wantEqual(t, "result", pruned, Pruned{10000, []Version{1, 2, 3}, []Version{4, 5}, before - must(r.store.Size()), 102})
	wantEqual(t, "directories", r.directories(), []Version{1, 4, 5})
	r.wantRestores(4, 5)
	_, err := r.chain.Restore(background, r.mem, 1)
	wantError(t, err, ErrUnknownVersion)
}

func TestPruningCountsOnlyRestartableVersions(t *testing.T) {
	r := newChainOf(t, 5)
	check(t, os.Remove(r.app().pagesPath(4)))
	wantEqual(t, "kept", r.prune(2).Kept, []Version{2, 3, 4, 5})
	r.wantRestores(2, 3)
}

func TestPruningKeepsWhatAnUnreadableManifestMayNeed(t *testing.T) {
	r := newChainOf(t, 2)
	r.prune(1)
	r.checkpoint(Full)
	r.restart(2)
	r.checkpoint(Incremental)
	flipBit(t, r.app().manifestPath(4), 30)
	r.chain.Resume(0)
	wantEqual(t, "kept", r.prune(1).Kept, []Version{3, 4})
	flipBit(t, r.app().manifestPath(4), 30)
	r.wantRestores(3, 4)
}

func TestPruningSparesWhatARunningApplicationBuildsOn(t *testing.T) {
	r := newChainOf(t, 3)
	r.checkpoint(Full)
	r.restart(2)
	other := openStore(t, r.store.dir)
	pruned, err := other.Prune(r.chain.App(), 1)
	check(t, err)
	wantEqual(t, "kept", pruned.Kept, []Version{2, 4})
	_, err = other.RemoveVersions(r.chain.App(), 2)
	wantError(t, err, disk.ErrLocked)
	r.wantRestores(r.checkpoint(Incremental).Version)
}

func TestPruningSparesAVersionThatIsBeingRead(t *testing.T) {
	r := newChainOf(t, 2)
	_, pin, err := r.app().pin(2)
	check(t, err)
	r.checkpoint(Full)
	wantEqual(t, "kept", r.prune(1).Kept, []Version{2, 3})
	r.wantRestores(2)
	pin.unlock()
	r.prune(1)
	wantEqual(t, "directories", r.directories(), []Version{3})
}

func TestRemovingAVersionBreaksNoOtherAndFreesNoNumber(t *testing.T) {
	r := newChainOf(t, 4)
	r.chain.Resume(0)
	for _, v := range []Version{2, 4} {
		_, err := r.store.RemoveVersions(r.chain.App(), v)
		check(t, err)
	}
	_, err := r.store.RemoveVersions(r.chain.App(), 2)
	wantError(t, err, ErrUnknownVersion)
	wantEqual(t, "directories", r.directories(), []Version{1, 2, 3})
	r.restart(3)
	wantEqual(t, "next version", r.checkpoint(Incremental).Version, 5)
	r.wantRestores(1, 3, 5)
}

// dirtier writes to pages chosen at random.
type dirtier struct {
	random *rand.Rand
	pages  int
}

func newDirtier(tb testing.TB, pages int) dirtier {
	return dirtier{rand.New(rand.NewPCG(testenv.Seed(tb), 0)), pages}
}

func (d dirtier) dirtyOnePercent(r *rig) {
	for _, page := range d.random.Perm(d.pages)[:d.pages/100] {
		r.dirty(fmt.Sprint(d.random.Uint64()), uint64(page))
	}
}

func TestIncrementalImagesAloneKeepTheStoreBounded(t *testing.T) {
	testenv.Slow(t)
	const total, hot = 400, 40
	workloads := map[string]func(r *rig, d dirtier, round uint64){
		"at random": func(r *rig, d dirtier, _ uint64) { d.dirtyOnePercent(r) },
		"one page for good in every image": func(r *rig, _ dirtier, round uint64) {
			for page := range uint64(hot) {
				r.dirty(fmt.Sprint(round), page, hot+round)
			}
		},
		"only one page in every image": func(r *rig, _ dirtier, round uint64) { r.dirty("once", round) },
	}
	for name, work := range workloads {
		t.Run(name, func(t *testing.T) {
			r, d := newRig(t), newDirtier(t, total)
			r.mapFilled(pages(0, total))
			full := r.save(Full)
			for round := range uint64(bookkeeping.MaxChainFiles + 20) {
				work(r, d, round)
				r.save(Incremental)
				if round%20 != 15 {
					continue
				}
				r.prune(3)
				if size, files := must(r.store.Size()), len(r.directories()); size > bookkeeping.SparseShare*full.Bytes || files > bookkeeping.MaxChainFiles+3 {
					t.Fatalf("round %d: %d bytes in %d versions' files; a full image has %d", round, size, files, full.Bytes)
				}
			}
			r.wantRestores(r.checkpoint(Incremental).Version)
		})
	}
}

func TestEqualRunsWriteEqualCounts(t *testing.T) {
	run := func() (images []Image) {
		r, d := newRig(t), newDirtier(t, 200)
		r.mapFilled(pages(0, 200))
		r.meta.Compress = true
		r.save(Full)
		r.fork().Release()
		check(t, r.space.Discard(pages(0, 160)))
		for range 20 {
			d.dirtyOnePercent(r)
			image := r.save(Incremental)
			image.Created = time.Time{}
			images = append(images, image)
		}
		return images
	}
	first := run()
	wantEqual(t, "pages carried", first[0].CarriedPages, bookkeeping.MinCarry)
	wantEqual(t, "second run", run(), first)
}

// newChainWithKept has the incremental versions 2 to 5, of which 3 is to be kept.
func newChainWithKept(t *testing.T) *rig {
	r := newChainOf(t, 1)
	for v := range uint64(4) {
		r.meta.JournalMark, r.meta.Keep = 100+v, v == 1
		r.dirty(fmt.Sprint(v), 5)
		r.checkpoint(Incremental)
	}
	return r
}

func TestAKeptVersionOutlastsPruningUntilItIsRemoved(t *testing.T) {
	r := newChainWithKept(t)
	pruned := r.prune(1)
	wantEqual(t, "kept", pruned.Kept, []Version{3, 5})
	wantEqual(t, "oldest mark", pruned.OldestMark, 101)
	r.wantRestores(3, 5)
	wantEqual(t, "kept", must(r.store.RemoveVersions(10000, 3)).Kept, []Version{5})
}

func TestExpirySparesWhatRunsIsNewerOrIsKept(t *testing.T) {
	r := newChainWithKept(t)
	expire := func(before time.Time, want int) {
		t.Helper()
		gone := must(r.store.Expire(10000, before))
		app, _ := r.store.Describe(10000)
		if len(app.Versions) != want || gone != (want == 0) {
			t.Fatalf("gone: %v, with %+v left; want %d versions", gone, app.Versions, want)
		}
	}
	later := time.Now().Add(time.Hour)
	expire(later, 5)
	check(t, r.chain.Close())
	expire(later.Add(-2*time.Hour), 5)
	expire(later, 1)
	r.wantRestores(3)
	must(r.store.RemoveVersions(10000, 3))
	expire(later, 0)
}

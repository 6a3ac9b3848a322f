package checkpointer

import (
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ssisim/ssisim/internal/image/disk"
	"github.com/ssisim/ssisim/internal/testing/testenv"
)

// life takes a store through every kind of change, and keeps account of what it was promised.
type life struct {
	*rig
	disk *faultyDisk

	apps        []AppID // that must exist
	lastApp     AppID
	versions    []Version // of the first application, that must restart
	lastVersion Version
}

func newLife(t failer) *life {
	store, disk := newFaultyStore(t)
	l := &life{rig: newRigOn(t, store, nil, 2<<20), disk: disk}
	l.mapFilled(pages(16, 28))
	return l
}

// attempt runs a step, which may fail only if the disk did, and must succeed once that is mended.
func (l *life) attempt(step func() error) {
	l.t.Helper()
	if err := step(); err != nil {
		if !l.disk.mend() {
			l.t.Fatalf("on a sound disk: %v", err)
		}
		l.checkPromises(l.store)
		check(l.t, step())
	}
}

func (l *life) live() {
	l.attempt(l.addApp)
	l.attempt(func() (err error) { l.chain, err = l.store.Lock(l.apps[0]); return err })
	defer func() { check(l.t, l.chain.Close()) }()
	l.step(Full)
	l.step(Incremental, 16)
	l.step(Incremental, 17, 18, 19, 20, 21, 22, 23, 24, 25) // carries the rest of the first file
	l.step(Incremental, 16)
	l.step(Incremental, 17)

	newest := l.lastVersion
	l.versions = l.versions[:1]
	restored, err := l.chain.Restore(background, l.mem, l.versions[0])
	check(l.t, err)
	restored.Group.Release()
	l.attempt(func() (err error) {
		if l.app().has(newest) {
			_, err = l.store.RemoveVersions(l.apps[0], newest)
		}
		return err
	})

	l.attempt(l.addApp)
	l.apps = l.apps[:1]
	l.attempt(func() error {
		if !l.store.appDir(l.lastApp).exists() {
			return nil
		}
		return l.store.Remove(l.lastApp)
	})
}

func (l *life) addApp() error {
	id, err := l.store.NewApp(Launch{Command: []string{"test"}})
	if err == nil {
		l.apps, l.lastApp = append(l.apps, id), id
	}
	return err
}

// step changes pages, takes a checkpoint, and prunes to two versions.
func (l *life) step(kind Kind, changed ...uint64) {
	l.dirty(fmt.Sprint("after ", l.lastVersion), changed...)
	l.attempt(func() error {
		snap := l.snapshot(kind)
		l.saved[l.chain.next] = readContents(l.t, l.group, snap.Layout)
		v := l.chain.next
		_, err := l.finish(snap)
		if err == nil || l.app().has(v) { // a commit that could be neither synced nor taken back
			l.versions, l.lastVersion = append(l.versions, v), v
		}
		return err
	})
	l.versions = l.versions[max(0, len(l.versions)-2):]
	l.attempt(func() error { _, err := l.chain.Prune(2); return err })
}

// checkPromises checks that all that was promised is there, and that all that is there is whole.
func (l *life) checkPromises(store *Store) {
	ids, err := store.AppIDs()
	check(l.t, err)
	for _, id := range l.apps {
		wantEqual(l.t, fmt.Sprint("application ", id, " exists"), slices.Contains(ids, id), true)
	}
	for _, id := range ids {
		verification, err := store.Verify(id)
		check(l.t, err)
		wantEqual(l.t, "damage", verification.Damage, []Damage{})
		for _, v := range verification.Sound {
			l.wantRestoresFrom(store.appDir(id), v, l.saved[v])
		}
	}
	for _, v := range l.versions {
		wantEqual(l.t, fmt.Sprint("version ", v, " exists"), store.appDir(l.apps[0]).has(v), true)
	}
}

// checkGoesOn checks that a store can be used again, reuses no number, and clears its leftovers.
func (l *life) checkGoesOn(dir string) {
	store := openStore(l.t, dir)
	id, err := store.NewApp(Launch{})
	check(l.t, err)
	wantEqual(l.t, "the next id is new", id > l.lastApp, true)
	if len(l.apps) > 0 {
		id = l.apps[0]
	}
	chain := lockApp(l.t, store, id)
	defer release(chain)
	group := l.mem.NewGroup()
	defer group.Release()
	snap, err := group.Snapshot(true)
	check(l.t, err)
	defer snap.Release()
	image, err := chain.Write(background, snap, Checkpoint{})
	check(l.t, err)
	wantEqual(l.t, "the next version is new", image.Version > l.lastVersion, true)
	_, err = chain.Prune(1)
	check(l.t, err)

	left, err := numbered[Version](disk.Host{}, chain.app.dir, versionPrefix, "")
	check(l.t, err)
	wantEqual(l.t, "version directories", left, []Version{image.Version})
	check(l.t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, draftSuffix) || strings.HasSuffix(path, goneSuffix) {
			return fmt.Errorf("%s was left over", path)
		}
		return err
	}))
}

func TestStoreSurvivesAPowerCutAtEveryOperation(t *testing.T) {
	random := rand.New(rand.NewPCG(testenv.Seed(t), 0))
	survivals := []float64{0, 1, 0.5, 0.5, 0.5}
	if testenv.Brief() {
		survivals = survivals[2:3]
	}
	l, dir := newLife(t), t.TempDir()
	l.disk.before = func() {
		for _, survival := range survivals {
			l.disk.root.afterCrash(t, dir, survival, random)
			l.checkPromises(openStore(t, filepath.Join(dir, "store")))
			l.checkGoesOn(filepath.Join(dir, "store"))
			check(t, os.RemoveAll(dir))
		}
	}
	l.live()
	l.disk.before()
	t.Logf("cut the power at %d operations", l.disk.operations)
}

func TestStoreSurvivesAFailureOfEveryOperation(t *testing.T) {
	sound := newLife(t)
	sound.live()
	faults := map[string]func(d *faultyDisk, n int){
		"once":      (*faultyDisk).failOnce,
		"disk full": func(d *faultyDisk, n int) { d.failFrom, d.failUntil, d.onlyAllocating = n, math.MaxInt, true },
		"disk gone": func(d *faultyDisk, n int) { d.failFrom, d.failUntil = n, math.MaxInt },
	}
	for name, inject := range faults {
		if testenv.Brief() && name != "once" {
			continue
		}
		for n := 1; n <= sound.disk.operations; n++ {
			t.Run(fmt.Sprint(name, " at ", n), func(t *testing.T) {
				l := newLife(t)
				inject(l.disk, n)
				l.live()
				l.checkPromises(l.store)
				l.checkGoesOn(l.store.dir)
			})
		}
	}
}

package checkpointer

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ssisim/ssisim/vmm"
)

// Each benchmark alternates its subject and its baseline, and reports the median of their ratios.
// Run them with a fixed count:
//
//	go test ./checkpointer -run '^$' -bench . -benchtime 7x
const benchPages = 256 << 20 / vmm.PageSize

// figures collects one sample of each metric in each round.
type figures map[string][]float64

func (f figures) add(unit string, value float64) { f[unit] = append(f[unit], value) }

func (f figures) ratio(unit string, subject, baseline time.Duration) {
	f.add(unit, subject.Seconds()/baseline.Seconds())
}

func (f figures) report(b *testing.B) {
	b.ReportMetric(0, "ns/op")
	for unit, samples := range f {
		slices.Sort(samples)
		b.ReportMetric(samples[len(samples)/2], unit)
	}
}

func timed(work func()) time.Duration {
	start := time.Now()
	work()
	return time.Since(start)
}

// newBenchRig returns incompressible memory, and a store that syncs.
func newBenchRig(b *testing.B, total uint64) *rig {
	store := must(Open(b.TempDir(), Options{}))
	r := newRigOn(b, store, newChain(b, store), 2*total*vmm.PageSize)
	r.mapFilled(pages(0, total))
	return r
}

// timedSave returns how long the application stands still, and how long until the image is durable.
func (r *rig) timedSave(kind Kind) (image Image, pause, durable time.Duration) {
	var snap *vmm.Snapshot
	pause = timed(func() { snap = r.snapshot(kind) })
	durable = pause + timed(func() { image = must(r.chain.Write(background, snap, r.meta)) })
	pause += timed(func() {
		snap.Commit()
		snap.Release()
	})
	return image, pause, durable
}

// plainWrite writes and syncs a file, 1 MiB a call.
func plainWrite(b *testing.B, path string, data []byte) {
	f := must(os.Create(path))
	for chunk := range slices.Chunk(data, 1<<20) {
		must(f.Write(chunk))
	}
	check(b, closeAfter(f, f.Sync()))
}

// Targets: durable/plain-write 1.3, pause/plain-write 0.05, and ms/GiB the same for every size.
func BenchmarkFullCheckpoint(b *testing.B) {
	for _, mebibytes := range []uint64{100, 256, 1024} {
		b.Run(fmt.Sprint(mebibytes, "MiB"), func(b *testing.B) {
			total := mebibytes << 20 / vmm.PageSize
			r, f := newBenchRig(b, total), figures{}
			data, plainFile := readFile(b, r.app().pagesPath(r.save(Full).Version)), filepath.Join(b.TempDir(), "plain")
			for b.Loop() {
				for page := range total {
					r.dirty("again", page)
				}
				allocated := heapAllocated()
				_, pause, durable := r.timedSave(Full)
				f.add("allocated/guest", float64(heapAllocated()-allocated)/float64(mebibytes<<20))
				plain := timed(func() { plainWrite(b, plainFile, data) })
				f.ratio("durable/plain-write", durable, plain)
				f.ratio("pause/plain-write", pause, plain)
				f.add("ms/GiB", durable.Seconds()*1000*1024/float64(mebibytes))
				check(b, os.Remove(plainFile))
				r.prune(1)
			}
			f.report(b)
		})
	}
}

func heapAllocated() uint64 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.TotalAlloc
}

// Targets, with 1% of the pages dirty: time/full 0.1, bytes/full 0.02.
func BenchmarkIncrementalCheckpoint(b *testing.B) {
	for _, before := range []int{0, 100} {
		b.Run(fmt.Sprint("after", before), func(b *testing.B) {
			r, d, f := newBenchRig(b, benchPages), newDirtier(b, benchPages), figures{}
			for b.Loop() {
				full, _, fullTime := r.timedSave(Full)
				r.extendChain(d, before)
				d.dirtyOnePercent(r)
				image, _, durable := r.timedSave(Incremental)
				f.ratio("time/full", durable, fullTime)
				f.add("bytes/full", float64(image.Bytes)/float64(full.Bytes))
				f.add("ms", durable.Seconds()*1000)
				r.prune(1)
			}
			f.report(b)
		})
	}
}

func (r *rig) extendChain(d dirtier, incrementals int) {
	for range incrementals {
		d.dirtyOnePercent(r)
		r.save(Incremental)
	}
}

// Targets: full/plain-read 1.5, chain/full 2. All files are in the host's cache.
func BenchmarkRestart(b *testing.B) {
	r, f := newBenchRig(b, benchPages), figures{}
	image := r.save(Full)
	r.extendChain(newDirtier(b, benchPages), 100)
	for b.Loop() {
		plain := timedPlainRead(b, r.app().pagesPath(image.Version))
		full, chain := r.timedRestart(image.Version), r.timedRestart(image.Version+100)
		f.ratio("full/plain-read", full, plain)
		f.ratio("chain/full", chain, full)
		f.add("ms", full.Seconds()*1000)
	}
	f.report(b)
}

// Target: ms/GiB the same for every size.
func BenchmarkRestartBySize(b *testing.B) {
	for _, mebibytes := range []uint64{100, 1024} {
		b.Run(fmt.Sprint(mebibytes, "MiB"), func(b *testing.B) {
			r, f := newBenchRig(b, mebibytes<<20/vmm.PageSize), figures{}
			v := r.save(Full).Version
			for b.Loop() {
				f.add("ms/GiB", r.timedRestart(v).Seconds()*1000*1024/float64(mebibytes))
			}
			f.report(b)
		})
	}
}

// timedRestart restores into memory that the host has yet to provide.
func (r *rig) timedRestart(v Version) time.Duration {
	mem := must(vmm.NewMemory(r.mem.Size()))
	defer release(mem)
	return timed(func() { must(r.chain.Restore(background, mem, v)) })
}

// timedPlainRead reads a file with one call into fresh memory. Like a node, it asks for huge pages.
func timedPlainRead(b *testing.B, path string) time.Duration {
	size := int(must(os.Stat(path)).Size())
	fresh := must(unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON))
	defer func() { check(b, unix.Munmap(fresh)) }()
	if runtime.GOOS == "linux" {
		const madvHugePage = 14 // package unix names it on Linux only
		_ = unix.Madvise(fresh, madvHugePage)
	}
	return timed(func() {
		f := must(os.Open(path))
		_, err := io.ReadFull(f, fresh)
		check(b, closeAfter(f, err))
	})
}

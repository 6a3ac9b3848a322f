package checkpointer

import (
	"cmp"
	"errors"
	"iter"
	"math"
	"slices"

	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// pageNumberLimit is above every page of an address space or an object.
const pageNumberLimit = math.MaxInt64/vmm.PageSize + 1

// pageSet is one bookkeeping tree in the form that a manifest stores.
type pageSet struct {
	key  vmm.SetKey
	runs []run // by rising page
}

// run is consecutive pages that are all zeros, or in consecutive blocks of one size.
type run struct {
	page, length uint64
	first        location
}

func (r run) endPage() uint64 { return r.page + r.length }

func runsOf(tree *pageTree) iter.Seq[run] {
	return func(yield func(run) bool) {
		var r run
		for page, at := range tree.All() {
			if r.length > 0 && r.endPage() == page && r.first.after(r.length) == at {
				r.length++
				continue
			}
			if r.length > 0 && !yield(r) {
				return
			}
			r = run{page, 1, at}
		}
		if r.length > 0 {
			yield(r)
		}
	}
}

func (s pageSet) pages() iter.Seq2[uint64, location] {
	return func(yield func(uint64, location) bool) {
		for _, r := range s.runs {
			for i := range r.length {
				if !yield(r.page+i, r.first.after(i)) {
					return
				}
			}
		}
	}
}

func countPages(sets []pageSet) (total uint64) {
	for _, set := range sets {
		for _, r := range set.runs {
			total += min(r.length, maxImagePages+1) // so that no manifest can make this overflow
		}
	}
	return total
}

// liveBlocks returns, for each file that the sets refer to, the blocks they use: each once, by
// rising offset, and no two overlapping.
func liveBlocks(sets []pageSet) map[Version][]location {
	runsIn := map[Version][]*run{}
	for _, set := range sets {
		for i := range set.runs {
			if r := &set.runs[i]; !r.first.isZero() {
				runsIn[r.first.version] = append(runsIn[r.first.version], r)
			}
		}
	}
	live := make(map[Version][]location, len(runsIn))
	for v, runs := range runsIn {
		slices.SortFunc(runs, func(a, b *run) int { return compareOffsets(a.first, b.first) })
		live[v] = collect(distinctBlocks(runs))
	}
	return live
}

// distinctBlocks takes runs by rising offset.
func distinctBlocks(runs []*run) iter.Seq[location] {
	return func(yield func(location) bool) {
		var covered int64
		for _, r := range runs {
			for i := range r.length {
				if at := r.first.after(i); at.offset >= covered {
					if covered = at.end(); !yield(at) {
						return
					}
				}
			}
		}
	}
}

// collect counts first. For these long lists that is several times faster than growing a slice.
func collect[T any](values iter.Seq[T]) []T {
	var count int
	for range values {
		count++
	}
	return slices.AppendSeq(make([]T, 0, count), values)
}

func compareOffsets(a, b location) int { return cmp.Compare(a.offset, b.offset) }

func totalSize(blocks []location) (size int64) {
	for _, block := range blocks {
		size += block.size
	}
	return size
}

func (s pageSet) encode() *ssiv1.ImagePageSet {
	n := len(s.runs)
	m := &ssiv1.ImagePageSet{
		Owner: uint64(s.key.Owner), Layer: uint32(s.key.Layer),
		Gaps: make([]uint64, n), Lengths: make([]uint64, n), Versions: make([]uint64, n),
		Offsets: make([]int64, n), BlockSizes: make([]uint32, n),
	}
	var page uint64
	ends := map[Version]int64{}
	for i, r := range s.runs {
		v := r.first.version
		m.Gaps[i], m.Lengths[i], m.Versions[i] = r.page-page, r.length, uint64(v)
		m.Offsets[i], m.BlockSizes[i] = r.first.offset-ends[v], uint32(r.first.size)
		page, ends[v] = r.endPage(), r.first.after(r.length).offset
	}
	return m
}

// decodeSet accepts only runs that lie within the files, whose sizes it is given.
func decodeSet(m *ssiv1.ImagePageSet, fileSizes map[Version]int64) (pageSet, error) {
	n := len(m.Gaps)
	if len(m.Lengths) != n || len(m.Versions) != n || len(m.Offsets) != n || len(m.BlockSizes) != n ||
		m.Layer > uint32(vmm.Shared) {
		return pageSet{}, errors.New("a malformed set of pages")
	}
	set := pageSet{key: vmm.SetKey{Owner: vmm.ID(m.Owner), Layer: vmm.Layer(m.Layer)}, runs: make([]run, n)}
	var page uint64
	ends := map[Version]int64{}
	for i := range n {
		v := Version(m.Versions[i])
		r := run{page + m.Gaps[i], m.Lengths[i], location{v, ends[v] + m.Offsets[i], int64(m.BlockSizes[i])}}
		if m.Gaps[i] > pageNumberLimit || r.length == 0 || r.length > maxImagePages || r.endPage() > pageNumberLimit {
			return pageSet{}, errors.New("a run of pages is out of range")
		}
		if r.first != (location{}) && !r.fitsIn(fileSizes[v]) {
			return pageSet{}, errors.New("a run of pages lies outside its file")
		}
		set.runs[i], page, ends[v] = r, r.endPage(), r.first.after(r.length).offset
	}
	return set, nil
}

func (r run) fitsIn(fileSize int64) bool {
	at := r.first
	return at.size > blockHeaderSize && at.size <= rawBlockSize &&
		at.offset >= pagesHeaderSize && at.offset <= fileSize && int64(r.length)*at.size <= fileSize-at.offset
}

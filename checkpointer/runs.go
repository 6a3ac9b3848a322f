package checkpointer

import (
	"errors"
	"iter"
	"math"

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

// runsOf counts before it collects, which is much faster than growing so long a list.
func runsOf(tree *pageTree) []run {
	var count int
	var last run
	for page, at := range tree.All() {
		if !last.extend(page, at) {
			count, last = count+1, run{page, 1, at}
		}
	}
	runs := make([]run, 0, count)
	for page, at := range tree.All() {
		if len(runs) == 0 || !runs[len(runs)-1].extend(page, at) {
			runs = append(runs, run{page, 1, at})
		}
	}
	return runs
}

// extend adds a page if it continues the run, and reports whether it did.
func (r *run) extend(page uint64, at location) bool {
	continues := r.length > 0 && r.endPage() == page && r.first.after(r.length) == at
	if continues {
		r.length++
	}
	return continues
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

package checkpointer

import (
	"cmp"
	"slices"
)

// One live page keeps a whole old file in the store. So that a chain of incremental images stays
// bounded, each of them also copies some live pages out of the files that are least worth keeping.
const (
	// A file is emptied once at most 1/sparseShare of it is live.
	sparseShare = 4
	// Beyond this many files, the ones with the least live data are emptied.
	maxChainFiles = 256
	// minCarry is the number of pages that any checkpoint may carry.
	minCarry = 16
)

// carryBudget returns the most pages that the draft may carry. With half as many as it saved, a
// checkpoint that writes 1.5 units releases at least 2, and so the store shrinks for as long as it
// has sparse files. The share of all live pages is enough to empty the least of too many files.
func (d *draft) carryBudget() int {
	live, _ := d.live.total()
	return max(d.live.of(d.Version).count/2, live/maxChainFiles, minCarry)
}

// filesToEmpty returns the older files that the chain should leave, the cheapest first.
func (d *draft) filesToEmpty() []pagesFile {
	files := d.olderFiles()
	slices.SortStableFunc(files, func(a, b pagesFile) int {
		return cmp.Compare(d.live[a.version].count, d.live[b.version].count)
	})
	var chosen []pagesFile
	for i, f := range files {
		if len(files)-i >= maxChainFiles || d.live[f.version].bytes*sparseShare <= f.size {
			chosen = append(chosen, f)
		}
	}
	return chosen
}

// carryForward copies live blocks into the draft's own file. What it picks depends on the
// bookkeeping alone, so equal runs write equal images.
func (d *draft) carryForward(w *pageWriter) error {
	budget := d.carryBudget()
	moved := map[location]location{}
	for _, f := range d.filesToEmpty() {
		blocks := d.live[f.version].blocks(budget - len(moved))
		if len(blocks) == 0 {
			break
		}
		if err := d.carry(w, f, blocks, moved); err != nil {
			return err
		}
	}
	if len(moved) > 0 {
		d.CarriedPages = uint64(len(moved))
		d.trees.relocate(moved)
		d.index()
	}
	return nil
}

func (d *draft) carry(w *pageWriter, f pagesFile, blocks []location, moved map[location]location) error {
	r, err := d.app.openPages(f)
	if err != nil {
		return err
	}
	defer release(r)
	for some := range slices.Chunk(blocks, batchPages) {
		b, err := r.readBatch(some)
		if err != nil {
			return err
		}
		stored, err := w.writeBatch(nil, b)
		if err != nil {
			return err
		}
		for i, from := range some {
			moved[from] = stored[i]
		}
	}
	return nil
}

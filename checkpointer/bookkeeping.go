package checkpointer

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/ssisim/ssisim/internal/radix"
	"github.com/ssisim/ssisim/vmm"
)

// pageTree is the paper's bookkeeping structure: from page number to the block that holds the
// page. A page with no entry was never touched, which is not the same as a page of zeros.
type pageTree = radix.Tree[location]

// bookkeeping has a tree for each set of an image. Images share the trees in which they agree, so
// a tree is never changed once it is here, and a failed checkpoint leaves no trace.
type bookkeeping map[vmm.SetKey]*pageTree

// next returns the bookkeeping of a snapshot that builds on b, given where its pages were stored.
func (b bookkeeping) next(snap *vmm.Snapshot, stored func(vmm.Page) location) (bookkeeping, error) {
	next := make(bookkeeping, len(snap.Sets))
	for _, set := range snap.Sets {
		tree := &pageTree{}
		if set.Base != 0 {
			if tree = b[vmm.SetKey{Owner: set.Base, Layer: set.Key.Layer}]; tree == nil {
				return nil, fmt.Errorf("the snapshot builds on memory %d, which its parent image lacks", set.Base)
			}
		}
		if len(set.Cleared)+len(set.Pages) > 0 {
			tree = cloneTree(tree)
		}
		for _, r := range set.Cleared {
			tree.DeleteRange(r.Start.PageNumber(), r.End.PageNumber())
		}
		for _, page := range set.Pages {
			tree.Set(page.Addr.PageNumber(), stored(page))
		}
		next[set.Key] = tree
	}
	return next, nil
}

func cloneTree(tree *pageTree) *pageTree {
	clone := tree.Clone()
	return &clone
}

// relocate points every entry for a block that moved at its new place.
func (b bookkeeping) relocate(moved map[location]location) {
	files := map[Version]bool{}
	for from := range moved {
		files[from.version] = true
	}
	for key, tree := range b {
		changed := tree
		for page, from := range tree.All() {
			if !files[from.version] {
				continue
			}
			if to, ok := moved[from]; ok {
				if changed == tree {
					changed = cloneTree(tree)
				}
				changed.Set(page, to)
			}
		}
		b[key] = changed
	}
}

// runs returns the compact form of the trees.
func (b bookkeeping) runs() []pageSet {
	sets := make([]pageSet, 0, len(b))
	for _, key := range slices.SortedFunc(maps.Keys(b), compareKeys) {
		sets = append(sets, pageSet{key, runsOf(b[key])})
	}
	return sets
}

func newBookkeeping(sets []pageSet) bookkeeping {
	b := make(bookkeeping, len(sets))
	for _, set := range sets {
		tree := &pageTree{}
		for page, at := range set.pages() {
			tree.Set(page, at)
		}
		b[set.key] = tree
	}
	return b
}

func compareKeys(a, b vmm.SetKey) int {
	return cmp.Or(cmp.Compare(a.Owner, b.Owner), cmp.Compare(a.Layer, b.Layer))
}

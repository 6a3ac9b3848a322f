package vmm

import (
	"iter"
	"math"
	"slices"
	"sort"
)

// MaxRegions is the most regions that a space can have: Linux's default.
const MaxRegions = 65530

// Region is a run of pages with the same rights and backing.
type Region struct {
	Range
	Prot   Prot
	Flags  Flags
	Object ID     // what is mapped; 0 for private anonymous memory
	Offset uint64 // of Start in the object
	Name   string // for people: a path, "[heap]", "[stack]"
}

// Flags are a region's attributes other than its protection. Their values are stored in images.
type Flags uint8

// The flags of a region.
const (
	MapShared  Flags = 1 << iota // stores go to the object, not to a private copy
	NeverWrite                   // the protection can never include Write
	GrowsDown                    // a fault below the region extends it, up to the stack limit
	NoFork                       // a forked space lacks the region
	WipeOnFork                   // a forked space has the region, but none of its private pages
	Unsaved                      // snapshots leave out the region's private pages

	allFlags = 1<<iota - 1
)

func (r *Region) valid() bool {
	if !r.mappable() || r.Prot&^(Read|Write|Exec) != 0 || r.Flags&^allFlags != 0 {
		return false
	}
	if r.Object == 0 {
		return r.Flags&MapShared == 0 && r.Offset == 0
	}
	return r.Flags&GrowsDown == 0 && r.Offset%PageSize == 0 && r.Offset <= math.MaxInt64-r.Len()
}

func (r *Region) forbids(p Prot) bool { return r.Flags&NeverWrite != 0 && p&Write != 0 }

func (r *Region) offsetOf(a Addr) Addr { return a - r.Start + Addr(r.Offset) }

// offsets returns the part of its object that the region maps.
func (r *Region) offsets() Range { return Range{r.offsetOf(r.Start), r.offsetOf(r.End)} }

// addressesOf returns where the region maps those offsets of its object, as far as it does.
func (r *Region) addressesOf(offsets Range) Range {
	offsets = offsets.intersect(r.offsets())
	start := r.Start + offsets.Start - Addr(r.Offset)
	return Range{start, start + Addr(offsets.Len())}
}

// clip returns the part of r within bounds.
func (r Region) clip(bounds Range) Region {
	part := r.intersect(bounds)
	if r.Object != 0 {
		r.Offset = uint64(r.offsetOf(part.Start))
	}
	r.Range = part
	return r
}

// continues reports whether next is what r would be if it went on.
func (r Region) continues(next Region) bool {
	if r.End != next.Start {
		return false
	}
	r.End = next.End
	return r.clip(next.Range) == next
}

// regionList is sorted, and no two of its regions overlap or could be one.
type regionList []Region

// search returns the index of the first region that ends above a.
func (l regionList) search(a Addr) int {
	return sort.Search(len(l), func(i int) bool { return l[i].End > a })
}

// at returns the region that holds a, or nil. The pointer holds until the list changes.
func (l regionList) at(a Addr) *Region {
	if i := l.search(a); i < len(l) && l[i].Start <= a {
		return &l[i]
	}
	return nil
}

// within yields the parts of regions that lie in r.
func (l regionList) within(r Range) iter.Seq[Region] {
	return func(yield func(Region) bool) {
		for i := l.search(r.Start); i < len(l) && l[i].Overlaps(r); i++ {
			if !yield(l[i].clip(r)) {
				return
			}
		}
	}
}

func (l regionList) covers(r Range) bool {
	var mapped uint64
	for part := range l.within(r) {
		mapped += part.Len()
	}
	return mapped == r.Len()
}

// replace puts the sorted regions, which lie in r, in the place of all that r holds. A region that
// r cuts into is shortened or split; neighbours that continue each other become one.
func (l *regionList) replace(r Range, regions ...Region) {
	old := *l
	first := max(old.search(r.Start)-1, 0)
	end := min(old.search(r.End)+2, len(old))
	window := old[first:end]

	var merged regionList
	for part := range window.within(Range{0, r.Start}) {
		merged.extend(part)
	}
	for _, region := range regions {
		merged.extend(region)
	}
	for part := range window.within(Range{r.End, UserLimit}) {
		merged.extend(part)
	}
	*l = slices.Replace(old, first, end, merged...)
}

func (l *regionList) extend(next Region) {
	if n := len(*l); n > 0 && (*l)[n-1].continues(next) {
		(*l)[n-1].End = next.End
	} else {
		*l = append(*l, next)
	}
}

// hasRoom reports whether r can be replaced by that many regions without passing the limit.
func (l regionList) hasRoom(r Range, added int) bool {
	count := len(l) + added
	for range l.within(r) {
		count--
	}
	for _, edge := range []Addr{r.Start, r.End} {
		if cut := l.at(edge); cut != nil && cut.Start != edge {
			count++
		}
	}
	return count <= MaxRegions
}

// highestGap returns the highest address in bounds with length free bytes after it.
func (l regionList) highestGap(length uint64, bounds Range) (Addr, bool) {
	top := bounds.End
	for i := min(l.search(top), len(l)-1); i >= 0 && top > bounds.Start; i-- {
		if l[i].End <= top && uint64(top-l[i].End) >= length {
			break
		}
		top = min(top, l[i].Start)
	}
	if top < bounds.Start || uint64(top-bounds.Start) < length {
		return 0, false
	}
	return top - Addr(length), true
}

package vmm

import (
	"cmp"
	"fmt"
	"slices"
)

const (
	pageShift = 12
	// PageSize is the size in bytes of a page and of a frame.
	PageSize = 1 << pageShift
	// UserLimit is the first address that a space cannot map. Like Linux, it leaves the last
	// page of the lower canonical half unused.
	UserLimit Addr = 1<<47 - PageSize
)

// Addr is a virtual address, or an offset in an [Object].
type Addr uint64

// PageAddr returns the first address of the page with the given number.
func PageAddr(number uint64) Addr { return Addr(number << pageShift) }

// PageNumber returns the number of the page that holds a.
func (a Addr) PageNumber() uint64 { return uint64(a >> pageShift) }

// PageOffset returns the position of a in its page.
func (a Addr) PageOffset() uint64 { return uint64(a % PageSize) }

// RoundDown returns the first address of the page that holds a.
func (a Addr) RoundDown() Addr { return a &^ (PageSize - 1) }

// RoundUp returns the first page boundary at or above a, and false if that overflows.
func (a Addr) RoundUp() (Addr, bool) {
	up := (a + PageSize - 1).RoundDown()
	return up, up >= a
}

// Span returns the whole pages that cover length bytes from a, and false if that overflows.
func (a Addr) Span(length uint64) (Range, bool) {
	end, ok := (a + Addr(length)).RoundUp()
	return Range{a.RoundDown(), end}, ok && a+Addr(length) >= a
}

func (a Addr) String() string { return fmt.Sprintf("%#x", uint64(a)) }

// Range is the addresses from Start up to, but not including, End.
type Range struct{ Start, End Addr }

var wholeSpace = Range{0, UserLimit}

func pageAt(start Addr) Range { return Range{start, start + PageSize} }

// Len returns the number of bytes in r.
func (r Range) Len() uint64 { return uint64(r.End - r.Start) }

// Contains reports whether a lies in r.
func (r Range) Contains(a Addr) bool { return r.Start <= a && a < r.End }

// Overlaps reports whether r and other have an address in common.
func (r Range) Overlaps(other Range) bool { return r.intersect(other).Len() > 0 }

func (r Range) String() string { return fmt.Sprintf("%v-%v", r.Start, r.End) }

// intersect returns the common addresses: an empty range if there are none.
func (r Range) intersect(other Range) Range {
	start := max(r.Start, other.Start)
	return Range{start, max(start, min(r.End, other.End))}
}

// appendRange adds a range that lies above all those in the list.
func appendRange(list []Range, r Range) []Range {
	if n := len(list); n > 0 && list[n-1].End == r.Start {
		list[n-1].End = r.End
		return list
	}
	return append(list, r)
}

// coveredBytes returns the size of the union of the ranges, which it sorts.
func coveredBytes(ranges []Range) (size uint64) {
	slices.SortFunc(ranges, func(a, b Range) int { return cmp.Compare(a.Start, b.Start) })
	var end Addr
	for _, r := range ranges {
		if r.Len() > 0 && r.End > end {
			size += uint64(r.End - max(r.Start, end))
			end = r.End
		}
	}
	return size
}

// mappable reports whether r is one or more whole pages of user space.
func (r Range) mappable() bool {
	return r.Start < r.End && r.End <= UserLimit && (r.Start|r.End).PageOffset() == 0
}

// Prot is a set of access rights, with the values of mmap's PROT_ constants.
type Prot uint8

// The access rights.
const (
	Read Prot = 1 << iota
	Write
	Exec
)

// allows follows the hardware, on which every accessible page can be read.
func (p Prot) allows(access Prot) bool {
	return p&access != 0 || access == Read && p != 0
}

// String returns p in the form "rw-".
func (p Prot) String() string {
	text := []byte("rwx")
	for i := range text {
		if p&(1<<i) == 0 {
			text[i] = '-'
		}
	}
	return string(text)
}

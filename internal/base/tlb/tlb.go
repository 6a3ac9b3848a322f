// Package tlb lays out the translation caches of an address space. vmm fills and evicts their
// entries. The CPU's generated loop reads them directly, because Go inlines next to nothing into a
// function of its size, and so does translated code.
package tlb

import "unsafe"

const (
	// PageSize is the size in bytes of what one entry translates.
	PageSize = 4096
	// Entries is the size of a Table. With this many, the low half of an address chooses its entry.
	Entries = 1 << 20
)

// Pair holds the translations that allow reading, and those that allow writing too. It is too large
// for Go's heap, and comes from a [Pool].
type Pair struct {
	// Frame is for translated code, which reaches it and the tables from one register.
	Frame       [64]uint64
	Walk        Walk
	Read, Write Table
}

// A Holder is embedded in an address space, whose TLBs [Of] then finds. That keeps them out of
// vmm's exported names.
type Holder struct{ pair *Pair }

// Holding returns the holder of a pair.
func Holding(pair *Pair) Holder { return Holder{pair} }

func (h *Holder) tlbs() *Pair { return h.pair }

// Of returns the TLBs of an address space.
func Of(space interface{ tlbs() *Pair }) *Pair { return space.tlbs() }

// Table is a direct-mapped cache of translations, indexed by page number.
type Table struct {
	// Starts has the address of each entry's page. In an empty entry that is the address of a page
	// which belongs in another, as 0 is for all but the first.
	Starts [Entries]uint64
	_      [skew]byte
	Frames [Entries]unsafe.Pointer // in the host's memory
	_      [skew]byte
}

// skew keeps the four words of a page out of one set of the host's cache.
const skew = 1024

// Lookup returns the host address of size bytes at addr. One comparison checks both that the entry
// has the page, and that the access ends in it.
func (t *Table) Lookup(addr, size uint64) (unsafe.Pointer, bool) {
	i := uint32(addr) / PageSize
	if offset := addr - t.Starts[i]; offset <= PageSize-size {
		return unsafe.Add(t.Frames[i], offset), true
	}
	return nil, false
}

// Fill makes page the translation of the page that holds addr.
func (t *Table) Fill(addr uint64, page *[PageSize]byte) {
	i := uint32(addr) / PageSize
	t.Starts[i], t.Frames[i] = addr&^(PageSize-1), unsafe.Pointer(page)
}

// Evict drops the translation of the page that holds addr, if there is one.
func (t *Table) Evict(addr uint64) {
	if start := &t.Starts[uint32(addr)/PageSize]; addr-*start < PageSize {
		*start ^= Entries / 2 * PageSize
	}
}

// A Walk is what it takes to serve a miss from the page tables, where that changes nothing in them.
// They have the processor's format, with frames counted from Memory.
type Walk struct {
	Memory, Root uintptr
	Misses       uintptr // a uint64 that counts them, and that its owner keeps alive
}

// The bits of a page-table entry that a walk looks at.
const (
	Present = 1 << 0
	// Readable must all be set for a read, and Writable for a write: the page is present and
	// accessed, and then also writable, dirty and private.
	Readable = Present | 1<<5
	Writable = Readable | 1<<1 | 1<<6 | 1<<9
	// HoldsCode must be clear for a write.
	HoldsCode = 1 << 10
)

package vmm

import "unsafe"

const tlbEntries = 2048

// A tlb is a direct-mapped cache of translations for one kind of access.
type tlb [tlbEntries]tlbEntry

type tlbEntry struct {
	last Addr           // the page's last address, so that the zero entry matches nothing
	page unsafe.Pointer // its frame, in the host's memory
}

func (t *tlb) entryFor(a Addr) *tlbEntry { return &t[a>>pageShift%tlbEntries] }

// lookup chooses the entry by the first byte and compares it with the last. An access that
// straddles two pages therefore misses, without a test of its own.
func (t *tlb) lookup(a Addr, size uint64) (unsafe.Pointer, bool) {
	e := &t[a>>pageShift%tlbEntries]
	if e.last != (a+Addr(size)-1)|(PageSize-1) {
		return nil, false
	}
	return unsafe.Add(e.page, a%PageSize), true
}

func (t *tlb) fill(a Addr, page *[PageSize]byte) {
	*t.entryFor(a) = tlbEntry{a | (PageSize - 1), unsafe.Pointer(page)}
}

func (t *tlb) evict(a Addr) {
	if e := t.entryFor(a); e.last == a|(PageSize-1) {
		*e = tlbEntry{}
	}
}

// CachedRead returns the host address of size bytes at a, at most a page, if the TLB allows
// reading them all. Otherwise use [Space.Translate]. The address holds until the next other call
// on the group.
func (s *Space) CachedRead(a Addr, size uint64) (unsafe.Pointer, bool) {
	return s.readTLB.lookup(a, size)
}

// CachedWrite is [Space.CachedRead] for reading and writing.
func (s *Space) CachedWrite(a Addr, size uint64) (unsafe.Pointer, bool) {
	return s.writeTLB.lookup(a, size)
}

package vmm

import (
	"unsafe"

	"github.com/ssisim/ssisim/internal/tlb"
)

// CachedRead returns the host address of size bytes at a, at most a page, if the TLB allows
// reading them all. Otherwise use [Space.Translate]. The address holds until the next other call
// on the group.
func (s *Space) CachedRead(a Addr, size uint64) (unsafe.Pointer, bool) {
	return s.tlbs.Read.Lookup(uint64(a), size)
}

// CachedWrite is [Space.CachedRead] for reading and writing.
func (s *Space) CachedWrite(a Addr, size uint64) (unsafe.Pointer, bool) {
	return s.tlbs.Write.Lookup(uint64(a), size)
}

// TLBs returns the tables behind [Space.CachedRead] and [Space.CachedWrite], for this module's CPU
// to read. Their layout is not part of the API.
func (s *Space) TLBs() *tlb.Pair { return &s.tlbs }

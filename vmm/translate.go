package vmm

import (
	"encoding/binary"
	"unsafe"
)

// Translate returns the bytes from a to the end of its page, for one kind of access. It walks the
// page tables if the TLB misses, and handles the page fault if the walk fails. The bytes may be
// used until the next call that writes to the same page or changes the group in another way.
func (s *Space) Translate(a Addr, access Prot) ([]byte, *Fault) {
	if host, ok := s.cached(a, access); ok {
		return unsafe.Slice((*byte)(host), PageSize-a.PageOffset()), nil
	}
	if a >= UserLimit {
		return nil, newFault(a, access, nil, Unmapped)
	}
	s.stats.TLBMisses++
	page := a.RoundDown()
	e := s.tables.walk(page)
	if e == nil || !e.allows(access) {
		var fault *Fault
		if e, fault = s.handleFault(a, access, e); fault != nil {
			return nil, fault
		}
	}
	*e |= accessed
	bytes := s.group.mem.bytes(e.frame())
	s.tlbs.Read.Fill(uint64(page), bytes)
	switch access {
	case Write:
		*e |= dirty
		s.beforeStore(page, e)
		s.tlbs.Write.Fill(uint64(page), bytes)
	case Exec:
		s.beforeFetch(page, e)
	}
	return bytes[a.PageOffset():], nil
}

func (s *Space) cached(a Addr, access Prot) (unsafe.Pointer, bool) {
	switch access {
	case Read:
		return s.tlbs.Read.Lookup(uint64(a), 1)
	case Write:
		return s.tlbs.Write.Lookup(uint64(a), 1)
	}
	return nil, false
}

// Read copies memory at a into p. On a fault, it returns how many bytes came before it.
func (s *Space) Read(a Addr, p []byte) (int, *Fault) {
	for n := 0; n < len(p); {
		bytes, fault := s.translateWaiting(a+Addr(n), Read)
		if fault != nil {
			return n, fault
		}
		n += copy(p[n:], bytes)
	}
	return len(p), nil
}

// Write copies p to memory at a, with the faults that the guest's own stores would take. On a
// fault that cannot be resolved, it returns how many bytes came before it.
func (s *Space) Write(a Addr, p []byte) (int, *Fault) {
	for n := 0; n < len(p); {
		bytes, fault := s.translateWaiting(a+Addr(n), Write)
		if fault != nil {
			return n, fault
		}
		n += copy(bytes, p[n:])
	}
	return len(p), nil
}

// CompareAndSwap replaces the aligned 32-bit word at a, if it is old, in one step.
func (s *Space) CompareAndSwap(a Addr, old, replacement uint32) (swapped bool, fault *Fault) {
	bytes, fault := s.translateWaiting(a&^3, Write)
	if fault != nil || binary.LittleEndian.Uint32(bytes) != old {
		return false, fault
	}
	binary.LittleEndian.PutUint32(bytes, replacement)
	return true, nil
}

// translateWaiting waits for a page that is on another node, if the group's pager can.
func (s *Space) translateWaiting(a Addr, access Prot) ([]byte, *Fault) {
	for {
		bytes, fault := s.Translate(a, access)
		if fault == nil || fault.Kind != Remote || !s.group.waitForPages() {
			return bytes, fault
		}
	}
}

package translator

import (
	"unsafe"

	"github.com/ssisim/ssisim/internal/cpu/arch"
)

const (
	jumpHash      = 0x61c88647
	jumpHashShift = 8
	jumpEntryBits = 4
	minJumpSlots  = 1 << 9
	// jumpOverflow is the entries behind the last slot, into which a search may run.
	jumpOverflow = 16
)

// A jumpTable finds the traces of indirect branches. It is a hash table with linear probing, at most
// a quarter full. An address of 0 marks an empty entry, and the last always is one.
type jumpTable struct {
	entries []jumpEntry
	used    int
	miss    uintptr // where a branch goes that has no trace
}

type jumpEntry struct {
	addr  uint64
	trace uintptr
}

// reset empties the table. A branch to address 0 matches the first entry while that is empty.
func (t *jumpTable) reset(f *frame, slots int) {
	t.entries, t.used = make([]jumpEntry, slots+jumpOverflow), 0
	t.entries[0].trace = t.miss
	f.jumps, f.jumpMask = uintptr(unsafe.Pointer(&t.entries[0])), uint64(slots-1)<<jumpEntryBits
}

func (t *jumpTable) slots() int { return len(t.entries) - jumpOverflow }

// find returns the index of an address's entry, or of the empty one where it belongs.
func (t *jumpTable) find(addr uint64) int {
	i := int(uint32(addr)*jumpHash>>(jumpHashShift+jumpEntryBits)) & (t.slots() - 1)
	for t.entries[i].addr != addr && t.entries[i].addr != 0 {
		i++
	}
	return i
}

// put may leave an address out, which only costs time.
func (t *jumpTable) put(f *frame, entry jumpEntry) {
	i := t.find(entry.addr)
	if entry.addr == 0 || i == len(t.entries)-1 {
		return
	} else if t.entries[i].addr == 0 {
		t.used++
	}
	if t.entries[i] = entry; 4*t.used > t.slots() {
		t.grow(f)
	}
}

// grow leaves out what has been forgotten. Since the hash has only so many bits, a table that is
// already the largest starts afresh.
func (t *jumpTable) grow(f *frame) {
	const maxSlots = 1 << (32 - jumpHashShift - jumpEntryBits)
	old := t.entries
	if t.slots() == maxSlots {
		old = nil
	}
	t.reset(f, min(2*t.slots(), maxSlots))
	for _, entry := range old {
		if entry.trace != t.miss {
			t.put(f, entry)
		}
	}
}

func (t *jumpTable) forget(addr uint64) { t.entries[t.find(addr)].trace = t.miss }

// dispatch goes on at the address in the first temporary.
func (e *emitter) dispatch(f *flags, done int) {
	slot := register(second)
	e.spend(f, done)
	e.jumpIf(arch.IfSign, e.routines.leaveToLookUp)
	e.op(4, opMultiplyBy, second, register(first))
	e.value(4, jumpHash)
	e.shift(4, shiftRight, slot, jumpHashShift)
	e.alu(4, aluAnd, slot, jumpMaskSlot)
	e.alu(8, aluAdd, slot, jumpsSlot)
	e.jumpIfFound(e.routines.probe)
}

// jumpIfFound takes an address in the first temporary, and an entry's place in the second.
func (a *assembler) jumpIfFound(otherwise label) {
	a.alu(8, aluCompare, register(first), memory(second, 0))
	a.jumpIf(ifNotZero, otherwise)
	a.op(4, opIndirect, 4, memory(second, 8))
}

func (r *routines) defineProbe() {
	leaveIfEmpty := func() {
		r.alu(8, aluCompare, memory(second, 0), immediate(0))
		r.jumpIf(ifZero, r.leaveToLookUp)
	}
	r.probe = r.here()
	leaveIfEmpty()
	next := r.here()
	r.alu(8, aluAdd, register(second), immediate(1<<jumpEntryBits))
	leaveIfEmpty()
	r.jumpIfFound(next)
}

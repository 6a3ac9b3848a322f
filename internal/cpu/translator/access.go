package translator

import (
	"github.com/ssisim/ssisim/internal/base/tlb"
	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
)

const pageBits = 12

// An access is a guest's use of some bytes of memory.
type access struct {
	decode.Address
	size    int
	writes  bool
	aligned bool // to its size
}

// isTranslatable reports whether the host can encode an address's displacement.
func isTranslatable(m *decode.Address) bool {
	return m.Short || hasNoRegisters(m) || fits32(int64(m.Disp))
}

func hasNoRegisters(m *decode.Address) bool { return m.Base == arch.ZeroReg && m.Index == arch.ZeroReg }

func onStack(base arch.Reg, offset int64) decode.Address {
	return decode.Address{Disp: uint64(offset), Segment: arch.ZeroReg, Base: base, Index: arch.ZeroReg}
}

func (e *emitter) clobberTemporaries() {
	e.clobber(register(first))
	e.clobber(register(second))
}

// hostAddress returns an address without its segment, as the host encodes it. It may use the temporaries.
func (e *emitter) hostAddress(m *decode.Address) operand {
	parts := [2]reg{noReg, noReg}
	for i, guest := range []arch.Reg{m.Base, m.Index} {
		if guest == arch.ZeroReg {
			continue
		}
		place := home(guest)
		if parts[i] = place.base; place.kind != inRegister {
			parts[i] = first + reg(i)
			e.load(8, parts[i], place)
		}
	}
	return indexed(parts[0], parts[1], m.Scale, int64(int32(m.Disp)))
}

// offset puts an address without its segment into a register. It changes no flag.
func (e *emitter) offset(size int, to reg, m *decode.Address) {
	if hasNoRegisters(m) {
		e.load(size, to, immediate(int64(m.Wrap(m.Disp))))
		return
	} else if m.Short {
		size = min(size, 4)
	}
	if host := e.hostAddress(m); host == memory(host.base, 0) {
		e.load(size, to, register(host.base))
	} else {
		e.op(size, opAddress, to, host)
	}
}

// linear puts a whole address into the first temporary.
func (e *emitter) linear(m *decode.Address) {
	if e.offset(8, first, m); m.Segment != arch.ZeroReg {
		e.alu(8, aluAdd, register(first), home(m.Segment))
	}
}

// tlbEntry is the start of the page in the entry whose number is in the second temporary.
func tlbEntry(starts operand) operand { return indexed(rsp, second, 3, starts.value) }

// reach returns the host's operand for an access, which is good until the first temporary changes.
// This is the only way in which translated code gets at guest memory.
func (e *emitter) reach(a access) operand {
	if own, ok := windowOf(a); ok {
		return e.reachThrough(own, a.aligned)
	}
	host := e.lookUp(a, miss)
	if a.aligned {
		e.requireAlignment(host, int64(a.size))
	}
	return host
}

// lookUp does what [tlb.Table.Lookup] does.
func (e *emitter) lookUp(a access, onMiss detourKind) operand {
	e.clobberFlags()
	e.clobberTemporaries()
	starts, retry, host := readStarts, e.here(), register(first)
	if a.writes {
		starts = writeStarts
	}
	missIf := func(condition arch.Condition) *detour {
		d := e.detourIf(condition, onMiss)
		d.writes, d.retry = a.writes, retry
		return d
	}
	addr := a.Wrap(a.Disp)
	if within := int64(addr % tlb.PageSize); a.isFixed() && within+int64(a.size) <= tlb.PageSize {
		entry := starts.plus(8 * int64(uint32(addr)/tlb.PageSize))
		e.load(8, first, immediate(int64(addr)-within))
		e.alu(8, aluSub, host, entry)
		d := missIf(ifNotZero)
		d.kind, d.target = fixedMiss, addr
		e.load(8, first, entry.plus(toFrame))
		return memory(first, within)
	}
	e.linear(&a.Address)
	e.load(4, second, host)
	e.shift(4, shiftRight, register(second), pageBits)
	e.alu(8, aluSub, host, tlbEntry(starts))
	e.alu(8, aluCompare, host, immediate(int64(tlb.PageSize-a.size)))
	missIf(ifAbove)
	e.alu(8, aluAdd, host, tlbEntry(starts).plus(toFrame))
	return memory(first, 0)
}

func (a *access) isFixed() bool { return hasNoRegisters(&a.Address) && a.Segment == arch.ZeroReg }

func (e *emitter) requireAlignment(host operand, size int64) {
	e.clobberFlags()
	low := register(first)
	if host.value%size != 0 {
		low = register(second)
		e.clobber(low)
		e.op(4, opAddress, second, host)
	}
	e.test(1, low, immediate(size-1))
	e.declineIf(ifNotZero)
}

func isPlain(r arch.Reg) bool { return r == arch.ZeroReg || home(r).kind == inRegister }

// place returns where an argument is, to be read or, with writes, changed too. Of an instruction's
// arguments, the one in memory must be asked for first.
func (e *emitter) place(in *decode.Instruction, i int, writes bool) operand {
	switch arg := in.Args[i]; arg.Kind {
	case decode.GPROperand:
		return home(arg.Reg)
	case decode.HighByteOperand:
		return register(reg(arg.Reg) + highByte)
	case decode.XMMOperand:
		return register(reg(arg.Reg))
	case decode.MemoryOperand:
		return e.reach(access{Address: in.Mem, size: arg.Size(), writes: writes})
	}
	return immediate(int64(in.Imm))
}

// places returns the first two arguments.
func (e *emitter) places(in *decode.Instruction, writesFirst bool) (to, from operand) {
	return e.place(in, 0, writesFirst), e.place(in, 1, false)
}

func isGuestMemory(place operand) bool { return place.kind == inMemory && place.base == first }

// held returns a register with the value of a place, which is a temporary if the place is no register.
func (e *emitter) held(size int, place operand, temporary reg) operand {
	if place.kind == inRegister {
		return place
	}
	return e.copied(size, place, temporary)
}

func (e *emitter) copied(size int, place operand, temporary reg) operand {
	e.clobber(register(temporary))
	e.fetch(size, temporary, place)
	return register(temporary)
}

// open returns the register in which to change a place: the place itself, or the second temporary.
// close must follow the change, and returns where the result stays.
func (e *emitter) open(size int, place operand, reads bool) operand {
	switch {
	case place.kind == inRegister && place.base >= highByte:
		e.clobber(register(place.base - highByte))
		return place
	case place.kind == inRegister:
		e.clobber(place)
		return place
	case isGuestMemory(place):
		return e.copied(size, place, second)
	}
	e.clobber(place)
	if e.clobber(register(second)); reads || size < 4 {
		e.load(8, second, place)
	}
	return register(second)
}

func (e *emitter) close(size int, place operand) operand {
	switch {
	case place.kind == inRegister:
		return place
	case isGuestMemory(place):
		e.store(size, place, register(second))
		return register(second)
	}
	e.store(8, place, register(second))
	return place
}

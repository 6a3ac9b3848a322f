package difftest

import (
	"encoding/binary"
	"slices"
)

// An Instance is a case of one instruction, and what was chosen for it.
type Instance struct {
	Case
	Reg, RM int    // the register numbers in ModRM or the opcode, with their REX bits
	V       int    // and the one in VEX.vvvv
	IsMem   bool   // the r/m operand is memory
	Addr    uint64 // and this is its address

	// Unfit is for a test to mark an instance that it cannot use, and wants drawn again.
	Unfit bool

	addressRegs []int
}

// Set gives a register a value. That makes the instance unfit if the memory operand's address
// depends on it.
func (in *Instance) Set(reg int, value uint64) {
	in.GPR[reg] = value
	in.Unfit = in.Unfit || in.AddressUses(reg)
}

// AddressUses reports whether the memory operand's address may depend on a register.
func (in *Instance) AddressUses(reg int) bool { return slices.Contains(in.addressRegs, reg) }

// Store puts a word in memory, as far as it lies in Mem.
func (in *Instance) Store(addr, value uint64) {
	for i, b := range littleEndian(value, 8) {
		if offset := addr + uint64(i) - in.memAt(); offset < MemSize {
			in.Mem[offset] = b
		}
	}
}

// MemOffset returns where the memory operand lies in Mem, if its first size bytes do.
func (in *Instance) MemOffset(size int) (int, bool) {
	offset := in.Addr - in.memAt()
	return int(offset), in.IsMem && offset <= uint64(MemSize-size)
}

// Instance returns a random encoding of the form in a random state. A memory operand uses any
// addressing form. It is mostly aligned and in Mem, but may straddle pages or fault.
func (r Rand) Instance(f *Form) *Instance {
	in := &Instance{Case: Case{State: r.State()}}
	e := r.newEncoding(f)
	if e.isMem {
		in.Addr = r.Target(&in.Case)
		e.aim(r, &in.State, in.Addr)
		in.addressRegs = e.addressRegs()
	}
	in.Code, in.Reg, in.RM, in.V, in.IsMem = e.bytes(), e.reg, e.rm, e.v, e.isMem
	return in
}

// Encode returns a random encoding of the form for use in a sequence: it depends on no register
// but base, and a memory operand is base plus a multiple of align, at most 128 bytes either way.
func (r Rand) Encode(f *Form, base, align int) []byte {
	e := r.newEncoding(f)
	if e.isMem {
		e.mod, e.rm, e.disp = 1, base, []byte{byte(r.IntN(256) &^ (align - 1))}
		if base&7 == RSP {
			e.sib, e.index = []byte{RSP<<3 | RSP}, RSP
		}
	}
	return e.bytes()
}

// Target returns an address for a memory operand, and moves c.Mem there if need be.
func (r Rand) Target(c *Case) uint64 {
	near := func(edge uint64) uint64 { return edge - 16 + r.Uint64N(18) }
	switch r.IntN(32) {
	case 0:
		c.MemAt = DataStart
		return near(DataStart)
	case 1, 2:
		c.MemAt = DataEnd - MemSize
		return near(DataEnd)
	case 3:
		return near(DataEnd + pageSize)
	case 4, 5, 6, 7:
		return near(DataStart + pageSize)
	case 8, 9, 10, 11:
		return MemAddr + r.Uint64N(MemSize-16)
	}
	return MemAddr + r.Uint64N(MemSize/16)*16
}

// An encoding is an instruction in pieces.
type encoding struct {
	form           *Form
	prefixes       []byte
	opcode         []byte
	wide, emptyREX bool
	isMem          bool
	mod            byte
	long           bool
	reg, rm, v     int
	base, index    int // of a SIB byte
	sib, disp, imm []byte
}

func (r Rand) newEncoding(f *Form) *encoding {
	e := &encoding{form: f, opcode: slices.Clone(f.opcode), mod: 3, emptyREX: r.OneIn(4)}
	registers := Pick(r, 4, 8, 16, 16) // Few registers make operands alias; eight need no REX.
	e.reg, e.rm = r.IntN(registers), r.IntN(registers)
	e.wide = f.wide || !f.narrow && r.OneIn(3)
	e.isMem = f.hasModRM && (f.memOnly || !f.regOnly && r.OneIn(2))
	e.opcode[len(e.opcode)-1] += byte(r.IntN(f.span + 1))

	if f.vex {
		e.long = f.long || !f.short && r.OneIn(2)
	}
	if f.vex && !f.withoutV && !r.OneIn(3) {
		e.v = r.IntN(registers)
	}
	size := 4
	if f.sized && r.OneIn(4) {
		e.prefixes, size = append(e.prefixes, 0x66), 2
	}
	if e.wide {
		size = 8
	}
	if f.lockable && (e.isMem && r.OneIn(4) || r.OneIn(32)) {
		e.prefixes = append(e.prefixes, 0xf0)
	}
	for _, kind := range f.immediates {
		n := immediateSize(kind, size)
		e.imm = append(e.imm, littleEndian(r.Lane(8*n), n)...)
	}
	return e
}

func immediateSize(kind string, operandSize int) int {
	switch kind {
	case "ib":
		return 1
	case "iw":
		return 2
	case "iz":
		return min(operandSize, 4)
	}
	return operandSize
}

func littleEndian(v uint64, size int) []byte {
	return binary.LittleEndian.AppendUint64(nil, v)[:size]
}

// aim chooses an addressing form, and sets its registers so that it yields addr.
func (e *encoding) aim(r Rand, s *State, addr uint64) {
	var ignoredBits uint64
	switch r.IntN(16) {
	case 0:
		e.prefixes, addr = append(e.prefixes, 0x64), addr-FSBase
	case 1:
		e.prefixes, addr = append(e.prefixes, 0x65), addr-GSBase
	case 2:
		e.prefixes = append(e.prefixes, Pick[byte](r, 0x26, 0x2e, 0x36, 0x3e))
	}
	if r.OneIn(12) {
		e.prefixes, ignoredBits = append(e.prefixes, 0x67), r.Uint64()<<32
	}
	e.mod = byte(r.IntN(3))
	dispSize := [...]int{0, 1, 4}[e.mod]
	base, scaled := e.rm, uint64(0)
	if e.rm&7 == RSP || r.OneIn(3) {
		base, scaled = e.chooseSIB(r, s)
	}
	if e.mod == 0 && base&7 == RBP {
		e.aimWithoutBase(r, s, addr)
		return
	}
	var disp uint64
	if dispSize > 0 {
		unused := 64 - 8*dispSize
		disp = uint64(int64(r.Lane(8*dispSize)<<unused) >> unused)
	}
	e.disp = littleEndian(disp, dispSize)
	s.GPR[base] = addr - scaled - disp + ignoredBits
}

// chooseSIB returns the base register and the value of the scaled index.
func (e *encoding) chooseSIB(r Rand, s *State) (base int, scaled uint64) {
	e.base, e.index, e.rm = e.rm, r.IntN(16), RSP
	if e.index == e.base {
		e.index = RSP
	}
	scale := r.IntN(4)
	e.sib = []byte{byte(scale<<6 | e.index&7<<3 | e.base&7)}
	if e.index == RSP {
		return e.base, 0
	}
	return e.base, s.GPR[e.index] << scale
}

// aimWithoutBase handles the forms in which the number of RBP means RIP, or no base at all.
func (e *encoding) aimWithoutBase(r Rand, s *State, addr uint64) {
	e.disp = make([]byte, 4)
	switch {
	case e.sib == nil:
		addr -= CodeAddr + uint64(len(e.bytes()))
	case e.index != RSP:
		s.GPR[e.index] = r.Uint64N(1<<20) - 1<<19
		addr -= s.GPR[e.index] << (e.sib[0] >> 6)
	}
	e.disp = littleEndian(addr, 4)
}

func (e *encoding) addressRegs() []int {
	switch {
	case e.sib == nil:
		return []int{e.rm}
	case e.index == RSP:
		return []int{e.base}
	}
	return []int{e.base, e.index}
}

func (e *encoding) bytes() []byte {
	rex := byte(e.reg>>3<<2 | e.index>>3<<1 | (e.rm|e.base)>>3)
	if e.wide {
		rex |= 8
	}
	var code []byte
	switch {
	case e.form.vex:
		code = slices.Concat(e.prefixes, e.vexPrefix(rex), e.opcode[len(e.opcode)-1:])
	case rex != 0 || e.emptyREX:
		code = slices.Concat(e.prefixes, e.form.prefixes, []byte{0x40 | rex}, e.opcode)
	default:
		code = slices.Concat(e.prefixes, e.form.prefixes, e.opcode)
	}
	if e.form.regInOpcode {
		code[len(code)-1] += byte(e.rm & 7)
	}
	if e.form.hasModRM {
		reg := e.reg & 7
		if e.form.extension >= 0 {
			reg = e.form.extension
		}
		code = append(code, e.mod<<6|byte(reg<<3|e.rm&7))
	}
	return slices.Concat(code, e.sib, e.disp, e.imm)
}

func (e *encoding) vexPrefix(rex byte) []byte {
	opcodeMap := byte(slices.Index([]string{"\x0f", "\x0f\x38", "\x0f\x3a"}, string(e.opcode[:len(e.opcode)-1])) + 1)
	last := byte(^e.v&15<<3 | slices.Index([]string{"", "\x66", "\xf3", "\xf2"}, string(e.form.prefixes)))
	if e.long {
		last |= 4
	}
	if rex&^4 == 0 && opcodeMap == 1 && !e.emptyREX {
		return []byte{0xc5, ^rex&4<<5 | last}
	}
	return []byte{0xc4, ^rex<<5 | opcodeMap, rex&8<<4 | last}
}

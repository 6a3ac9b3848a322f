package decode

import (
	"encoding/binary"

	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
)

// x86asm names the instructions that have a VEX prefix, but does not decode them well enough to run
// them: it loses RIP-relative addresses, and accepts reserved encodings. So this package has a table of its own.

// A VEXForm is one encoding of an instruction with a VEX prefix.
type VEXForm struct {
	Op        x86asm.Op
	Extension arch.Extension

	Prefix, Map, Opcode uint8 // as the fields pp and mmmmm number the first two
	Digit               int8  // in the reg field of ModRM; negative if that is an argument, or absent
	Width               uint8 // of its vectors: 16 or 32 bytes
	Wide                bool  // the bit W

	Args     [3]VEXArg
	HasValue bool // an immediate byte follows
	Aligned  bool // an argument in memory must be a multiple of its size

	anyWidth, anyW bool // those bits are ignored
}

// A VEXArg is where an argument is encoded, and what it can be.
type VEXArg struct {
	Field       Field
	Kind        OperandKind // of a register; NoOperand if it can only be memory
	Bytes       uint8       // of a register
	MemoryBytes uint8       // 0 if it can only be a register
}

// A Field is a part of an encoding that names an argument.
type Field uint8

// The fields.
const (
	NoField Field = iota
	RegField
	VField // vvvv
	RMField
	// GatherField is r/m with a vector register for an index, whose number is in [Instruction.Imm].
	GatherField
)

// VEX returns the instruction's form, or nil if it has no VEX prefix.
func (in *Instruction) VEX() *VEXForm {
	if in.form == 0 {
		return nil
	}
	return &vexTable().forms[in.form]
}

// IsVEX reports whether the instruction has a VEX prefix.
func (in *Instruction) IsVEX() bool { return in.form != 0 }

// vexFields are those of a prefix and of ModRM, no longer inverted.
type vexFields struct {
	prefix, opcodeMap, opcode uint8
	long, wide                bool
	mode, reg, v, rm          uint8 // registers with their fourth bit
	indexBit                  uint8
}

func decodeVEX(text *Text, addr uint64) (in Instruction, isVEX bool) {
	const threeBytes, twoBytes = 0xc4, 0xc5
	in = Instruction{Addr: addr, Mem: Address{Segment: arch.ZeroReg, Base: arch.ZeroReg, Index: arch.ZeroReg}}
	start, valid := 0, true
	for ; start < len(text) && isPrefix(text[start]); start++ {
		valid = in.Mem.applyPrefix(text[start]) && valid
	}
	if start == len(text) || text[start] != threeBytes && text[start] != twoBytes {
		return in, false
	}
	var padded [2 * maxInstructionLength]byte
	copy(padded[:], text[start:])
	f, rest := parseVEXFields(padded[:])
	index := vexTable().find(&f)
	if !valid || index == 0 || start > 0 && isREX(text[start-1]) {
		return Instruction{Addr: addr}, true
	}
	in.form = index
	rest, relative := in.decodeVEXArgs(&f, rest)
	length := start + len(padded) - len(rest)
	if in.Length = uint8(length); length > maxInstructionLength || !in.isSoundGather(&f) {
		return Instruction{Addr: addr}, true
	}
	if relative {
		in.Mem.Disp += in.End()
	}
	return in, true
}

// applyPrefix reports whether the prefix may come before VEX.
func (m *Address) applyPrefix(prefix byte) bool {
	switch x86asm.Prefix(prefix) {
	case x86asm.PrefixFS:
		m.Segment = arch.FSBase
	case x86asm.PrefixGS:
		m.Segment = arch.GSBase
	case x86asm.PrefixAddrSize:
		m.Short = true
	case x86asm.PrefixDataSize, x86asm.PrefixLOCK, x86asm.PrefixREP, x86asm.PrefixREPN:
		return false
	}
	return true
}

// parseVEXFields also returns the text from ModRM on.
func parseVEXFields(text []byte) (f vexFields, rest []byte) {
	first, last := text[1]&0x80|0x61, text[1]&0x7f // as the longer prefix would have them
	if rest = text[2:]; text[0] == 0xc4 {
		first, last, rest = text[1], text[2], text[3:]
	}
	modRM, inverted := rest[1], ^first
	return vexFields{
		prefix: last & 3, opcodeMap: first & 0x1f, opcode: rest[0], long: last&4 != 0, wide: last&0x80 != 0,
		mode: modRM >> 6, reg: modRM>>3&7 | inverted>>4&8, v: ^last >> 3 & 15, rm: modRM&7 | inverted>>2&8, indexBit: inverted >> 3 & 8,
	}, rest[1:]
}

func (form *VEXForm) matches(f *vexFields) bool {
	usesV := false
	for _, arg := range form.Args {
		usesV = usesV || arg.Field == VField
		if arg.Field >= RMField && (f.mode == 3 && arg.Kind == NoOperand || f.mode != 3 && arg.MemoryBytes == 0) {
			return false
		}
	}
	return (form.anyWidth || f.long == (form.Width == 32)) && (form.anyW || f.wide == form.Wide) &&
		(form.Digit < 0 || uint8(form.Digit) == f.reg&7) && (usesV || f.v == 0)
}

// decodeVEXArgs takes the text from ModRM on, and returns what follows the instruction.
func (in *Instruction) decodeVEXArgs(f *vexFields, text []byte) (rest []byte, relative bool) {
	form := in.VEX()
	in.Class, in.Op, in.Extension, in.Size = Ordinary, form.Op, form.Extension, 4
	if form.Wide {
		in.Size = 8
	}
	if form.Args[0].Field == NoField {
		return text, false
	}
	rest = text[1:]
	for i, arg := range form.Args {
		switch {
		case arg.Field >= RMField && f.mode != 3:
			in.Args[i] = Operand{Kind: MemoryOperand, Bytes: arg.MemoryBytes}
			rest, relative = in.decodeVEXAddress(f, rest, arg.Field == GatherField)
		case arg.Field != NoField:
			in.Args[i] = Operand{arg.Kind, arch.Reg([...]uint8{RegField: f.reg, VField: f.v, RMField: f.rm}[arg.Field]), arg.Bytes}
		}
	}
	if form.HasValue {
		in.Imm, rest = uint64(rest[0]), rest[1:]
	}
	return rest, relative
}

const withSIB, noBase = 4, 5

func (in *Instruction) decodeVEXAddress(f *vexFields, text []byte, gathers bool) (rest []byte, relative bool) {
	m, base := &in.Mem, f.rm
	if f.rm&7 == withSIB {
		index := text[0]>>3&7 | f.indexBit
		if gathers {
			in.Imm, m.Scale = uint64(index), text[0]>>6
		} else if arch.Reg(index) != arch.RSP {
			m.Index, m.Scale = arch.Reg(index), text[0]>>6
		}
		base, text = text[0]&7|f.rm&8, text[1:]
	}
	baseless := f.mode == 0 && base&7 == noBase
	if !baseless {
		m.Base = arch.Reg(base)
	}
	switch {
	case f.mode == 1:
		m.Disp, text = uint64(int8(text[0])), text[1:]
	case f.mode == 2 || baseless:
		m.Disp, text = uint64(int32(binary.LittleEndian.Uint32(text))), text[4:]
	}
	return text, baseless && f.rm&7 != withSIB
}

// isSoundGather is false for a gather without an index, or whose three registers are not all different.
func (in *Instruction) isSoundGather(f *vexFields) bool {
	index := uint8(in.Imm)
	return in.VEX().Args[1].Field != GatherField || f.rm&7 == withSIB && f.reg != f.v && index != f.reg && index != f.v
}

package decode

import (
	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
)

// An Instruction is the decoded form of one x86 instruction. It is plain data.
type Instruction struct {
	Addr      uint64         // of its first byte
	Imm       uint64         // the immediate operand, sign-extended, or the target of a relative branch
	Mem       Address        // of the memory operand, if there is one
	Op        x86asm.Op      // the mnemonic; NOP for a hint
	Opcode    uint32         // the bytes after the prefixes, up to ModRM and SIB, the first in the top byte; 0 with VEX
	Args      [3]Operand     // in Intel's order: the destination first. With VEX the immediate is not among them.
	Length    uint8          // in bytes, or 0 if the bytes are no known instruction
	Size      uint8          // in bytes, the operand size that the prefixes select: 2, 4 or 8
	Repeat    uint8          // the last of the prefixes F2 and F3, or 0
	Class     Class          // must be looked at before Op
	Extension arch.Extension // that a processor needs for it
	form      uint16         // with VEX, its index in the table; else 0
}

// Mnemonics is more than any Op, for tables that it indexes.
const Mnemonics = 2048

// A Class says whether the encoding allows an instruction to run. Whether the processor has its
// mnemonic is for the executor to say.
type Class uint8

// The classes.
const (
	Invalid Class = iota // an invalid opcode; only Addr and Length mean anything
	Ordinary
	SystemRegister // it names a control or debug register, which user code may not
)

// End returns the address of the instruction that follows in memory.
func (in *Instruction) End() uint64 { return in.Addr + uint64(in.Length) }

// Condition returns what a Jcc, SETcc or CMOVcc tests: the low four bits of its opcode.
func (in *Instruction) Condition() arch.Condition {
	if in.Opcode>>24 == twoByteEscape {
		return arch.Condition(in.Opcode >> 16 & 0xf)
	}
	return arch.Condition(in.Opcode >> 24 & 0xf)
}

// StackSize returns the size of what the instruction pushes or pops, which is never 4.
func (in *Instruction) StackSize() int {
	if in.Size == 2 {
		return 2
	}
	return 8
}

// UsesMMX reports whether any operand is an MMX register.
func (in *Instruction) UsesMMX() bool {
	return in.Args[0].Kind == MMXOperand || in.Args[1].Kind == MMXOperand || in.Args[2].Kind == MMXOperand
}

// An Address is the recipe for a memory operand: Segment + (Base + Index<<Scale + Disp).
// Absent registers are ZeroReg, and a RIP-relative address is resolved into Disp.
type Address struct {
	Disp                 uint64
	Segment, Base, Index arch.Reg
	Scale                uint8
	Short                bool // an address-size prefix cuts the sum in parentheses to 32 bits
}

// Wrap cuts an offset to the size of the address.
func (m *Address) Wrap(offset uint64) uint64 {
	if m.Short {
		return uint64(uint32(offset))
	}
	return offset
}

// An Operand says where one argument of an instruction lives.
type Operand struct {
	Kind  OperandKind
	Reg   arch.Reg // the register's number within its kind; i for ST(i)
	Bytes uint8    // 0 for the memory areas of LEA, FXSAVE, FNSAVE and the like
}

// Size returns Bytes as an int.
func (o Operand) Size() int { return int(o.Bytes) }

// An OperandKind is a place where an operand can live.
type OperandKind uint8

// The kinds of operand.
const (
	NoOperand        OperandKind = iota
	GPROperand                   // the low bytes of a general register
	HighByteOperand              // AH, CH, DH or BH; Reg is RAX, RCX, RDX or RBX
	MemoryOperand                // at Instruction.Mem
	ImmediateOperand             // in Instruction.Imm
	XMMOperand                   // with 32 bytes, a YMM register
	MMXOperand
	X87Operand
	SegmentOperand // ES, CS, SS, DS, FS, GS, numbered from 0
)

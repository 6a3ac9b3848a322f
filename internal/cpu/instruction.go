package cpu

import "golang.org/x/arch/x86/x86asm"

// A handler executes an instruction, in any of its forms. It leaves RIP alone unless it jumps.
type handler func(c *CPU, in *instruction)

// An instructionSet maps mnemonics to their handlers. Whatever it lacks is an invalid opcode.
type instructionSet map[x86asm.Op]handler

// core2 is never changed once built.
var core2 = newInstructionSet(
	defineArithmetic,
	defineShifts,
	defineBitOperations,
	defineMultiplyAndDivide,
	defineMoves,
	defineExchanges,
	defineStack,
	defineBranches,
	defineStrings,
	defineFlagControl,
	defineSegments,
	defineSystem,
	defineVectorInteger,
	defineSSEFloat,
	defineX87,
	defineFXSave,
)

func newInstructionSet(families ...func(instructionSet)) instructionSet {
	set := instructionSet{}
	for _, define := range families {
		define(set)
	}
	return set
}

// define gives several mnemonics the same handler.
func (s instructionSet) define(run handler, ops ...x86asm.Op) {
	for _, op := range ops {
		s[op] = run
	}
}

// An instruction is the decoded form of one x86 instruction.
type instruction struct {
	run    handler
	addr   uint64
	imm    uint64 // the immediate operand, sign-extended, or the target of a relative branch
	mem    address
	args   [3]operand // in Intel's order: the destination first
	op     x86asm.Op
	opcode uint32 // the bytes after the prefixes, up to ModRM and SIB, the first in the top byte
	length uint8
	size   uint8 // in bytes, the operand size that the prefixes select: 2, 4 or 8
	repeat uint8 // the last of the prefixes F2 and F3, or 0
}

// end returns the address of the instruction that follows in memory.
func (in *instruction) end() uint64 { return in.addr + uint64(in.length) }

// condition returns what a Jcc, SETcc or CMOVcc tests: the low four bits of its opcode.
func (in *instruction) condition() condition {
	if in.opcode>>24 == twoByteEscape {
		return condition(in.opcode >> 16 & 0xf)
	}
	return condition(in.opcode >> 24 & 0xf)
}

// An address is the recipe for a memory operand: segment + (base + index<<scale + disp).
// Absent registers are zeroReg, and a RIP-relative address is resolved into disp.
type address struct {
	disp                 uint64
	segment, base, index Reg
	scale                uint8
	short                bool // an address-size prefix cuts the sum in parentheses to 32 bits
}

// An operand says where one argument of an instruction lives.
type operand struct {
	kind  operandKind
	reg   Reg   // the register's number within its kind; i for ST(i)
	bytes uint8 // 0 for the memory areas of LEA, FXSAVE, FNSAVE and the like
}

func (o operand) size() int { return int(o.bytes) }

type operandKind uint8

const (
	noOperand        operandKind = iota
	gprOperand                   // the low bytes of a general register
	highByteOperand              // AH, CH, DH or BH; reg is RAX, RCX, RDX or RBX
	memoryOperand                // at instruction.mem
	immediateOperand             // in instruction.imm
	xmmOperand
	mmxOperand
	x87Operand
	segmentOperand // ES, CS, SS, DS, FS, GS, numbered from 0
)

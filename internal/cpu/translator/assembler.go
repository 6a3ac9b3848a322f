package translator

import (
	"encoding/binary"

	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
)

// A reg is a register of the host, general or XMM, by its number.
type reg uint8

const (
	rax reg = iota
	rcx
	rdx
	rbx
	rsp
	rbp
	rsi
	rdi
	r8
	r9
	r10
	r11

	// highByte, added to one of the first four, makes it AH, CH, DH or BH.
	highByte reg = 0x14
	noReg    reg = 0xff
)

// An operand is a place or a constant. Equal operands are the same place.
type operand struct {
	kind        operandKind
	base, index reg // base is also a register operand's register
	scale       uint8
	value       int64 // a displacement or a constant
}

type operandKind uint8

const (
	absent operandKind = iota
	inRegister
	inMemory
	constant
)

func register(r reg) operand              { return operand{kind: inRegister, base: r} }
func memory(base reg, disp int64) operand { return indexed(base, noReg, 0, disp) }
func immediate(value int64) operand       { return operand{kind: constant, value: value} }

func indexed(base, index reg, scale uint8, disp int64) operand {
	return operand{inMemory, base, index, scale, disp}
}

// An opcode has up to three bytes, and above them the prefix that is part of it.
type opcode uint32

// These have a form for bytes, and in the next opcode one for wider operands. See [opcode.sized].
const (
	opTest        opcode = 0x84
	opExchange    opcode = 0x86
	opStore       opcode = 0x88
	opLoad        opcode = 0x8a
	opShift       opcode = 0xc0
	opStoreValue  opcode = 0xc6
	opShiftByCL   opcode = 0xd2
	opUnary       opcode = 0xf6
	opIncrement   opcode = 0xfe
	opCompareSwap opcode = 0x0fb0
	opZeroExtend  opcode = 0x0fb6
	opSignExtend  opcode = 0x0fbe
	opExchangeAdd opcode = 0x0fc0
)

const (
	opSignExtend32 opcode = 0x63
	opMultiplyBy   opcode = 0x69
	opAddress      opcode = 0x8d
	opPop          opcode = 0x8f
	opIndirect     opcode = 0xff // with /2 to call, /4 to jump, /6 to push
	opMoveIf       opcode = 0x0f40
	opSetIf        opcode = 0x0f90
	opMXCSR        opcode = 0x0fae // with /2 to load, /3 to store
	opMultiply     opcode = 0x0faf
	opBitByValue   opcode = 0x0fba
)

// Instructions of one byte.
const (
	pushRAX, pushRCX, popRAX, popRCX = 0x50, 0x51, 0x58, 0x59
	pushFlags, popFlags, setFlags    = 0x9c, 0x9d, 0x9e
	returnByte                       = 0xc3
)

func (o opcode) sized(size int) opcode {
	if size == 1 {
		return o
	}
	return o + 1
}

// An aluOp is one of the eight operations that share an encoding, in its order.
type aluOp uint8

const (
	aluAdd aluOp = iota
	aluOr
	aluAddCarry
	aluSubBorrow
	aluAnd
	aluSub
	aluXor
	aluCompare
)

// The operations of opShift, opUnary and opIncrement, as the reg field names them.
const (
	rotateLeft, rotateRight, shiftLeft, shiftRight, shiftSigned        reg = 0, 1, 4, 5, 7
	complement, negate, multiply, multiplySigned, divide, divideSigned reg = 2, 3, 4, 5, 6, 7
	increment, decrement                                               reg = 0, 1
)

// A label is an offset in the code memory.
type label int32

// An assembler appends host instructions to code, which begins where the code memory does.
type assembler struct{ code []byte }

func (a *assembler) here() label { return label(len(a.code)) }
func (a *assembler) bytes(b ...byte) {
	for _, one := range b {
		a.byte(one)
	}
}

func (a *assembler) byte(b byte) { a.code = append(a.code, b) }
func fits32(value int64) bool    { return value == int64(int32(value)) }

// value appends an instruction's immediate operand, of which four bytes stand for eight.
func (a *assembler) value(size int, value int64) {
	end := len(a.code) + min(size, 4)
	a.code = binary.LittleEndian.AppendUint32(a.code, uint32(value))[:end]
}

// op encodes an instruction with a ModRM byte. A size of 2 or 8 adds the prefix for it.
func (a *assembler) op(size int, code opcode, r reg, rm operand) {
	if size == 2 {
		a.byte(0x66)
	}
	if prefix := byte(code >> 24); prefix != 0 {
		a.byte(prefix)
	}
	a.rex(size, r, rm)
	switch {
	case code&0xff0000 != 0:
		a.code = append(a.code, byte(code>>16), byte(code>>8), byte(code))
	case code&0xff00 != 0:
		a.code = append(a.code, byte(code>>8), byte(code))
	default:
		a.code = append(a.code, byte(code))
	}
	a.modRM(r, rm)
}

// vex encodes an instruction with a VEX prefix, and with a ModRM byte unless rm is absent. If it has
// no use for v, that must be 0.
func (a *assembler) vex(form *decode.VEXForm, r, v reg, rm operand) {
	const threeBytes, twoBytes, onlyR = 0xc4, 0xc5, 4
	bits, last := extensionBits(r, rm), byte(^v&15<<3)|form.Width>>5<<2|form.Prefix
	switch {
	case form.Wide:
		a.bytes(threeBytes, ^bits<<5|form.Map, 0x80|last)
	case form.Map != 1 || bits&^onlyR != 0:
		a.bytes(threeBytes, ^bits<<5|form.Map, last)
	default:
		a.bytes(twoBytes, ^bits&onlyR<<5|last)
	}
	if a.byte(form.Opcode); rm.kind != absent {
		a.modRM(r, rm)
	}
}

func (a *assembler) modRM(r reg, rm operand) {
	if rm.kind == inRegister {
		a.byte(0xc0 | byte(r&7<<3|rm.base&7))
	} else {
		a.address(r, rm)
	}
}

// extensionBits returns the fourth bits of the registers, as REX has them.
func extensionBits(r reg, rm operand) byte {
	bits := byte(r & 8 >> 1)
	if rm.base != noReg {
		bits |= byte(rm.base & 8 >> 3)
	}
	if rm.kind == inMemory && rm.index != noReg {
		bits |= byte(rm.index & 8 >> 2)
	}
	return bits
}

// withoutOperands encodes an instruction of one byte, with the prefix for a size of 2 or 8.
func (a *assembler) withoutOperands(size int, code byte) {
	switch size {
	case 2:
		a.byte(0x66)
	case 8:
		a.byte(0x48)
	}
	a.byte(code)
}

// rex also tells SPL, BPL, SIL and DIL from the high bytes, which no instruction with it can name.
func (a *assembler) rex(size int, r reg, rm operand) {
	bits := extensionBits(r, rm)
	if size == 8 {
		bits |= 8
	}
	switch {
	case r >= highByte || rm.kind == inRegister && rm.base >= highByte:
		if bits != 0 {
			panic("translator: a high byte beside a register that needs REX")
		}
	case bits != 0, size == 1 && r >= rsp, rm.kind == inRegister && rm.base >= rsp:
		a.byte(0x40 | bits)
	}
}

func (a *assembler) address(r reg, m operand) {
	const withSIB, noBase = 4, 5
	base, mode, size := m.base&7, byte(2), 4
	switch {
	case m.base == noReg:
		base, mode = noBase, 0
	case m.value == 0 && base != rbp:
		mode, size = 0, 0
	case m.value == int64(int8(m.value)):
		mode, size = 1, 1
	}
	switch head := mode<<6 | byte(r&7<<3); {
	case m.index != noReg:
		a.bytes(head|withSIB, m.scale<<6|byte(m.index&7<<3|base))
	case base == rsp || m.base == noReg:
		a.bytes(head|withSIB, byte(rsp<<3|base))
	default:
		a.byte(head | byte(base))
	}
	a.value(size, m.value)
}

// load changes no flag, as do all moves.
func (a *assembler) load(size int, to reg, from operand) {
	switch {
	case from.kind != constant:
		a.op(size, opLoad.sized(size), to, from)
	case size == 8 && from.value == int64(uint32(from.value)):
		a.store(4, register(to), from)
	case size == 8 && !fits32(from.value):
		a.bytes(0x48|byte(to>>3), 0xb8|byte(to&7))
		a.code = binary.LittleEndian.AppendUint64(a.code, uint64(from.value))
	default:
		a.store(size, register(to), from)
	}
}

// store takes a register, or a constant that fits.
func (a *assembler) store(size int, to, from operand) {
	if from.kind == inRegister {
		a.op(size, opStore.sized(size), from.base, to)
		return
	}
	a.op(size, opStoreValue.sized(size), 0, to)
	a.value(size, from.value)
}

// fetch is load for a register whose other bytes do not matter, and so need not be waited for.
func (a *assembler) fetch(size int, to reg, from operand) {
	if size < 4 && from.kind != constant {
		a.op(4, opZeroExtend.sized(size), to, from)
	} else {
		a.load(max(size, 4), to, from)
	}
}

// alu takes any operands but two in memory.
func (a *assembler) alu(size int, op aluOp, to, from operand) {
	switch {
	case from.kind == constant && size > 1 && from.value == int64(int8(from.value)):
		a.op(size, 0x83, reg(op), to)
		a.value(1, from.value)
	case from.kind == constant:
		a.op(size, opcode(0x80).sized(size), reg(op), to)
		a.value(size, from.value)
	case to.kind == inRegister:
		a.op(size, opcode(op<<3|2).sized(size), to.base, from)
	default:
		a.op(size, opcode(op<<3).sized(size), from.base, to)
	}
}

// test takes any operands but two in memory.
func (a *assembler) test(size int, first, second operand) {
	switch second.kind {
	case constant:
		a.op(size, opUnary.sized(size), 0, first)
		a.value(size, second.value)
	case inRegister:
		a.op(size, opTest.sized(size), second.base, first)
	default:
		a.op(size, opTest.sized(size), first.base, second)
	}
}

func (a *assembler) shift(size int, op reg, value operand, count int64) {
	a.op(size, opShift.sized(size), op, value)
	a.value(1, count)
}

func (a *assembler) push(from operand) { a.op(4, opIndirect, 6, from) }
func (a *assembler) pop(to operand)    { a.op(4, opPop, 0, to) }

// The branches return their end, by which aim can give them a target later.
func (a *assembler) jump(to label) label { return a.branch(to, 0xe9) }
func (a *assembler) call(to label)       { a.branch(to, 0xe8) }

func (a *assembler) jumpIf(condition arch.Condition, to label) label {
	return a.branch(to, 0x0f, 0x80|byte(condition))
}

func (a *assembler) branch(to label, code ...byte) label {
	a.bytes(code...)
	a.value(4, int64(to-a.here()-4))
	return a.here()
}

// land makes a branch lead here.
func (a *assembler) land(branch label) { aim(a.code, branch, a.here()) }

func aim(code []byte, branch, to label) {
	binary.LittleEndian.PutUint32(code[branch-4:], uint32(to-branch))
}

// The conditions that translated code tests for its own sake.
const (
	ifZero     = arch.IfEqual
	ifNotZero  = arch.IfEqual | arch.Negated
	ifAbove    = arch.IfBelowOrEqual | arch.Negated
	ifNotBelow = arch.IfBelow | arch.Negated
	ifNotSign  = arch.IfSign | arch.Negated
)

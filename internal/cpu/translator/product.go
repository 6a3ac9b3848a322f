package translator

import (
	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
)

func defineProducts(t formTable) {
	t.define(form{emit: (*emitter).multiply, traits: setsAllFlags}, x86asm.MUL, x86asm.IMUL)
	t.define(form{emit: (*emitter).divide, traits: mayLeave}, x86asm.DIV, x86asm.IDIV)
}

func (e *emitter) multiply(in *decode.Instruction) {
	size, low := in.Args[0].Size(), register(rax)
	to, from := e.places(in, false)
	e.commit()
	if in.Args[1].Kind == decode.NoOperand {
		e.clobber(register(rax))
		e.clobber(register(rdx))
	}
	switch {
	case in.Op == x86asm.MUL:
		e.op(size, opUnary.sized(size), multiply, to)
	case in.Args[1].Kind == decode.NoOperand:
		e.op(size, opUnary.sized(size), multiplySigned, to)
	case in.Args[2].Kind == decode.NoOperand:
		e.op(size, opMultiply, e.open(size, to, true).base, from)
		low = e.close(size, to)
	default:
		e.op(size, opMultiplyBy, e.open(size, to, false).base, from)
		e.value(size, int64(in.Imm))
		low = e.close(size, to)
	}
	if e.step.flagsLiveAfter {
		e.op(1, opSetIf|opcode(arch.IfOverflow), 0, ingredientSlot(1))
	}
	e.produce(fromProduct, size, low, ingredientSlot(1), arch.FlagCF|arch.FlagOF)
}

// divide declines whatever could overflow: the host must not trap. A signed division is sure not to
// if its dividend fits one register, and its divisor is neither 0 nor -1.
func (e *emitter) divide(in *decode.Instruction) {
	size, op := in.Args[0].Size(), divide
	divisor, scratch := e.copied(size, e.place(in, 0, false), first), register(second)
	e.clobberFlags()
	switch {
	case in.Op == x86asm.IDIV:
		op = divideSigned
		e.requireNarrowDividend(size)
		e.op(8, opAddress, second, memory(first, 1))
		e.alu(size, aluCompare, scratch, immediate(1))
		e.declineIf(arch.IfBelowOrEqual)
	case size == 1:
		e.shift(4, shiftRight, e.copied(4, register(rax), second), 8)
		e.alu(size, aluCompare, scratch, divisor)
		e.declineIf(ifNotBelow)
	default:
		e.alu(size, aluCompare, register(rdx), divisor)
		e.declineIf(ifNotBelow)
	}
	e.commit()
	e.clobber(register(rax))
	e.clobber(register(rdx))
	e.op(size, opUnary.sized(size), op, divisor)
}

// requireNarrowDividend declines unless the upper half is only the sign of the lower.
func (e *emitter) requireNarrowDividend(size int) {
	if sign := e.copied(8, register(rax), second); size == 1 {
		e.op(4, opSignExtend, second, sign)
		e.alu(2, aluCompare, register(rax), sign)
	} else {
		e.shift(size, shiftSigned, sign, 8*int64(size)-1)
		e.alu(size, aluCompare, register(rdx), sign)
	}
	e.declineIf(ifNotZero)
}

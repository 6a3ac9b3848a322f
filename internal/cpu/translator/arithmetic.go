package translator

import (
	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
)

func defineArithmetic(t formTable) {
	const plain = setsAllFlags | takesHighByte
	t.define(form{emit: arithmetic(aluAdd, fromSum), traits: plain}, x86asm.ADD)
	t.define(form{emit: arithmetic(aluSub, fromDifference), traits: plain}, x86asm.SUB)
	t.define(form{emit: arithmetic(aluAnd, fromResult), traits: plain}, x86asm.AND)
	t.define(form{emit: arithmetic(aluOr, fromResult), traits: plain}, x86asm.OR)
	t.define(form{emit: arithmetic(aluXor, fromResult), traits: plain}, x86asm.XOR)
	t.define(form{emit: arithmetic(aluAddCarry, fromImage), traits: plain | readsFlags}, x86asm.ADC)
	t.define(form{emit: arithmetic(aluSubBorrow, fromImage), traits: plain | readsFlags}, x86asm.SBB)
	t.define(form{emit: (*emitter).compare, traits: plain}, x86asm.CMP, x86asm.TEST)
	t.define(form{emit: (*emitter).negate, traits: setsAllFlags}, x86asm.NEG)
	t.define(form{emit: (*emitter).complement, traits: takesHighByte}, x86asm.NOT)
	t.define(form{emit: stepping(increment, fromIncrement)}, x86asm.INC)
	t.define(form{emit: stepping(decrement, fromDecrement)}, x86asm.DEC)
	t.define(form{emit: (*emitter).exchangeAndAdd, traits: setsAllFlags, accepts: changesMemoryByPlainRegister}, x86asm.XADD)
	t.define(form{emit: (*emitter).compareAndExchange, traits: setsAllFlags, accepts: changesMemoryByPlainRegister}, x86asm.CMPXCHG)
}

func arithmetic(op aluOp, recipe recipeKind) func(*emitter, *decode.Instruction) {
	return func(e *emitter, in *decode.Instruction) {
		size, kind := in.Args[0].Size(), recipe
		to, from := e.places(in, true)
		if kind == fromImage {
			e.needFlags(arch.FlagCF)
		}
		e.commit()
		var operand2 operand
		switch {
		case has(in, decode.HighByteOperand):
			kind = fromImage
		case kind == fromDifference && to == from:
			kind = fromResult
		case kind == fromSum || kind == fromDifference:
			if e.step.flagsLiveAfter && (isGuestMemory(from) || to == from) {
				from = e.copied(size, from, first)
			}
			operand2 = from
		}
		changed := e.open(size, to, true)
		if to == from {
			from = changed
		}
		e.alu(size, op, changed, from)
		if result := e.close(size, to); kind == fromImage {
			e.produceInHost()
		} else {
			e.produce(kind, size, result, operand2, arch.StatusFlags)
		}
	}
}

func (e *emitter) compare(in *decode.Instruction) {
	size := in.Args[0].Size()
	a, b := e.places(in, false)
	e.commit()
	if isGuestMemory(b) {
		b = e.held(size, b, second)
	} else if isGuestMemory(a) || a.kind == inMemory && b.kind == inMemory {
		a = e.held(size, a, second)
	}
	switch {
	case in.Op == x86asm.CMP:
		e.alu(size, aluCompare, a, b)
		e.produce(fromComparison, size, a, b, arch.StatusFlags)
	case a == b:
		e.test(size, a, b)
		e.produce(fromResult, size, a, operand{}, arch.StatusFlags)
	default:
		e.test(size, a, b)
		e.produce(fromTest, size, a, b, arch.StatusFlags)
	}
	if has(in, decode.HighByteOperand) {
		e.produceInHost()
	}
}

func (e *emitter) negate(in *decode.Instruction) {
	e.produce(fromNegation, in.Args[0].Size(), e.unary(in, negate), operand{}, arch.StatusFlags)
}

func (e *emitter) complement(in *decode.Instruction) { e.unary(in, complement) }

func (e *emitter) unary(in *decode.Instruction, op reg) (result operand) {
	size, place := in.Args[0].Size(), e.place(in, 0, true)
	e.commit()
	e.op(size, opUnary.sized(size), op, e.open(size, place, true))
	return e.close(size, place)
}

// stepping is for INC and DEC, which keep CF.
func stepping(op reg, recipe recipeKind) func(*emitter, *decode.Instruction) {
	return func(e *emitter, in *decode.Instruction) {
		size, place := in.Args[0].Size(), e.place(in, 0, true)
		if e.step.flagsLiveAfter {
			e.needFlags(arch.FlagCF)
			e.op(1, opSetIf|opcode(arch.IfBelow), 0, ingredientSlot(1))
		}
		e.discardFlags()
		e.op(size, opIncrement.sized(size), op, e.open(size, place, true))
		e.produce(recipe, size, e.close(size, place), ingredientSlot(1), arch.StatusFlags)
	}
}

func changesMemoryByPlainRegister(in *decode.Instruction) bool {
	return in.Args[0].Kind == decode.MemoryOperand && isPlain(in.Args[1].Reg)
}

func (e *emitter) exchangeAndAdd(in *decode.Instruction) { e.asItIs(in, opExchangeAdd) }

func (e *emitter) compareAndExchange(in *decode.Instruction) { e.asItIs(in, opCompareSwap) }

// asItIs is for an instruction that changes memory and registers, and sets all flags.
func (e *emitter) asItIs(in *decode.Instruction, code opcode) {
	size := in.Args[0].Size()
	to, from := e.places(in, true)
	e.commit()
	e.clobber(from)
	e.clobber(register(rax))
	e.op(size, code.sized(size), from.base, to)
	e.produceInHost()
}

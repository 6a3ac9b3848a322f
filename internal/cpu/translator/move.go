package translator

import (
	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/decode"
)

func defineMoves(t formTable) {
	t.define(form{emit: (*emitter).move, traits: takesHighByte}, x86asm.MOV, x86asm.MOVNTI)
	t.define(form{emit: (*emitter).extend, traits: takesHighByte, accepts: widens}, x86asm.MOVZX, x86asm.MOVSX, x86asm.MOVSXD)
	t.define(form{emit: (*emitter).loadAddress, traits: touchesNoMemory, accepts: usesMemory}, x86asm.LEA)
	t.define(form{emit: func(*emitter, *decode.Instruction) {}, traits: touchesNoMemory}, x86asm.NOP)
	t.define(form{emit: widening(0x98, rax)}, x86asm.CBW, x86asm.CWDE, x86asm.CDQE)
	t.define(form{emit: widening(0x99, rdx)}, x86asm.CWD, x86asm.CDQ, x86asm.CQO)
	t.define(form{emit: (*emitter).exchange}, x86asm.XCHG)
	t.define(form{emit: (*emitter).moveIf, traits: readsFlags},
		x86asm.CMOVO, x86asm.CMOVNO, x86asm.CMOVB, x86asm.CMOVAE, x86asm.CMOVE, x86asm.CMOVNE, x86asm.CMOVBE, x86asm.CMOVA,
		x86asm.CMOVS, x86asm.CMOVNS, x86asm.CMOVP, x86asm.CMOVNP, x86asm.CMOVL, x86asm.CMOVGE, x86asm.CMOVLE, x86asm.CMOVG)
	t.define(form{emit: (*emitter).setIf, traits: readsFlags | takesHighByte},
		x86asm.SETO, x86asm.SETNO, x86asm.SETB, x86asm.SETAE, x86asm.SETE, x86asm.SETNE, x86asm.SETBE, x86asm.SETA,
		x86asm.SETS, x86asm.SETNS, x86asm.SETP, x86asm.SETNP, x86asm.SETL, x86asm.SETGE, x86asm.SETLE, x86asm.SETG)
}

func (e *emitter) move(in *decode.Instruction) {
	size := in.Args[0].Size()
	to, from := e.places(in, true)
	e.commit()
	switch {
	case has(in, decode.HighByteOperand) && usesMemory(in):
		e.moveHighByte(to, from)
	case isGuestMemory(to) && from.kind == inMemory:
		e.store(size, to, e.held(size, from, second))
	case isGuestMemory(to):
		e.store(size, to, from)
	case to.kind == inMemory && size == 8 && from.kind == inRegister:
		e.clobber(to)
		e.store(size, to, from)
	default:
		e.load(size, e.open(size, to, false).base, from)
		e.close(size, to)
	}
}

// moveHighByte goes through the low byte, since no instruction can name both a high one and a temporary.
func (e *emitter) moveHighByte(to, from operand) {
	high, code, place := from, opStore, to
	if to.kind == inRegister {
		high, code, place = e.open(1, to, false), opLoad, from
	}
	e.op(1, opExchange, high.base-highByte, high)
	e.op(1, code, high.base-highByte, place)
	e.op(1, opExchange, high.base-highByte, high)
}

func widens(in *decode.Instruction) bool {
	return in.Args[0].Bytes > in.Args[1].Bytes && (in.Args[1].Bytes < 4 || in.Op == x86asm.MOVSXD)
}

func (e *emitter) extend(in *decode.Instruction) {
	size, code := in.Args[0].Size(), opSignExtend32
	switch in.Op {
	case x86asm.MOVZX:
		code = opZeroExtend.sized(in.Args[1].Size())
	case x86asm.MOVSX:
		code = opSignExtend.sized(in.Args[1].Size())
	}
	to, from := e.places(in, true)
	e.commit()
	e.op(size, code, e.open(size, to, false).base, from)
	e.close(size, to)
}

func (e *emitter) loadAddress(in *decode.Instruction) {
	size, to := in.Args[0].Size(), e.place(in, 0, true)
	if !isPlain(in.Mem.Base) || !isPlain(in.Mem.Index) || size == 2 {
		e.clobberTemporaries()
		e.offset(8, first, &in.Mem)
		e.load(size, e.open(size, to, false).base, register(first))
	} else {
		e.offset(size, e.open(size, to, false).base, &in.Mem)
	}
	e.close(size, to)
}

// widening is for the instructions without operands that sign-extend the accumulator into a register.
func widening(code byte, changed reg) func(*emitter, *decode.Instruction) {
	return func(e *emitter, in *decode.Instruction) {
		e.clobber(register(changed))
		e.withoutOperands(int(in.Size), code)
	}
}

// exchange needs no lock, since the tasks of a node take turns.
func (e *emitter) exchange(in *decode.Instruction) {
	size := in.Args[0].Size()
	a, b := e.place(in, 0, true), e.place(in, 1, true)
	e.commit()
	if isGuestMemory(b) {
		a, b = b, a
	}
	if isGuestMemory(a) {
		e.copied(size, a, second)
		e.storeThrough(size, a, b)
		e.copied(8, register(second), first)
	} else {
		e.copied(size, a, first)
		e.load(size, e.open(size, a, false).base, b)
		e.close(size, a)
	}
	e.load(size, e.open(size, b, false).base, register(first))
	e.close(size, b)
}

// storeThrough stores a guest's register while both temporaries are in use.
func (e *emitter) storeThrough(size int, to, from operand) {
	if from.kind == inRegister {
		e.store(size, to, from)
		return
	}
	e.bytes(pushRAX)
	e.load(8, rax, from.plus(8))
	e.store(size, to, register(rax))
	e.bytes(popRAX)
}

func (e *emitter) moveIf(in *decode.Instruction) {
	size := in.Args[0].Size()
	to, from := e.places(in, true)
	e.needCondition(in.Condition())
	e.commit()
	e.op(size, opMoveIf|opcode(in.Condition()), e.open(size, to, true).base, from)
	e.close(size, to)
}

func (e *emitter) setIf(in *decode.Instruction) {
	to := e.place(in, 0, true)
	e.needCondition(in.Condition())
	e.commit()
	e.op(1, opSetIf|opcode(in.Condition()), 0, e.open(1, to, false))
	e.close(1, to)
}

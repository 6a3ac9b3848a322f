package translator

import (
	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
)

func defineControl(t formTable) {
	t.define(form{emit: (*emitter).pushOperand, traits: mayLeave, accepts: movesWord}, x86asm.PUSH)
	t.define(form{emit: (*emitter).popRegister, traits: mayLeave, accepts: func(in *decode.Instruction) bool { return movesWord(in) && !usesMemory(in) }}, x86asm.POP)
	t.define(form{emit: (*emitter).leaveFrame, traits: mayLeave, accepts: movesWord}, x86asm.LEAVE)
	t.define(form{emit: (*emitter).jumpTo, traits: mayLeave, accepts: hasWholeTarget}, x86asm.JMP)
	t.define(form{emit: (*emitter).callProcedure, traits: mayLeave, accepts: hasWholeTarget}, x86asm.CALL)
	t.define(form{emit: (*emitter).returnFromProcedure, traits: mayLeave, accepts: func(in *decode.Instruction) bool { return in.Imm < 1<<16 }}, x86asm.RET)
	t.define(form{emit: (*emitter).jumpOnCondition, traits: readsFlags, accepts: hasWholeTarget},
		x86asm.JO, x86asm.JNO, x86asm.JB, x86asm.JAE, x86asm.JE, x86asm.JNE, x86asm.JBE, x86asm.JA,
		x86asm.JS, x86asm.JNS, x86asm.JP, x86asm.JNP, x86asm.JL, x86asm.JGE, x86asm.JLE, x86asm.JG)
}

func movesWord(in *decode.Instruction) bool {
	return in.StackSize() == 8 && (isDirect(in) || in.Args[0].Kind == decode.NoOperand || in.Args[0].Bytes == 8)
}

func isDirect(in *decode.Instruction) bool { return in.Args[0].Kind == decode.ImmediateOperand }

func hasWholeTarget(in *decode.Instruction) bool {
	return isDirect(in) && arch.Canonical(in.Imm) || in.Args[0].Bytes == 8
}

func (e *emitter) moveStack(bytes int64) {
	e.keepIngredient(register(guestRSP))
	e.op(8, opAddress, guestRSP, memory(guestRSP, bytes))
	e.windows.shift(arch.RSP, bytes)
}

// pushValue takes a value that is not in a temporary.
func (e *emitter) pushValue(value operand) {
	top := e.reach(access{Address: onStack(arch.RSP, -8), size: 8, writes: true})
	e.commit()
	if value.kind != constant || !fits32(value.value) {
		value = e.held(8, value, second)
	}
	e.store(8, top, value)
	e.moveStack(-8)
}

func (e *emitter) pushOperand(in *decode.Instruction) {
	value := e.place(in, 0, false)
	if isGuestMemory(value) {
		e.store(8, ripSlot, e.held(8, value, first))
		value = ripSlot
	}
	e.pushValue(value)
}

func (e *emitter) popRegister(in *decode.Instruction) {
	top, to := e.reach(access{Address: onStack(arch.RSP, 0), size: 8}), e.place(in, 0, true)
	e.commit()
	e.moveStack(8)
	e.load(8, e.open(8, to, false).base, top)
	e.close(8, to)
}

func (e *emitter) leaveFrame(*decode.Instruction) {
	saved := e.reach(access{Address: onStack(arch.RBP, 0), size: 8})
	e.commit()
	e.op(8, opAddress, e.open(8, register(guestRSP), false).base, memory(rbp, 8))
	e.load(8, e.open(8, register(rbp), false).base, saved)
}

func (e *emitter) jumpOnCondition(in *decode.Instruction) {
	condition, other := in.Condition(), in.Imm
	if e.step.next == in.Imm {
		condition, other = condition^arch.Negated, in.End()
	}
	e.needCondition(condition)
	e.detourIf(condition, sideExit).target = other
}

func (e *emitter) jumpTo(in *decode.Instruction) {
	if !isDirect(in) {
		e.target(e.place(in, 0, false))
		e.branchToTarget()
	}
}

func (e *emitter) callProcedure(in *decode.Instruction) {
	if isDirect(in) {
		e.pushValue(immediate(int64(in.End())))
		return
	}
	e.target(e.place(in, 0, false))
	e.store(8, ripSlot, register(first))
	e.pushValue(immediate(int64(in.End())))
	e.copied(8, ripSlot, first)
	e.branchToTarget()
}

func (e *emitter) returnFromProcedure(in *decode.Instruction) {
	e.target(e.reach(access{Address: onStack(arch.RSP, 0), size: 8}))
	e.moveStack(8 + int64(in.Imm))
	e.branchToTarget()
}

// target puts that of an indirect branch in the first temporary. It is the branch that faults on
// one that is not canonical.
func (e *emitter) target(place operand) {
	e.clobberFlags()
	e.alu(8, aluCompare, e.copied(8, place, first), canonicalSlot)
	e.declineIf(ifAbove)
}

// branchToTarget stays in the trace if that expects this very target.
func (e *emitter) branchToTarget() {
	e.clobber(register(second))
	if e.step.next == 0 {
		e.dispatch(&e.flags, e.done+1)
		e.ended = true
		return
	}
	expected := immediate(int64(e.step.next))
	if !fits32(expected.value) {
		expected = e.copied(8, expected, second)
	}
	e.alu(8, aluCompare, register(first), expected)
	e.detourIf(ifNotZero, otherTarget)
}

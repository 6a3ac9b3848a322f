package translator

import (
	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
)

func defineBits(t formTable) {
	for i, op := range []x86asm.Op{x86asm.BT, x86asm.BTS, x86asm.BTR, x86asm.BTC} {
		t.define(form{emit: selectingBit(reg(i)), accepts: staysInOperand}, op)
	}
	t.define(form{emit: scanning(0x0fbc), traits: setsAllFlags}, x86asm.BSF)
	t.define(form{emit: scanning(0x0fbd), traits: setsAllFlags}, x86asm.BSR)
	t.define(form{emit: counting(scalarSingle|0x0fbc, (*emitter).produceBitResult), traits: setsAllFlags}, x86asm.TZCNT)
	t.define(form{emit: counting(scalarSingle|0x0fbd, (*emitter).produceBitResult), traits: setsAllFlags}, x86asm.LZCNT)
	t.define(form{emit: counting(scalarSingle|0x0fb8, (*emitter).produceCount), traits: setsAllFlags}, x86asm.POPCNT)
	t.define(form{emit: (*emitter).moveSwapped, accepts: usesMemory}, x86asm.MOVBE)
	t.define(form{emit: (*emitter).accumulateChecksum}, x86asm.CRC32)
	t.define(form{emit: (*emitter).swapBytes, accepts: func(in *decode.Instruction) bool { return in.Args[0].Bytes >= 4 }}, x86asm.BSWAP)
}

// staysInOperand leaves out a bit whose number is in a register, and so may be anywhere in memory.
func staysInOperand(in *decode.Instruction) bool {
	return !usesMemory(in) || in.Args[1].Kind == decode.ImmediateOperand
}

// selectingBit takes the operation's place among BT, BTS, BTR and BTC.
func selectingBit(op reg) func(*emitter, *decode.Instruction) {
	return func(e *emitter, in *decode.Instruction) {
		size, changes := in.Args[0].Size(), op != 0
		place, number := e.places(in, changes)
		e.commit()
		e.prepareOverlay(false)
		var word operand
		if changes {
			word = e.open(size, place, true)
		} else {
			word = e.held(size, place, second)
		}
		if number.kind == constant {
			e.op(size, opBitByValue, 4+op, word)
			e.value(1, number.value)
		} else {
			e.op(size, 0x0fa3+8*opcode(op), e.held(size, number, first).base, word)
		}
		if changes {
			e.close(size, place)
		}
		if e.keepFlags {
			e.op(1, opSetIf|opcode(arch.IfBelow), 0, ingredientSlot(2))
		}
		e.overlayFlags(withCarry, 1, ingredientSlot(2), arch.FlagCF)
	}
}

// scanning leaves the destination alone if no bit is set, of which the manual does not assure us.
func scanning(code opcode) func(*emitter, *decode.Instruction) {
	return func(e *emitter, in *decode.Instruction) {
		size := in.Args[0].Size()
		to, from := e.places(in, true)
		e.commit()
		word := e.copied(size, from, first)
		changed := e.open(size, to, true)
		e.test(size, word, word)
		none := e.jumpIf(ifZero, 0)
		e.op(size, code, changed.base, word)
		e.land(none)
		e.close(size, to)
		e.produce(fromResult, size, word, operand{}, arch.FlagZF)
	}
}

func (e *emitter) swapBytes(in *decode.Instruction) {
	size, place := in.Args[0].Size(), e.place(in, 0, true)
	r := e.open(size, place, true).base
	e.bytes(0x40|byte(size&8)|byte(r>>3), 0x0f, 0xc8|byte(r&7))
	e.close(size, place)
}

func counting(code opcode, produce func(e *emitter, in *decode.Instruction, result operand)) func(*emitter, *decode.Instruction) {
	return func(e *emitter, in *decode.Instruction) {
		size := in.Args[0].Size()
		to, from := e.places(in, true)
		e.commit()
		e.op(size, code, e.open(size, to, false).base, from)
		produce(e, in, e.close(size, to))
	}
}

func (e *emitter) produceCount(in *decode.Instruction, result operand) {
	e.produce(fromCount, in.Args[0].Size(), result, operand{}, arch.StatusFlags)
}

// produceBitResult is for an instruction that has set CF, and whose other flags follow from its result.
func (e *emitter) produceBitResult(in *decode.Instruction, result operand) {
	if e.produce(fromResult, in.Args[0].Size(), result, operand{}, 0); e.keepFlags {
		e.op(1, opSetIf|opcode(arch.IfBelow), 0, ingredientSlot(2))
	}
	e.overlayFlags(withCarry, 1, ingredientSlot(2), arch.FlagCF|arch.FlagZF)
}

func (e *emitter) moveSwapped(in *decode.Instruction) {
	const load, store = 0x0f38f0, 0x0f38f1
	size := in.Args[0].Size()
	to, from := e.places(in, true)
	if e.commit(); isGuestMemory(to) {
		e.op(size, store, e.held(size, from, second).base, to)
		return
	}
	e.op(size, load, e.open(size, to, false).base, from)
	e.close(size, to)
}

func (e *emitter) accumulateChecksum(in *decode.Instruction) {
	const code = scalarDouble | 0x0f38f0
	size := in.Args[1].Size()
	to, from := e.places(in, true)
	e.commit()
	e.op(size, code.sized(size), e.open(4, to, true).base, from)
	e.close(4, to)
}

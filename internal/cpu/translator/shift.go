package translator

import (
	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
)

func defineShifts(t formTable) {
	for op, f := range map[x86asm.Op]form{
		x86asm.SHL: shifting(shiftLeft, fromLeftShift), x86asm.SHR: shifting(shiftRight, fromRightShift), x86asm.SAR: shifting(shiftSigned, fromSignedShift),
		x86asm.ROL: rotating(rotateLeft, withLeftRotation), x86asm.ROR: rotating(rotateRight, withRightRotation),
	} {
		t.define(f, op)
	}
	t.define(rotatingThroughCarry(2), x86asm.RCL)
	t.define(rotatingThroughCarry(3), x86asm.RCR)
	t.define(shiftingDouble(0x0fa4), x86asm.SHLD)
	t.define(shiftingDouble(0x0fac), x86asm.SHRD)
}

func countMask(in *decode.Instruction) int64 {
	if in.Args[0].Bytes == 8 {
		return 63
	}
	return 31
}

func isByCL(in *decode.Instruction) bool { return in.Args[1].Kind != decode.ImmediateOperand }

// hasCount leaves out a fixed count of 0, which changes no flag.
func hasCount(in *decode.Instruction) bool { return isByCL(in) || int64(in.Imm)&countMask(in) != 0 }

func shifting(op reg, recipe recipeKind) form {
	return form{accepts: hasCount, traits: setsAllFlags | unlessByCL, emit: func(e *emitter, in *decode.Instruction) {
		size, place := in.Args[0].Size(), e.place(in, 0, true)
		if e.commit(); isByCL(in) {
			e.shiftByCL(op, recipe, size, place)
			return
		}
		count, before := int64(in.Imm)&countMask(in), ingredientSlot(0)
		changed := e.open(size, place, true)
		if e.step.flagsLiveAfter {
			e.store(8, before, changed)
		}
		e.shift(size, op, changed, count)
		e.close(size, place)
		inHost := arch.FlagZF | arch.FlagSF | arch.FlagPF
		if count < 8*int64(size) {
			inHost |= arch.FlagCF
		}
		e.produce(recipe, size, before, immediate(count), inHost)
	}}
}

// shiftByCL replaces the recipe in the frame, unless the count turns out to be 0.
func (e *emitter) shiftByCL(op reg, recipe recipeKind, size int, place operand) {
	if e.keepFlags {
		e.storeFlags(&e.flags)
	}
	e.flags = inheritedFlags
	changed := e.open(size, place, true)
	if e.keepFlags {
		e.test(1, register(rcx), immediate(countMask(e.step.Instruction)))
		zero := e.jumpIf(ifZero, 0)
		e.storeFlags(&flags{recipe: recipe, size: size, overlay: noOverlay, overlaySize: 1, ingredients: [3]operand{changed, register(rcx)}})
		e.land(zero)
	}
	e.op(size, opShiftByCL.sized(size), op, changed)
	e.close(size, place)
}

func rotating(op reg, overlay recipeKind) form {
	return form{accepts: hasCount, emit: func(e *emitter, in *decode.Instruction) {
		size, place := in.Args[0].Size(), e.place(in, 0, true)
		if isByCL(in) && e.step.flagsLiveAfter {
			e.clobberFlags()
			e.test(1, register(rcx), immediate(countMask(in)))
			e.declineIf(ifZero)
		}
		e.commit()
		e.prepareOverlay(true)
		if changed := e.open(size, place, true); isByCL(in) {
			e.op(size, opShiftByCL.sized(size), op, changed)
		} else {
			e.shift(size, op, changed, int64(in.Imm)&countMask(in))
		}
		e.overlayFlags(overlay, size, e.close(size, place), arch.FlagCF)
	}}
}

// rotatingThroughCarry is for a count of one, the only one that defines OF.
func rotatingThroughCarry(op reg) form {
	accepts := func(in *decode.Instruction) bool { return !isByCL(in) && in.Imm == 1 }
	return form{accepts: accepts, traits: readsFlags, emit: func(e *emitter, in *decode.Instruction) {
		size, place := in.Args[0].Size(), e.place(in, 0, true)
		e.needFlags(arch.StatusFlags)
		e.discardFlags()
		e.shift(size, op, e.open(size, place, true), 1)
		e.close(size, place)
		e.produceInHost()
	}}
}

// shiftingDouble takes the opcode for a fixed count; the next one is for CL. It leaves out operands
// of two bytes, whose count can exceed their width.
func shiftingDouble(code opcode) form {
	byCL := func(in *decode.Instruction) bool { return in.Args[2].Kind != decode.ImmediateOperand }
	accepts := func(in *decode.Instruction) bool {
		return in.Args[0].Bytes >= 4 && (byCL(in) || int64(in.Imm)&countMask(in) != 0) && (!usesMemory(in) || isPlain(in.Args[1].Reg))
	}
	return form{accepts: accepts, traits: setsAllFlags | mayLeave, emit: func(e *emitter, in *decode.Instruction) {
		size := in.Args[0].Size()
		place, fill := e.places(in, true)
		if byCL(in) {
			e.clobberFlags()
			e.test(1, register(rcx), immediate(countMask(in)))
			e.declineIf(ifZero)
		}
		e.commit()
		fill = e.held(size, fill, first)
		changed := e.open(size, place, true)
		if e.store(8, ingredientSlot(1), changed); byCL(in) {
			e.op(size, code+1, fill.base, changed)
		} else {
			e.op(size, code, fill.base, changed)
			e.value(1, int64(in.Imm)&countMask(in))
		}
		e.produce(fromDoubleShift, size, e.close(size, place), ingredientSlot(1), 0)
		e.op(1, opSetIf|opcode(arch.IfBelow), 0, ingredientSlot(2))
		e.overlayFlags(withCarry, 1, ingredientSlot(2), arch.FlagCF|arch.FlagZF|arch.FlagSF|arch.FlagPF)
	}}
}

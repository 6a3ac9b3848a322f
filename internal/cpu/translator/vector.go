package translator

import (
	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
)

// Translated code runs with the guest's MXCSR, and only while that masks all exceptions.
func defineVectors(t formTable) {
	for op, code := range packedInteger {
		t.define(vectorOp{code: packedDouble | code, size: 16}.form(), op)
	}
	for v, ops := range floating {
		for i, op := range ops {
			prefix, size := []opcode{packedSingle, packedDouble, scalarSingle, scalarDouble}[i], []uint8{16, 16, 4, 8}[i]
			t.define(vectorOp{code: prefix | v.code, size: size, traits: v.traits}.form(), op)
		}
	}
	for v, ops := range irregular {
		t.define(v.form(), ops...)
	}
	for op, v := range laterOps {
		v.code |= packedDouble
		t.define(v.form(), op)
	}
	for op, v := range extractions {
		t.define(v.extraction(t[op]), op)
	}
	for op, shift := range shiftsByValue {
		t.define(shiftingVector(packedDouble|shift.code, shift.field, t[op]), op)
	}
	t.define(form{emit: (*emitter).moveLowBytes, accepts: func(in *decode.Instruction) bool { return has(in, decode.XMMOperand) }}, x86asm.MOVD, x86asm.MOVQ)
}

func (v vectorOp) form() form {
	f := form{emit: v.emit, accepts: v.accepts}
	if v.traits&setsFlags != 0 {
		f.traits = setsAllFlags
	}
	return f
}

// accepts trusts the table and not the decoder on what the host's instruction takes.
func (v vectorOp) accepts(in *decode.Instruction) bool {
	to, from := in.Args[0], in.Args[1]
	if to.Kind == decode.MemoryOperand {
		return v.store != 0 && to.Bytes == v.size && from.Kind == decode.XMMOperand
	} else if to.Kind != v.kindIf(toGPR) {
		return false
	} else if from.Kind != decode.MemoryOperand {
		return from.Kind == v.kindIf(fromGPR) && v.traits&onlyMemory == 0
	}
	return from.Bytes == v.size || v.isWide(in) && v.traits&fromGPR != 0
}

func (v vectorOp) kindIf(trait vectorTraits) decode.OperandKind {
	if v.traits&trait != 0 {
		return decode.GPROperand
	}
	return decode.XMMOperand
}

// isWide reports whether the instruction works with an integer of eight bytes.
func (v vectorOp) isWide(in *decode.Instruction) bool {
	if in.Op == x86asm.PCMPESTRI || in.Op == x86asm.PCMPESTRM {
		return in.Size == 8
	}
	return v.size >= 4 && (v.traits&toGPR != 0 && in.Args[0].Bytes == 8 || v.traits&fromGPR != 0 && in.Args[1].Bytes == 8)
}

func (v vectorOp) emit(e *emitter, in *decode.Instruction) {
	code, size, r, rm := v.code, 4, 0, 1
	if in.Args[0].Kind == decode.MemoryOperand {
		code, r, rm = v.store, 1, 0
	} else if v.isWide(in) {
		size = 8
	}
	var other operand
	if arg := in.Args[rm]; arg.Kind == decode.MemoryOperand {
		other = e.reach(access{Address: in.Mem, size: arg.Size(), writes: rm == 0, aligned: v.size == 16 && v.traits&unaligned == 0})
	} else {
		other = e.place(in, rm, false)
	}
	if e.commit(); v.traits&setsRCX != 0 {
		e.clobber(register(rcx))
	}
	place := e.place(in, r, true)
	changed := place
	if v.traits&toGPR != 0 {
		changed = e.open(size, place, false)
	}
	if e.op(size, code, changed.base, other); v.traits&withValue != 0 {
		e.value(1, int64(in.Imm))
	}
	if e.close(size, place); v.traits&setsFlags != 0 {
		e.produceInHost()
	}
}

// extraction takes the form of the mnemonic's use without SSE4, if there is one.
func (v vectorOp) extraction(older *form) form {
	return form{
		accepts: func(in *decode.Instruction) bool {
			if in.Extension == arch.NoExtension {
				return older.accepts(in)
			}
			return in.Args[0].Kind == decode.GPROperand || in.Args[0].Bytes == v.size
		},
		emit: func(e *emitter, in *decode.Instruction) {
			if in.Extension == arch.NoExtension {
				older.emit(e, in)
				return
			}
			place, from := e.places(in, true)
			changed := place
			if e.commit(); !isGuestMemory(place) {
				changed = e.open(8, place, false)
			}
			e.op(max(int(v.size), 4), packedDouble|v.code, from.base, changed)
			if e.value(1, int64(in.Imm)); !isGuestMemory(place) {
				e.close(8, place)
			}
		},
	}
}

// shiftingVector takes the form of the same shift by a vector, if there is one.
func shiftingVector(code opcode, field reg, byVector *form) form {
	isByValue := func(in *decode.Instruction) bool {
		return in.Args[0].Kind == decode.XMMOperand && in.Args[1].Kind == decode.ImmediateOperand
	}
	return form{
		accepts: func(in *decode.Instruction) bool { return isByValue(in) || byVector != nil && byVector.accepts(in) },
		emit: func(e *emitter, in *decode.Instruction) {
			if !isByValue(in) {
				byVector.emit(e, in)
				return
			}
			e.op(4, code, field, e.place(in, 0, true))
			e.value(1, int64(in.Imm))
		},
	}
}

// moveLowBytes is MOVD and MOVQ.
func (e *emitter) moveLowBytes(in *decode.Instruction) {
	const toVector, fromVector, betweenVectors = packedDouble | 0x0f6e, packedDouble | 0x0f7e, scalarSingle | 0x0f7e
	size := int(min(in.Args[0].Bytes, in.Args[1].Bytes))
	to, from := e.places(in, true)
	e.commit()
	switch {
	case size == 16:
		e.op(4, betweenVectors, to.base, from)
	case in.Args[0].Kind == decode.XMMOperand:
		e.op(size, toVector, to.base, from)
	case isGuestMemory(to):
		e.op(size, fromVector, from.base, to)
	default:
		e.op(size, fromVector, from.base, e.open(size, to, false))
		e.close(size, to)
	}
}

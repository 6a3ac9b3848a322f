package translator

import (
	"slices"
	"sync"

	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
)

// A form is how one mnemonic is translated. Nothing else ever is.
type form struct {
	emit func(e *emitter, in *decode.Instruction)
	// accepts, if it is set, leaves some uses of the mnemonic to its general handler.
	accepts func(in *decode.Instruction) bool
	traits  traits
}

type traits uint8

const (
	readsFlags traits = 1 << iota
	setsAllFlags
	unlessByCL    // it may then set none
	mayLeave      // even without a memory operand
	takesHighByte // in its forms without a memory operand
	touchesNoMemory
)

// A formTable is indexed by mnemonic.
type formTable []*form

func (t formTable) define(f form, ops ...x86asm.Op) {
	for _, op := range ops {
		t[op] = &f
	}
}

var forms = sync.OnceValue(func() formTable {
	t := make(formTable, decode.Mnemonics)
	for _, define := range []func(formTable){defineMoves, defineArithmetic, defineShifts, defineBits, defineProducts, defineControl, defineStrings, defineModes, defineVectors, defineVEX} {
		define(t)
	}
	return t
})

// formOf returns nil for an instruction that is not translated.
func formOf(in *decode.Instruction) *form {
	f := forms()[in.Op]
	if f == nil || in.Class != decode.Ordinary || in.Extension != arch.NoExtension && !hostExtensions()[in.Extension] {
		return nil
	}
	for _, arg := range in.Args {
		switch arg.Kind {
		case decode.NoOperand, decode.GPROperand, decode.ImmediateOperand, decode.XMMOperand:
		case decode.MemoryOperand:
			if !isTranslatable(&in.Mem) || f.traits&touchesNoMemory == 0 && (arg.Bytes == 0 || arg.Bytes > 32) {
				return nil
			}
		case decode.HighByteOperand:
			if f.traits&takesHighByte == 0 || usesMemory(in) && in.Op != x86asm.MOV || names(in, arch.RSP) {
				return nil
			}
		default:
			return nil
		}
	}
	if f.accepts != nil && !f.accepts(in) {
		return nil
	}
	return f
}

func has(in *decode.Instruction, kind decode.OperandKind) bool {
	return in.Args[0].Kind == kind || in.Args[1].Kind == kind || in.Args[2].Kind == kind
}

func usesMemory(in *decode.Instruction) bool { return has(in, decode.MemoryOperand) }

func names(in *decode.Instruction, r arch.Reg) bool {
	return slices.ContainsFunc(in.Args[:], func(arg decode.Operand) bool { return arg.Kind == decode.GPROperand && arg.Reg == r })
}

// A step is one instruction of a trace.
type step struct {
	*decode.Instruction
	forecast
	form *form
	// next is where the trace goes on, or for an indirect branch where it is expected to; else 0.
	next                            uint64
	flagsLiveBefore, flagsLiveAfter bool // something may look at them before all are set anew
}

func (s *step) setsAllFlags() bool {
	return s.form.traits&setsAllFlags != 0 && (s.form.traits&unlessByCL == 0 || !isByCL(s.Instruction))
}

// An emitter translates one trace at a time.
type emitter struct {
	assembler
	routines *routines

	steps   []step
	variant variant

	step    *step
	done    int // the steps before it
	windows windows
	flags   flags
	// keepFlags says that the present flags may still be looked at.
	keepFlags bool
	// detours are the ways out of the trace.
	detours []detour
	ended   bool // no step leads on
}

// translate appends the code of a path to hot, and what is rarely needed to cold, which lies behind it.
func (e *emitter) translate(p *path, v variant, hot, cold []byte) (hotEnd, coldEnd label) {
	*e = emitter{assembler: assembler{hot}, routines: shared(), steps: p.steps, variant: v, flags: inheritedFlags, detours: e.detours[:0]}
	markLiveFlags(e.steps)
	for e.done = range e.steps {
		e.step = &e.steps[e.done]
		e.keepFlags = e.step.flagsLiveBefore
		if e.step.form.emit(e, e.step.Instruction); e.step.moved != arch.ZeroReg {
			e.windows.shift(e.step.moved, e.step.movedBy)
		}
	}
	if p.toHandler {
		e.leaveToHandler(&e.flags, len(e.steps), p.end)
	} else if !e.ended {
		e.link(&e.flags, len(e.steps), p.end, usual)
	}
	e.emitDetours(false)
	hotEnd, e.code = e.here(), cold
	e.emitDetours(true)
	return hotEnd, e.here()
}

func markLiveFlags(steps []step) {
	live := true
	for i := range slices.Backward(steps) {
		s := &steps[i]
		s.flagsLiveAfter = live
		mayFault := usesMemory(s.Instruction) && s.form.traits&touchesNoMemory == 0
		live = mayFault || s.form.traits&(readsFlags|mayLeave) != 0 || live && !s.setsAllFlags()
		s.flagsLiveBefore = live
	}
}

// commit says that the present step can no longer leave the trace, and has read the flags.
func (e *emitter) commit() { e.keepFlags = e.step.flagsLiveAfter && !e.step.setsAllFlags() }

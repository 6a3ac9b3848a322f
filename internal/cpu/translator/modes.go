package translator

import (
	"unsafe"

	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
)

// sseMasks are the bits of MXCSR that must be set while translated code runs.
const sseMasks = 0x3f << arch.MXCSRMaskShift

// defineModes has the instructions on flags and control words.
func defineModes(t formTable) {
	for op, code := range map[x86asm.Op]byte{x86asm.CMC: 0xf5, x86asm.CLC: 0xf8, x86asm.STC: 0xf9, x86asm.SAHF: setFlags} {
		t.define(form{traits: readsFlags, emit: func(e *emitter, _ *decode.Instruction) {
			e.needFlags(arch.StatusFlags)
			e.byte(code)
			e.produceInHost()
		}}, op)
	}
	t.define(form{emit: (*emitter).loadFlags, traits: readsFlags}, x86asm.LAHF)
	t.define(form{emit: directing(aluAnd, ^int64(arch.FlagDF))}, x86asm.CLD)
	t.define(form{emit: directing(aluOr, int64(arch.FlagDF))}, x86asm.STD)
	t.define(form{emit: (*emitter).storeX87Control, accepts: usesMemory}, x86asm.FNSTCW)
	t.define(form{emit: (*emitter).storeMXCSR, accepts: usesMemory}, x86asm.STMXCSR)
	t.define(form{emit: (*emitter).loadMXCSR, accepts: usesMemory}, x86asm.LDMXCSR)
}

func (e *emitter) loadFlags(*decode.Instruction) {
	const code = 0x9f
	e.needFlags(arch.StatusFlags)
	e.clobber(register(rax))
	e.byte(code)
}

// controlFlags returns where the guest's are. The host's direction flag always stays clear.
func (e *emitter) controlFlags() operand {
	e.copied(8, registersSlot, second)
	return inRegisters(unsafe.Offsetof(arch.Registers{}.ControlFlags))
}

func directing(op aluOp, bits int64) func(*emitter, *decode.Instruction) {
	return func(e *emitter, _ *decode.Instruction) {
		e.clobberFlags()
		e.alu(8, op, e.controlFlags(), immediate(bits))
	}
}

// storeX87Control is the one x87 instruction that other code often has: it asks for the rounding mode.
func (e *emitter) storeX87Control(in *decode.Instruction) {
	to := e.reach(access{Address: in.Mem, size: 2, writes: true})
	e.copied(8, registersSlot, second)
	e.fetch(2, second, inRegisters(unsafe.Offsetof(arch.Registers{}.X87)+unsafe.Offsetof(arch.X87{}.Control)))
	e.store(2, to, register(second))
}

func (e *emitter) storeMXCSR(in *decode.Instruction) {
	e.op(4, opMXCSR, 3, e.reach(access{Address: in.Mem, size: 4, writes: true}))
}

// loadMXCSR declines a reserved bit, and an exception that is not masked.
func (e *emitter) loadMXCSR(in *decode.Instruction) {
	value := e.copied(4, e.reach(access{Address: in.Mem, size: 4}), second)
	e.clobberFlags()
	e.store(4, mxcsrSlot, value)
	e.alu(4, aluAnd, value, immediate(^arch.MXCSRBits|sseMasks))
	e.alu(4, aluCompare, value, immediate(sseMasks))
	e.declineIf(ifNotZero)
	e.op(4, opMXCSR, 2, mxcsrSlot)
}

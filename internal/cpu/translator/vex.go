package translator

import (
	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/decode"
)

// defineVEX translates by the decoder's table of forms, which says where each argument is encoded.
// Their mnemonics follow those of the older instructions.
func defineVEX(t formTable) {
	plain := form{emit: func(e *emitter, in *decode.Instruction) { e.withVEX(in) }, accepts: (*decode.Instruction).IsVEX}
	for op := x86asm.ANDN; op <= x86asm.VZEROUPPER; op++ {
		t[op] = &plain
	}
	for _, op := range notWithVEX {
		t[op] = nil
	}
	settingFlags := func(produce func(e *emitter, in *decode.Instruction, result operand), ops ...x86asm.Op) {
		emit := func(e *emitter, in *decode.Instruction) { produce(e, in, e.withVEX(in)) }
		t.define(form{emit: emit, accepts: plain.accepts, traits: setsAllFlags}, ops...)
	}
	settingFlags(func(e *emitter, _ *decode.Instruction, _ operand) { e.produceInHost() },
		x86asm.VCOMISS, x86asm.VCOMISD, x86asm.VUCOMISS, x86asm.VUCOMISD, x86asm.VPTEST, x86asm.VTESTPS, x86asm.VTESTPD,
		x86asm.VPCMPESTRI, x86asm.VPCMPESTRM, x86asm.VPCMPISTRI, x86asm.VPCMPISTRM)
	settingFlags((*emitter).produceBitResult, x86asm.ANDN, x86asm.BEXTR, x86asm.BLSI, x86asm.BLSMSK, x86asm.BLSR, x86asm.BZHI)
	t.define(form{emit: (*emitter).multiplyWithoutFlags, accepts: plain.accepts}, x86asm.MULX)
	t[x86asm.VLDMXCSR], t[x86asm.VSTMXCSR] = t[x86asm.LDMXCSR], t[x86asm.STMXCSR]
}

// notWithVEX have results in which processors differ, or addresses that are not one operand's.
var notWithVEX = []x86asm.Op{
	x86asm.VRCPPS, x86asm.VRCPSS, x86asm.VRSQRTPS, x86asm.VRSQRTSS, x86asm.VDPPS, x86asm.VDPPD, x86asm.VMASKMOVDQU,
	x86asm.VPGATHERDD, x86asm.VPGATHERDQ, x86asm.VPGATHERQD, x86asm.VPGATHERQQ, x86asm.VGATHERDPS, x86asm.VGATHERDPD, x86asm.VGATHERQPS, x86asm.VGATHERQPD,
}

// withVEX returns where the first argument is. A masked move needs all of its memory in the TLB, or declines.
func (e *emitter) withVEX(in *decode.Instruction) (result operand) {
	form := in.VEX()
	var fields [decode.GatherField]operand
	for i, arg := range form.Args {
		if in.Args[i].Kind == decode.MemoryOperand {
			fields[arg.Field] = e.reach(access{Address: in.Mem, size: int(arg.MemoryBytes), writes: i == 0, aligned: form.Aligned})
		} else if arg.Field != decode.NoField {
			fields[arg.Field] = e.place(in, i, false)
		}
	}
	if e.commit(); in.Op == x86asm.VPCMPESTRI || in.Op == x86asm.VPCMPISTRI {
		e.clobber(register(rcx))
	}
	to, changesGPR := form.Args[0].Field, in.Args[0].Kind == decode.GPROperand
	if result = fields[to]; to != decode.VField && fields[decode.VField].kind == inMemory {
		fields[decode.VField] = e.copied(8, fields[decode.VField], second)
	}
	if changesGPR {
		fields[to] = e.open(8, result, false)
	}
	if form.Digit >= 0 {
		fields[decode.RegField] = register(reg(form.Digit))
	}
	if e.vex(form, fields[decode.RegField].base, fields[decode.VField].base, fields[decode.RMField]); form.HasValue {
		e.value(1, int64(in.Imm))
	}
	if changesGPR {
		e.close(8, result)
	}
	return result
}

// multiplyWithoutFlags has two destinations. If they are the same, the first wins.
func (e *emitter) multiplyWithoutFlags(in *decode.Instruction) {
	factor, high, low := e.place(in, 2, false), e.place(in, 0, true), e.place(in, 1, true)
	e.commit()
	e.clobber(low)
	lowHeld := low
	if low.kind == inMemory {
		lowHeld = register(first)
		e.clobber(lowHeld)
	}
	if e.vex(in.VEX(), e.open(8, high, false).base, lowHeld.base, factor); low != lowHeld {
		e.store(8, low, lowHeld)
	}
	e.close(8, high)
}

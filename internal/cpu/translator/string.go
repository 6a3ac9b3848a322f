package translator

import (
	"math/bits"

	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/base/tlb"
	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
)

// Compilers copy and clear small structures with these. What goes backward or leaves its page
// counts as more than one instruction, and is left to the general handler.
func defineStrings(t formTable) {
	const move, store = 0xa4, 0xaa
	t.define(copying(move, arch.RSI, arch.RDI), x86asm.MOVSB, x86asm.MOVSW, x86asm.MOVSD, x86asm.MOVSQ)
	t.define(copying(store, arch.RDI), x86asm.STOSB, x86asm.STOSW, x86asm.STOSD, x86asm.STOSQ)
}

// copying takes the opcode for bytes, and the pointers that it advances.
func copying(code opcode, pointers ...arch.Reg) form {
	accepts := func(in *decode.Instruction) bool { return !in.Mem.Short && in.Mem.Segment == arch.ZeroReg }
	return form{accepts: accepts, traits: mayLeave | touchesNoMemory, emit: func(e *emitter, in *decode.Instruction) {
		size := int(in.Size)
		if in.Opcode>>24&1 == 0 {
			size = 1
		}
		e.requireForward()
		if in.Repeat != 0 {
			e.op(8, opAddress, second, memory(rcx, -1))
			e.alu(8, aluCompare, register(second), immediate(tlb.PageSize-1))
			e.declineIf(ifAbove)
		}
		for _, pointer := range pointers {
			e.reachString(pointer, size, in.Repeat != 0)
		}
		e.commit()
		e.clobber(register(rcx))
		e.onHostPointers(pointers, func() {
			if in.Repeat != 0 {
				e.byte(byte(x86asm.PrefixREP))
			}
			e.withoutOperands(size, byte(code.sized(size)))
		})
	}}
}

func (e *emitter) requireForward() {
	e.clobberFlags()
	e.test(4, e.controlFlags(), immediate(int64(arch.FlagDF)))
	e.declineIf(ifNotZero)
}

// reachString puts into the pointer's slot by how much the host's address is above it. A count in
// RCX must be known to be small.
func (e *emitter) reachString(pointer arch.Reg, size int, repeats bool) {
	host := e.lookUp(access{Address: onStack(pointer, 0), size: size, writes: pointer == arch.RDI}, miss)
	if repeats {
		e.load(4, second, register(host.base))
		e.alu(4, aluAnd, register(second), immediate(tlb.PageSize-1))
		e.op(4, opAddress, second, indexed(second, rcx, uint8(bits.TrailingZeros(uint(size))), 0))
		e.alu(4, aluCompare, register(second), immediate(tlb.PageSize))
		e.declineIf(ifAbove)
	}
	e.alu(8, aluSub, register(host.base), home(pointer))
	e.store(8, pointerSlot(pointer), register(host.base))
}

// onHostPointers has the pointers hold the host's addresses while an instruction runs.
func (e *emitter) onHostPointers(pointers []arch.Reg, instruction func()) {
	for _, pointer := range pointers {
		e.clobber(home(pointer))
		e.alu(8, aluAdd, home(pointer), pointerSlot(pointer))
	}
	instruction()
	for _, pointer := range pointers {
		e.alu(8, aluSub, home(pointer), pointerSlot(pointer))
	}
}

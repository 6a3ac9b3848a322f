package cpu

import (
	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/vmm"
)

// maxBlockLength is the most instructions that a block holds.
const maxBlockLength = 48

// decodeBlock appends to block the instructions that run from RIP on if no conditional branch is
// taken. It follows direct jumps, but stays in one page, so that it fetches no page that the guest
// does not. Only the first instruction may reach into a second page, be invalid, or fault.
func (c *CPU) decodeBlock(block []instruction) []instruction {
	block = append(block, c.fetchInstruction())
	start := vmm.Addr(c.rip).RoundDown()
	page := c.page(uint64(start), vmm.Exec)
	for len(block) < maxBlockLength {
		last := &block[len(block)-1]
		offset := last.successor() - uint64(start)
		if last.endsBlock() || offset >= vmm.PageSize || last.successor() == c.rip {
			break
		}
		var text instructionText
		available := copy(text[:], page[offset:])
		in := decode(&text, last.successor())
		if in.run == nil || int(in.length) > available {
			break
		}
		block = append(block, in)
	}
	return block
}

// fetchInstruction decodes the instruction at RIP, or raises the fault that prevents it.
func (c *CPU) fetchInstruction() instruction {
	var text instructionText
	available := copy(text[:], c.page(c.rip, vmm.Exec))
	in := decode(&text, c.rip)
	if available < len(text) && (in.length == 0 || int(in.length) > available) {
		copy(text[available:], c.page(c.rip+uint64(available), vmm.Exec))
		in = decode(&text, c.rip)
	}
	if in.length == 0 && isTooLong(&text) {
		c.raise(GeneralProtection)
	}
	if in.run == nil {
		c.stop.Bytes, c.stop.Disassembly = describeInvalid(&text, c.rip)
		c.raise(InvalidOpcode)
	}
	return in
}

func (in *instruction) isDirectJump() bool {
	return in.op == x86asm.JMP && in.args[0].kind == immediateOperand && canonical(in.imm)
}

// successor returns the address of what follows the instruction in a block.
func (in *instruction) successor() uint64 {
	if in.isDirectJump() {
		return in.imm
	}
	return in.end()
}

// endsBlock reports whether the instruction is never followed at once by its successor, or may set
// the trap flag.
func (in *instruction) endsBlock() bool {
	switch in.op {
	case x86asm.JMP:
		return !in.isDirectJump()
	case x86asm.CALL, x86asm.RET, x86asm.SYSCALL, x86asm.INT, x86asm.HLT, x86asm.POPF, x86asm.POPFQ,
		x86asm.LJMP, x86asm.LCALL, x86asm.LRET, x86asm.IRET, x86asm.IRETD, x86asm.IRETQ:
		return true
	}
	return false
}

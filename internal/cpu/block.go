package cpu

import (
	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/vmm"
)

// maxBlockLength is the most instructions that a block holds.
const maxBlockLength = 64

// A block is a path through the code with one entry and any number of exits: the instructions that
// run if no conditional branch is taken. It begins as a basic block, and grows if its end is hot.
type block struct {
	instructions []instruction
	ops          []microOp
	incoming     []*microOp // the branches that are linked to it
	dropped      bool       // its bytes may have changed, or a longer block has replaced it
}

// addressOf returns the address of instruction i, or of what follows the last one.
func (b *block) addressOf(i int) uint64 {
	if i == len(b.instructions) {
		return b.instructions[i-1].successor()
	}
	return b.instructions[i].addr
}

// link makes a direct branch go straight to b.
func (b *block) link(branch *microOp) {
	branch.link = &b.ops[0]
	b.incoming = append(b.incoming, branch)
}

// decodeBasicBlock appends the instructions from RIP to the first branch. It stays in page, the
// bytes from RIP on, so that it fetches no page that the guest does not. Only the first instruction
// may reach into a second page, be invalid, or fault.
func (c *CPU) decodeBasicBlock(ins []instruction, page []byte) []instruction {
	ins = append(ins, c.fetchInstruction())
	for len(ins) < maxBlockLength {
		last := &ins[len(ins)-1]
		offset := last.end() - c.rip
		if last.endsBlock() || last.op == x86asm.JMP || last.isConditionalJump() || offset >= uint64(len(page)) {
			break
		}
		var text instructionText
		available := copy(text[:], page[offset:])
		in := decode(&text, last.end())
		if in.run == nil || int(in.length) > available {
			break
		}
		ins = append(ins, in)
	}
	return ins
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

func (in *instruction) isConditionalJump() bool {
	return in.opcode>>28 == 0x7 || in.opcode>>20 == twoByteEscape<<4|0x8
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

package interp

import (
	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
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
		return b.instructions[i-1].Successor()
	}
	return b.instructions[i].Addr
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
	ins = append(ins, c.fetchInstruction(page))
	for len(ins) < maxBlockLength {
		last := &ins[len(ins)-1]
		offset := last.End() - c.RIP
		if last.EndsBlock() || last.Op == x86asm.JMP || last.IsConditionalJump() || offset >= uint64(len(page)) {
			break
		}
		var text decode.Text
		available := copy(text[:], page[offset:])
		in := c.code.decoder.decode(&text, last.End())
		if in.run == nil || int(in.Length) > available {
			break
		}
		ins = append(ins, in)
	}
	return ins
}

// fetchInstruction decodes the instruction at RIP, with which page begins, or raises the fault that prevents it.
func (c *CPU) fetchInstruction(page []byte) instruction {
	var text decode.Text
	available := copy(text[:], page)
	in := c.code.decoder.decode(&text, c.RIP)
	if available < len(text) && (in.Length == 0 || int(in.Length) > available) {
		copy(text[available:], c.page(c.RIP+uint64(available), vmm.Exec))
		in = c.code.decoder.decode(&text, c.RIP)
	}
	if in.Length == 0 && decode.IsTooLong(&text) {
		c.raise(arch.GeneralProtection)
	}
	if in.run == nil {
		c.stop.Bytes, c.stop.Disassembly = decode.Describe(&text, c.RIP)
		c.raise(arch.InvalidOpcode)
	}
	return in
}

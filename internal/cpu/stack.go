package cpu

import (
	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/vmm"
)

func defineStack(s instructionSet) {
	s.define(func(c *CPU, in *instruction) { c.push(in.stackSize(), c.read(in, 0)) }, x86asm.PUSH)
	s.define(popOperand, x86asm.POP)
	s.define(func(c *CPU, in *instruction) { c.push(in.stackSize(), c.Flags()) }, x86asm.PUSHF, x86asm.PUSHFQ)
	s.define(popFlags, x86asm.POPF, x86asm.POPFQ)
	s.define(enterFrame, x86asm.ENTER)
	s.define(leaveFrame, x86asm.LEAVE)
}

// stackSize returns the size of what the instruction pushes or pops, which is never 4.
func (in *instruction) stackSize() int {
	if in.size == 2 {
		return 2
	}
	return 8
}

func (c *CPU) push(size int, value uint64) {
	c.store(c.regs[RSP]-uint64(size), size, value)
	c.regs[RSP] -= uint64(size)
}

func (c *CPU) pop(size int) uint64 {
	value := c.load(c.regs[RSP], size)
	c.regs[RSP] += uint64(size)
	return value
}

func popOperand(c *CPU, in *instruction) {
	size := in.stackSize()
	if in.args[0].kind == gprOperand {
		c.write(in, 0, c.pop(size))
		return
	}
	after := *in // an address sees RSP as it is after the pop, but the write may yet fault
	if in.mem.base == RSP {
		after.mem.disp += uint64(size)
	}
	c.write(&after, 0, c.load(c.regs[RSP], size))
	c.regs[RSP] += uint64(size)
}

func popFlags(c *CPU, in *instruction) {
	size := in.stackSize()
	c.SetFlags(c.pop(size) | c.Flags()&^sizeMask(size))
}

// enterFrame has two immediates: imm holds the nesting level above the 16 bits of the frame's size.
func enterFrame(c *CPU, in *instruction) {
	size := in.stackSize()
	slot, locals, level := uint64(size), in.imm&0xffff, in.imm>>16%32
	frame, outer := c.regs[RSP]-slot, c.regs[RBP]
	bottom := frame - level*slot

	c.span(bottom, int(level+1)*size, vmm.Write)
	if level > 1 {
		c.span(outer-(level-1)*slot, int(level-1)*size, vmm.Read)
	}
	c.page(bottom-locals, vmm.Write)

	c.push(size, outer)
	for i := uint64(1); i < level; i++ {
		c.push(size, c.load(outer-i*slot, size))
	}
	if level > 0 {
		c.push(size, frame)
	}
	c.writeReg(RBP, size, frame)
	c.regs[RSP] -= locals
}

func leaveFrame(c *CPU, in *instruction) {
	size := in.stackSize()
	outer := c.load(c.regs[RBP], size)
	c.regs[RSP] = c.regs[RBP] + uint64(size)
	c.writeReg(RBP, size, outer)
}

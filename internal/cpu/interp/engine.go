package interp

import "github.com/ssisim/ssisim/vmm"

// This file is what the interpreter offers to another engine. It is for use within [CPU.RunBy].

// An Instruction is decoded and has its general handler.
type Instruction = instruction

// Fetch returns the basic block at RIP, which is good until the next call. The engine must keep a
// copy no longer than its pages stay as they are.
func (c *CPU) Fetch() []Instruction {
	return c.decodeBasicBlock(c.code.decoder.path[:0], c.page(c.RIP, vmm.Exec))
}

// Execute runs instructions from RIP on with their general handlers. It returns false as soon as one
// is not followed by its successor, stops the run, or sets dropped.
func (c *CPU) Execute(instructions []Instruction, dropped *bool) bool {
	for i := range instructions {
		in := &instructions[i]
		c.next = in.End()
		in.run(c, in)
		c.RIP = c.next
		if c.executed++; c.RIP != in.Successor() || *dropped || c.stopped() {
			return false
		}
	}
	return true
}

// Interpret runs to the end of the budget without the engine.
func (c *CPU) Interpret(budget uint64) { c.runBlocks(budget) }

// Left returns how much of the budget is left, or 0 if the run must end.
func (c *CPU) Left(budget uint64) uint64 {
	if c.stopped() {
		return 0
	}
	return budget - c.executed
}

// Count adds the instructions that the engine has executed by itself.
func (c *CPU) Count(executed uint64) { c.executed += executed }

package interp

import (
	"math"

	"github.com/ssisim/ssisim/internal/cpu/arch"
)

// Run executes exactly budget instructions, unless something stops it first. It returns how many
// it completed, and why it ended.
func (c *CPU) Run(budget uint64) (executed uint64, stop arch.Stop) {
	return c.RunBy((*CPU).runBlocks, budget)
}

// RunBy is Run for another engine, which uses [CPU.Fetch] and [CPU.Execute]. A fault in either ends it.
func (c *CPU) RunBy(engine func(c *CPU, budget uint64), budget uint64) (executed uint64, stop arch.Stop) {
	c.executed, c.stop = 0, arch.Stop{}
	c.runUntilFault(engine, min(budget, math.MaxInt64))
	c.timeStampBase += c.executed
	return c.executed, c.stop
}

func (c *CPU) runUntilFault(engine func(*CPU, uint64), budget uint64) {
	defer func() {
		if cause := recover(); cause != nil && cause != (abandoned{}) {
			panic(cause)
		}
	}()
	engine(c, budget)
}

func (c *CPU) runBlocks(budget uint64) {
	if c.code.jumps == nil {
		c.code.flush()
	}
	var unlinked *microOp // the direct branch that led to RIP
	for c.executed < budget && !c.stopped() {
		b := c.currentBlock()
		if unlinked != nil {
			b.link(unlinked)
			unlinked = nil
		}
		switch remaining := budget - c.executed; {
		case c.ControlFlags&arch.FlagTF != 0:
			c.singleStep(b)
		case remaining < maxBlockLength:
			c.runGeneral(b, 0, min(int(remaining), len(b.instructions)))
		default:
			unlinked = c.runFast(b, budget)
		}
	}
}

func (c *CPU) stopped() bool { return c.stop.Reason != arch.BudgetSpent }

func (c *CPU) singleStep(b *block) {
	if c.runGeneral(b, 0, 1); !c.stopped() {
		c.trap(arch.DebugTrap)
	}
}

// runGeneral executes instructions first to done-1 of b with their general handlers, and reports
// whether the rest of the block is what comes next.
func (c *CPU) runGeneral(b *block, first, done int) bool {
	c.RIP = b.addressOf(first)
	return c.Execute(b.instructions[first:done], &b.dropped)
}

// runFast runs the generated loop from b on, and the general handlers for what the loop declines,
// until they lead to another block. If that was a direct branch without a link, it returns it.
//
// The loop counts instructions only as it leaves a block, and enters one only if the longest would
// fit the budget: spare is by how much, and is negative if not.
func (c *CPU) runFast(b *block, budget uint64) (unlinked *microOp) {
	op, spare := &b.ops[0], int64(budget-c.executed-maxBlockLength)
	for {
		op, spare = c.loop(c.tlbs, op, spare)
		b = c.code.numbered[op.block]
		c.executed = budget - maxBlockLength - uint64(spare) + uint64(op.first)
		if !c.runGeneral(b, int(op.first), int(op.done)) || op == &b.ops[len(b.ops)-1] {
			break
		}
		op = op.next()
	}
	if op.code == opCountedJump && op.imm == 0 && !b.dropped {
		c.code.extend(b)
	}
	if op.link == nil && microTraits[op.code].links && !b.dropped {
		return op
	}
	return nil
}

// abandoned is the panic that carries a fault from a handler to Run.
type abandoned struct{}

// raise is the one way out for a fault: it abandons the running instruction and does not return.
// A handler therefore does all that can fault before it changes a register or a flag.
func (c *CPU) raise(reason arch.Reason) {
	c.stop.Reason = reason
	panic(abandoned{})
}

// trap ends the run once the running instruction is complete.
func (c *CPU) trap(reason arch.Reason) { c.stop.Reason = reason }

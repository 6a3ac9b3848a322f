package cpu

import "github.com/ssisim/ssisim/vmm"

// Run executes exactly budget instructions, unless something stops it first. It returns how many
// it completed, and why it ended. How a program is cut into runs changes neither its count nor its
// result. A repeated string instruction counts once for each stretch that stays within its pages.
func (c *CPU) Run(budget uint64) (executed uint64, stop Stop) {
	c.executed, c.stop = 0, Stop{}
	c.runUntilFault(budget)
	c.timeStampBase += c.executed
	return c.executed, c.stop
}

func (c *CPU) runUntilFault(budget uint64) {
	defer func() {
		if cause := recover(); cause != nil && cause != (abandoned{}) {
			panic(cause)
		}
	}()
	for c.executed < budget && c.stop.Reason == BudgetSpent {
		var text instructionText
		copy(text[:], c.page(c.rip, vmm.Exec))
		in := decode(&text, c.rip)
		if in.run == nil {
			c.raise(InvalidOpcode)
		}
		c.next = in.end()
		in.run(c, &in)
		c.rip = c.next
		c.executed++
	}
}

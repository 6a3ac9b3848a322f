// Package cpu executes the user-mode x86-64 code of a processor [Model] on a vmm address space.
//
// It is all that the rest of ssi needs. Beneath it, [arch] has the registers, decode turns bytes into
// instructions, [interp] runs them, and [translator] makes host code of the hot ones. See docs/cpu.md.
package cpu

import (
	"github.com/ssisim/ssisim/internal/cpu/interp"
)

// A CPU is the processor as one task sees it. One goroutine at a time may use the CPUs of a Code.
type CPU struct {
	interp interp.CPU // holds the registers
	code   *Code
}

// New returns a CPU that runs code, in the state in which Linux starts a program.
func New(code *Code) *CPU {
	c := &CPU{code: code}
	c.interp.Reset()
	c.interp.Attach(code.interpreted)
	return c
}

// Clone returns a CPU with the same registers that runs code, for a new thread or process.
func (c *CPU) Clone(code *Code) *CPU {
	clone := *c
	clone.code = code
	clone.interp.Attach(code.interpreted)
	return &clone
}

// Run executes exactly budget instructions, unless something stops it first. It returns how many
// it completed, and why it ended. How a program is cut into runs changes neither its count nor its
// result. A repeated string instruction counts once for each stretch that stays within its pages.
func (c *CPU) Run(budget uint64) (executed uint64, stop Stop) {
	if translated := c.code.translated; translated != nil {
		return translated.Run(&c.interp, budget)
	}
	return c.interp.Run(budget)
}

// Model returns which processor it is.
func (c *CPU) Model() Model { return c.code.model }

// SetTimeStamp sets the counter that RDTSC reads. Each instruction adds one to it.
func (c *CPU) SetTimeStamp(cycles uint64) { c.interp.SetTimeStamp(cycles) }

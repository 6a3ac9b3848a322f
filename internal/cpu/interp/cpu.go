// Package interp executes x86-64 code on a vmm address space by interpreting it.
//
// Code is decoded once into blocks of instructions. Each instruction has a general handler, which
// defines what it does; handlers are grouped by family, one file each. The common forms are also
// lowered to micro-operations for a generated loop, which hands whatever is unusual back to the
// general handler. See docs/cpu.md.
package interp

import (
	"github.com/ssisim/ssisim/internal/base/tlb"
	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/vmm"
)

// A CPU is a task's registers and what the interpreter needs to run it. It is ready after Reset and
// Attach, and may be copied between runs. One goroutine at a time may use the CPUs of a Code.
type CPU struct {
	arch.Registers // first, so that the generated loop reaches them without an offset

	next          uint64    // while a handler runs, where execution continues
	timeStampBase uint64    // the time-stamp counter when Run began
	executed      uint64    // instructions completed since Run began
	stop          arch.Stop // why Run must end, once that is known

	// isLane marks a CPU that computes half of an AVX instruction for another, and so raises no exception.
	isLane bool

	code  *Code
	space *vmm.Space // the code's
	tlbs  *tlb.Pair  // the space's
}

// Attach makes the CPU run code, in that code's address space.
func (c *CPU) Attach(code *Code) { c.code, c.space, c.tlbs = code, code.space, tlb.Of(code.space) }

// SetTimeStamp sets the counter that RDTSC reads. Each instruction adds one to it.
func (c *CPU) SetTimeStamp(cycles uint64) { c.timeStampBase = cycles }

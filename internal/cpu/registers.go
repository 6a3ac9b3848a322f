package cpu

import (
	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/vmm"
)

type (
	// Reg names a register that holds 64 bits.
	Reg = arch.Reg
	// State is everything that a CPU holds of its task, as plain data.
	State = arch.State
	// Selectors are the segment registers.
	Selectors = arch.Selectors
	// XSaveImage is the x87, MMX, SSE and AVX state in the layout of XSAVE64.
	XSaveImage = arch.XSaveImage
	// FPUImage is the x87, MMX and SSE state in the layout of FXSAVE64.
	FPUImage = arch.FPUImage
)

// The general registers, in the order of their encoding, and the two segment bases.
const (
	RAX    = arch.RAX
	RCX    = arch.RCX
	RDX    = arch.RDX
	RBX    = arch.RBX
	RSP    = arch.RSP
	RBP    = arch.RBP
	RSI    = arch.RSI
	RDI    = arch.RDI
	R8     = arch.R8
	R9     = arch.R9
	R10    = arch.R10
	R11    = arch.R11
	R12    = arch.R12
	R13    = arch.R13
	R14    = arch.R14
	R15    = arch.R15
	FSBase = arch.FSBase
	GSBase = arch.GSBase
)

// Reg returns the content of a register.
func (c *CPU) Reg(r Reg) uint64 { return c.interp.Regs[r] }

// SetReg replaces the content of a register.
func (c *CPU) SetReg(r Reg, value uint64) { c.interp.Regs[r] = value }

// RIP returns the address of the next instruction to run.
func (c *CPU) RIP() vmm.Addr { return vmm.Addr(c.interp.RIP) }

// SetRIP makes execution continue at addr.
func (c *CPU) SetRIP(addr vmm.Addr) { c.interp.RIP = uint64(addr) }

// Flags returns RFLAGS.
func (c *CPU) Flags() uint64 { return c.interp.Flags() }

// SetFlags sets the bits of RFLAGS that user code may change.
func (c *CPU) SetFlags(flags uint64) { c.interp.SetFlags(flags) }

// FPU returns the x87, MMX and SSE registers.
func (c *CPU) FPU() FPUImage { return c.interp.FPU() }

// XSave returns the x87, MMX, SSE and AVX registers, or false if the model lacks XSAVE.
func (c *CPU) XSave() (image XSaveImage, ok bool) {
	c.interp.XSave(&image, arch.AllComponents)
	return image, c.Model().Has(arch.XSAVE)
}

// XRestore replaces them, as XRSTOR does. It reports whether the image is valid.
func (c *CPU) XRestore(image *XSaveImage) bool {
	valid := image.Valid(arch.AllComponents)
	if valid {
		c.interp.XRestore(image, arch.AllComponents)
	}
	return valid
}

// ResetFPU gives the x87, MMX, SSE and AVX registers the state in which a program or signal handler starts.
func (c *CPU) ResetFPU() { c.interp.ResetFPU() }

// State returns a copy of all registers.
func (c *CPU) State() State { return c.interp.State() }

// SetState replaces all registers. It ignores the bits that user code cannot set.
func (c *CPU) SetState(s *State) { c.interp.SetState(s) }

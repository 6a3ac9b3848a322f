package interp

import (
	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/vmm"
)

func defineXSave(set instructionSet) {
	set.define(xsave, x86asm.XSAVE, x86asm.XSAVE64)
	set.define(xrstor, x86asm.XRSTOR, x86asm.XRSTOR64)
	set.define(readEnabledComponents, x86asm.XGETBV)
}

func (c *CPU) xsaveOperands(in *instruction) (addr uint64, which arch.Components) {
	if addr = c.address(in); addr%64 != 0 {
		c.raise(arch.GeneralProtection)
	}
	return addr, arch.Components(c.Regs[arch.RAX]) & arch.AllComponents
}

func xsave(c *CPU, in *instruction) {
	var image arch.XSaveImage
	addr, which := c.xsaveOperands(in)
	used := image[:arch.XSaveExtent(which)]
	c.span(addr, len(used), vmm.Write)
	c.loadBytes(addr, used)
	if c.XSave(&image, which); in.Op == x86asm.XSAVE && which&arch.X87Component != 0 {
		image.FPU().NarrowPointers()
	}
	c.storeBytes(addr, used)
}

func xrstor(c *CPU, in *instruction) {
	var image arch.XSaveImage
	addr, which := c.xsaveOperands(in)
	if c.loadBytes(addr, image[:arch.XSaveExtent(which)]); !image.Valid(which) {
		c.raise(arch.GeneralProtection)
	}
	if in.Op == x86asm.XRSTOR {
		image.FPU().NarrowPointers()
	}
	c.XRestore(&image, which)
}

func readEnabledComponents(c *CPU, _ *instruction) {
	if uint32(c.Regs[arch.RCX]) != 0 {
		c.raise(arch.GeneralProtection)
	}
	c.setAccumulatorPair(4, 0, uint64(arch.AllComponents))
}

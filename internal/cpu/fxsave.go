package cpu

import (
	"encoding/binary"

	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/vmm"
)

// The offsets in an FPUImage. Registers take 16 bytes each.
const (
	fxControl   = 0
	fxStatus    = 2
	fxTags      = 4
	fxOpcode    = 6
	fxLastAddr  = 8
	fxLastMem   = 16
	fxMXCSR     = 24
	fxMXCSRMask = 28
	fxStack     = 32
	fxXMM       = 160
	fxEnd       = 416 // FXSAVE leaves the rest alone
)

// ResetFPU gives the x87, MMX and SSE registers the state in which a program or signal handler starts.
func (c *CPU) ResetFPU() {
	c.x87, c.xmm, c.mxcsr = x87State{control: x87InitialControl}, [16]vector{}, initialMXCSR
}

// FPU returns the x87, MMX and SSE registers.
func (c *CPU) FPU() (image FPUImage) {
	x, le := &c.x87, binary.LittleEndian
	le.PutUint16(image[fxControl:], x.control)
	le.PutUint16(image[fxStatus:], x.statusWord())
	image[fxTags] = x.inUse
	le.PutUint16(image[fxOpcode:], x.lastOpcode)
	le.PutUint64(image[fxLastAddr:], x.lastAddr)
	le.PutUint64(image[fxLastMem:], x.lastMem)
	le.PutUint32(image[fxMXCSR:], c.mxcsr)
	le.PutUint32(image[fxMXCSRMask:], mxcsrBits)
	x.putStack(image[fxStack:], 16)
	for i, reg := range &c.xmm {
		putVector(image[fxXMM+16*i:], reg)
	}
	return image
}

// SetFPU replaces the x87, MMX and SSE registers. It ignores reserved bits.
func (c *CPU) SetFPU(image *FPUImage) {
	x, le := &c.x87, binary.LittleEndian
	x.setControl(le.Uint16(image[fxControl:]))
	x.status = le.Uint16(image[fxStatus:]) &^ x87Summary
	x.inUse = image[fxTags]
	x.lastOpcode = le.Uint16(image[fxOpcode:]) & x87OpcodeBits
	x.lastAddr, x.lastMem = le.Uint64(image[fxLastAddr:]), le.Uint64(image[fxLastMem:])
	x.setStack(image[fxStack:], 16)
	c.mxcsr = le.Uint32(image[fxMXCSR:]) & mxcsrBits
	for i := range c.xmm {
		c.xmm[i] = vector{le.Uint64(image[fxXMM+16*i:]), le.Uint64(image[fxXMM+16*i+8:])}
	}
}

// Valid reports whether FXRSTOR accepts the image, which it does unless MXCSR has a reserved bit set.
func (image *FPUImage) Valid() bool {
	return binary.LittleEndian.Uint32(image[fxMXCSR:])&^mxcsrBits == 0
}

// narrowPointers cuts the last instruction's addresses to the 32 bits that the forms without
// REX.W keep. The selectors that follow them are always 0 here.
func (image *FPUImage) narrowPointers() {
	clear(image[fxLastAddr+4 : fxLastAddr+8])
	clear(image[fxLastMem+4 : fxLastMem+8])
}

func putVector(p []byte, value vector) {
	binary.LittleEndian.PutUint64(p, value[0])
	binary.LittleEndian.PutUint64(p[8:], value[1])
}

func defineFXSave(set instructionSet) {
	set.define(fxsave, x86asm.FXSAVE, x86asm.FXSAVE64)
	set.define(fxrstor, x86asm.FXRSTOR, x86asm.FXRSTOR64)
	set.define(ldmxcsr, x86asm.LDMXCSR)
	set.define(stmxcsr, x86asm.STMXCSR)
}

func fxsave(c *CPU, in *instruction) {
	addr, image := c.alignedAddress(in), c.FPU()
	if in.op == x86asm.FXSAVE {
		image.narrowPointers()
	}
	c.span(addr, len(image), vmm.Write)
	c.storeBytes(addr, image[:fxEnd])
}

func fxrstor(c *CPU, in *instruction) {
	var image FPUImage
	c.loadBytes(c.alignedAddress(in), image[:])
	if !image.Valid() {
		c.raise(GeneralProtection)
	}
	if in.op == x86asm.FXRSTOR {
		image.narrowPointers()
	}
	c.SetFPU(&image)
}

func ldmxcsr(c *CPU, in *instruction) {
	value := uint32(c.load(c.address(in), 4))
	if value&^mxcsrBits != 0 {
		c.raise(GeneralProtection)
	}
	c.mxcsr = value
}

func stmxcsr(c *CPU, in *instruction) { c.store(c.address(in), 4, uint64(c.mxcsr)) }

package cpu

import "encoding/binary"

// ResetFPU gives the x87, MMX and SSE registers the state in which a program or signal handler starts.
func (c *CPU) ResetFPU() {
	c.x87, c.xmm, c.mxcsr = x87State{control: 0x37f}, [16]vector{}, 0x1f80
}

// FPU returns the x87, MMX and SSE registers.
func (c *CPU) FPU() (image FPUImage) {
	binary.LittleEndian.PutUint32(image[24:], c.mxcsr)
	_, _ = binary.Encode(image[160:], binary.LittleEndian, &c.xmm)
	return image
}

// SetFPU replaces the x87, MMX and SSE registers. It ignores reserved bits.
func (c *CPU) SetFPU(image *FPUImage) {
	c.mxcsr = binary.LittleEndian.Uint32(image[24:]) & 0xffff
	_, _ = binary.Decode(image[160:], binary.LittleEndian, &c.xmm)
}

func defineFXSave(instructionSet) {}

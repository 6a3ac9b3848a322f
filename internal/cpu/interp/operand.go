package interp

import (
	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
)

// sizeMask returns ones in the low size bytes.
func sizeMask(size int) uint64 { return ^uint64(0) >> (64 - 8*uint(size)) }

// offset returns the address of the memory operand within its segment.
func (c *CPU) offset(in *instruction) uint64 {
	m := &in.Mem
	return m.Wrap(c.Regs[m.Base] + c.Regs[m.Index]<<m.Scale + m.Disp)
}

// address returns the linear address of the memory operand.
func (c *CPU) address(in *instruction) uint64 { return c.Regs[in.Mem.Segment] + c.offset(in) }

// alignedAddress is address for an operand that SSE wants on a 16-byte boundary. With VEX, few do.
func (c *CPU) alignedAddress(in *instruction) uint64 {
	addr := c.address(in)
	if addr%16 != 0 && !in.IsVEX() {
		c.raise(arch.GeneralProtection)
	}
	return addr
}

// read returns argument i, zero-extended: a general register, memory of at most 8 bytes, or an
// immediate. An immediate comes sign-extended to 64 bits.
func (c *CPU) read(in *instruction, i int) uint64 {
	switch arg := in.Args[i]; arg.Kind {
	case decode.GPROperand:
		return c.Regs[arg.Reg] & sizeMask(arg.Size())
	case decode.HighByteOperand:
		return c.Regs[arg.Reg] >> 8 & 0xff
	case decode.MemoryOperand:
		return c.load(c.address(in), arg.Size())
	case decode.SegmentOperand:
		return c.selector(arg.Reg)
	}
	return in.Imm
}

// readToModify is read for an argument that will be written back. As on hardware, it faults as a
// write does; after it, the write cannot fault.
func (c *CPU) readToModify(in *instruction, i int) uint64 {
	if arg := in.Args[i]; arg.Kind == decode.MemoryOperand {
		return c.loadToModify(c.address(in), arg.Size())
	}
	return c.read(in, i)
}

// write sets argument i, a general register or memory of at most 8 bytes, to the low bytes of value.
func (c *CPU) write(in *instruction, i int, value uint64) {
	switch arg := in.Args[i]; arg.Kind {
	case decode.GPROperand:
		c.writeReg(arg.Reg, arg.Size(), value)
	case decode.HighByteOperand:
		c.writeHighByte(arg.Reg, value)
	case decode.SegmentOperand:
		c.setSelector(arg.Reg, value)
	default:
		c.store(c.address(in), arg.Size(), value)
	}
}

// writeReg sets the low size bytes of r. Writing four clears the upper half; fewer keep the rest.
func (c *CPU) writeReg(r arch.Reg, size int, value uint64) {
	mask := sizeMask(size)
	if size >= 4 {
		c.Regs[r] = value & mask
	} else {
		c.Regs[r] = c.Regs[r]&^mask | value&mask
	}
}

func (c *CPU) writeHighByte(r arch.Reg, value uint64) { c.Regs[r] = c.Regs[r]&^0xff00 | value&0xff<<8 }

// readVector returns argument i, zero-extended: an XMM or MMX register, or anything that read
// accepts, or 16 bytes of memory, which must be aligned.
func (c *CPU) readVector(in *instruction, i int) arch.Vector {
	switch arg := in.Args[i]; {
	case arg.Kind == decode.XMMOperand:
		return c.XMM[arg.Reg]
	case arg.Kind == decode.MMXOperand:
		return arch.Vector{c.mmx(arg.Reg)}
	case arg.Bytes == 16:
		return c.loadVector(c.alignedAddress(in))
	}
	return arch.Vector{c.read(in, i)}
}

// writeVector sets all of argument i, of any kind that readVector accepts, to the low bytes of value.
func (c *CPU) writeVector(in *instruction, i int, value arch.Vector) {
	switch arg := in.Args[i]; {
	case arg.Kind == decode.XMMOperand:
		c.XMM[arg.Reg] = value
	case arg.Kind == decode.MMXOperand:
		c.setMMX(arg.Reg, value[0])
	case arg.Bytes == 16:
		c.storeVector(c.alignedAddress(in), value)
	default:
		c.write(in, i, value[0])
	}
}

func (c *CPU) setZeroFlag(zero bool) { c.SetStatus(c.Flags()&^arch.FlagZF | bitIf(zero, arch.FlagZF)) }

func bitIf(set bool, bit uint64) uint64 {
	if set {
		return bit
	}
	return 0
}

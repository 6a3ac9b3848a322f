package cpu

// sizeMask returns ones in the low size bytes.
func sizeMask(size int) uint64 { return ^uint64(0) >> (64 - 8*uint(size)) }

// signExtend reads the low size bytes of value as a signed number.
func signExtend(value uint64, size int) int64 {
	unused := 64 - 8*uint(size)
	return int64(value<<unused) >> unused
}

// offset returns the address of the memory operand within its segment.
func (c *CPU) offset(in *instruction) uint64 {
	m := &in.mem
	return m.wrap(c.regs[m.base] + c.regs[m.index]<<m.scale + m.disp)
}

func (m *address) wrap(offset uint64) uint64 {
	if m.short {
		return uint64(uint32(offset))
	}
	return offset
}

// address returns the linear address of the memory operand.
func (c *CPU) address(in *instruction) uint64 { return c.regs[in.mem.segment] + c.offset(in) }

// alignedAddress is address for an operand that must lie on a 16-byte boundary.
func (c *CPU) alignedAddress(in *instruction) uint64 {
	addr := c.address(in)
	if addr%16 != 0 {
		c.raise(GeneralProtection)
	}
	return addr
}

// read returns argument i, zero-extended: a general register, memory of at most 8 bytes, or an
// immediate. An immediate comes sign-extended to 64 bits.
func (c *CPU) read(in *instruction, i int) uint64 {
	switch arg := in.args[i]; arg.kind {
	case gprOperand:
		return c.regs[arg.reg] & sizeMask(arg.size())
	case highByteOperand:
		return c.regs[arg.reg] >> 8 & 0xff
	case memoryOperand:
		return c.load(c.address(in), arg.size())
	case segmentOperand:
		return c.selector(arg.reg)
	}
	return in.imm
}

// readToModify is read for an argument that will be written back. As on hardware, it faults as a
// write does; after it, the write cannot fault.
func (c *CPU) readToModify(in *instruction, i int) uint64 {
	if arg := in.args[i]; arg.kind == memoryOperand {
		return c.loadToModify(c.address(in), arg.size())
	}
	return c.read(in, i)
}

// write sets argument i, a general register or memory of at most 8 bytes, to the low bytes of value.
func (c *CPU) write(in *instruction, i int, value uint64) {
	switch arg := in.args[i]; arg.kind {
	case gprOperand:
		c.writeReg(arg.reg, arg.size(), value)
	case highByteOperand:
		c.writeHighByte(arg.reg, value)
	case segmentOperand:
		c.setSelector(arg.reg, value)
	default:
		c.store(c.address(in), arg.size(), value)
	}
}

// writeReg sets the low size bytes of r. Writing four clears the upper half; fewer keep the rest.
func (c *CPU) writeReg(r Reg, size int, value uint64) {
	mask := sizeMask(size)
	if size >= 4 {
		c.regs[r] = value & mask
	} else {
		c.regs[r] = c.regs[r]&^mask | value&mask
	}
}

func (c *CPU) writeHighByte(r Reg, value uint64) { c.regs[r] = c.regs[r]&^0xff00 | value&0xff<<8 }

// readVector returns argument i, zero-extended: an XMM or MMX register, or anything that read
// accepts, or 16 bytes of memory, which must be aligned.
func (c *CPU) readVector(in *instruction, i int) vector {
	switch arg := in.args[i]; {
	case arg.kind == xmmOperand:
		return c.xmm[arg.reg]
	case arg.kind == mmxOperand:
		return vector{c.mmx(arg.reg)}
	case arg.bytes == 16:
		return c.loadVector(c.alignedAddress(in))
	}
	return vector{c.read(in, i)}
}

// writeVector sets all of argument i, of any kind that readVector accepts, to the low bytes of value.
func (c *CPU) writeVector(in *instruction, i int, value vector) {
	switch arg := in.args[i]; {
	case arg.kind == xmmOperand:
		c.xmm[arg.reg] = value
	case arg.kind == mmxOperand:
		c.setMMX(arg.reg, value[0])
	case arg.bytes == 16:
		c.storeVector(c.alignedAddress(in), value)
	default:
		c.write(in, i, value[0])
	}
}

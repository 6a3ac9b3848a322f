package cpu

// The integer vector handlers pass the halves of a vector separately, because Go keeps two words
// in registers but an array of two in memory. For MMX the high half is zero, and ignored.

// source returns argument 1, as readVector does.
func (c *CPU) source(in *instruction) (low, high uint64) {
	switch arg := &in.args[1]; {
	case arg.kind == xmmOperand:
		x := &c.xmm[arg.reg%16]
		return x[0], x[1]
	case arg.bytes == 16:
		return c.loadHalves(c.alignedAddress(in))
	}
	return c.readVector(in, 1)[0], 0
}

// destination returns argument 0, an XMM or MMX register.
func (c *CPU) destination(in *instruction) (low, high uint64) {
	if in.isMMX() {
		return c.mmx(in.args[0].reg), 0
	}
	x := &c.xmm[in.args[0].reg%16]
	return x[0], x[1]
}

// setDestination sets argument 0, an XMM or MMX register.
func (c *CPU) setDestination(in *instruction, low, high uint64) {
	if in.isMMX() {
		c.setMMX(in.args[0].reg, low)
		return
	}
	x := &c.xmm[in.args[0].reg%16]
	x[0], x[1] = low, high
}

// isMMX reports whether the destination is an MMX register.
func (in *instruction) isMMX() bool { return in.args[0].kind == mmxOperand }

func (c *CPU) loadHalves(addr uint64) (low, high uint64) {
	if host, ok := c.tlbs.Read.Lookup(addr, 16); ok {
		return (*vector)(host)[0], (*vector)(host)[1]
	}
	v := c.loadVector(addr)
	return v[0], v[1]
}

func (c *CPU) storeHalves(addr, low, high uint64) {
	if host, ok := c.tlbs.Write.Lookup(addr, 16); ok {
		(*vector)(host)[0], (*vector)(host)[1] = low, high
		return
	}
	c.storeVector(addr, vector{low, high})
}

package cpu

// x87State is the state of the x87 unit, whose registers MMX shares.
type x87State struct {
	control uint16
	status  uint16
	inUse   uint8 // the abridged tag word: one bit for each physical register
	regs    [8]struct {
		significand  uint64
		signExponent uint16
	}
}

// enterMMX is what every MMX instruction but EMMS does to the x87 unit.
func (c *CPU) enterMMX() {
	c.x87.status &^= 7 << 11
	c.x87.inUse = 0xff
}

func (c *CPU) mmx(r Reg) uint64 { return c.x87.regs[r].significand }

func (c *CPU) setMMX(r Reg, value uint64) {
	c.x87.regs[r].significand, c.x87.regs[r].signExponent = value, 0xffff
}

// checkX87Exception raises an unmasked x87 exception that is pending.
func (c *CPU) checkX87Exception() {
	if c.x87.status&^c.x87.control&0x3f != 0 {
		c.raise(X87Exception)
	}
}

// withMMX wraps the handler of an instruction that has an MMX register among its operands.
func withMMX(run handler) handler {
	return func(c *CPU, in *instruction) {
		c.checkX87Exception()
		run(c, in)
		c.enterMMX()
	}
}

func defineX87(instructionSet) {}

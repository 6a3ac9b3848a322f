package cpu

import "golang.org/x/arch/x86/x86asm"

// These need no lock to be atomic: the tasks of a node take turns between instructions.
func defineExchanges(s instructionSet) {
	s.define(exchange, x86asm.XCHG)
	s.define(exchangeAndAdd, x86asm.XADD)
	s.define(compareAndExchange, x86asm.CMPXCHG)
	s.define(compareAndExchangePair, x86asm.CMPXCHG8B, x86asm.CMPXCHG16B)
}

func exchange(c *CPU, in *instruction) {
	a, b := c.readToModify(in, 0), c.read(in, 1)
	c.write(in, 0, b)
	c.write(in, 1, a)
}

func exchangeAndAdd(c *CPU, in *instruction) {
	a, b := c.readToModify(in, 0), c.read(in, 1)
	c.write(in, 0, add(&c.status, a, b, in.args[0].size()))
	if in.args[1] != in.args[0] {
		c.write(in, 1, a)
	}
}

func compareAndExchange(c *CPU, in *instruction) {
	size := in.args[0].size()
	found := c.readToModify(in, 0)
	if subtract(&c.status, c.regs[RAX], found, size) == 0 {
		c.write(in, 0, c.read(in, 1))
	} else {
		c.writeReg(RAX, size, found)
	}
}

func compareAndExchangePair(c *CPU, in *instruction) {
	half := in.args[0].size() / 2
	addr := c.address(in)
	if half == 8 {
		addr = c.alignedAddress(in)
	}
	low, high := c.loadToModify(addr, half), c.loadToModify(addr+uint64(half), half)
	expectedHigh, expectedLow := c.accumulatorPair(half)
	equal := low == expectedLow && high == expectedHigh
	if equal {
		c.store(addr, half, c.regs[RBX])
		c.store(addr+uint64(half), half, c.regs[RCX])
	} else {
		c.setAccumulatorPair(half, high, low)
	}
	c.setZeroFlag(equal)
}

package cpu

import "math/bits"

// The bits of RFLAGS.
const (
	flagCF uint64 = 1 << 0
	flagPF uint64 = 1 << 2
	flagAF uint64 = 1 << 4
	flagZF uint64 = 1 << 6
	flagSF uint64 = 1 << 7
	flagTF uint64 = 1 << 8
	flagIF uint64 = 1 << 9
	flagDF uint64 = 1 << 10
	flagOF uint64 = 1 << 11
	flagNT uint64 = 1 << 14
	flagAC uint64 = 1 << 18
	flagID uint64 = 1 << 21

	statusFlags      = flagCF | flagPF | flagAF | flagZF | flagSF | flagOF
	userControlFlags = flagTF | flagDF | flagNT | flagAC | flagID
	alwaysSetFlags   = 1<<1 | flagIF
)

// lazyFlags holds the six status flags in a form that is cheap to produce, whatever the operand
// size. ZF, SF and PF follow from the result. CF, OF and AF follow from the carries out of three of
// its bits, which rotating the word of all carries left by two brings to the same places at any size.
type lazyFlags struct {
	result  uint64 // sign-extended
	carries uint8
}

// The bits of lazyFlags.carries. The flips express combinations that no result has.
const (
	carryIntoTop  = 1 << 0 // OF is this bit xor the next
	carryOutOfTop = 1 << 1
	flipSign      = 1 << 3
	flipParity    = 1 << 4
	carryOutOfLow = 1 << 5 // out of bit 3: AF

	carryBits = carryIntoTop | carryOutOfTop | carryOutOfLow
)

// resultFlags returns the flags of a result of size bytes, with AF clear.
func resultFlags(result uint64, size int, carry, overflow bool) lazyFlags {
	f := lazyFlags{result: uint64(signExtend(result, size))}
	f.setCarryAndOverflow(carry, overflow)
	return f
}

// sumFlags returns the flags of sum, which is a + b with or without a carry.
func sumFlags(a, b, sum uint64, size int) lazyFlags {
	return arithmeticFlags(sum, a&b|(a|b)&^sum, size)
}

// differenceFlags returns the flags of difference, which is a - b with or without a borrow.
func differenceFlags(a, b, difference uint64, size int) lazyFlags {
	return arithmeticFlags(difference, b&^a|difference&^(a^b), size)
}

func arithmeticFlags(result, carries uint64, size int) lazyFlags {
	top := carries >> (8*size - 2) & (carryIntoTop | carryOutOfTop)
	return lazyFlags{uint64(signExtend(result, size)), uint8(top | carries<<2&carryOutOfLow)}
}

func (f *lazyFlags) setCarryAndOverflow(carry, overflow bool) {
	f.carries &^= carryIntoTop | carryOutOfTop
	f.carries |= uint8(bitIf(carry, carryOutOfTop) | bitIf(carry != overflow, carryIntoTop))
}

func (f *lazyFlags) setCarry(carry bool) { f.setCarryAndOverflow(carry, f.overflow()) }

func (f lazyFlags) carry() bool    { return f.carries&carryOutOfTop != 0 }
func (f lazyFlags) overflow() bool { return f.carry() != (f.carries&carryIntoTop != 0) }
func (f lazyFlags) zero() bool     { return f.result == 0 }
func (f lazyFlags) sign() bool     { return (int64(f.result) < 0) != (f.carries&flipSign != 0) }

func (f lazyFlags) parity() bool {
	return (bits.OnesCount8(uint8(f.result))%2 == 0) != (f.carries&flipParity != 0)
}

// Flags returns RFLAGS.
func (c *CPU) Flags() uint64 {
	f := c.status
	return c.controlFlags | bitIf(f.carry(), flagCF) | bitIf(f.parity(), flagPF) |
		bitIf(f.carries&carryOutOfLow != 0, flagAF) | bitIf(f.zero(), flagZF) |
		bitIf(f.sign(), flagSF) | bitIf(f.overflow(), flagOF)
}

// SetFlags sets the bits of RFLAGS that user code may change.
func (c *CPU) SetFlags(flags uint64) {
	c.controlFlags = flags&userControlFlags | alwaysSetFlags
	c.setStatus(flags)
}

// setStatus sets the six status flags to their bits in flags.
func (c *CPU) setStatus(flags uint64) {
	c.status = lazyFlags{
		result: bitIf(flags&flagZF == 0, 1<<8), // positive and of even parity either way
		carries: uint8(bitIf(flags&flagSF != 0, flipSign) | bitIf(flags&flagPF == 0, flipParity) |
			bitIf(flags&flagAF != 0, carryOutOfLow)),
	}
	c.status.setCarryAndOverflow(flags&flagCF != 0, flags&flagOF != 0)
}

func (c *CPU) setZeroFlag(zero bool) { c.setStatus(c.Flags()&^flagZF | bitIf(zero, flagZF)) }

// A condition is what Jcc, SETcc and CMOVcc test, numbered as they encode it. The low bit negates.
type condition uint8

const (
	ifOverflow condition = 2 * iota
	ifBelow
	ifEqual
	ifBelowOrEqual
	ifSign
	ifParity
	ifLess
	ifLessOrEqual

	negated condition = 1
)

func (f lazyFlags) satisfy(cond condition) bool {
	var holds bool
	switch cond &^ negated {
	case ifOverflow:
		holds = f.overflow()
	case ifBelow:
		holds = f.carry()
	case ifEqual:
		holds = f.zero()
	case ifBelowOrEqual:
		holds = f.carry() || f.zero()
	case ifSign:
		holds = f.sign()
	case ifParity:
		holds = f.parity()
	case ifLess:
		holds = f.sign() != f.overflow()
	case ifLessOrEqual:
		holds = f.zero() || f.sign() != f.overflow()
	}
	return holds != (cond&negated != 0)
}

func bitIf(set bool, bit uint64) uint64 {
	if set {
		return bit
	}
	return 0
}

package cpu

import "golang.org/x/arch/x86/x86asm"

func defineArithmetic(s instructionSet) {
	s.define(modifying(add), x86asm.ADD)
	s.define(modifying(addWithCarry), x86asm.ADC)
	s.define(modifying(subtract), x86asm.SUB)
	s.define(modifying(subtractWithBorrow), x86asm.SBB)
	s.define(modifying(bitwiseAnd), x86asm.AND)
	s.define(modifying(bitwiseOr), x86asm.OR)
	s.define(modifying(bitwiseXor), x86asm.XOR)
	s.define(modifying(increment), x86asm.INC)
	s.define(modifying(decrement), x86asm.DEC)
	s.define(modifying(negate), x86asm.NEG)
	s.define(modifying(complement), x86asm.NOT)
	s.define(comparing(subtract), x86asm.CMP)
	s.define(comparing(bitwiseAnd), x86asm.TEST)
}

// An aluOperation combines operands of size bytes, and updates the flags. The first operand is
// zero-extended. Only the low size bytes of the second, and of the result, have a meaning.
type aluOperation func(flags *lazyFlags, a, b uint64, size int) uint64

// modifying returns the handler that replaces the first argument by the result.
func modifying(operation aluOperation) handler {
	return func(c *CPU, in *instruction) {
		a, b := c.readToModify(in, 0), c.read(in, 1)
		c.write(in, 0, operation(&c.status, a, b, in.args[0].size()))
	}
}

// comparing returns the handler that keeps only the flags.
func comparing(operation aluOperation) handler {
	return func(c *CPU, in *instruction) {
		operation(&c.status, c.read(in, 0), c.read(in, 1), in.args[0].size())
	}
}

func add(flags *lazyFlags, a, b uint64, size int) uint64 {
	*flags = sumFlags(a, b, a+b, size)
	return flags.result
}

func addWithCarry(flags *lazyFlags, a, b uint64, size int) uint64 {
	*flags = sumFlags(a, b, a+b+bitIf(flags.carry(), 1), size)
	return flags.result
}

func subtract(flags *lazyFlags, a, b uint64, size int) uint64 {
	*flags = differenceFlags(a, b, a-b, size)
	return flags.result
}

func subtractWithBorrow(flags *lazyFlags, a, b uint64, size int) uint64 {
	*flags = differenceFlags(a, b, a-b-bitIf(flags.carry(), 1), size)
	return flags.result
}

func bitwiseAnd(flags *lazyFlags, a, b uint64, size int) uint64 {
	*flags = resultFlags(a&b, size, false, false)
	return flags.result
}

func bitwiseOr(flags *lazyFlags, a, b uint64, size int) uint64 {
	*flags = resultFlags(a|b, size, false, false)
	return flags.result
}

func bitwiseXor(flags *lazyFlags, a, b uint64, size int) uint64 {
	*flags = resultFlags(a^b, size, false, false)
	return flags.result
}

func increment(flags *lazyFlags, a, _ uint64, size int) uint64 {
	carry := flags.carry()
	*flags = sumFlags(a, 1, a+1, size)
	flags.setCarry(carry)
	return flags.result
}

func decrement(flags *lazyFlags, a, _ uint64, size int) uint64 {
	carry := flags.carry()
	*flags = differenceFlags(a, 1, a-1, size)
	flags.setCarry(carry)
	return flags.result
}

func negate(flags *lazyFlags, a, _ uint64, size int) uint64 { return subtract(flags, 0, a, size) }

func complement(_ *lazyFlags, a, _ uint64, _ int) uint64 { return ^a }

package interp

import (
	"math/bits"

	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
)

// Of the flags that the manual leaves undefined here, SF and PF follow the result, and the others are cleared.
func defineBitCounts(s instructionSet) {
	s.define(countOnes, x86asm.POPCNT)
	s.define(countingZeros(func(word uint64, width int) int { return min(bits.TrailingZeros64(word), width) }), x86asm.TZCNT)
	s.define(countingZeros(func(word uint64, width int) int { return width - bits.Len64(word) }), x86asm.LZCNT)
	s.define(moveSwapped, x86asm.MOVBE)
}

func countOnes(c *CPU, in *instruction) {
	word := c.read(in, 1)
	c.write(in, 0, uint64(bits.OnesCount64(word)))
	c.SetStatus(bitIf(word == 0, arch.FlagZF))
}

func countingZeros(count func(word uint64, width int) int) handler {
	return func(c *CPU, in *instruction) {
		word := c.read(in, 1)
		c.setBitResult(in, uint64(count(word, 8*in.Args[1].Size())), word == 0)
	}
}

func (c *CPU) setBitResult(in *instruction, result uint64, carry bool) {
	c.write(in, 0, result)
	c.Status = arch.ResultFlags(result, in.Args[0].Size(), carry, false)
}

func moveSwapped(c *CPU, in *instruction) {
	c.write(in, 0, bits.ReverseBytes64(c.read(in, 1))>>(64-8*in.Args[0].Size()))
}

// defineBitManipulation defines the rest of BMI1 and BMI2, which has a VEX prefix.
func defineBitManipulation(s instructionSet) {
	for op, compute := range map[x86asm.Op]func(a, b, width uint64) (result uint64, carry bool){
		x86asm.ANDN:   func(a, b, _ uint64) (uint64, bool) { return b &^ a, false },
		x86asm.BLSI:   func(a, _, _ uint64) (uint64, bool) { return a & -a, a != 0 },
		x86asm.BLSMSK: func(a, _, _ uint64) (uint64, bool) { return a ^ (a - 1), a == 0 },
		x86asm.BLSR:   func(a, _, _ uint64) (uint64, bool) { return a & (a - 1), a == 0 },
		x86asm.BEXTR:  func(a, b, _ uint64) (uint64, bool) { return a >> uint8(b) & (1<<uint8(b>>8) - 1), false },
		x86asm.BZHI:   func(a, b, width uint64) (uint64, bool) { return a & (1<<uint8(b) - 1), b&0xff >= width },
	} {
		s[op] = func(c *CPU, in *instruction) {
			result, carry := compute(c.read(in, 1), c.read(in, 2), 8*uint64(in.Size))
			c.setBitResult(in, result, carry)
		}
	}
	for op, compute := range map[x86asm.Op]func(a, b, width uint64) uint64{
		x86asm.SHLX: func(a, b, width uint64) uint64 { return a << (b % width) },
		x86asm.SHRX: func(a, b, width uint64) uint64 { return a >> (b % width) },
		x86asm.SARX: func(a, b, width uint64) uint64 { return uint64(arch.SignExtend(a, int(width/8)) >> (b % width)) },
		x86asm.RORX: func(a, b, width uint64) uint64 { return a>>(b%width) | a<<(width-b%width) },
		x86asm.PDEP: depositBits,
		x86asm.PEXT: extractBits,
	} {
		s[op] = func(c *CPU, in *instruction) {
			c.write(in, 0, compute(c.read(in, 1), c.read(in, 2), 8*uint64(in.Size)))
		}
	}
	s[x86asm.MULX] = multiplyWithoutFlags
}

func depositBits(source, mask, _ uint64) (result uint64) {
	for ; mask != 0; source, mask = source>>1, mask&(mask-1) {
		result |= mask & -mask & -(source & 1)
	}
	return result
}

func extractBits(source, mask, _ uint64) (result uint64) {
	for bit := uint64(1); mask != 0; bit, mask = bit<<1, mask&(mask-1) {
		result |= bitIf(source&mask&-mask != 0, bit)
	}
	return result
}

func multiplyWithoutFlags(c *CPU, in *instruction) {
	high, low := bits.Mul64(c.Regs[arch.RDX]&sizeMask(int(in.Size)), c.read(in, 2))
	if in.Size == 4 {
		high = low >> 32
	}
	c.write(in, 1, low)
	c.write(in, 0, high)
}

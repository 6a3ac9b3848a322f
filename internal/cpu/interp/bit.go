package interp

import (
	"math/bits"

	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
)

func defineBitOperations(s instructionSet) {
	s.define(testBit, x86asm.BT)
	s.define(changingBit(func(word, bit uint64) uint64 { return word | bit }), x86asm.BTS)
	s.define(changingBit(func(word, bit uint64) uint64 { return word &^ bit }), x86asm.BTR)
	s.define(changingBit(func(word, bit uint64) uint64 { return word ^ bit }), x86asm.BTC)
	s.define(scanning(bits.TrailingZeros64), x86asm.BSF)
	s.define(scanning(func(word uint64) int { return bits.Len64(word) - 1 }), x86asm.BSR)
	s.define(swapBytes, x86asm.BSWAP)
}

// locateBit returns in with its first argument at the word that holds the selected bit, and that
// bit. An offset in a register is signed, and may reach outside a memory operand.
func (c *CPU) locateBit(in *instruction) (located instruction, bit uint64) {
	located = *in
	size := in.Args[0].Size()
	offset := arch.SignExtend(c.read(in, 1), size)
	if in.Args[1].Kind == decode.GPROperand {
		located.Mem.Disp += uint64(offset >> 3 &^ int64(size-1))
	}
	return located, 1 << (offset & int64(8*size-1))
}

func testBit(c *CPU, in *instruction) {
	located, bit := c.locateBit(in)
	c.Status.SetCarry(c.read(&located, 0)&bit != 0)
}

func changingBit(change func(word, bit uint64) uint64) handler {
	return func(c *CPU, in *instruction) {
		located, bit := c.locateBit(in)
		word := c.readToModify(&located, 0)
		c.write(&located, 0, change(word, bit))
		c.Status.SetCarry(word&bit != 0)
	}
}

// scanning returns the handler of a bit scan. If no bit is set, the destination stays as it is.
func scanning(find func(word uint64) int) handler {
	return func(c *CPU, in *instruction) {
		word := c.read(in, 1)
		if word != 0 {
			c.write(in, 0, uint64(find(word)))
		}
		c.Status = arch.ResultFlags(word, in.Args[1].Size(), false, false)
	}
}

func swapBytes(c *CPU, in *instruction) {
	swapped := bits.ReverseBytes64(c.read(in, 0))
	if in.Args[0].Size() < 8 {
		swapped >>= 32 // which leaves zero of a 16-bit operand, as on hardware
	}
	c.write(in, 0, swapped)
}

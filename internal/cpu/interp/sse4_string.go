package interp

import (
	"math/bits"
	"slices"

	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
)

func defineStringComparisons(set instructionSet) {
	set[x86asm.PCMPESTRI] = comparingStrings(lengthsInRegisters, setIndex)
	set[x86asm.PCMPESTRM] = comparingStrings(lengthsInRegisters, setMask)
	set[x86asm.PCMPISTRI] = comparingStrings(lengthsByZeros, setIndex)
	set[x86asm.PCMPISTRM] = comparingStrings(lengthsByZeros, setMask)
}

// The bits of the immediate.
const (
	ofWords, ofSigned     = 1, 2
	aggregationShift      = 2
	negated, onlyValid    = 0x10, 0x20
	lastIndex, wholeLanes = 0x40, 0x40
)

// The aggregations: what bit j of the outcome says of element j of the second string.
const (
	equalAny     = iota // it is in the first
	inRanges            // it is in a range that a pair of the first gives
	equalEach           // it is element j of the first
	equalOrdered        // the first begins there
)

// A packedString is the elements of a vector, of which the first length are valid.
type packedString struct {
	elements [16]int64
	length   int
}

func elementSizeOf(in *instruction) int { return 1 + int(in.Imm&ofWords) }

func unpackString(v arch.Vector, in *instruction) (s packedString) {
	size := elementSizeOf(in)
	for s.length = 0; s.length < 16/size; s.length++ {
		if s.elements[s.length] = int64(v.Element(s.length, size)); in.Imm&ofSigned != 0 {
			s.elements[s.length] = arch.SignExtend(v.Element(s.length, size), size)
		}
	}
	return s
}

func lengthsInRegisters(c *CPU, in *instruction, a, b *packedString) {
	magnitude := func(r arch.Reg) uint64 {
		n := arch.SignExtend(c.Regs[r], max(int(in.Size), 4))
		return negatedIf(n < 0, uint64(n))
	}
	a.length, b.length = int(min(magnitude(arch.RAX), uint64(a.length))), int(min(magnitude(arch.RDX), uint64(b.length)))
}

func lengthsByZeros(_ *CPU, _ *instruction, a, b *packedString) {
	for _, s := range [...]*packedString{a, b} {
		if end := slices.Index(s.elements[:s.length], 0); end >= 0 {
			s.length = end
		}
	}
}

func comparingStrings(measure func(c *CPU, in *instruction, a, b *packedString), output func(c *CPU, in *instruction, found uint16)) handler {
	return func(c *CPU, in *instruction) {
		source := c.readUnaligned(in, 1)
		a, b := unpackString(c.XMM[in.Args[0].Reg], in), unpackString(source[0], in)
		count := a.length
		measure(c, in, &a, &b)
		var found uint16
		for j := range count {
			flips := in.Imm&negated != 0 && (in.Imm&onlyValid == 0 || j < b.length)
			found |= uint16(bitIf(aggregate(in.Imm>>aggregationShift&3, &a, &b, j, count) != flips, 1<<j))
		}
		output(c, in, found)
		c.SetStatus(bitIf(found != 0, arch.FlagCF) | bitIf(b.length < count, arch.FlagZF) | bitIf(a.length < count, arch.FlagSF) | bitIf(found&1 != 0, arch.FlagOF))
	}
}

func aggregate(how uint64, a, b *packedString, j, count int) bool {
	element, valid := b.elements[j], j < b.length
	switch how {
	case equalAny:
		return valid && slices.Contains(a.elements[:a.length], element)
	case inRanges:
		for i := 1; valid && i < a.length; i += 2 {
			if a.elements[i-1] <= element && element <= a.elements[i] {
				return true
			}
		}
		return false
	case equalEach:
		return valid == (j < a.length) && (!valid || a.elements[j] == element)
	}
	n := min(a.length, count-j)
	return n == 0 || j+n <= b.length && slices.Equal(a.elements[:n], b.elements[j:j+n])
}

func setIndex(c *CPU, in *instruction, found uint16) {
	index := bits.TrailingZeros16(found)
	if in.Imm&lastIndex != 0 && found != 0 {
		index = bits.Len16(found) - 1
	}
	c.Regs[arch.RCX] = uint64(min(index, 16/elementSizeOf(in)))
}

func setMask(c *CPU, in *instruction, found uint16) {
	mask := arch.Vector{uint64(found)}
	if size := elementSizeOf(in); in.Imm&wholeLanes != 0 {
		for i := range 16 / size {
			mask.SetElement(i, size, -uint64(found>>i&1))
		}
	}
	if c.XMM[0] = mask; in.IsVEX() {
		c.Upper[0] = arch.Vector{}
	}
}

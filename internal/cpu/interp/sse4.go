package interp

import (
	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/softfloat"
)

// defineSSE4 defines what does not belong to an older family.
func defineSSE4(set instructionSet) {
	set[x86asm.PBLENDW], set[x86asm.BLENDPS], set[x86asm.BLENDPD] = blending(2), blending(4), blending(8)
	set[x86asm.PBLENDVB], set[x86asm.BLENDVPS], set[x86asm.BLENDVPD] = blendingBySigns(1), blendingBySigns(4), blendingBySigns(8)
	set[x86asm.INSERTPS] = insertSingle
	set[x86asm.MPSADBW] = sumSlidingDifferences
	set[x86asm.PHMINPOSUW] = findLeastWord
	set[x86asm.PTEST] = testingBits(^uint64(0))
	set[x86asm.DPPS], set[x86asm.DPPD] = dotProduct(floatShapes[2]), dotProduct(floatShapes[3])
	for i, op := range []x86asm.Op{x86asm.ROUNDSS, x86asm.ROUNDSD, x86asm.ROUNDPS, x86asm.ROUNDPD} {
		set[op] = rounding(floatShapes[i])
	}
	for sizes, ops := range map[[2]int][2]x86asm.Op{
		{1, 2}: {x86asm.PMOVSXBW, x86asm.PMOVZXBW}, {1, 4}: {x86asm.PMOVSXBD, x86asm.PMOVZXBD}, {1, 8}: {x86asm.PMOVSXBQ, x86asm.PMOVZXBQ},
		{2, 4}: {x86asm.PMOVSXWD, x86asm.PMOVZXWD}, {2, 8}: {x86asm.PMOVSXWQ, x86asm.PMOVZXWQ}, {4, 8}: {x86asm.PMOVSXDQ, x86asm.PMOVZXDQ},
	} {
		set[ops[0]], set[ops[1]] = extending(sizes[0], sizes[1], true), extending(sizes[0], sizes[1], false)
	}
}

func blending(size int) handler {
	return func(c *CPU, in *instruction) {
		source := c.readVector(in, 1)
		for i := range 16 / size {
			if in.Imm>>i&1 != 0 {
				c.XMM[in.Args[0].Reg].SetElement(i, size, source.Element(i, size))
			}
		}
	}
}

// blendingBySigns is for SSE4 and for AVX, which names the register with the signs in its immediate.
func blendingBySigns(size int) handler {
	return func(c *CPU, in *instruction) {
		first, signs := 0, c.register(0)
		if in.IsVEX() {
			first, signs = 1, c.register(arch.Reg(in.Imm>>4))
		}
		result, source := c.readWide(in, first), c.readWide(in, first+1)
		for i := range in.Args[0].Size() / size {
			if topBit(signs.element(i, size), size) {
				result.setElement(i, size, source.element(i, size))
			}
		}
		c.writeWide(in, 0, result)
	}
}

func insertSingle(c *CPU, in *instruction) {
	source, from := c.readVector(in, 1), int(in.Imm>>6&3)
	if in.Args[1].Bytes == 4 {
		from = 0
	}
	result := &c.XMM[in.Args[0].Reg]
	result.SetElement(int(in.Imm>>4&3), 4, source.Element(from, 4))
	for i := range 4 {
		if in.Imm>>i&1 != 0 {
			result.SetElement(i, 4, 0)
		}
	}
}

// sumSlidingDifferences compares four bytes of the source with eight overlapping groups of the destination.
func sumSlidingDifferences(c *CPU, in *instruction) {
	a, b := c.XMM[in.Args[0].Reg], c.readVector(in, 1)
	group := b.Element(int(in.Imm&3), 4)
	for i := range 8 {
		var window uint64
		for j := range 4 {
			window |= a.Element(int(in.Imm&4)+i+j, 1) << (8 * j)
		}
		c.XMM[in.Args[0].Reg].SetElement(i, 2, sumAbsoluteDifferences(window, group))
	}
}

func findLeastWord(c *CPU, in *instruction) {
	source, least := c.readVector(in, 1), 0
	for i := range 8 {
		if source.Element(i, 2) < source.Element(least, 2) {
			least = i
		}
	}
	c.XMM[in.Args[0].Reg] = arch.Vector{uint64(least)<<16 | source.Element(least, 2)}
}

// testingBits takes the bits of each 64 that count. It is for AVX too.
func testingBits(mask uint64) handler {
	return func(c *CPU, in *instruction) {
		a, b := c.readWide(in, 0), c.readWide(in, 1)
		var both, onlySecond uint64
		for i := range 4 {
			both, onlySecond = both|b.element(i, 8)&a.element(i, 8), onlySecond|b.element(i, 8)&^a.element(i, 8)
		}
		c.SetStatus(bitIf(both&mask == 0, arch.FlagZF) | bitIf(onlySecond&mask == 0, arch.FlagCF))
	}
}

// extending is for AVX too.
func extending(from, to int, signed bool) handler {
	return func(c *CPU, in *instruction) {
		var result wideVector
		source := c.readWide(in, 1)
		for i := range in.Args[0].Size() / to {
			element := source.element(i, from)
			if signed {
				element = uint64(arch.SignExtend(element, from))
			}
			result.setElement(i, to, element)
		}
		c.writeWide(in, 0, result)
	}
}

// roundAsTold takes the rounding from the low bits of an immediate, unless the next asks for that of MXCSR.
func (u *sseUnit) roundAsTold(imm uint64) {
	if imm&4 == 0 {
		u.Rounding = softfloat.Rounding(imm & 3)
	}
}

func rounding(shape floatShape) handler {
	const hidesInexact = 8
	t, size := shape.floatType, shape.size()
	return func(c *CPU, in *instruction) {
		result, source := c.XMM[in.Args[0].Reg], c.readVector(in, 1)
		var u sseUnit
		u.begin(c.MXCSR)
		u.roundAsTold(in.Imm)
		for i := range shape.count {
			result.SetElement(i, size, t.format().Pack(u.RoundToInteger(u.unpack(t, source.Element(i, size)))))
		}
		u.Flags &^= softfloat.Denormal | softfloat.Flags(bitIf(in.Imm&hidesInexact != 0, uint64(softfloat.Inexact)))
		c.reportSSE(&u)
		c.XMM[in.Args[0].Reg] = result
	}
}

// dotProduct adds neighbours first. Processors differ in which NaN wins, and in the flags that an
// unmasked exception leaves.
func dotProduct(shape floatShape) handler {
	t, size := shape.floatType, shape.size()
	return func(c *CPU, in *instruction) {
		a, b := c.XMM[in.Args[0].Reg], c.readVector(in, 1)
		var u sseUnit
		u.begin(c.MXCSR)
		compute := func(op floatOp, x, y uint64) uint64 {
			return t.format().Pack(op.inSoftware(&u.Env, t.format(), u.unpack(t, x), u.unpack(t, y)))
		}
		var terms [4]uint64
		for i := range shape.count {
			if in.Imm>>(4+i)&1 != 0 {
				terms[i] = compute(floatMul, a.Element(i, size), b.Element(i, size))
			}
		}
		sum := compute(floatAdd, terms[0], terms[1])
		if shape.count == 4 {
			sum = compute(floatAdd, sum, compute(floatAdd, terms[2], terms[3]))
		}
		c.reportSSE(&u)
		for i := range shape.count {
			c.XMM[in.Args[0].Reg].SetElement(i, size, sum&-(in.Imm>>i&1))
		}
	}
}

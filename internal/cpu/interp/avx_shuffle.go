package interp

import (
	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
)

func defineAVXShuffles(set instructionSet) {
	set[x86asm.VPBROADCASTB], set[x86asm.VPBROADCASTW] = broadcasting(1), broadcasting(2)
	set.define(broadcasting(4), x86asm.VPBROADCASTD, x86asm.VBROADCASTSS)
	set.define(broadcasting(8), x86asm.VPBROADCASTQ, x86asm.VBROADCASTSD)
	set.define(elementwise(8, func(e operands, i int) uint64 { return e.a.element(i%2, 8) }), x86asm.VBROADCASTF128, x86asm.VBROADCASTI128)
	set.define(elementwise(8, insertLane), x86asm.VINSERTF128, x86asm.VINSERTI128)
	set.define(func(c *CPU, in *instruction) { c.writeWide(in, 0, wideVector{c.readWide(in, 1)[in.Imm&1]}) }, x86asm.VEXTRACTF128, x86asm.VEXTRACTI128)
	set.define(elementwise(8, chooseLanes), x86asm.VPERM2F128, x86asm.VPERM2I128)
	set.define(elementwise(4, func(e operands, i int) uint64 { return e.b.element(int(e.a.element(i, 4)%8), 4) }), x86asm.VPERMD, x86asm.VPERMPS)
	set.define(elementwise(8, func(e operands, i int) uint64 { return e.a.element(int(e.Imm>>(2*i)&3), 8) }), x86asm.VPERMQ, x86asm.VPERMPD)
	set[x86asm.VPERMILPS], set[x86asm.VPERMILPD] = elementwise(4, permuteSingles), elementwise(8, permuteDoubles)

	for size, ops := range map[int][2]x86asm.Op{4: {x86asm.VPSLLVD, x86asm.VPSRLVD}, 8: {x86asm.VPSLLVQ, x86asm.VPSRLVQ}} {
		set[ops[0]] = elementwise(size, func(e operands, i int) uint64 { return e.a.element(i, size) << e.b.element(i, size) })
		set[ops[1]] = elementwise(size, func(e operands, i int) uint64 { return e.a.element(i, size) >> e.b.element(i, size) })
	}
	set[x86asm.VPSRAVD] = elementwise(4, func(e operands, i int) uint64 {
		return uint64(arch.SignExtend(e.a.element(i, 4), 4) >> e.b.element(i, 4))
	})
}

// operands are an instruction and its [CPU.sources].
type operands struct {
	*instruction
	a, b wideVector
}

// elementwise returns the handler that computes each element of the destination.
func elementwise(size int, element func(e operands, i int) uint64) handler {
	return func(c *CPU, in *instruction) {
		var result wideVector
		a, b := c.sources(in)
		for i := range in.Args[0].Size() / size {
			result.setElement(i, size, element(operands{in, a, b}, i))
		}
		c.writeWide(in, 0, result)
	}
}

func broadcasting(size int) handler {
	mask := sizeMask(size)
	ones := ^uint64(0) / mask
	return func(c *CPU, in *instruction) {
		word := c.readWide(in, 1)[0][0] & mask * ones
		c.writeWide(in, 0, wideVector{{word, word}, {word, word}})
	}
}

func insertLane(e operands, i int) uint64 {
	if i/2 == int(e.Imm&1) {
		return e.b[0][i%2]
	}
	return e.a.element(i, 8)
}

// chooseLanes has four bits of the immediate for each lane: one of the sources' four, or zero.
func chooseLanes(e operands, i int) uint64 {
	choice := e.Imm >> (i / 2 * 4)
	return bitIf(choice&8 == 0, [...]wideVector{e.a, e.b}[choice>>1&1][choice&1][i%2])
}

func permuteSingles(e operands, i int) uint64 {
	choice := e.b.element(i, 4)
	if e.VEX().HasValue {
		choice = e.Imm >> (i % 4 * 2)
	}
	return e.a[i/4].Element(int(choice&3), 4)
}

func permuteDoubles(e operands, i int) uint64 {
	choice := e.b.element(i, 8) >> 1
	if e.VEX().HasValue {
		choice = e.Imm >> i
	}
	return e.a[i/2][choice&1]
}

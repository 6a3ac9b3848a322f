package interp

import (
	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/decode"
)

// defineVectorInteger defines most of what MMX and SSE do without floating-point arithmetic.
func defineVectorInteger(set instructionSet) {
	defineVectorMoves(set)
	defineVectorShuffles(set)
	defineVectorLogic(set)
	defineVectorShifts(set)
	for op, compute := range halfwiseArithmetic {
		set[op] = halfwise(compute)
	}
}

// A wordOp computes 64 bits from twice as many.
type wordOp func(a, b uint64) uint64

var halfwiseArithmetic = map[x86asm.Op]wordOp{
	x86asm.PADDB:   byteLanes.add,
	x86asm.PADDW:   wordLanes.add,
	x86asm.PADDD:   dwordLanes.add,
	x86asm.PADDQ:   qwordLanes.add,
	x86asm.PADDSB:  byteLanes.addSaturating,
	x86asm.PADDSW:  wordLanes.addSaturating,
	x86asm.PADDUSB: byteLanes.addUnsignedSaturating,
	x86asm.PADDUSW: wordLanes.addUnsignedSaturating,

	x86asm.PSUBB:   byteLanes.subtract,
	x86asm.PSUBW:   wordLanes.subtract,
	x86asm.PSUBD:   dwordLanes.subtract,
	x86asm.PSUBQ:   qwordLanes.subtract,
	x86asm.PSUBSB:  byteLanes.subtractSaturating,
	x86asm.PSUBSW:  wordLanes.subtractSaturating,
	x86asm.PSUBUSB: byteLanes.subtractUnsignedSaturating,
	x86asm.PSUBUSW: wordLanes.subtractUnsignedSaturating,

	x86asm.PCMPEQB: byteLanes.equal,
	x86asm.PCMPEQW: wordLanes.equal,
	x86asm.PCMPEQD: dwordLanes.equal,
	x86asm.PCMPEQQ: qwordLanes.equal,
	x86asm.PCMPGTQ: qwordLanes.greater,
	x86asm.PCMPGTB: byteLanes.greater,
	x86asm.PCMPGTW: wordLanes.greater,
	x86asm.PCMPGTD: dwordLanes.greater,

	x86asm.PMINUB: byteLanes.minUnsigned,
	x86asm.PMAXUB: byteLanes.maxUnsigned,
	x86asm.PMINSW: wordLanes.minSigned,
	x86asm.PMAXSW: wordLanes.maxSigned,
	x86asm.PMINSB: byteLanes.minSigned,
	x86asm.PMAXSB: byteLanes.maxSigned,
	x86asm.PMINUW: wordLanes.minUnsigned,
	x86asm.PMAXUW: wordLanes.maxUnsigned,
	x86asm.PMINSD: dwordLanes.minSigned,
	x86asm.PMAXSD: dwordLanes.maxSigned,
	x86asm.PMINUD: dwordLanes.minUnsigned,
	x86asm.PMAXUD: dwordLanes.maxUnsigned,
	x86asm.PAVGB:  byteLanes.average,
	x86asm.PAVGW:  wordLanes.average,
	x86asm.PSADBW: sumAbsoluteDifferences,

	x86asm.PABSB:  byteLanes.absolute,
	x86asm.PABSW:  wordLanes.absolute,
	x86asm.PABSD:  dwordLanes.absolute,
	x86asm.PSIGNB: byteLanes.applySign,
	x86asm.PSIGNW: wordLanes.applySign,
	x86asm.PSIGND: dwordLanes.applySign,

	x86asm.PMULLW:    func(a, b uint64) uint64 { return wordLanes.evens(signedProducts(a, b)) },
	x86asm.PMULHW:    func(a, b uint64) uint64 { return wordLanes.odds(signedProducts(a, b)) },
	x86asm.PMULHUW:   multiplyHighUnsigned,
	x86asm.PMULHRSW:  multiplyHighRounded,
	x86asm.PMULUDQ:   func(a, b uint64) uint64 { return (a & evenDword) * (b & evenDword) },
	x86asm.PMULDQ:    func(a, b uint64) uint64 { return uint64(int64(int32(a)) * int64(int32(b))) },
	x86asm.PMULLD:    func(a, b uint64) uint64 { return a*b&evenDword | (a>>32)*(b>>32)<<32 },
	x86asm.PMADDWD:   multiplyAddWords,
	x86asm.PMADDUBSW: multiplyAddBytes,
}

// halfwise returns the handler of an instruction that treats each 64 bits of its operands alike.
func halfwise(compute wordOp) handler {
	return func(c *CPU, in *instruction) {
		low, high := c.source(in)
		reg := in.Args[0].Reg
		if in.isMMX() {
			c.setMMX(reg, compute(c.mmx(reg), low))
			return
		}
		x := &c.XMM[reg%16]
		x[0], x[1] = compute(x[0], low), compute(x[1], high)
	}
}

func defineVectorLogic(set instructionSet) {
	set.define(halfwise(func(a, b uint64) uint64 { return a & b }), x86asm.PAND, x86asm.ANDPS, x86asm.ANDPD)
	set.define(halfwise(func(a, b uint64) uint64 { return b &^ a }), x86asm.PANDN, x86asm.ANDNPS, x86asm.ANDNPD)
	set.define(halfwise(func(a, b uint64) uint64 { return a | b }), x86asm.POR, x86asm.ORPS, x86asm.ORPD)
	set.define(halfwise(func(a, b uint64) uint64 { return a ^ b }), x86asm.PXOR, x86asm.XORPS, x86asm.XORPD)
}

func defineVectorShifts(set instructionSet) {
	for op, shift := range map[x86asm.Op]wordOp{
		x86asm.PSLLW: wordLanes.shiftLeft,
		x86asm.PSLLD: dwordLanes.shiftLeft,
		x86asm.PSLLQ: qwordLanes.shiftLeft,
		x86asm.PSRLW: wordLanes.shiftRight,
		x86asm.PSRLD: dwordLanes.shiftRight,
		x86asm.PSRLQ: qwordLanes.shiftRight,
		x86asm.PSRAW: wordLanes.shiftRightSigned,
		x86asm.PSRAD: dwordLanes.shiftRightSigned,
	} {
		set[op] = func(c *CPU, in *instruction) {
			count := in.Imm & 0xff
			if in.Args[1].Kind != decode.ImmediateOperand {
				count, _ = c.source(in)
			}
			low, high := c.destination(in)
			c.setDestination(in, shift(low, count), shift(high, count))
		}
	}
}

// signedProducts multiplies four pairs of words into four doublewords.
func signedProducts(a, b uint64) (low, high uint64) {
	product := func(at int) uint64 { return uint64(uint32(int32(int16(a>>at)) * int32(int16(b>>at)))) }
	return product(0) | product(16)<<32, product(32) | product(48)<<32
}

// multiplyHighUnsigned corrects the signed product, which took 1<<16 from each negative factor.
func multiplyHighUnsigned(a, b uint64) uint64 {
	l := wordLanes
	return l.add(l.odds(signedProducts(a, b)), l.add(a&l.negative(b), b&l.negative(a)))
}

// multiplyHighRounded returns bits 15 to 30 of each product, rounded.
func multiplyHighRounded(a, b uint64) uint64 {
	const half = 0x4000_0000_4000
	low, high := signedProducts(a, b)
	return wordLanes.evens(dwordLanes.add(low, half)>>15, dwordLanes.add(high, half)>>15)
}

func multiplyAddWords(a, b uint64) uint64 {
	low, high := signedProducts(a, b)
	return dwordLanes.add(dwordLanes.evens(low, high), dwordLanes.odds(low, high))
}

// multiplyAddBytes multiplies unsigned bytes of a by signed bytes of b. Each product fits a word.
func multiplyAddBytes(a, b uint64) uint64 {
	l := wordLanes
	even := l.evens(signedProducts(a&evenBytes, l.shiftRightSigned(b<<8, 8)))
	odd := l.evens(signedProducts(a>>8&evenBytes, l.shiftRightSigned(b, 8)))
	return l.addSaturating(even, odd)
}

func sumAbsoluteDifferences(a, b uint64) uint64 {
	differences := byteLanes.maxUnsigned(a, b) - byteLanes.minUnsigned(a, b)
	pairs := differences&evenBytes + differences>>8&evenBytes
	return pairs * wordLanes.bottoms() >> 48
}

package interp

import (
	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
)

func defineVectorShuffles(set instructionSet) {
	set.define(unpackLow(byteLanes), x86asm.PUNPCKLBW)
	set.define(unpackLow(wordLanes), x86asm.PUNPCKLWD)
	set.define(unpackLow(dwordLanes), x86asm.PUNPCKLDQ, x86asm.UNPCKLPS)
	set.define(unpackLow(qwordLanes), x86asm.PUNPCKLQDQ, x86asm.UNPCKLPD)
	set.define(unpackHigh(byteLanes), x86asm.PUNPCKHBW)
	set.define(unpackHigh(wordLanes), x86asm.PUNPCKHWD)
	set.define(unpackHigh(dwordLanes), x86asm.PUNPCKHDQ, x86asm.UNPCKHPS)
	set.define(unpackHigh(qwordLanes), x86asm.PUNPCKHQDQ, x86asm.UNPCKHPD)

	set[x86asm.PACKSSWB] = pack(wordLanes, byteLanes, -128, 127)
	set[x86asm.PACKUSWB] = pack(wordLanes, byteLanes, 0, 255)
	set[x86asm.PACKSSDW] = pack(dwordLanes, wordLanes, -32768, 32767)

	set[x86asm.PACKUSDW] = pack(dwordLanes, wordLanes, 0, 65535)

	set[x86asm.PHADDW] = pairwise(wordLanes, wordLanes.add)
	set[x86asm.PHADDD] = pairwise(dwordLanes, dwordLanes.add)
	set[x86asm.PHADDSW] = pairwise(wordLanes, wordLanes.addSaturating)
	set[x86asm.PHSUBW] = pairwise(wordLanes, wordLanes.subtract)
	set[x86asm.PHSUBD] = pairwise(dwordLanes, dwordLanes.subtract)
	set[x86asm.PHSUBSW] = pairwise(wordLanes, wordLanes.subtractSaturating)

	set.define(shuffleLowWords, x86asm.PSHUFW, x86asm.PSHUFLW)
	set[x86asm.PSHUFHW] = shuffleHighWords
	set[x86asm.PSHUFD] = func(c *CPU, in *instruction) { c.shuffleDwords(in, in.Imm) }
	set[x86asm.MOVSLDUP] = func(c *CPU, in *instruction) { c.shuffleDwords(in, 0b10_10_00_00) }
	set[x86asm.MOVSHDUP] = func(c *CPU, in *instruction) { c.shuffleDwords(in, 0b11_11_01_01) }
	set[x86asm.SHUFPS] = shuffleSingles
	set[x86asm.SHUFPD] = shuffleDoubles
	set[x86asm.PSHUFB] = shuffleBytes
	set[x86asm.PALIGNR] = alignBytes
	set[x86asm.PSLLDQ] = shiftBytesLeft
	set[x86asm.PSRLDQ] = shiftBytesRight
}

func unpackLow(l lanes) handler {
	return func(c *CPU, in *instruction) {
		b, _ := c.source(in)
		a, _ := c.destination(in)
		low, high := l.interleave(a, b)
		c.setDestination(in, low, high)
	}
}

func unpackHigh(l lanes) handler {
	return func(c *CPU, in *instruction) {
		bLow, b := c.source(in)
		aLow, a := c.destination(in)
		if in.isMMX() {
			a, b = aLow>>32, bLow>>32
		}
		low, high := l.interleave(a, b)
		c.setDestination(in, low, high)
	}
}

// narrowing returns the handler of an instruction that joins its operands, the destination below
// the source, and reduces each 128 bits of the whole to 64.
func narrowing(reduce wordOp) handler {
	return func(c *CPU, in *instruction) {
		bLow, bHigh := c.source(in)
		aLow, aHigh := c.destination(in)
		if in.isMMX() {
			aHigh = bLow
		}
		c.setDestination(in, reduce(aLow, aHigh), reduce(bLow, bHigh))
	}
}

// pack clamps wide signed lanes to a range, and halves their width.
func pack(wide, narrow lanes, least, most int64) handler {
	everyLane := func(n int64) uint64 { return uint64(n) & (1<<(wide.top+1) - 1) * wide.bottoms() }
	floor, ceiling := everyLane(least), everyLane(most)
	clamp := func(a uint64) uint64 { return wide.minSigned(wide.maxSigned(a, floor), ceiling) }
	return narrowing(func(low, high uint64) uint64 { return narrow.evens(clamp(low), clamp(high)) })
}

// pairwise combines each even lane with the odd one above it.
func pairwise(l lanes, combine wordOp) handler {
	return narrowing(func(low, high uint64) uint64 { return combine(l.evens(low, high), l.odds(low, high)) })
}

// pickWords returns the four words of a that the low four pairs of bits in order name.
func pickWords(a, order uint64) uint64 {
	pick := func(i uint64) uint64 { return a >> (i & 3 * 16) & 0xffff }
	return pick(order) | pick(order>>2)<<16 | pick(order>>4)<<32 | pick(order>>6)<<48
}

// pickDwords returns the two doublewords that the low two pairs of bits in order name.
func pickDwords(low, high, order uint64) uint64 {
	from := [4]uint32{uint32(low), uint32(low >> 32), uint32(high), uint32(high >> 32)}
	return uint64(from[order&3]) | uint64(from[order>>2&3])<<32
}

func shuffleLowWords(c *CPU, in *instruction) {
	low, high := c.source(in)
	c.setDestination(in, pickWords(low, in.Imm), high)
}

func shuffleHighWords(c *CPU, in *instruction) {
	low, high := c.source(in)
	c.setDestination(in, low, pickWords(high, in.Imm))
}

func (c *CPU) shuffleDwords(in *instruction, order uint64) {
	low, high := c.source(in)
	c.setDestination(in, pickDwords(low, high, order), pickDwords(low, high, order>>4))
}

func shuffleSingles(c *CPU, in *instruction) {
	bLow, bHigh := c.source(in)
	aLow, aHigh := c.destination(in)
	c.setDestination(in, pickDwords(aLow, aHigh, in.Imm), pickDwords(bLow, bHigh, in.Imm>>4))
}

func shuffleDoubles(c *CPU, in *instruction) {
	bLow, bHigh := c.source(in)
	aLow, aHigh := c.destination(in)
	c.setDestination(in, choose(-(in.Imm&1), aHigh, aLow), choose(-(in.Imm>>1&1), bHigh, bLow))
}

func shuffleBytes(c *CPU, in *instruction) {
	lowOrder, highOrder := c.source(in)
	low, high := c.destination(in)
	if in.isMMX() {
		high = low // An index has only three bits.
	}
	table := arch.Vector{low, high}
	c.setDestination(in, pickBytes(&table, lowOrder), pickBytes(&table, highOrder))
}

// pickBytes replaces each byte of order with the byte of v that it names, or zero if it is negative.
func pickBytes(v *arch.Vector, order uint64) (picked uint64) {
	for at := 0; at < 64; at += 8 {
		index := order >> at
		picked |= v[index>>3&1] >> (index & 7 * 8) & 0xff << at
	}
	return picked &^ byteLanes.negative(order)
}

// setFromWindow sets the destination to the bytes that start at an offset in four words, which
// zeros follow.
func (c *CPU) setFromWindow(in *instruction, offset, w0, w1, w2, w3 uint64) {
	words := [7]uint64{w0, w1, w2, w3}
	i, shift := min(offset/8, 4), offset%8*8
	c.setDestination(in, words[i]>>shift|words[i+1]<<(64-shift), words[i+1]>>shift|words[i+2]<<(64-shift))
}

func alignBytes(c *CPU, in *instruction) {
	bLow, bHigh := c.source(in)
	aLow, aHigh := c.destination(in)
	if in.isMMX() {
		bHigh, aLow = aLow, 0
	}
	c.setFromWindow(in, in.Imm&0xff, bLow, bHigh, aLow, aHigh)
}

func shiftBytesLeft(c *CPU, in *instruction) {
	low, high := c.destination(in)
	c.setFromWindow(in, 16-min(in.Imm&0xff, 16), 0, 0, low, high)
}

func shiftBytesRight(c *CPU, in *instruction) {
	low, high := c.destination(in)
	c.setFromWindow(in, in.Imm&0xff, low, high, 0, 0)
}

package interp

import (
	"encoding/binary"
	"hash/crc32"
	"math/bits"
	"sync"

	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
)

// The rounds of AES are those of FIPS 197.
func defineCryptography(set instructionSet) {
	set[x86asm.AESENC] = aesRound(func(s aesState) aesState { return s.substituted(forward).mixed(forward) })
	set[x86asm.AESENCLAST] = aesRound(func(s aesState) aesState { return s.substituted(forward) })
	set[x86asm.AESDEC] = aesRound(func(s aesState) aesState { return s.substituted(inverse).mixed(inverse) })
	set[x86asm.AESDECLAST] = aesRound(func(s aesState) aesState { return s.substituted(inverse) })
	set[x86asm.AESIMC] = func(c *CPU, in *instruction) {
		c.XMM[in.Args[0].Reg] = aesStateOf(c.readVector(in, 1)).mixed(inverse).vector()
	}
	set[x86asm.AESKEYGENASSIST] = assistKeyExpansion
	set[x86asm.PCLMULQDQ] = multiplyWithoutCarries
	set[x86asm.CRC32] = accumulateChecksum
}

// An aesState has four columns of four bytes.
type aesState [16]byte

// The directions of AES.
const forward, inverse = 0, 1

func aesStateOf(v arch.Vector) (s aesState) {
	arch.PutVector(s[:], v)
	return s
}

func (s aesState) vector() arch.Vector { return arch.GetVector(s[:]) }

func aesRound(transform func(aesState) aesState) handler {
	return func(c *CPU, in *instruction) {
		key, state := c.readVector(in, 1), &c.XMM[in.Args[0].Reg]
		v := transform(aesStateOf(*state)).vector()
		*state = arch.Vector{v[0] ^ key[0], v[1] ^ key[1]}
	}
}

// fieldProduct multiplies in the field of 256 elements that AES uses.
func fieldProduct(a, b byte) (product byte) {
	for ; b != 0; a, b = a<<1^a>>7*0x1b, b>>1 {
		product ^= a * (b & 1)
	}
	return product
}

// substitutions walks the powers of 3, a generator, and beside them those of its inverse.
var substitutions = sync.OnceValue(func() *[2][256]byte {
	const generator, itsInverse, constant = 3, 0xf6, 0x63
	var boxes [2][256]byte
	boxes[forward][0] = constant
	for i, x, y := 0, byte(1), byte(1); i < 255; i, x, y = i+1, fieldProduct(x, generator), fieldProduct(y, itsInverse) {
		image := y ^ bits.RotateLeft8(y, 1) ^ bits.RotateLeft8(y, 2) ^ bits.RotateLeft8(y, 3) ^ bits.RotateLeft8(y, 4) ^ constant
		boxes[forward][x], boxes[inverse][image] = image, x
	}
	return &boxes
})

// substituted also shifts the rows.
func (s aesState) substituted(direction int) (result aesState) {
	box, shift := &substitutions()[direction], [...]int{forward: 4, inverse: 12}[direction]
	for i := range result {
		result[i] = box[s[(i+i%4*shift)%16]]
	}
	return result
}

func (s aesState) mixed(direction int) (result aesState) {
	factors := [...][4]byte{forward: {2, 3, 1, 1}, inverse: {14, 11, 13, 9}}[direction]
	for i := range result {
		for j, factor := range factors {
			result[i] ^= fieldProduct(s[i&^3+(i+j)%4], factor)
		}
	}
	return result
}

func assistKeyExpansion(c *CPU, in *instruction) {
	s := aesStateOf(c.readVector(in, 1))
	for i, b := range s {
		s[i] = substitutions()[forward][b]
	}
	for i, half := range s.vector() {
		word := uint32(half >> 32)
		c.XMM[in.Args[0].Reg][i] = uint64(bits.RotateLeft32(word, -8)^uint32(uint8(in.Imm)))<<32 | uint64(word)
	}
}

func multiplyWithoutCarries(c *CPU, in *instruction) {
	a, b := c.XMM[in.Args[0].Reg][in.Imm&1], c.readVector(in, 1)[in.Imm>>4&1]
	var product arch.Vector
	for ; b != 0; b &= b - 1 {
		shift := uint(bits.TrailingZeros64(b))
		product[0], product[1] = product[0]^a<<shift, product[1]^a>>(64-shift)
	}
	c.XMM[in.Args[0].Reg] = product
}

// accumulateChecksum undoes the inversions with which the library begins and ends.
func accumulateChecksum(c *CPU, in *instruction) {
	var data [8]byte
	binary.LittleEndian.PutUint64(data[:], c.read(in, 1))
	c.Regs[in.Args[0].Reg] = uint64(^crc32.Update(^uint32(c.Regs[in.Args[0].Reg]), crc32.MakeTable(crc32.Castagnoli), data[:in.Args[1].Bytes]))
}

package decode

import (
	"encoding/binary"

	"golang.org/x/arch/x86/x86asm"
)

// A Cache decodes several times faster than [Decode], and gives the same. Most instructions differ
// from an earlier one only in their tail: the displacement and the immediate operand. So it keeps
// what Decode made of each head, and fills in the tail. The zero value is ready.
type Cache struct{ heads [1 << cacheBits]head }

const cacheBits = 12

// A head is the prefixes, the opcode, ModRM and SIB.
type head struct {
	bytes     uint64 // behind a leading 1, which tells heads of different lengths apart
	template  Instruction
	disp, imm field
}

// A field is a number in an instruction's tail.
type field struct {
	size             uint8 // 0 if it is absent
	signed, relative bool
}

// Decode is [Decode].
func (c *Cache) Decode(text *Text, addr uint64) Instruction {
	length, dispSize := measureHead(text)
	if length == 0 {
		return Decode(text, addr)
	}
	bytes := binary.LittleEndian.Uint64(text[:])&(1<<(8*length)-1) | 1<<(8*length)
	h := &c.heads[bytes*0x9e3779b97f4a7c15>>(64-cacheBits)]
	if h.bytes != bytes && !h.learn(bytes, text[:length], dispSize) {
		return Decode(text, addr)
	}
	in := h.template
	in.Addr = addr
	if h.disp.size != 0 {
		in.Mem.Disp = h.disp.read(text[length:], in.End())
	}
	if h.imm.size != 0 {
		in.Imm = h.imm.read(text[length+dispSize:], in.End())
	}
	return in
}

// learn decodes the head with a tail of ones, whose values show how each field is read.
func (h *head) learn(bytes uint64, start []byte, dispSize int) bool {
	var probe Text
	for i := copy(probe[:], start); i < len(probe); i++ {
		probe[i] = 0xff
	}
	in := Decode(&probe, 0)
	immSize := int(in.Length) - len(start) - dispSize
	if in.Class != Ordinary || immSize < 0 {
		return false
	}
	disp, knownDisp := fieldOf(dispSize, in.Mem.Disp, in.End())
	imm, knownImm := fieldOf(immSize, in.Imm, in.End())
	if knownDisp && knownImm {
		*h = head{bytes, in, disp, imm}
	}
	return knownDisp && knownImm
}

func fieldOf(size int, valueOfOnes, end uint64) (f field, known bool) {
	f = field{uint8(size), valueOfOnes == ^uint64(0) || valueOfOnes == end-1, valueOfOnes == end-1}
	return f, size == 0 || f.signed || valueOfOnes == 1<<(8*size)-1
}

func (f field) read(text []byte, end uint64) uint64 {
	var value uint64
	for _, b := range text[:f.size] {
		value = value>>8 | uint64(b)<<56
	}
	switch unused := 64 - 8*f.size; {
	case f.relative:
		return uint64(int64(value)>>unused) + end
	case f.signed:
		return uint64(int64(value) >> unused)
	default:
		return value >> unused
	}
}

// layouts says of the common opcodes, sixteen in a string, whether ModRM follows (m) or not (.). The
// one-byte opcodes come first, and then those behind 0F.
const layouts = "" +
	"mmmm..  mmmm..  " + "mmmm..  mmmm..  " + "mmmm..  mmmm..  " + "mmmm..  mmmm..  " +
	"                " + "................" + "   m    .m.m    " + "................" +
	"mm mmmmmmmmm m  " + "..........      " + "    ............" + "................" +
	"mm..  mm .      " + "mmmm            " + "        .. .    " + "      mm      mm" +

	"     .          " + "mmmmmmmmm     mm" + "        mmmmmmmm" + "                " +
	"mmmmmmmmmmmmmmmm" + "mmmmmmmmmmmmmmmm" + "mmmmmmmmmmmmmmmm" + "mmmmmmm       mm" +
	"................" + "mmmmmmmmmmmmmmmm" + "   mmm     mmm m" + "mm m  mm  mmmmmm" +
	"mmmmmmm ........" + "mmmmmmmmmmmmmmmm" + "mmmmmmmmmmmmmmmm" + "mmmmmmmmmmmmmmm "

// measureHead returns a length of 0 for a head that is uncommon.
func measureHead(text *Text) (length, dispSize int) {
	switch x86asm.Prefix(text[0]) {
	case x86asm.PrefixDataSize, x86asm.PrefixREP, x86asm.PrefixREPN, x86asm.PrefixFS, x86asm.PrefixLOCK:
		length++
	}
	if isREX(text[length]) {
		length++
	}
	opcode := int(text[length])
	if length++; opcode == twoByteEscape {
		opcode, length = 0x100+int(text[length]), length+1
	}
	switch layouts[opcode] {
	case ' ':
		return 0, 0
	case '.':
		return length, 0
	}
	mode, base := text[length]>>6, text[length]&7
	if length++; mode != 3 && base == withSIB {
		base, length = text[length]&7, length+1
	}
	if mode == 0 && base == noBase {
		return length, 4
	}
	return length, [4]int{0, 1, 4, 0}[mode]
}

package main

import "fmt"

const (
	destination = "x := &c.xmm[op.dst%16]\n"
	aligned     = true
)

// halves returns the statements that point the variable name at a vector operand.
func (o operand) halves(name, field, access string, mustAlign bool) string {
	if !o.inMemory() {
		return fmt.Sprintf("%s := &c.xmm[op.%s%%16]\n", name, field)
	}
	text := o.locate(access)
	if mustAlign {
		text += declineIf("hostAddr%16 != 0")
	}
	return text + name + " := (*vector)(host)\n"
}

// addVectors adds what compilers use to copy and clear, and C libraries to search strings.
func (t *table) addVectors() {
	for _, args := range [][]operand{{xmm, xmm}, {xmm, mem(128)}, {mem(128), xmm}} {
		t.addVector("Movaps", "MOVAPS MOVAPD MOVDQA", args, aligned, "x[0], x[1] = y[0], y[1]")
		t.addVector("Movups", "MOVUPS MOVUPD MOVDQU", args, !aligned, "x[0], x[1] = y[0], y[1]")
	}
	for _, from := range []operand{xmm, mem(128)} {
		args := []operand{xmm, from}
		for _, op := range vectorOperations {
			t.addVector(op.name, op.mnemonics, args, aligned, onEachHalf(op.half))
		}
		t.addVector("Punpcklqdq", "PUNPCKLQDQ UNPCKLPD", args, aligned, "x[1] = y[0]")
		t.addVector("Punpckhqdq", "PUNPCKHQDQ UNPCKHPD", args, aligned, "x[0], x[1] = x[1], y[1]")
		t.addVector("Punpckldq", "PUNPCKLDQ UNPCKLPS", args, aligned,
			"x[0], x[1] = x[0]&0xffffffff|y[0]<<32, x[0]>>32|y[0]&^0xffffffff")
		t.addVector("Punpcklwd", "PUNPCKLWD", args, aligned, interleave(spreadWords, 16))
		t.addVector("Punpcklbw", "PUNPCKLBW", args, aligned, interleave(spreadWords+spreadBytes, 8))
		t.addVector("Pshufd", "PSHUFD", append(args, imm(8)), aligned, "d := (*[4]uint32)(unsafe.Pointer(y))\n"+
			"x[0], x[1] = uint64(d[op.imm&3])|uint64(d[op.imm>>2&3])<<32, uint64(d[op.imm>>4&3])|uint64(d[op.imm>>6&3])<<32")
	}
	t.add(microOp{
		name: "Pmovmskb", mnemonics: "PMOVMSKB", args: []operand{reg(32), xmm},
		body: xmm.halves("y", "right", forReading, aligned) + "const tops, gather = " + byteTops + ", 0x0002040810204081\n" +
			"c.regs[op.dst] = y[0]&tops*gather>>56 | y[1]&tops*gather>>56<<8",
	})
	t.addPartialVectorMoves()
}

func (t *table) addVector(name, mnemonics string, args []operand, mustAlign bool, compute string) {
	t.add(microOp{
		name: name, mnemonics: mnemonics, args: args,
		body: args[0].halves("x", "dst", forWriting, mustAlign) + args[1].halves("y", "right", forReading, mustAlign) + compute,
	})
}

func onEachHalf(compute string) (text string) {
	for half := range 2 {
		text += fmt.Sprintf("{\na, b := x[%[1]d], y[%[1]d]\n%[2]s\nx[%[1]d] = r\n}\n", half, compute)
	}
	return text
}

// These move the words, and then the bytes, of the 32 bits in %[1]s to every other place.
const (
	spreadWords = "%[1]s = (%[1]s | %[1]s<<16) & evenWords\n"
	spreadBytes = "%[1]s = (%[1]s | %[1]s<<8) & evenBytes\n"
)

func interleave(spread string, laneBits int) string {
	text := "a0, a1, b0, b1 := x[0]&evenDword, x[0]>>32, y[0]&evenDword, y[0]>>32\n"
	for _, quarter := range []string{"a0", "a1", "b0", "b1"} {
		text += fmt.Sprintf(spread, quarter)
	}
	return text + fmt.Sprintf("x[0], x[1] = a0|b0<<%[1]d, a1|b1<<%[1]d", laneBits)
}

// The top bit of each lane of a word. The cpu package's type lanes explains the arithmetic.
const (
	byteTops  = "uint64(0x8080808080808080)"
	dwordTops = "uint64(0x8000000080000000)"
)

func addLanes(tops string) string {
	return "const tops = " + tops + "\nr := (a&^tops + b&^tops) ^ (a^b)&tops"
}

func subtractLanes(tops string) string {
	return "const tops = " + tops + "\nr := ((a | tops) - b&^tops) ^ tops&^(a^b)"
}

// vectorOperations compute r, one half of the result, from the halves a and b.
var vectorOperations = []struct{ name, mnemonics, half string }{
	{"Pand", "PAND ANDPS ANDPD", "r := a & b"},
	{"Pandn", "PANDN ANDNPS ANDNPD", "r := b &^ a"},
	{"Por", "POR ORPS ORPD", "r := a | b"},
	{"Pxor", "PXOR XORPS XORPD", "r := a ^ b"},
	{"Paddq", "PADDQ", "r := a + b"},
	{"Psubq", "PSUBQ", "r := a - b"},
	{"Paddd", "PADDD", addLanes(dwordTops)},
	{"Psubd", "PSUBD", subtractLanes(dwordTops)},
	{"Paddb", "PADDB", addLanes(byteTops)},
	{"Psubb", "PSUBB", subtractLanes(byteTops)},
	{"Pcmpeqb", "PCMPEQB", "const tops = " + byteTops + "\nsame := tops &^ ((a^b)&^tops + ^tops | (a ^ b))\nr := same<<1 - same>>7"},
	{"Pminub", "PMINUB", "const tops = " + byteTops +
		"\nbelow := tops & (b&^a | ^(a^b)&^((a|tops)-b&^tops))\nr := b ^ (a^b)&(below<<1-below>>7)"},
}

func (t *table) addPartialVectorMoves() {
	for _, move := range []struct {
		mnemonics string
		other     operand
	}{
		{"MOVD", reg(32)}, {"MOVQ", reg(64)}, {"MOVD MOVSS", mem(32)}, {"MOVQ MOVSD_XMM", mem(64)},
	} {
		t.addMove("Movq", move.mnemonics, move.other, xmm, "%s")
		t.addInsertion("Movq", move.mnemonics, move.other, "x[0], x[1] = b, 0")
	}
	t.addInsertion("Movq", "MOVQ", xmm, "x[0], x[1] = b, 0")
	t.addInsertion("Movsd", "MOVSD_XMM", xmm, "x[0] = b")
	t.addInsertion("Movlps", "MOVLPS MOVLPD", mem(64), "x[0] = b")
	t.addInsertion("Movhps", "MOVHPS MOVHPD", mem(64), "x[1] = b")
	t.addInsertion("Movlhps", "MOVLHPS", xmm, "x[1] = b")
	t.addVector("Movhlps", "MOVHLPS", []operand{xmm, xmm}, aligned, "x[0] = y[1]")
	t.add(microOp{
		name: "Movhps", mnemonics: "MOVHPS MOVHPD", args: []operand{mem(64), xmm},
		body: mem(64).locate(forWriting) + mem(64).write("c.xmm[op.right%16][1]"),
	})
}

// addInsertion adds an instruction that changes the XMM register x by b, at most 64 bits of from.
func (t *table) addInsertion(name, mnemonics string, from operand, insert string) {
	t.add(microOp{
		name: name, mnemonics: mnemonics, args: []operand{xmm, from},
		body: from.locate(forReading) + "b := uint64(" + from.read("right") + ")\n" + destination + insert,
	})
}

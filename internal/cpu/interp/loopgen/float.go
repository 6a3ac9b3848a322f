package main

import (
	"fmt"
	"strings"
)

// The loop does arithmetic with the host's, and only where that cannot change MXCSR: on
// moderate operands (see the interp package's moderateDouble), and either with an exact result, or
// rounding to nearest with Inexact, the one exception left, already flagged and masked.
const mayNotRound = "c.MXCSR&roundingBits != roundsFreely"

// requireExact declines a result that may be rounded, unless rounding is free. An exact zero has
// its sign from the rounding mode.
func requireExact(exact string) string {
	return declineIf(mayNotRound + " && (c.MXCSR&(3<<arch.MXCSRRoundingShift) != 0 || !(" + exact + "))")
}

// exactProduct is a condition under which the product of two numbers is exact: their significant
// bits fit into one. Some exact products fail it, and are left to the general handler.
func exactProduct(x, y string) string {
	return fmt.Sprintf("bits.TrailingZeros64(uint64(math.Float$Nbits(%s))|1<<$F)+bits.TrailingZeros64(uint64(math.Float$Nbits(%s))|1<<$F) > $F", x, y)
}

type precision struct {
	suffix   string // of the scalar instructions
	packed   string
	bits     int
	fraction int    // its bits
	moderate string // a format that tests the encoding %[1]s
}

var precisions = []precision{
	{"ss", "ps", 32, 23, "%[1]s<<1-(127-60)<<24 < 120<<24 || %[1]s<<1 == 0"},
	{"sd", "pd", 64, 52, "%[1]s<<1-(1023-256)<<53 < 512<<53 || %[1]s<<1 == 0"},
}

// decode returns the statements that declare the number name from an encoding, or decline.
func (p precision) decode(name, encoding string) string {
	return fmt.Sprintf("%sBits := $U(%s)\n", name, encoding) + declineIf("!("+fmt.Sprintf(p.moderate, name+"Bits")+")") +
		fmt.Sprintf("%[1]s := math.Float$Nfrombits(%[1]sBits)\n", name)
}

// setScalar returns the statements that put a number into the destination's low element.
func (p precision) setScalar(value string) string {
	return destination + fmt.Sprintf("x[0] = x[0]&^math.MaxUint$N | uint64(math.Float$Nbits(float$N(%s)))", value)
}

// floatOperations compute r from the numbers a and b.
var floatOperations = []struct{ name, compute string }{
	{"Add", "r := a + b\n" + requireExact("r-a == b && r-b == a")},
	{"Sub", "r := a - b\n" + requireExact("a-r == b && r+b == a")},
	{"Mul", "r := a * b\n" + requireExact(exactProduct("a", "b"))},
	{"Div", declineIf("b == 0") + "r := a / b\n" + requireExact("r*b == a && "+exactProduct("r", "b"))},
}

// expand fills in the sizes that code refers to.
func (p precision) expand(code string) string {
	return strings.NewReplacer("$N", fmt.Sprint(p.bits), "$U", fmt.Sprint("uint", p.bits), "$F", fmt.Sprint(p.fraction)).Replace(code)
}

// addPacked adds an operation on every element. It stores none until it has them all.
func (t *table) addPacked(p precision, name, compute string) {
	text := "var r0, r1 uint64\n"
	for at := 0; at < 128; at += p.bits {
		element := func(of string) string { return fmt.Sprintf("%s[%d] >> %d", of, at/64, at%64) }
		text += "{\n" + p.decode("a", element("x")) + p.decode("b", element("y")) + compute +
			fmt.Sprintf("r%d |= uint64(math.Float$Nbits(r)) << %d\n}\n", at/64, at%64)
	}
	text = p.expand(text)
	for _, from := range []operand{xmm, mem(128)} {
		t.addVector(name+p.packed, strings.ToUpper(name+p.packed), []operand{xmm, from}, aligned, text+"x[0], x[1] = r0, r1")
	}
}

func (t *table) addFloats() {
	single, double := precisions[0], precisions[1]
	for _, from := range []operand{xmm, mem(32)} {
		t.add(microOp{
			name: "Widen", mnemonics: "CVTSS2SD", args: []operand{xmm, from}, bits: 32,
			body: from.locate(forReading) + single.decode("b", from.read("right")) + destination + "x[0] = math.Float64bits(float64(b))",
		})
	}
	for _, from := range []operand{xmm, mem(64)} {
		t.add(microOp{
			name: "Narrow", mnemonics: "CVTSD2SS", args: []operand{xmm, from}, bits: 64,
			body: from.locate(forReading) + double.decode("b", from.read("right")) + "r := math.Float32bits(float32(b))\n" + requireExact("float64(float32(b)) == b") +
				declineIf("!("+fmt.Sprintf(single.moderate, "r")+") || r<<1 == 0 && b != 0") + destination + "x[0] = x[0]&^math.MaxUint32 | uint64(r)",
		})
	}
	for _, p := range precisions {
		t.addFloatArithmetic(p)
	}
}

func (t *table) addFloatArithmetic(p precision) {
	add := func(name, mnemonics string, to, from operand, body string) {
		t.add(microOp{
			name: name + p.suffix, mnemonics: strings.ToUpper(strings.ReplaceAll(mnemonics, "*", p.suffix)),
			args: []operand{to, from}, bits: p.bits, body: from.locate(forReading) + p.expand(body),
		})
	}
	for _, from := range []operand{xmm, mem(p.bits)} {
		b := p.decode("b", from.read("right"))
		both := p.decode("a", xmm.read("left")) + b
		for _, op := range floatOperations {
			add(op.name, op.name+"*", xmm, from, both+op.compute+p.setScalar("r"))
		}
		add("Min", "MIN*", xmm, from, both+"if a < b {\nb = a\n}\n"+p.setScalar("b"))
		add("Max", "MAX*", xmm, from, both+"if a > b {\nb = a\n}\n"+p.setScalar("b"))
		add("Sqrt", "SQRT*", xmm, from, b+declineIf("b < 0")+"r := float$N(math.Sqrt(float64(b)))\n"+requireExact("r*r == b && "+exactProduct("r", "r"))+p.setScalar("r"))
		add("Comi", "COMI* UCOMI*", xmm, from, both+
			setFlags+"arch.LazyFlags{Result: uint64(bit(a != b)) << 8, Carries: arch.FlipParity | bit(a < b)*(arch.CarryOutOfTop|arch.CarryIntoTop)}")
	}
	for _, bits := range wideSizes {
		limit := fmt.Sprintf("(1 << %d)", bits-1)
		add("Truncate", "CVTT*2SI", reg(bits), xmm, p.decode("b", xmm.read("right"))+
			declineIf("b >= "+limit+" || b <= -"+limit)+requireExact("float$N(int64(b)) == b")+reg(bits).write("int64(b)"))
		for _, from := range []operand{reg(bits), mem(bits)} {
			exact := map[int]string{32: "(1 << 24)", 64: "(1 << 53)"}[p.bits]
			add("Convert", "CVTSI2*", xmm, from, fmt.Sprintf("b := int64(int%d(%s))\n", bits, from.read("right"))+
				declineIf("b > "+exact+" || b < -"+exact)+p.setScalar("b"))
		}
	}
	for _, op := range floatOperations {
		t.addPacked(p, op.name, op.compute)
	}
}

package main

import (
	"fmt"
	"strings"
)

// The loop does scalar arithmetic with the host's, and only where that cannot change MXCSR: on
// moderate operands (see the cpu package's moderateDouble), rounding to nearest, and with Inexact,
// the one exception left, already flagged and masked.
var requireInexactFlagged = "const flaggedAndMasked = mxcsrInexact | mxcsrInexact<<mxcsrMaskShift\n" +
	declineIf("c.mxcsr&(flaggedAndMasked|3<<mxcsrRoundingShift) != flaggedAndMasked")

type precision struct {
	suffix   string
	bits     int
	moderate string // a format that tests the encoding %[1]s
}

var precisions = []precision{
	{"ss", 32, "%[1]s<<1-(127-60)<<24 < 120<<24 || %[1]s<<1 == 0"},
	{"sd", 64, "%[1]s<<1-(1023-256)<<53 < 512<<53 || %[1]s<<1 == 0"},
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

func (t *table) addFloats() {
	for _, p := range precisions {
		add := func(name, mnemonics string, to, from operand, body string) {
			t.add(microOp{
				name: name + p.suffix, mnemonics: strings.ToUpper(strings.ReplaceAll(mnemonics, "*", p.suffix)),
				args: []operand{to, from}, bits: p.bits, body: from.locate(forReading) + body,
			})
		}
		for _, from := range []operand{xmm, mem(p.bits)} {
			b := p.decode("b", from.read("right"))
			both := p.decode("a", xmm.read("left")) + b
			add("Add", "ADD*", xmm, from, requireInexactFlagged+both+p.setScalar("a + b"))
			add("Sub", "SUB*", xmm, from, requireInexactFlagged+both+p.setScalar("a - b"))
			add("Mul", "MUL*", xmm, from, requireInexactFlagged+both+p.setScalar("a * b"))
			add("Div", "DIV*", xmm, from, requireInexactFlagged+both+declineIf("b == 0")+p.setScalar("a / b"))
			add("Sqrt", "SQRT*", xmm, from, requireInexactFlagged+b+declineIf("b < 0")+p.setScalar("math.Sqrt(float64(b))"))
			add("Comi", "COMI* UCOMI*", xmm, from, both+
				setFlags+"lazyFlags{uint64(bit(a != b)) << 8, flipParity | bit(a < b)*(carryOutOfTop|carryIntoTop)}")
		}
		for _, bits := range wideSizes {
			limit := fmt.Sprintf("(1 << %d)", bits-1)
			add("Truncate", "CVTT*2SI", reg(bits), xmm, requireInexactFlagged+p.decode("b", xmm.read("right"))+
				declineIf("b >= "+limit+" || b <= -"+limit)+reg(bits).write("int64(b)"))
			for _, from := range []operand{reg(bits), mem(bits)} {
				exact := map[int]string{32: "(1 << 24)", 64: "(1 << 53)"}[p.bits]
				add("Convert", "CVTSI2*", xmm, from, fmt.Sprintf("b := int64(int%d(%s))\n", bits, from.read("right"))+
					declineIf("b > "+exact+" || b < -"+exact)+p.setScalar("b"))
			}
		}
	}
}

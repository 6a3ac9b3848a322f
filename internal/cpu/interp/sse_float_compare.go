package interp

import (
	"strings"

	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/softfloat"
)

func defineSSEComparisons(set instructionSet) {
	minimum := [4]x86asm.Op{x86asm.MINSS, x86asm.MINSD, x86asm.MINPS, x86asm.MINPD}
	maximum := [4]x86asm.Op{x86asm.MAXSS, x86asm.MAXSD, x86asm.MAXPS, x86asm.MAXPD}
	compare := [4]x86asm.Op{x86asm.CMPSS, x86asm.CMPSD_XMM, x86asm.CMPPS, x86asm.CMPPD}
	for i, shape := range floatShapes {
		set[minimum[i]] = selectFloat(shape, softfloat.Less)
		set[maximum[i]] = selectFloat(shape, softfloat.Greater)
		set[compare[i]] = compareFloatToMask(shape)
	}
	set[x86asm.COMISS] = compareFloatToFlags(singleFloat, signalingCompare)
	set[x86asm.COMISD] = compareFloatToFlags(doubleFloat, signalingCompare)
	set[x86asm.UCOMISS] = compareFloatToFlags(singleFloat, quietCompare)
	set[x86asm.UCOMISD] = compareFloatToFlags(doubleFloat, quietCompare)
}

func (u *sseUnit) compare(t floatType, a, b uint64, quiet bool) softfloat.Order {
	x, moderateX := t.moderate(a)
	y, moderateY := t.moderate(b)
	switch {
	case !moderateX || !moderateY:
		return u.Compare(u.unpack(t, a), u.unpack(t, b), quiet)
	case x < y:
		return softfloat.Less
	case x > y:
		return softfloat.Greater
	}
	return softfloat.Equal
}

// selectFloat keeps the first operand where it compares as wanted, and else takes the second,
// even if that is a NaN or the other zero.
func selectFloat(shape floatShape, wanted softfloat.Order) handler {
	t, size := shape.floatType, shape.size()
	return func(c *CPU, in *instruction) {
		a, b := c.XMM[in.Args[0].Reg], c.readVector(in, 1)
		var u sseUnit
		u.begin(c.MXCSR)
		for i := range shape.count {
			chosen := b.Element(i, size)
			if first := a.Element(i, size); u.compare(t, first, chosen, signalingCompare) == wanted {
				chosen = first
			}
			if u.denormalsAreZero {
				chosen = t.format().Pack(u.unpack(t, chosen))
			}
			a.SetElement(i, size, chosen)
		}
		c.reportSSE(&u)
		c.XMM[in.Args[0].Reg] = a
	}
}

func compareFloatToMask(shape floatShape) handler {
	size := shape.size()
	return func(c *CPU, in *instruction) {
		a, b := c.XMM[in.Args[0].Reg], c.readVector(in, 1)
		number := in.Imm % 8
		if in.IsVEX() {
			number = in.Imm % 32
		}
		predicate := &predicates[number%16]
		var u sseUnit
		u.begin(c.MXCSR)
		for i := range shape.count {
			order := u.compare(shape.floatType, a.Element(i, size), b.Element(i, size), predicate.quiet == (number < 16))
			a.SetElement(i, size, bitIf(strings.IndexByte(predicate.orders, "<=>?"[order-softfloat.Less]) >= 0, ^uint64(0)))
		}
		c.reportSSE(&u)
		c.XMM[in.Args[0].Reg] = a
	}
}

func compareFloatToFlags(t floatType, quiet bool) handler {
	return func(c *CPU, in *instruction) {
		var u sseUnit
		u.begin(c.MXCSR)
		b, _ := c.source(in)
		order := u.compare(t, c.XMM[in.Args[0].Reg][0], b, quiet)
		c.reportSSE(&u)
		c.SetStatus(orderFlags(order))
	}
}

// predicates are those of CMPPS and its kin: for which orders each holds, and whether a quiet NaN
// is an invalid operand. The next sixteen differ only in that.
var predicates = [16]struct {
	orders string
	quiet  bool
}{
	{"=", true}, {"<", false}, {"<=", false}, {"?", true}, {"<>?", true}, {">=?", false}, {">?", false}, {"<=>", true},
	{"=?", true}, {"<?", false}, {"<=?", false}, {"", true}, {"<>", true}, {">=", false}, {">", false}, {"<=>?", true},
}

package cpu

import (
	"math"

	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/softfloat"
)

// A floatOp is an operation that rounds.
type floatOp uint8

const (
	floatAdd floatOp = iota
	floatSub
	floatMul
	floatDiv
	floatSqrt // of the second operand
)

func defineSSEArithmetic(set instructionSet) {
	for op, mnemonics := range map[floatOp][4]x86asm.Op{
		floatAdd:  {x86asm.ADDSS, x86asm.ADDSD, x86asm.ADDPS, x86asm.ADDPD},
		floatSub:  {x86asm.SUBSS, x86asm.SUBSD, x86asm.SUBPS, x86asm.SUBPD},
		floatMul:  {x86asm.MULSS, x86asm.MULSD, x86asm.MULPS, x86asm.MULPD},
		floatDiv:  {x86asm.DIVSS, x86asm.DIVSD, x86asm.DIVPS, x86asm.DIVPD},
		floatSqrt: {x86asm.SQRTSS, x86asm.SQRTSD, x86asm.SQRTPS, x86asm.SQRTPD},
	} {
		for i, shape := range floatShapes {
			set[mnemonics[i]] = verticalFloat(shape, op, op)
		}
	}
	scalar, singles, doubles := floatShapes[0], floatShapes[2], floatShapes[3]
	set[x86asm.ADDSUBPS] = verticalFloat(singles, floatSub, floatAdd)
	set[x86asm.ADDSUBPD] = verticalFloat(doubles, floatSub, floatAdd)
	set[x86asm.HADDPS] = horizontalFloat(singles, floatAdd)
	set[x86asm.HADDPD] = horizontalFloat(doubles, floatAdd)
	set[x86asm.HSUBPS] = horizontalFloat(singles, floatSub)
	set[x86asm.HSUBPD] = horizontalFloat(doubles, floatSub)
	set[x86asm.RCPSS] = reciprocalOf(scalar, func(x float64) float64 { return x })
	set[x86asm.RCPPS] = reciprocalOf(singles, func(x float64) float64 { return x })
	set[x86asm.RSQRTSS] = reciprocalOf(scalar, math.Sqrt)
	set[x86asm.RSQRTPS] = reciprocalOf(singles, math.Sqrt)
}

// verticalFloat combines like elements of the two operands, by one operation for the even
// elements and one for the odd.
func verticalFloat(shape floatShape, even, odd floatOp) handler {
	ops, size := [2]floatOp{even, odd}, shape.size()
	return func(c *CPU, in *instruction) {
		a, b := c.xmm[in.args[0].reg], c.readVector(in, 1)
		var u sseUnit
		u.begin(c.mxcsr)
		for i := range shape.count {
			a.setElement(i, size, u.compute(ops[i&1], shape.floatType, a.element(i, size), b.element(i, size)))
		}
		c.reportSSE(&u)
		c.xmm[in.args[0].reg] = a
	}
}

// horizontalFloat combines neighbours: the first operand's make the low half, the second's the high.
func horizontalFloat(shape floatShape, op floatOp) handler {
	size := shape.size()
	return func(c *CPU, in *instruction) {
		operands := [2]vector{c.xmm[in.args[0].reg], c.readVector(in, 1)}
		var result vector
		var u sseUnit
		u.begin(c.mxcsr)
		for i := range shape.count {
			from, left := &operands[2*i/shape.count], 2*i%shape.count
			result.setElement(i, size, u.compute(op, shape.floatType, from.element(left, size), from.element(left+1, size)))
		}
		c.reportSSE(&u)
		c.xmm[in.args[0].reg] = result
	}
}

func (u *sseUnit) compute(op floatOp, t floatType, a, b uint64) uint64 {
	x, moderateX := t.moderate(a)
	y, moderateY := t.moderate(b)
	if (moderateX || op == floatSqrt) && moderateY && u.Rounding == softfloat.ToNearest {
		if wide, exact, ok := op.onHost(x, y); ok {
			result, fits := t.fromHost(wide)
			u.noteRounding(exact && fits)
			return result
		}
	}
	return t.format().Pack(op.inSoftware(&u.Env, t.format(), u.unpack(t, a), u.unpack(t, b)))
}

func (u *sseUnit) noteRounding(exact bool) {
	if !exact {
		u.Flags |= softfloat.Inexact
	}
}

func (op floatOp) inSoftware(e *softfloat.Env, f softfloat.Format, a, b softfloat.Value) softfloat.Value {
	switch op {
	case floatAdd:
		return e.Add(f, a, b)
	case floatSub:
		return e.Sub(f, a, b)
	case floatMul:
		return e.Mul(f, a, b)
	case floatDiv:
		return e.Div(f, a, b)
	}
	return e.Sqrt(f, b)
}

// reciprocalOf estimates 1/function(x). The manual asks for 12 bits, and processors differ in the
// rest. These instructions ignore MXCSR, raise nothing, and know no denormals.
func reciprocalOf(shape floatShape, function func(float64) float64) handler {
	return func(c *CPU, in *instruction) {
		source := c.readVector(in, 1)
		for i := range shape.count {
			c.xmm[in.args[0].reg].setElement(i, 4, reciprocal(source.element(i, 4), function))
		}
	}
}

func reciprocal(encoding uint64, function func(float64) float64) uint64 {
	const sign, quiet, smallestNormal = 1 << 31, 1 << 22, 0x1p-126
	x, _ := singleFloat.moderate(encoding)
	if math.IsNaN(x) {
		return encoding | quiet
	}
	if math.Abs(x) < smallestNormal {
		x = math.Copysign(0, x)
	}
	estimate := 1 / function(x)
	switch {
	case math.IsNaN(estimate):
		return softfloat.Single.Pack(softfloat.Indefinite())
	case math.Abs(estimate) < smallestNormal:
		return encoding & sign
	}
	return uint64(math.Float32bits(float32(estimate)))
}

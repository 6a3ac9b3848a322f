package softfloat

import "math/bits"

// The functions of this file give Extended results, whatever the precision control.

// approximate rounds the value of a transcendental function, which counts as inexact even where
// it happens to be exact.
func (e *Env) approximate(w wide) Value {
	v := e.round(Extended, w)
	e.Flags |= Inexact
	if w.hi != 0 && v.exp < Extended.minExp() {
		e.Flags |= Underflow
	}
	return v
}

// Exp2MinusOne returns 2^a - 1. The x87 defines it from -1 to 1 and at the infinities, and
// returns other numbers unchanged.
func (e *Env) Exp2MinusOne(a Value) Value {
	switch {
	case !a.isNumber():
		return e.propagate(a, a)
	case a.class == Infinity && a.neg:
		return FromInt(-1)
	case !a.isFiniteNonzero():
		return a
	}
	e.noteDenormal(a, a)
	x := a.wide()
	switch {
	case x.smaller(one):
		x = expMinusOne(x.mul(ln2))
	case x == one.withSign(true):
		x = x.scale(-1)
	}
	return e.approximate(x)
}

// MulLog2 returns y × log₂ x.
func (e *Env) MulLog2(y, x Value) Value {
	switch {
	case !x.isNumber() || !y.isNumber():
		return e.propagate(x, y)
	case x.class == Zero && y.isFiniteNonzero():
		return e.divideByZero(!y.neg)
	case x.class == Zero:
		return e.Mul(Extended, y, infinity(true))
	case x.neg:
		return e.invalid()
	case x.class == Infinity:
		return e.Mul(Extended, y, x)
	}
	return e.mulLogarithm(y, x, log2(x.wide()))
}

// MulLog2OnePlus returns y × log₂(1+x). The x87 defines it for |x| below 1 - √½.
func (e *Env) MulLog2OnePlus(y, x Value) Value {
	switch {
	case !x.isNumber() || !y.isNumber():
		return e.propagate(x, y)
	case x.class == Zero, x.class == Infinity && !x.neg:
		return e.Mul(Extended, y, x)
	case x.neg && (x.class == Infinity || x.exp >= 0):
		return e.invalid()
	case x.exp < -1:
		return e.mulLogarithm(y, x, log2NearOne(x.wide()))
	}
	return e.mulLogarithm(y, x, log2(one.add(x.wide())))
}

// mulLogarithm multiplies y by the finite logarithm that was taken of the operand x.
func (e *Env) mulLogarithm(y, x Value, logarithm wide) Value {
	if logarithm.hi == 0 {
		return e.Mul(Extended, y, zero(false))
	}
	e.noteDenormal(x, y)
	if !y.isFiniteNonzero() {
		return y.WithSign(y.neg != logarithm.neg)
	}
	return e.approximate(y.wide().mul(logarithm))
}

// Atan2 returns the angle of the point (x, y), from -π to π.
func (e *Env) Atan2(y, x Value) Value {
	if !x.isNumber() || !y.isNumber() {
		return e.propagate(x, y)
	}
	e.noteDenormal(x, y)
	var angle wide
	switch {
	case x.class == Infinity && y.class == Infinity:
		angle = pi.scale(-2)
	case y.class == Zero || x.class == Infinity:
		if !x.neg {
			return zero(y.neg)
		}
	case x.class == Zero || y.class == Infinity:
		angle = pi.scale(-1)
	default:
		angle = arctangent(y.wide().withSign(false), x.wide().withSign(false))
	}
	if x.neg {
		angle = pi.sub(angle)
	}
	return e.approximate(angle.withSign(y.neg))
}

// TooLargeAngle reports whether a is finite but beyond what Sin, Cos and Tan may be given.
func TooLargeAngle(a Value) bool { return a.class == Normal && a.exp >= 63 }

// Sin returns the sine of a.
func (e *Env) Sin(a Value) Value { return e.circular(a, a, quadrantSine) }

// Cos returns the cosine of a.
func (e *Env) Cos(a Value) Value {
	return e.circular(a, FromInt(1), func(x wide, quadrant uint64) wide {
		return quadrantSine(x, quadrant+1)
	})
}

// Tan returns the tangent of a.
func (e *Env) Tan(a Value) Value {
	return e.circular(a, a, func(x wide, quadrant uint64) wide {
		return quadrantSine(x, quadrant).div(quadrantSine(x, quadrant+1))
	})
}

func (e *Env) circular(a, atZero Value, function func(x wide, quadrant uint64) wide) Value {
	switch {
	case !a.isNumber():
		return e.propagate(a, a)
	case a.class == Infinity:
		return e.invalid()
	case a.class == Zero:
		return atZero
	}
	e.noteDenormal(a, a)
	return e.approximate(function(reduceAngle(a.wide())))
}

// quadrantSine returns sin(x + quadrant × π/2).
func quadrantSine(x wide, quadrant uint64) wide {
	if quadrant&1 == 0 {
		x = sine(x)
	} else {
		x = cosine(x)
	}
	return x.withSign(x.neg != (quadrant&2 != 0))
}

// reduceAngle writes a as x + quadrant × π/2, with |x| at most about π/4. It uses the x87's 66-bit
// π, for programs can see that the hardware's functions have this slightly wrong period.
func reduceAngle(a wide) (x wide, quadrant uint64) {
	halfPi := wide{hi: pi.hi, lo: pi.lo &^ (1<<62 - 1)}
	var nearest Env
	count, _ := nearest.quantize(a.div(halfPi), 0)
	quadrant = count.sig >> uint(63-count.exp)

	// In units of 2^-65 the difference is an integer of 66 bits, so 128-bit arithmetic may wrap.
	x = a
	if quadrant != 0 {
		shift := uint(a.exp + 2)
		hi, lo := bits.Mul64(quadrant, halfPi.hi<<2|halfPi.lo>>62)
		lo, borrow := bits.Sub64(a.hi<<shift, lo, 0)
		hi, _ = bits.Sub64(a.hi>>(64-shift), hi+quadrant*(halfPi.hi>>62), borrow)
		if int64(hi) < 0 {
			lo, borrow = bits.Sub64(0, lo, 0)
			hi, x.neg = -hi-borrow, !a.neg
		}
		x = wide{hi, lo, 127 - 65, x.neg}.normalized()
	}
	if a.neg {
		quadrant = -quadrant
	}
	return x, quadrant
}

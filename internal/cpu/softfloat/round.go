package softfloat

// Rounding is a rounding direction, numbered as in the x87 control word and in MXCSR.
type Rounding uint8

// The rounding directions.
const (
	ToNearest Rounding = iota // ties to even
	Down
	Up
	TowardZero
)

// trapBias brings the result of an unmasked extended overflow or underflow back into range.
const trapBias = 3 << 13

// leavesZero reports whether r is the directed rounding that increases magnitudes of this sign.
func (r Rounding) leavesZero(neg bool) bool {
	return r == Down && neg || r == Up && !neg
}

// quantize rounds w to a multiple of 2^unit, which must fit in 64 bits of significand.
func (e *Env) quantize(w wide, unit int32) (v Value, inexact Flags) {
	const half = 1 << 63
	n, fraction := shiftRightSticky(w.hi, w.lo, uint(unit-(w.exp-63)))
	if fraction == 0 {
		e.RoundedUp = false
		return scaled(w.neg, n, unit), 0
	}
	if e.Rounding == ToNearest {
		e.RoundedUp = fraction|n&1 > half
	} else {
		e.RoundedUp = e.Rounding.leavesZero(w.neg)
	}
	if e.RoundedUp {
		if n++; n == 0 {
			return scaled(w.neg, 1, unit+64), Inexact
		}
	}
	return scaled(w.neg, n, unit), Inexact
}

// round fits w to f. Like x86, it judges overflow and tininess after rounding to f's precision.
func (e *Env) round(f Format, w wide) Value {
	if w.hi == 0 {
		return zero(w.neg)
	}
	v, inexact := e.quantize(w, w.exp-f.precision+1)
	switch {
	case v.exp > f.maxExp:
		return e.overflow(f, v, inexact)
	case v.exp >= f.minExp():
		e.Flags |= inexact
		return v
	case e.Unmasked&Underflow != 0:
		return e.trappedUnderflow(f, v, inexact)
	case e.FlushToZero:
		e.Flags |= Underflow | Inexact
		return zero(w.neg)
	}
	if v, inexact = e.quantize(w, f.minExp()-f.precision+1); inexact != 0 {
		e.Flags |= Underflow | Inexact
	}
	return v
}

// overflow gives the result for v, which is too large for f. When the exception is unmasked,
// only an x87 register receives a result.
func (e *Env) overflow(f Format, v Value, inexact Flags) Value {
	trapped := e.Unmasked&Overflow != 0
	if v.exp -= trapBias; trapped && v.exp <= f.maxExp {
		e.Flags |= Overflow | inexact
		return v
	}
	e.Flags |= Overflow | Inexact
	e.RoundedUp = trapped || e.Rounding == ToNearest || e.Rounding.leavesZero(v.neg)
	if e.RoundedUp {
		return infinity(v.neg)
	}
	return Value{sig: ^uint64(0) << uint(64-f.precision), exp: f.maxExp, class: Normal, neg: v.neg}
}

func (e *Env) trappedUnderflow(f Format, v Value, inexact Flags) Value {
	if v.exp += trapBias; v.exp >= f.minExp() {
		e.Flags |= Underflow | inexact
		return v
	}
	e.Flags |= Underflow | Inexact
	e.RoundedUp = false
	return zero(v.neg)
}

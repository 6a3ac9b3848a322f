package softfloat

// Convert rounds a to f.
func (e *Env) Convert(f Format, a Value) Value {
	switch {
	case !a.isNumber():
		return e.propagate(a, a)
	case a.class == Infinity:
		return a
	}
	e.noteDenormal(a, a)
	return e.round(f, a.wide())
}

// RoundToInteger rounds a to an integral value.
func (e *Env) RoundToInteger(a Value) Value {
	if !a.isNumber() {
		return e.propagate(a, a)
	}
	if !a.isFiniteNonzero() || a.exp >= 63 {
		return a
	}
	e.noteDenormal(a, a)
	v, inexact := e.quantize(a.wide(), 0)
	e.Flags |= inexact
	return v
}

// ToInt rounds a to an integer. If that is outside lowest..highest, which include zero, it raises
// Invalid alone and returns lowest and false.
func (e *Env) ToInt(a Value, lowest, highest int64) (int64, bool) {
	if a.class == Zero {
		return 0, true
	}
	if a.isFiniteNonzero() && a.exp <= 63 {
		v, inexact := e.quantize(a.wide(), 0)
		n := v.sig >> uint(63-v.exp)
		switch {
		case !v.neg && n <= uint64(highest):
			e.Flags |= inexact
			return int64(n), true
		case v.neg && n <= -uint64(lowest):
			e.Flags |= inexact
			return -int64(n), true
		}
	}
	e.Flags |= Invalid
	e.RoundedUp = false
	return lowest, false
}

// Scale returns the Extended a × 2^n, where n is b without its fraction.
func (e *Env) Scale(a, b Value) Value {
	switch {
	case !a.isNumber() || !b.isNumber():
		return e.propagate(a, b)
	case b.class == Infinity && (a.class == Zero && !b.neg || a.class == Infinity && b.neg):
		return e.invalid()
	}
	e.noteDenormal(a, b)
	switch {
	case !a.isFiniteNonzero():
		return a
	case b.class == Infinity && b.neg:
		return zero(a.neg)
	case b.class == Infinity:
		return infinity(a.neg)
	}
	const maxBits = 20 // a greater power is as far out of range, even after trapBias
	n := int32(b.sig >> uint(63-min(b.exp, maxBits)))
	if b.neg {
		n = -n
	}
	return e.round(Extended, a.wide().scale(n))
}

// Extract splits a into its exponent and a significand of magnitude 1 to 2.
func (e *Env) Extract(a Value) (exponent, significand Value) {
	switch {
	case !a.isNumber():
		nan := e.propagate(a, a)
		return nan, nan
	case a.class == Zero:
		return e.divideByZero(true), a
	case a.class == Infinity:
		return infinity(false), a
	}
	e.noteDenormal(a, a)
	return FromInt(int64(a.exp)), Value{sig: a.sig, class: Normal, neg: a.neg}
}

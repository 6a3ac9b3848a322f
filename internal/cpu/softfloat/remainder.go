package softfloat

import "math/bits"

// Remainder returns the Extended a - q × b, and the low bits of |q|. The integer q is a/b
// rounded to nearest, or else toward zero.
//
// One call reduces the exponent by at most 63. If that is not enough the result is partial: it is
// congruent to a, and the caller repeats the call with it.
func (e *Env) Remainder(a, b Value, nearest bool) (rest Value, quotient uint64, partial bool) {
	switch {
	case !a.isNumber() || !b.isNumber():
		return e.propagate(a, b), 0, false
	case a.class == Infinity || b.class == Zero:
		return e.invalid(), 0, false
	}
	e.noteDenormal(a, b)
	if a.class == Zero || b.class == Infinity {
		return e.round(Extended, a.wide()), 0, false
	}
	gap := a.exp - b.exp
	if partial = gap >= 64; partial {
		b.exp = a.exp - (32 + gap%32)
	}
	w, quotient := reduce(a.wide(), b.wide(), nearest && !partial)
	return e.round(Extended, w), quotient, partial
}

// reduce divides exactly. The significands have 64 bits, and a.exp - b.exp is below 64.
func reduce(a, b wide, nearest bool) (rest wide, quotient uint64) {
	rest = a
	if gap := a.exp - b.exp; gap >= 0 {
		var n uint64
		quotient, n = bits.Div64(a.hi>>uint(64-gap), a.hi<<uint(gap), b.hi)
		rest = wide{hi: n, exp: b.exp, neg: a.neg}.normalized()
	}
	if !nearest || rest.hi == 0 {
		return rest, quotient
	}
	if half := b.scale(-1); half.smaller(rest) || !rest.smaller(half) && quotient&1 != 0 {
		return rest.sub(b.withSign(a.neg)), quotient + 1
	}
	return rest, quotient
}

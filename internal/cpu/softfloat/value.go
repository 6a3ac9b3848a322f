// Package softfloat is IEEE 754 binary arithmetic as x86 processors do it, in integers alone, so
// that every host gives the same bits and the same exceptions.
//
// An operand of any format is unpacked to a [Value]. An [Env] computes on values and rounds the
// result to a [Format], after which it packs without loss. Nothing allocates.
package softfloat

import "math/bits"

// Class is the kind of datum that an encoding holds.
type Class uint8

// The classes. Those from QuietNaN on are not numbers.
const (
	Zero Class = iota
	Normal
	Subnormal // in the format from which the value was unpacked
	Infinity
	QuietNaN
	SignalingNaN
	Unsupported // an 80-bit unnormal, pseudo-infinity or pseudo-NaN
)

const (
	integerBit = 1 << 63
	quietBit   = 1 << 62
)

// Value is an unpacked datum. The zero Value is +0.
type Value struct {
	// A normal or subnormal number is sig × 2^(exp-63), with integerBit set.
	// An infinity or a NaN has the significand of its 80-bit encoding.
	sig   uint64
	exp   int32
	class Class
	neg   bool
}

// Indefinite returns the NaN that an invalid operation gives.
func Indefinite() Value { return Value{sig: integerBit | quietBit, class: QuietNaN, neg: true} }

func zero(neg bool) Value { return Value{neg: neg} }

func infinity(neg bool) Value { return Value{sig: integerBit, class: Infinity, neg: neg} }

// Class returns the kind of v.
func (v Value) Class() Class { return v.class }

// Negative returns the sign bit.
func (v Value) Negative() bool { return v.neg }

// WithSign returns v with the given sign bit.
func (v Value) WithSign(negative bool) Value {
	v.neg = negative
	return v
}

// Negated returns -v, or v itself if that is not a number.
func (v Value) Negated() Value { return v.WithSign(v.neg != v.isNumber()) }

func (v Value) isNumber() bool { return v.class < QuietNaN }

func (v Value) isFiniteNonzero() bool { return v.class == Normal || v.class == Subnormal }

// scaled returns ±n × 2^unit.
func scaled(neg bool, n uint64, unit int32) Value {
	if n == 0 {
		return zero(neg)
	}
	shift := bits.LeadingZeros64(n)
	return Value{sig: n << (shift & 63), exp: unit + 63 - int32(shift), class: Normal, neg: neg}
}

// FromInt returns n exactly.
func FromInt(n int64) Value {
	if n < 0 {
		return scaled(true, -uint64(n), 0)
	}
	return scaled(false, uint64(n), 0)
}

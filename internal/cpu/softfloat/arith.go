package softfloat

import (
	"cmp"
	"math/bits"
)

// Add returns a + b.
func (e *Env) Add(f Format, a, b Value) Value {
	switch {
	case !a.isNumber() || !b.isNumber():
		return e.propagate(a, b)
	case a.class == Infinity && b.class == Infinity && a.neg != b.neg:
		return e.invalid()
	}
	e.noteDenormal(a, b)
	switch {
	case a.class == Infinity:
		return a
	case b.class == Infinity:
		return b
	}
	sum := a.wide().add(b.wide())
	if sum.hi == 0 && a.neg != b.neg {
		return zero(e.Rounding == Down)
	}
	return e.round(f, sum)
}

// Sub returns a - b.
func (e *Env) Sub(f Format, a, b Value) Value { return e.Add(f, a, b.Negated()) }

// Mul returns a × b.
func (e *Env) Mul(f Format, a, b Value) Value {
	switch {
	case !a.isNumber() || !b.isNumber():
		return e.propagate(a, b)
	case a.class == Infinity && b.class == Zero, a.class == Zero && b.class == Infinity:
		return e.invalid()
	}
	e.noteDenormal(a, b)
	if a.class == Infinity || b.class == Infinity {
		return infinity(a.neg != b.neg)
	}
	return e.round(f, a.wide().mul(b.wide()))
}

// MulAdd returns a × b + c, rounded once. None may have more than 53 significant bits.
func (e *Env) MulAdd(f Format, a, b, c Value) Value {
	neg, infinite := a.neg != b.neg, a.class == Infinity || b.class == Infinity
	switch {
	case !a.isNumber() || !b.isNumber():
		return e.propagate(e.propagate(a, b), c)
	case !c.isNumber():
		return e.propagate(c, c)
	case infinite && (a.class == Zero || b.class == Zero || c.class == Infinity && c.neg != neg):
		return e.invalid()
	}
	e.noteDenormal(a, b)
	e.noteDenormal(c, c)
	switch {
	case infinite:
		return infinity(neg)
	case c.class == Infinity:
		return c
	}
	sum := a.wide().mul(b.wide()).add(c.wide())
	if sum.hi == 0 && neg != c.neg {
		return zero(e.Rounding == Down)
	}
	return e.round(f, sum)
}

// Div returns a / b.
func (e *Env) Div(f Format, a, b Value) Value {
	neg := a.neg != b.neg
	switch {
	case !a.isNumber() || !b.isNumber():
		return e.propagate(a, b)
	case a.class == b.class && !a.isFiniteNonzero():
		return e.invalid()
	case b.class == Zero && a.class != Infinity:
		return e.divideByZero(neg)
	}
	e.noteDenormal(a, b)
	switch {
	case a.class == Infinity:
		return infinity(neg)
	case b.class == Infinity:
		return zero(neg)
	}
	return e.round(f, a.wide().div(b.wide()))
}

// Sqrt returns the square root of a.
func (e *Env) Sqrt(f Format, a Value) Value {
	switch {
	case !a.isNumber():
		return e.propagate(a, a)
	case a.neg && a.class != Zero:
		return e.invalid()
	case !a.isFiniteNonzero():
		return a
	}
	e.noteDenormal(a, a)
	hi, lo := shiftRightSticky(a.sig, 0, uint(^a.exp&1))
	root := integerRoot(hi, lo)
	squareHi, squareLo := bits.Mul64(root, root)
	restLo, borrow := bits.Sub64(lo, squareLo, 0)
	restHi, _ := bits.Sub64(hi, squareHi, borrow)
	fraction := sticky(restHi | restLo)
	if restHi != 0 || restLo > root { // beyond (root + ½)², which no integer equals
		fraction |= 1 << 63
	}
	return e.round(f, wide{hi: root, lo: fraction, exp: a.exp >> 1})
}

// integerRoot returns ⌊√(hi:lo)⌋ for hi ≥ 2^62, by Newton's method from above.
func integerRoot(hi, lo uint64) uint64 {
	root := hi>>1 + 1<<63 // the tangent at 2^128
	for hi < root {
		quotient, _ := bits.Div64(hi, lo, root)
		if quotient >= root {
			break
		}
		root = quotient + (root-quotient)/2
	}
	return root
}

// Order is the outcome of a comparison.
type Order int8

// The outcomes.
const (
	Less Order = iota - 1
	Equal
	Greater
	Unordered
)

// Compare orders a and b. A quiet comparison does not raise Invalid for a quiet NaN.
func (e *Env) Compare(a, b Value, quiet bool) Order {
	if !a.isNumber() || !b.isNumber() {
		if !quiet || a.class > QuietNaN || b.class > QuietNaN {
			e.Flags |= Invalid
		}
		return Unordered
	}
	e.noteDenormal(a, b)
	order := cmp.Compare(a.signedRank(), b.signedRank())
	if order == 0 && a.isFiniteNonzero() {
		order = a.signedRank() * cmp.Or(cmp.Compare(a.exp, b.exp), cmp.Compare(a.sig, b.sig))
	}
	return Order(order)
}

// signedRank is 0 for zeros, ±1 for other finite numbers and ±2 for infinities.
func (v Value) signedRank() int {
	rank := [...]int{Zero: 0, Normal: 1, Subnormal: 1, Infinity: 2}[v.class]
	if v.neg {
		return -rank
	}
	return rank
}

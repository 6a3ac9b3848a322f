package softfloat

import "math/bits"

// wide is an unrounded finite number, ±(hi:lo) × 2^(exp-127). The top bit of hi is set unless the
// number is zero. Whatever an operation drops sets the lowest bit, so one operation on two Values
// can be rounded correctly; a chain of them is good to some 120 bits.
type wide struct {
	hi, lo uint64
	exp    int32
	neg    bool
}

// wide converts a finite value.
func (v Value) wide() wide { return wide{hi: v.sig, exp: v.exp, neg: v.neg} }

func wideInt(n int64) wide { return FromInt(n).wide() }

func sticky(dropped uint64) uint64 { return (dropped | -dropped) >> 63 }

func shiftRightSticky(hi, lo uint64, n uint) (uint64, uint64) {
	if n < 64 {
		return hi >> n, hi<<(64-n) | lo>>n | sticky(lo<<(64-n))
	}
	n = min(n-64, 64)
	return 0, hi>>n | sticky(hi<<(64-n)|lo)
}

func (w wide) normalized() wide {
	if w.hi == 0 {
		w.hi, w.lo, w.exp = w.lo, 0, w.exp-64
	}
	n := uint(bits.LeadingZeros64(w.hi))
	return wide{w.hi<<n | w.lo>>(64-n), w.lo << n, w.exp - int32(n), w.neg}
}

func (w wide) withSign(neg bool) wide {
	w.neg = neg
	return w
}

// scale multiplies by 2^n.
func (w wide) scale(n int32) wide {
	w.exp += n
	return w
}

// smaller compares the magnitudes of two numbers other than zero.
func (w wide) smaller(x wide) bool {
	if w.exp != x.exp {
		return w.exp < x.exp
	}
	return w.hi < x.hi || w.hi == x.hi && w.lo < x.lo
}

func (w wide) add(x wide) wide {
	switch {
	case x.hi == 0:
		return w
	case w.hi == 0:
		return x
	case w.smaller(x):
		w, x = x, w
	}
	hi, lo := shiftRightSticky(x.hi, x.lo, uint(w.exp-x.exp))
	var carry uint64
	if w.neg != x.neg {
		w.lo, carry = bits.Sub64(w.lo, lo, 0)
		w.hi, _ = bits.Sub64(w.hi, hi, carry)
		return w.normalized()
	}
	w.lo, carry = bits.Add64(w.lo, lo, 0)
	w.hi, carry = bits.Add64(w.hi, hi, carry)
	if carry != 0 {
		return wide{integerBit | w.hi>>1, w.hi<<63 | w.lo>>1 | w.lo&1, w.exp + 1, w.neg}
	}
	return w
}

func (w wide) sub(x wide) wide { return w.add(x.withSign(!x.neg)) }

func (w wide) mul(x wide) wide {
	hi, lo := bits.Mul64(w.hi, x.hi)
	if w.lo|x.lo != 0 && hi != 0 {
		left, _ := bits.Mul64(w.hi, x.lo)
		right, _ := bits.Mul64(w.lo, x.hi)
		cross, carry1 := bits.Add64(left, right, 0)
		sum, carry2 := bits.Add64(lo, cross, 0)
		hi, lo = hi+carry1+carry2, sum|1
	}
	return wide{hi, lo, w.exp + x.exp + 1, w.neg != x.neg}.normalized()
}

// div divides by x, which is not zero.
func (w wide) div(x wide) wide {
	q := wide{exp: w.exp - x.exp - 1, neg: w.neg != x.neg}
	hi, lo := w.hi, w.lo
	if hi >= x.hi {
		hi, lo = shiftRightSticky(hi, lo, 1)
		q.exp++
	}
	var rest uint64
	q.hi, rest = bits.Div64(hi, lo, x.hi)
	q.lo, rest = bits.Div64(rest, 0, x.hi)
	q.lo |= sticky(rest)
	if x.lo == 0 {
		return q
	}
	// w/(hi+lo) = w/hi × (1 - lo/hi + ...), and the next term is below 2^-126.
	ratio := wide{lo: x.lo}.normalized().div(wide{hi: x.hi})
	return q.sub(q.mul(ratio))
}

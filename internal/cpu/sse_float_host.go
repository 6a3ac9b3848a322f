package cpu

import "math"

// The host's arithmetic stands in for softfloat where IEEE 754 leaves it no freedom: rounding to
// nearest, on operands so moderate that no result and no rounding error overflows or underflows.
// The only exception left is Inexact, which the functions below detect exactly. Every product is
// converted explicitly or made by math.FMA, so a compiler has nothing to fuse.

// moderateDouble reports whether a double is zero, or of a magnitude from 2^-256 up to 2^256.
func moderateDouble(x uint64) bool { return x<<1-(1023-256)<<53 < 512<<53 || x<<1 == 0 }

// moderateSingle reports whether a single is zero, or of a magnitude from 2^-60 up to 2^60.
func moderateSingle(x uint32) bool { return x<<1-(127-60)<<24 < 120<<24 || x<<1 == 0 }

// moderate returns an element as the host's double, and whether it is moderate for its type.
func (t floatType) moderate(x uint64) (float64, bool) {
	if t == singleFloat {
		return float64(math.Float32frombits(uint32(x))), moderateSingle(uint32(x))
	}
	return math.Float64frombits(x), moderateDouble(x)
}

// fromHost rounds x to t. A double has more than twice the bits of a single, so rounding the
// result of one operation twice gives what rounding it once would.
func (t floatType) fromHost(x float64) (encoding uint64, exact bool) {
	if t == singleFloat {
		return uint64(math.Float32bits(float32(x))), float64(float32(x)) == x
	}
	return math.Float64bits(x), true
}

// exactSum reports whether sum is a + b without rounding. Taking the larger addend from the sum
// is always exact, and so shows any error.
func exactSum(a, b, sum float64) bool { return sum-a == b && sum-b == a }

func exactProduct(a, b, product float64) bool { return math.FMA(a, b, -product) == 0 }

// onHost computes on moderate operands. It declines a pole or an invalid operation.
func (op floatOp) onHost(a, b float64) (result float64, exact, ok bool) {
	switch op {
	case floatAdd:
		return a + b, exactSum(a, b, a+b), true
	case floatSub:
		return a - b, exactSum(a, -b, a-b), true
	case floatMul:
		result = float64(a * b)
		return result, exactProduct(a, b, result), true
	case floatDiv:
		result = a / b
		return result, exactProduct(result, b, a), b != 0
	}
	result = math.Sqrt(b)
	return result, exactProduct(result, result, b), b >= 0
}

package interp

import (
	"math"

	"github.com/ssisim/ssisim/internal/cpu/arch"
)

// The host's arithmetic stands in for softfloat where IEEE 754 leaves it no freedom: rounding to
// nearest, on operands so moderate that no result and no rounding error overflows or underflows.
// The only exception left is Inexact, which the functions below detect exactly. Every product is
// converted explicitly or made by math.FMA, so a compiler has nothing to fuse.

// If the roundingBits of MXCSR are roundsFreely, rounding to nearest changes nothing in it.
const (
	roundsFreely = arch.MXCSRInexact | arch.MXCSRInexact<<arch.MXCSRMaskShift
	roundingBits = roundsFreely | 3<<arch.MXCSRRoundingShift
)

// hostCanRound reports whether MXCSR rounds to nearest and masks Inexact.
func (c *CPU) hostCanRound() bool {
	const inexactMasked = arch.MXCSRInexact << arch.MXCSRMaskShift
	return c.MXCSR&(3<<arch.MXCSRRoundingShift|inexactMasked) == inexactMasked
}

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

// A hostOutcome is the flags that an operation adds to MXCSR, unless the host declined it.
type hostOutcome uint32

const (
	hostInexact  = hostOutcome(arch.MXCSRInexact)
	hostDeclined = hostOutcome(arch.MXCSRBits + 1)
)

func (op floatOp) onDoubles(a, b uint64) (uint64, hostOutcome) {
	if !moderateDouble(b) || !moderateDouble(a) && op != floatSqrt {
		return 0, hostDeclined
	}
	result, outcome := op.onHost(math.Float64frombits(a), math.Float64frombits(b))
	return math.Float64bits(result), outcome
}

// onSingles takes the low halves of a and b.
func (op floatOp) onSingles(a, b uint64) (uint64, hostOutcome) {
	x, moderateX := singleFloat.moderate(a)
	y, moderateY := singleFloat.moderate(b)
	if !moderateY || !moderateX && op != floatSqrt {
		return 0, hostDeclined
	}
	double, outcome := op.onHost(x, y)
	result, exact := singleFloat.fromHost(double)
	return result, outcome | outcomeOf(exact)
}

// onHost computes on moderate operands. It declines a pole or an invalid operation.
func (op floatOp) onHost(a, b float64) (float64, hostOutcome) {
	switch {
	case op == floatAdd:
		return a + b, outcomeOf(exactSum(a, b, a+b))
	case op == floatSub:
		return a - b, outcomeOf(exactSum(a, -b, a-b))
	case op == floatMul:
		product := float64(a * b)
		return product, outcomeOf(exactProduct(a, b, product))
	case op == floatDiv && b != 0:
		return a / b, outcomeOf(exactProduct(a/b, b, a))
	case op == floatSqrt && b >= 0:
		root := math.Sqrt(b)
		return root, outcomeOf(exactProduct(root, root, b))
	}
	return 0, hostDeclined
}

func outcomeOf(exact bool) hostOutcome { return hostOutcome(bitIf(!exact, uint64(hostInexact))) }

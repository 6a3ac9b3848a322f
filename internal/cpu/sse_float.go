package cpu

import "github.com/ssisim/ssisim/internal/cpu/softfloat"

// MXCSR. Its low six bits are the exception flags.
const (
	mxcsrInexact          = uint32(softfloat.Inexact)
	mxcsrDenormalsAreZero = 1 << 6
	mxcsrMaskShift        = 7
	mxcsrRoundingShift    = 13
	mxcsrFlushToZero      = 1 << 15
	mxcsrBits             = 0xffff
	initialMXCSR          = 0x1f80
)

func defineSSEFloat(set instructionSet) {
	defineSSEArithmetic(set)
	defineSSEComparisons(set)
	defineSSEConversions(set)
}

// A floatType is single or double precision. Its value is its size in bytes.
type floatType uint8

const (
	singleFloat floatType = 4
	doubleFloat floatType = 8
)

func (t floatType) size() int { return int(t) }

func (t floatType) format() softfloat.Format {
	if t == singleFloat {
		return softfloat.Single
	}
	return softfloat.Double
}

// A floatShape is what an SSE instruction works on: the low count elements of a register.
type floatShape struct {
	floatType
	count int
}

// floatShapes are the shapes of the suffixes SS, SD, PS and PD, in this order.
var floatShapes = [4]floatShape{{singleFloat, 1}, {doubleFloat, 1}, {singleFloat, 4}, {doubleFloat, 2}}

// element returns the ith element of size bytes, 4 or 8.
func (v *vector) element(i, size int) uint64 {
	if size == 8 {
		return v[i&1]
	}
	return uint64(uint32(v[i>>1&1] >> (i & 1 * 32)))
}

func (v *vector) setElement(i, size int, value uint64) {
	if size == 8 {
		v[i&1] = value
		return
	}
	half, shift := &v[i>>1&1], i&1*32
	*half = *half&^(0xffff_ffff<<shift) | uint64(uint32(value))<<shift
}

// An sseUnit computes the elements of one instruction and collects their exceptions.
type sseUnit struct {
	softfloat.Env
	denormalsAreZero bool
}

// begin takes the modes from MXCSR.
func (u *sseUnit) begin(mxcsr uint32) {
	u.Rounding = softfloat.Rounding(mxcsr >> mxcsrRoundingShift & 3)
	u.Unmasked = softfloat.Flags(^mxcsr>>mxcsrMaskShift) & softfloat.AllFlags
	u.FlushToZero = mxcsr&mxcsrFlushToZero != 0
	u.denormalsAreZero = mxcsr&mxcsrDenormalsAreZero != 0
}

func (u *sseUnit) unpack(t floatType, encoding uint64) softfloat.Value {
	v := t.format().Unpack(encoding)
	if u.denormalsAreZero && v.Class() == softfloat.Subnormal {
		return softfloat.Value{}.WithSign(v.Negative())
	}
	return v
}

// reportSSE records the exceptions in MXCSR, and faults if one is unmasked. It comes before the
// instruction writes its result.
func (c *CPU) reportSSE(u *sseUnit) {
	c.mxcsr |= uint32(u.Raised())
	if u.Flags&u.Unmasked != 0 {
		c.raise(SIMDException)
	}
}

package interp

import (
	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/softfloat"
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

// An sseUnit computes the elements of one instruction and collects their exceptions.
type sseUnit struct {
	softfloat.Env
	denormalsAreZero bool
}

// begin takes the modes from MXCSR.
func (u *sseUnit) begin(mxcsr uint32) {
	u.Rounding = softfloat.Rounding(mxcsr >> arch.MXCSRRoundingShift & 3)
	u.Unmasked = softfloat.Flags(^mxcsr>>arch.MXCSRMaskShift) & softfloat.AllFlags
	u.FlushToZero = mxcsr&arch.MXCSRFlushToZero != 0
	u.denormalsAreZero = mxcsr&arch.MXCSRDenormalsAreZero != 0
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
	if c.isLane {
		c.MXCSR |= uint32(u.Flags)
		return
	}
	c.MXCSR |= uint32(u.Raised())
	if u.Flags&u.Unmasked != 0 {
		c.raise(arch.SIMDException)
	}
}

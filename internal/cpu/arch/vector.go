package arch

import "github.com/ssisim/ssisim/internal/cpu/softfloat"

// A Vector is the content of an XMM register, low half first. An MMX value uses the low half.
type Vector [2]uint64

// Element returns the ith element of size bytes, which is 1, 2, 4 or 8.
func (v *Vector) Element(i, size int) uint64 {
	at := uint(i * size * 8)
	return v[at/64%2] >> (at % 64) & elementMask(size)
}

// SetElement replaces the ith element of size bytes.
func (v *Vector) SetElement(i, size int, value uint64) {
	at, mask := uint(i*size*8), elementMask(size)
	half := &v[at/64%2]
	*half = *half&^(mask<<(at%64)) | value&mask<<(at%64)
}

func elementMask(size int) uint64 { return ^uint64(0) >> ((64 - 8*uint(size)) % 64) }

// MXCSR. Its low six bits are the exception flags.
const (
	MXCSRInexact          = uint32(softfloat.Inexact)
	MXCSRDenormalsAreZero = 1 << 6
	MXCSRMaskShift        = 7
	MXCSRRoundingShift    = 13
	MXCSRFlushToZero      = 1 << 15
	MXCSRBits             = 0xffff
	InitialMXCSR          = 0x1f80
)

package arch

import "encoding/binary"

// FPUImage is the x87, MMX and SSE state in the layout of FXSAVE64.
type FPUImage [512]byte

// The offsets in an FPUImage. Registers take 16 bytes each.
const (
	fxControl   = 0
	fxStatus    = 2
	fxTags      = 4
	fxOpcode    = 6
	fxLastAddr  = 8
	fxLastMem   = 16
	fxMXCSR     = 24
	fxMXCSRMask = 28
	fxStack     = 32
	fxXMM       = 160
)

// FPUImageUsed is how many bytes of an image FXSAVE stores. It leaves the rest alone.
const FPUImageUsed = 416

// ResetFPU gives the x87, MMX, SSE and AVX registers the state in which a program or signal handler starts.
func (r *Registers) ResetFPU() {
	r.X87, r.XMM, r.Upper, r.MXCSR = X87{Control: x87InitialControl}, [16]Vector{}, [16]Vector{}, InitialMXCSR
}

// FPU returns the x87, MMX and SSE registers.
func (r *Registers) FPU() (image FPUImage) {
	x, le := &r.X87, binary.LittleEndian
	le.PutUint16(image[fxControl:], x.Control)
	le.PutUint16(image[fxStatus:], x.StatusWord())
	image[fxTags] = x.InUse
	le.PutUint16(image[fxOpcode:], x.LastOpcode)
	le.PutUint64(image[fxLastAddr:], x.LastAddr)
	le.PutUint64(image[fxLastMem:], x.LastMem)
	le.PutUint32(image[fxMXCSR:], r.MXCSR)
	le.PutUint32(image[fxMXCSRMask:], MXCSRBits)
	x.PutStack(image[fxStack:], 16)
	for i, reg := range &r.XMM {
		PutVector(image[fxXMM+16*i:], reg)
	}
	return image
}

// SetFPU replaces the x87, MMX and SSE registers. It ignores reserved bits.
func (r *Registers) SetFPU(image *FPUImage) {
	x, le := &r.X87, binary.LittleEndian
	x.SetControl(le.Uint16(image[fxControl:]))
	x.Status = le.Uint16(image[fxStatus:]) &^ X87Summary
	x.InUse = image[fxTags]
	x.LastOpcode = le.Uint16(image[fxOpcode:]) & X87OpcodeBits
	x.LastAddr, x.LastMem = le.Uint64(image[fxLastAddr:]), le.Uint64(image[fxLastMem:])
	x.SetStack(image[fxStack:], 16)
	r.MXCSR = le.Uint32(image[fxMXCSR:]) & MXCSRBits
	for i := range r.XMM {
		r.XMM[i] = GetVector(image[fxXMM+16*i:])
	}
}

// Valid reports whether FXRSTOR accepts the image, which it does unless MXCSR has a reserved bit set.
func (image *FPUImage) Valid() bool {
	return binary.LittleEndian.Uint32(image[fxMXCSR:])&^MXCSRBits == 0
}

// NarrowPointers cuts the last instruction's addresses to the 32 bits that the forms without
// REX.W keep. The selectors that follow them are always 0 here.
func (image *FPUImage) NarrowPointers() {
	clear(image[fxLastAddr+4 : fxLastAddr+8])
	clear(image[fxLastMem+4 : fxLastMem+8])
}

// PutVector writes a vector to memory.
func PutVector(p []byte, value Vector) {
	binary.LittleEndian.PutUint64(p, value[0])
	binary.LittleEndian.PutUint64(p[8:], value[1])
}

// GetVector reads a vector from memory.
func GetVector(p []byte) Vector {
	return Vector{binary.LittleEndian.Uint64(p), binary.LittleEndian.Uint64(p[8:])}
}

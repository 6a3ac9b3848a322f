package arch

import (
	"encoding/binary"
	"slices"
)

// Components is a set of the parts of the state that XSAVE handles.
type Components uint64

// The components.
const (
	X87Component Components = 1 << iota
	SSEComponent
	AVXComponent

	AllComponents = X87Component | SSEComponent | AVXComponent
)

// An XSaveImage is an [FPUImage], a header, and the upper halves of the YMM registers.
type XSaveImage [XSaveSize]byte

// The size of an XSaveImage, and offsets in it.
const (
	XSaveSize   = 832
	xsaveHeader = 512
	xsaveUpper  = 576
)

// XSave overwrites some components of an image, and marks them as present.
func (r *Registers) XSave(image *XSaveImage, which Components) {
	fpu := r.FPU()
	copyComponents(image[:], fpu[:], which)
	if which&AVXComponent != 0 {
		for i, upper := range &r.Upper {
			PutVector(image[xsaveUpper+16*i:], upper)
		}
	}
	image[xsaveHeader] |= byte(which & AllComponents)
}

// XRestore replaces some components by those of a valid image, or by their initial state where it lacks them.
func (r *Registers) XRestore(image *XSaveImage, which Components) {
	present := Components(image[xsaveHeader]) & which
	fpu, initial := r.FPU(), Registers{}
	initial.ResetFPU()
	blank := initial.FPU()
	copyComponents(fpu[:], blank[:], which)
	copyComponents(fpu[:], image[:], present)
	if which&(SSEComponent|AVXComponent) != 0 {
		copy(fpu[fxMXCSR:fxStack], image[fxMXCSR:])
	}
	if r.SetFPU(&fpu); which&AVXComponent != 0 {
		r.Upper = [16]Vector{}
	}
	if present&AVXComponent != 0 {
		for i := range r.Upper {
			r.Upper[i] = GetVector(image[xsaveUpper+16*i:])
		}
	}
}

// copyComponents is for the part that FXSAVE has too.
func copyComponents(to, from []byte, which Components) {
	if which&X87Component != 0 {
		copy(to[:fxMXCSR], from)
		copy(to[fxStack:fxXMM], from[fxStack:])
	}
	if which&(SSEComponent|AVXComponent) != 0 {
		copy(to[fxMXCSR:fxStack], from[fxMXCSR:])
	}
	if which&SSEComponent != 0 {
		copy(to[fxXMM:FPUImageUsed], from[fxXMM:])
	}
}

// FPU returns the part that FXSAVE has too.
func (image *XSaveImage) FPU() *FPUImage { return (*FPUImage)(image[:]) }

// Valid reports whether XRSTOR accepts the image for some components.
func (image *XSaveImage) Valid(which Components) bool {
	const mustBeZero = 16 // bytes after the header's first word
	present := Components(binary.LittleEndian.Uint64(image[xsaveHeader:]))
	return present&^AllComponents == 0 && slices.Max(image[xsaveHeader+8:][:mustBeZero]) == 0 &&
		(which&(SSEComponent|AVXComponent) == 0 || image.FPU().Valid())
}

// XSaveExtent returns how many bytes of an image some components need.
func XSaveExtent(which Components) int {
	if which&AVXComponent != 0 {
		return XSaveSize
	}
	return xsaveUpper
}

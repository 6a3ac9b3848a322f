package kernel

import (
	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/vmm"
)

// Linux marks a signal frame's XSAVE image by two magic numbers: one in bytes that FXSAVE leaves to
// software, where it also gives the image's size and components, and one behind the image.
const (
	softwareBytes          = 464
	firstMagic, lastMagic  = 0x46505853, 0x46505845
	magicSize              = 4
	xsaveSize              = len(cpu.XSaveImage{})
	x87SSEAndAVXComponents = 7
)

// floatFrame returns the floating-point state as a signal frame has it, and the flags that say which form that is.
func floatFrame(c *cpu.CPU) (frame []byte, flags uint64) {
	image, extended := c.XSave()
	if !extended {
		return image.FPU()[:], 0
	}
	software := image[softwareBytes:]
	order.PutUint32(software, firstMagic)
	order.PutUint32(software[4:], uint32(xsaveSize+magicSize))
	order.PutUint64(software[8:], x87SSEAndAVXComponents)
	order.PutUint32(software[16:], uint32(xsaveSize))
	return order.AppendUint32(image[:], lastMagic), abi.UC_FP_XSTATE
}

// restoreFloats reports whether the frame at addr is sound. Without the marks, it counts as one of FXSAVE.
func (t *Task) restoreFloats(addr vmm.Addr) bool {
	if addr == 0 {
		t.cpu.ResetFPU()
		return true
	}
	image, extended := t.cpu.XSave()
	if t.CopyIn(addr, image.FPU()[:]) != nil {
		return false
	}
	var last uint32
	if software := image[softwareBytes:]; extended && order.Uint32(software) == firstMagic && order.Uint32(software[16:]) == uint32(xsaveSize) {
		if t.Load(addr+vmm.Addr(xsaveSize), &last) != nil {
			return false
		}
	}
	if last == lastMagic {
		return t.CopyIn(addr, image[:]) == nil && t.cpu.XRestore(&image)
	}
	clear(image[len(image.FPU())+1:])
	return t.cpu.XRestore(&image)
}

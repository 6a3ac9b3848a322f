package interp

import (
	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
	"github.com/ssisim/ssisim/vmm"
)

func defineAVXMoves(set instructionSet) {
	set.define(func(c *CPU, in *instruction) { c.writeWide(in, 0, c.readWide(in, 1)) },
		x86asm.VMOVUPS, x86asm.VMOVUPD, x86asm.VMOVDQU, x86asm.VLDDQU, x86asm.VMOVAPS, x86asm.VMOVAPD, x86asm.VMOVDQA,
		x86asm.VMOVNTPS, x86asm.VMOVNTPD, x86asm.VMOVNTDQ, x86asm.VMOVNTDQA)
	set.define(func(c *CPU, in *instruction) { c.writeWide(in, 0, wideVector{{c.readWide(in, 1)[0][0]}}) }, x86asm.VMOVD, x86asm.VMOVQ)
	set[x86asm.VMOVSS] = movingElement(0, 4)
	set.define(movingElement(0, 8), x86asm.VMOVSD, x86asm.VMOVLPS, x86asm.VMOVLPD)
	set.define(movingElement(1, 8), x86asm.VMOVHPS, x86asm.VMOVHPD)
	set[x86asm.VPMOVMSKB], set[x86asm.VMOVMSKPS], set[x86asm.VMOVMSKPD] = gatherByteSigns, gatheringSigns(4), gatheringSigns(8)
	set.define(movingMasked(4), x86asm.VMASKMOVPS, x86asm.VPMASKMOVD)
	set.define(movingMasked(8), x86asm.VMASKMOVPD, x86asm.VPMASKMOVQ)
	set.define(gathering(4), x86asm.VPGATHERDD, x86asm.VPGATHERDQ, x86asm.VGATHERDPS, x86asm.VGATHERDPD)
	set.define(gathering(8), x86asm.VPGATHERQD, x86asm.VPGATHERQQ, x86asm.VGATHERQPS, x86asm.VGATHERQPD)
	set[x86asm.VZEROUPPER] = func(c *CPU, _ *instruction) { c.Upper = [16]arch.Vector{} }
	set[x86asm.VZEROALL] = func(c *CPU, _ *instruction) { c.XMM, c.Upper = [16]arch.Vector{}, [16]arch.Vector{} }
}

// movingElement stores element i, or sets it and takes the others from a second source, if there is one.
func movingElement(i, size int) handler {
	return func(c *CPU, in *instruction) {
		result, source := c.sources(in)
		if in.Args[0].Kind == decode.MemoryOperand {
			c.write(in, 0, source.element(i, size))
			return
		}
		result.setElement(i, size, source.element(0, size))
		c.writeWide(in, 0, result)
	}
}

func gatherByteSigns(c *CPU, in *instruction) {
	v := c.readWide(in, 1)
	c.Regs[in.Args[0].Reg] = topBits(v[0][0]) | topBits(v[0][1])<<8 | topBits(v[1][0])<<16 | topBits(v[1][1])<<24
}

func gatheringSigns(size int) handler {
	return func(c *CPU, in *instruction) {
		source, signs := c.readWide(in, 1), uint64(0)
		for i := range in.Args[1].Size() / size {
			signs |= bitIf(topBit(source.element(i, size), size), 1<<i)
		}
		c.write(in, 0, signs)
	}
}

// movingMasked touches only the elements whose like in the mask is negative. The others cannot fault.
func movingMasked(size int) handler {
	return func(c *CPU, in *instruction) {
		mask, start := c.readWide(in, 1), c.address(in)
		eachChosen := func(visit func(i int, addr uint64)) {
			for i := range in.Args[1].Size() / size {
				if topBit(mask.element(i, size), size) {
					visit(i, start+uint64(i*size))
				}
			}
		}
		if in.Args[0].Kind == decode.MemoryOperand {
			source := c.readWide(in, 2)
			eachChosen(func(_ int, addr uint64) { c.span(addr, size, vmm.Write) })
			eachChosen(func(i int, addr uint64) { c.store(addr, size, source.element(i, size)) })
			return
		}
		var result wideVector
		eachChosen(func(i int, addr uint64) { result.setElement(i, size, c.load(addr, size)) })
		c.writeWide(in, 0, result)
	}
}

// gathering keeps the elements that it has loaded before a fault, and clears their part of the mask,
// as hardware does. So it ends even if its pages cannot all be present at once.
func gathering(indexSize int) handler {
	return func(c *CPU, in *instruction) {
		size, indexes := in.Args[1].Size(), c.register(arch.Reg(in.Imm))
		count := int(in.VEX().Width) / max(size, indexSize)
		result, mask := c.readWide(in, 0), c.readWide(in, 2)
		for i := range count {
			if topBit(mask.element(i, size), size) {
				offset := c.Regs[in.Mem.Base] + uint64(arch.SignExtend(indexes.element(i, indexSize), indexSize))<<in.Mem.Scale + in.Mem.Disp
				result.setElement(i, size, c.load(c.Regs[in.Mem.Segment]+in.Mem.Wrap(offset), size))
				mask.setElement(i, size, 0)
				c.writeWide(in, 0, result)
				c.writeWide(in, 2, mask)
			}
		}
		if count*size < 16 {
			result[0][1] = 0
		}
		c.writeWide(in, 0, result)
		c.writeWide(in, 2, wideVector{})
	}
}

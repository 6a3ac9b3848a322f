package interp

import (
	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
	"github.com/ssisim/ssisim/vmm"
)

func defineVectorMoves(set instructionSet) {
	set.define(moveAligned, x86asm.MOVAPS, x86asm.MOVAPD, x86asm.MOVDQA, x86asm.MOVNTPS, x86asm.MOVNTPD, x86asm.MOVNTDQ, x86asm.MOVNTDQA)
	set.define(moveUnaligned, x86asm.MOVUPS, x86asm.MOVUPD, x86asm.MOVDQU, x86asm.LDDQU)
	set.define(moveZeroExtended, x86asm.MOVD, x86asm.MOVQ, x86asm.MOVNTQ, x86asm.MOVQ2DQ, x86asm.MOVDQ2Q)
	set.define(moveScalar(sizeMask(4)), x86asm.MOVSS)
	set.define(moveScalar(sizeMask(8)), x86asm.MOVSD_XMM)
	set.define(moveHalf(0), x86asm.MOVLPS, x86asm.MOVLPD, x86asm.MOVHLPS)
	set.define(moveHalf(1), x86asm.MOVHPS, x86asm.MOVHPD, x86asm.MOVLHPS)
	set.define(moveMaskedBytes, x86asm.MASKMOVQ, x86asm.MASKMOVDQU)
	set[x86asm.MOVDDUP] = duplicateLowHalf
	set[x86asm.PMOVMSKB] = extractByteSigns
	set[x86asm.MOVMSKPS] = extractSingleSigns
	set[x86asm.MOVMSKPD] = extractDoubleSigns
	for size, ops := range [][]x86asm.Op{
		1: {x86asm.PINSRB, x86asm.PEXTRB}, 2: {x86asm.PINSRW, x86asm.PEXTRW}, 4: {x86asm.PINSRD, x86asm.PEXTRD, x86asm.EXTRACTPS}, 8: {x86asm.PINSRQ, x86asm.PEXTRQ},
	} {
		if ops != nil {
			set[ops[0]] = inserting(size)
			set.define(extracting(size), ops[1:]...)
		}
	}
	set[x86asm.EMMS] = leaveMMX
}

func moveAligned(c *CPU, in *instruction) {
	low, high := c.source(in)
	if in.Args[0].Kind == decode.MemoryOperand {
		c.storeHalves(c.alignedAddress(in), low, high)
	} else {
		c.setDestination(in, low, high)
	}
}

func moveUnaligned(c *CPU, in *instruction) {
	if in.Args[1].Kind == decode.MemoryOperand {
		low, high := c.loadHalves(c.address(in))
		c.setDestination(in, low, high)
		return
	}
	low, high := c.source(in)
	if in.Args[0].Kind == decode.MemoryOperand {
		c.storeHalves(c.address(in), low, high)
	} else {
		c.setDestination(in, low, high)
	}
}

// moveZeroExtended moves at most 64 bits, and clears the rest of a destination register.
func moveZeroExtended(c *CPU, in *instruction) {
	value, _ := c.source(in)
	switch in.Args[0].Kind {
	case decode.XMMOperand, decode.MMXOperand:
		c.setDestination(in, value, 0)
	default:
		c.write(in, 0, value)
	}
}

// moveScalar moves the bits in mask. Only a move between registers keeps the other bits.
func moveScalar(mask uint64) handler {
	return func(c *CPU, in *instruction) {
		if in.Args[0].Kind != in.Args[1].Kind {
			moveZeroExtended(c, in)
			return
		}
		to := &c.XMM[in.Args[0].Reg][0]
		*to = choose(mask, c.XMM[in.Args[1].Reg][0], *to)
	}
}

// moveHalf moves one half of a register to or from memory, or sets it to the other half of a register.
func moveHalf(half int) handler {
	return func(c *CPU, in *instruction) {
		switch to, from := in.Args[0], in.Args[1]; {
		case to.Kind == decode.MemoryOperand:
			c.store(c.address(in), 8, c.XMM[from.Reg][half])
		case from.Kind == decode.MemoryOperand:
			c.XMM[to.Reg][half] = c.load(c.address(in), 8)
		default:
			c.XMM[to.Reg][half] = c.XMM[from.Reg][1-half]
		}
	}
}

func duplicateLowHalf(c *CPU, in *instruction) {
	low, _ := c.source(in)
	c.setDestination(in, low, low)
}

// moveMaskedBytes stores at RDI the bytes of argument 0 whose like in argument 1 is negative.
// The whole operand must be writable, whatever the mask.
func moveMaskedBytes(c *CPU, in *instruction) {
	data, mask := c.readVector(in, 0), c.readVector(in, 1)
	addr, size := c.Regs[in.Mem.Segment]+in.Mem.Wrap(c.Regs[arch.RDI]), in.Args[0].Size()
	c.span(addr, size, vmm.Write)
	for half := range size / 8 {
		at := addr + 8*uint64(half)
		c.store(at, 8, choose(byteLanes.negative(mask[half]), data[half], c.load(at, 8)))
	}
}

func extractByteSigns(c *CPU, in *instruction) {
	low, high := c.source(in)
	c.Regs[in.Args[0].Reg] = topBits(low) | topBits(high)<<8
}

func extractSingleSigns(c *CPU, in *instruction) {
	low, high := c.source(in)
	c.Regs[in.Args[0].Reg] = low>>31&1 | low>>63<<1 | high>>31&1<<2 | high>>63<<3
}

func extractDoubleSigns(c *CPU, in *instruction) {
	low, high := c.source(in)
	c.Regs[in.Args[0].Reg] = low>>63 | high>>63<<1
}

// selectedElement returns the element of vector argument i that the immediate names.
func (in *instruction) selectedElement(i, size int) int {
	return int(uint8(in.Imm)) % (in.Args[i].Size() / size)
}

func inserting(size int) handler {
	return func(c *CPU, in *instruction) {
		element, v := c.readVector(in, 1)[0], c.readVector(in, 0)
		v.SetElement(in.selectedElement(0, size), size, element)
		c.writeVector(in, 0, v)
	}
}

func extracting(size int) handler {
	return func(c *CPU, in *instruction) {
		v := c.readVector(in, 1)
		c.write(in, 0, v.Element(in.selectedElement(1, size), size))
	}
}

// leaveMMX marks the x87 registers empty.
func leaveMMX(c *CPU, _ *instruction) {
	c.checkX87Exception()
	c.enterMMX()
	c.X87.InUse = 0
}

package interp

import (
	"sync"

	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
	"github.com/ssisim/ssisim/internal/cpu/softfloat"
)

// withVEX has the instructions with a VEX prefix. Most do in each lane, which is 16 bytes of a
// register, what the SSE instruction of the same name does. They are defined by that one's handler.
var withVEX = sync.OnceValue(func() instructionSet {
	set := newInstructionSet(defineBitManipulation, defineAVXMoves, defineAVXShuffles, defineFusedArithmetic, defineHalfFloats, defineIrregularLanes)
	for _, form := range decode.VEXForms() {
		if set[form.Op] == nil {
			set[form.Op] = inEachLane(withoutVEX(form.Op), 0)
		}
	}
	return set
})

// withoutVEX returns the handler of the SSE instruction whose name lacks the V.
func withoutVEX(op x86asm.Op) handler {
	name := op.String()[1:]
	if op == x86asm.VMOVSD || op == x86asm.VCMPSD { // whose names string instructions have
		name += "_XMM"
	}
	return legacy[decode.Mnemonic(name)]
}

func defineIrregularLanes(set instructionSet) {
	for op, bits := range map[x86asm.Op]int{x86asm.VSHUFPD: 2, x86asm.VBLENDPD: 2, x86asm.VMPSADBW: 3, x86asm.VBLENDPS: 4} {
		set[op] = inEachLane(withoutVEX(op), bits)
	}
	set[x86asm.VPBLENDD] = set[x86asm.VBLENDPS]
	for _, op := range []x86asm.Op{
		x86asm.VPSLLW, x86asm.VPSLLD, x86asm.VPSLLQ, x86asm.VPSRLW, x86asm.VPSRLD, x86asm.VPSRLQ, x86asm.VPSRAW, x86asm.VPSRAD,
	} {
		set[op] = shiftingLanes(withoutVEX(op))
	}
	for _, op := range []x86asm.Op{x86asm.VCVTPS2PD, x86asm.VCVTDQ2PD} {
		set[op] = wideningLanes(withoutVEX(op))
	}
	for _, op := range []x86asm.Op{x86asm.VCVTPD2PS, x86asm.VCVTPD2DQ, x86asm.VCVTTPD2DQ} {
		set[op] = narrowingLanes(withoutVEX(op))
	}
	// The handlers of these know VEX, or need not.
	for _, op := range []x86asm.Op{
		x86asm.VCOMISS, x86asm.VCOMISD, x86asm.VUCOMISS, x86asm.VUCOMISD, x86asm.VCVTSS2SI, x86asm.VCVTSD2SI, x86asm.VCVTTSS2SI, x86asm.VCVTTSD2SI,
		x86asm.VPEXTRB, x86asm.VPEXTRW, x86asm.VPEXTRD, x86asm.VPEXTRQ, x86asm.VEXTRACTPS, x86asm.VLDMXCSR, x86asm.VSTMXCSR, x86asm.VMASKMOVDQU,
		x86asm.VPCMPESTRI, x86asm.VPCMPESTRM, x86asm.VPCMPISTRI, x86asm.VPCMPISTRM, x86asm.VPTEST, x86asm.VPBLENDVB, x86asm.VBLENDVPS, x86asm.VBLENDVPD,
		x86asm.VPMOVSXBW, x86asm.VPMOVSXBD, x86asm.VPMOVSXBQ, x86asm.VPMOVSXWD, x86asm.VPMOVSXWQ, x86asm.VPMOVSXDQ,
		x86asm.VPMOVZXBW, x86asm.VPMOVZXBD, x86asm.VPMOVZXBQ, x86asm.VPMOVZXWD, x86asm.VPMOVZXWQ, x86asm.VPMOVZXDQ,
	} {
		set[op] = withoutVEX(op)
	}
	set[x86asm.VTESTPS], set[x86asm.VTESTPD] = testingBits(dwordLanes.tops), testingBits(qwordLanes.tops)
}

// inEachLane takes how many bits of the immediate the lower lane uses up; 0 if both use the same.
func inEachLane(run handler, bitsPerLane int) handler {
	return func(c *CPU, in *instruction) {
		a, b := c.sources(in)
		c.writeWide(in, 0, c.inLanes(in, run, a, b, bitsPerLane))
	}
}

// shiftingLanes is for a shift, whose one count holds for both lanes.
func shiftingLanes(run handler) handler {
	return func(c *CPU, in *instruction) {
		a, count := c.sources(in)
		if in.VEX().HasValue {
			count[0] = arch.Vector{in.Imm}
		}
		c.writeWide(in, 0, c.inLanes(in, run, a, wideVector{count[0], count[0]}, 0))
	}
}

func wideningLanes(run handler) handler {
	return func(c *CPU, in *instruction) {
		source := c.readWide(in, 1)[0]
		c.writeWide(in, 0, c.inLanes(in, run, wideVector{}, wideVector{{source[0]}, {source[1]}}, 0))
	}
}

func narrowingLanes(run handler) handler {
	return func(c *CPU, in *instruction) {
		halves := c.inLanes(in, run, wideVector{}, c.readWide(in, 1), 0)
		c.writeWide(in, 0, wideVector{{halves[0][0], halves[1][0]}})
	}
}

// A laneCPU has registers to spare, in which an SSE handler computes one lane.
type laneCPU struct {
	CPU
	in instruction
}

// inLanes runs an SSE handler on the like lanes of a and b, and reports the exceptions of all at once.
func (c *CPU) inLanes(in *instruction, run handler, a, b wideVector, bitsPerLane int) (result wideVector) {
	lane, source := &c.code.decoder.lane, in.Args[2]
	if source.Kind == decode.NoOperand {
		source = in.Args[1]
	}
	lane.in.Instruction, lane.isLane, lane.MXCSR = in.Instruction, true, c.MXCSR&^uint32(softfloat.AllFlags)
	lane.in.Args = [3]decode.Operand{{Kind: decode.XMMOperand, Bytes: 16}, {Kind: decode.XMMOperand, Reg: 1, Bytes: min(source.Bytes, 16)}}
	for i := range in.VEX().Width / 16 {
		lane.XMM[0], lane.XMM[1] = a[i], b[i]
		run(&lane.CPU, &lane.in)
		result[i], lane.in.Imm = lane.XMM[0], in.Imm>>bitsPerLane
	}
	if flags := softfloat.Flags(lane.MXCSR) & softfloat.AllFlags; flags != 0 {
		var u sseUnit
		u.begin(c.MXCSR)
		u.Flags = flags
		c.reportSSE(&u)
	}
	return result
}

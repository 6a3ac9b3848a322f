package interp

import (
	"math"
	"strings"

	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
	"github.com/ssisim/ssisim/internal/cpu/softfloat"
	"github.com/ssisim/ssisim/vmm"
)

// A fusedOp is an instruction of FMA. Its mnemonic says all of this.
type fusedOp struct {
	floatType
	scalar    bool
	order     [3]int  // the arguments that are the two factors and the addend
	negated   bool    // the product
	subtracts [2]bool // in even and in odd elements
}

func defineFusedArithmetic(set instructionSet) {
	for _, form := range decode.VEXForms() {
		if form.Extension != arch.FMA {
			continue
		}
		name := form.Op.String() // such as VFNMADD231PD or VFMADDSUB132PS
		verb, digits, suffix := name[:len(name)-5], name[len(name)-5:], name[len(name)-2:]
		op := &fusedOp{floatType: singleFloat, scalar: suffix[0] == 'S', negated: verb[2] == 'N'}
		if suffix[1] == 'D' {
			op.floatType = doubleFloat
		}
		for i := range op.order {
			op.order[i] = int(digits[i] - '1')
		}
		op.subtracts = [2]bool{strings.HasSuffix(verb, "SUB"), strings.Contains(verb, "MSUB")}
		set[form.Op] = op.run
	}
}

func (op *fusedOp) run(c *CPU, in *instruction) {
	args := [3]wideVector{c.readWide(in, 0), c.readWide(in, 1), c.readWide(in, 2)}
	size, count := op.size(), 1
	if !op.scalar {
		count = in.Args[0].Size() / size
	}
	var u sseUnit
	u.begin(c.MXCSR)
	result, onHost := args[0], c.MXCSR&roundingBits == roundsFreely && op.floatType == doubleFloat
	for i := range count {
		a, b, addend := args[op.order[0]].element(i, size), args[op.order[1]].element(i, size), args[op.order[2]].element(i, size)
		if onHost && moderateDouble(a) && moderateDouble(b) && moderateDouble(addend) {
			a, addend = a^bitIf(op.negated, 1<<63), addend^bitIf(op.subtracts[i%2], 1<<63)
			result.setElement(i, size, math.Float64bits(math.FMA(math.Float64frombits(a), math.Float64frombits(b), math.Float64frombits(addend))))
		} else {
			result.setElement(i, size, op.inSoftware(&u, a, b, addend, op.subtracts[i%2]))
		}
	}
	c.reportSSE(&u)
	c.writeWide(in, 0, result)
}

func (op *fusedOp) inSoftware(u *sseUnit, a, b, addend uint64, subtracts bool) uint64 {
	t := op.floatType
	x, y, z := u.unpack(t, a), u.unpack(t, b), u.unpack(t, addend)
	if op.negated {
		x = x.Negated()
	}
	if subtracts {
		z = z.Negated()
	}
	return t.format().Pack(u.MulAdd(t.format(), x, y, z))
}

// A half float is never flushed to zero, nor taken for it, and a denormal one raises nothing.
func defineHalfFloats(set instructionSet) {
	set[x86asm.VCVTPH2PS] = convertingHalves(2, 4, func(u *sseUnit, x, _ uint64) uint64 {
		single := u.Convert(softfloat.Single, softfloat.Half.Unpack(x))
		u.Flags &^= softfloat.Denormal
		return softfloat.Single.Pack(single)
	})
	set[x86asm.VCVTPS2PH] = convertingHalves(4, 2, func(u *sseUnit, x, imm uint64) uint64 {
		u.roundAsTold(imm)
		return softfloat.Half.Pack(u.Convert(softfloat.Half, u.unpack(singleFloat, x)))
	})
}

func convertingHalves(from, to int, convert func(u *sseUnit, x, imm uint64) uint64) handler {
	return func(c *CPU, in *instruction) {
		var result wideVector
		var u sseUnit
		source := c.readWide(in, 1)
		u.begin(c.MXCSR &^ arch.MXCSRFlushToZero)
		for i := range int(in.VEX().Width) / 4 {
			result.setElement(i, to, convert(&u, source.element(i, from), in.Imm))
		}
		if in.Args[0].Kind == decode.MemoryOperand { // A page fault leaves MXCSR alone.
			c.span(c.address(in), in.Args[0].Size(), vmm.Write)
		}
		c.reportSSE(&u)
		c.writeWide(in, 0, result)
	}
}

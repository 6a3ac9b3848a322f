package cpu

import "github.com/ssisim/ssisim/internal/cpu/softfloat"

// Whether a comparison accepts a quiet NaN.
const (
	signalingCompare = false
	quietCompare     = true
)

func (t *x87Table) defineComparisons() {
	for pops := range 2 {
		for escape, source := range arithmeticSources() {
			t.memory(escape, 2+pops, fcom(source, signalingCompare, pops))
		}
		t.stack(0xd8, 0xd0+8*pops, fcom(stackSource, signalingCompare, pops))
		t.stack(0xdd, 0xe0+8*pops, fcom(stackSource, quietCompare, pops))
		t.stack(0xdb+4*pops, 0xf0, fcomi(signalingCompare, pops))
		t.stack(0xdb+4*pops, 0xe8, fcomi(quietCompare, pops))
	}
	t.single(0xde, 0xd9, fcom(stackSource, signalingCompare, 2))
	t.single(0xda, 0xe9, fcom(stackSource, quietCompare, 2))
	zero := func(*CPU, *instruction) softfloat.Value { return softfloat.Value{} }
	t.single(0xd9, 0xe4, fcom(zero, signalingCompare, 0)) // FTST
	t.single(0xd9, 0xe5, onStack(fxam))
}

// orderFlags returns the outcome of a comparison as RFLAGS shows it. Shifted up by a byte, CF, PF
// and ZF are the condition codes C0, C2 and C3.
func orderFlags(order softfloat.Order) uint64 {
	switch order {
	case softfloat.Less:
		return flagCF
	case softfloat.Equal:
		return flagZF
	case softfloat.Greater:
		return 0
	}
	return flagCF | flagPF | flagZF
}

func fcom(source x87Source, quiet bool, pops int) handler {
	return numeric(func(c *CPU, in *instruction) {
		x := &c.x87
		other := source(c, in)
		x.setConditions(x87Conditions, uint16(orderFlags(x.env.Compare(x.value(0), other, quiet)))<<8)
		if x.report() {
			x.pop(pops)
		}
	})
}

func fcomi(quiet bool, pops int) handler {
	return numeric(func(c *CPU, in *instruction) {
		x := &c.x87
		c.setStatus(orderFlags(x.env.Compare(x.value(0), x.value(in.st()), quiet)))
		x.env.RoundedUp = x.status&x87C1 != 0 && x.env.Flags&stackUnderflow == 0 // keeps C1
		if x.report() {
			x.pop(pops)
		}
	})
}

func fxam(x *x87State, _ int) {
	value := x.regs[x.physical(0)].Unpack()
	codes := [...]uint16{
		softfloat.Unsupported:  0,
		softfloat.QuietNaN:     x87C0,
		softfloat.SignalingNaN: x87C0,
		softfloat.Normal:       x87C2,
		softfloat.Infinity:     x87C2 | x87C0,
		softfloat.Zero:         x87C3,
		softfloat.Subnormal:    x87C3 | x87C2,
	}[value.Class()]
	if x.empty(0) {
		codes = x87C3 | x87C0
	}
	x.setConditions(x87Conditions, codes|uint16(bitIf(value.Negative(), x87C1)))
}

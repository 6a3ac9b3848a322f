package cpu_test

import (
	"math"
	"testing"

	"github.com/ssisim/ssisim/internal/testing/difftest"
)

const sseFloatCases = 1000 // of each form

// sseFloatForms returns the forms with a source of singles or doubles, given the prefixes of the
// scalar and the packed instructions.
func sseFloatForms(scalar, packed string) formTable {
	table := formTable{
		"flags":      {packed + "0F 2E /r", packed + "0F 2F /r"},
		"to integer": {scalar + "0F 2C /r", scalar + "0F 2D /r", packed + "0F 2C /r", packed + "0F 2D /r"},
	}
	for family, form := range map[string]string{
		"sqrt": "0F 51 /r", "add": "0F 58 /r", "multiply": "0F 59 /r", "convert": "0F 5A /r", "subtract": "0F 5C /r",
		"min": "0F 5D /r", "divide": "0F 5E /r", "max": "0F 5F /r", "compare": "0F C2 /r ib",
	} {
		table[family] = []string{scalar + form, packed + form}
	}
	return table
}

func TestSSEFloatSingles(t *testing.T) {
	table := sseFloatForms("F3 ", "")
	table["SSE3"] = []string{"F2 0F 7C /r", "F2 0F 7D /r", "F2 0F D0 /r"}
	table["to vector"] = []string{"66 0F 5B /r", "F3 0F 5B /r"}
	table.check(t, sseFloatCases, singleLayout.prepareSSE)
}

func TestSSEFloatDoubles(t *testing.T) {
	table := sseFloatForms("F2 ", "66 ")
	table["SSE3"] = []string{"66 0F 7C /r", "66 0F 7D /r", "66 0F D0 /r"}
	table["to vector"] = []string{"66 0F E6 /r", "F2 0F E6 /r"}
	table.check(t, sseFloatCases, doubleLayout.prepareSSE)
}

func TestSSEFloatFromIntegers(t *testing.T) {
	formTable{
		"scalar": {"F3 0F 2A /r", "F2 0F 2A /r"},
		"MMX":    {"0F 2A /r", "66 0F 2A /r"},
		"vector": {"0F 5B /r", "F3 0F E6 /r"},
	}.check(t, sseFloatCases, randomMXCSR)
}

func TestSSEFloatEstimates(t *testing.T) {
	formTable{
		"rsqrt": {"F3 0F 52 /r", "0F 52 /r"},
		"rcp":   {"F3 0F 53 /r", "0F 53 /r"},
	}.check(t, sseFloatCases, func(r difftest.Rand, in *difftest.Instance) {
		singleLayout.prepareSSE(r, in)
		in.Reconcile = allowEstimates(in.Reg)
	})
}

func allowEstimates(reg int) func(native, simulated *difftest.Outcome) {
	allow := func(want, got *difftest.Vector) {
		for i := range 4 {
			if shift := i % 2 * 32; estimatesAgree(uint32(want[i/2]>>shift), uint32(got[i/2]>>shift)) {
				got[i/2] ^= (got[i/2] ^ want[i/2]) & (math.MaxUint32 << shift)
			}
		}
	}
	return func(native, simulated *difftest.Outcome) {
		allow(&native.FX.XMM[reg], &simulated.FX.XMM[reg])
		allow(&native.Upper[reg], &simulated.Upper[reg])
	}
}

// estimatesAgree allows the manual's relative error. That close to the smallest normal number,
// either estimate may have been flushed to zero.
func estimatesAgree(a, b uint32) bool {
	const tolerance = 1.5*0x1p-12 + 0x1p-24
	x, y := math.Abs(float64(math.Float32frombits(a))), math.Abs(float64(math.Float32frombits(b)))
	if min(x, y) == 0 {
		return (a^b)>>31 == 0 && 0x1p-126 <= x+y && x+y <= 0x1p-126*(1+tolerance)
	}
	return (a^b)>>31 == 0 && math.Abs(x/y-1) <= tolerance
}

func TestSSEFloatControl(t *testing.T) {
	formTable{"MXCSR": {"0F AE /2 mem", "0F AE /3 mem"}}.check(t, sseFloatCases, func(r difftest.Rand, in *difftest.Instance) {
		randomMXCSR(r, in)
		putOperand(in, difftest.Vector{mxcsrToLoad(r)}, 4)
		if _, ok := in.MemOffset(4); !ok {
			in.Mem = [difftest.MemSize]byte{}
		}
	})
}

// mxcsrToLoad sometimes sets a reserved bit, but never bit 17, to which AMD gives a meaning.
func mxcsrToLoad(r difftest.Rand) uint64 {
	return (r.Uint64N(1<<16) | difftest.Pick[uint64](r, 0, 0, 1<<r.IntN(32))) &^ (1 << 17)
}

func randomMXCSR(r difftest.Rand, in *difftest.Instance) {
	const denormalsAreZero, rounding, flushToZero = 1 << 6, 3 << 13, 1 << 15
	masks, flags := exceptionBits(r)
	in.FX.MXCSR = masks<<7 | flags
	if r.OneIn(2) {
		in.FX.MXCSR |= r.Uint32() & (denormalsAreZero | rounding | flushToZero)
	}
}

func (l floatLayout) prepareSSE(r difftest.Rand, in *difftest.Instance) {
	randomMXCSR(r, in)
	var a, b difftest.Vector
	pair := difftest.Pick(r, l.pair, l.pair, l.pair, l.ordinaryPair)
	x, y := pair(r)
	alike := r.OneIn(2) // so that one element's flags do not always hide another's
	for bit := 0; bit < 128; bit += 8 * l.size {
		a[bit/64] |= x[0] << (bit % 64)
		b[bit/64] |= y[0] << (bit % 64)
		if !alike {
			x, y = pair(r)
		}
	}
	in.FX.XMM[in.Reg], in.FX.XMM[in.RM] = a, b
	putOperand(in, b, 16)
}

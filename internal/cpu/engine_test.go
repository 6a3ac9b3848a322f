package cpu_test

import (
	"slices"
	"testing"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/cpu/decode"
	"github.com/ssisim/ssisim/internal/testing/difftest"
)

// flagForms leave flags undefined or keep some, which no comparison with the host can follow far.
var flagForms = []string{
	"C1 /0 ib", "C1 /1 ib", "C0 /0 ib", "D3 /0", "D3 /1", "D2 /4", "D3 /5", "D3 /7", "C1 /7 ib", "C0 /4 ib", "C0 /5 ib",
	"0F A3 /r", "0F BA /4 ib", "0F BA /5 ib", "0F AF /r", "6B /r ib", "F7 /4", "F7 /5", "F7 /6", "F7 /7", "F7 /3", "FE /0", "FE /1",
	"0F BC /r", "0F BD /r", "87 /r", "0F C1 /r", "0F B1 /r", "00 /r", "02 /r", "88 /r", "8A /r", "9C",
	"0F A4 /r ib", "0F AD /r", "D1 /2", "D0 /3", "F6 /6", "F6 /7", "66 F7 /7", "F5", "F9", "9E", "9F", "D9 /7 mem",
}

// A program is random instructions in a loop, with skips and calls among them.
func newProgram(r difftest.Rand, pools ...[]*difftest.Form) *difftest.Case {
	s := &sequence{r: r, base: difftest.Pick(r, difftest.RBP, difftest.RSI, 9, 10, 13)}
	instruction := func() []byte {
		for {
			code := r.Encode(difftest.Pick(r, difftest.Pick(r, pools...)...), s.base, 16)
			decoded := decodeCase(&difftest.Case{Code: code})
			reserved := slices.ContainsFunc(decoded.Args[:], func(arg decode.Operand) bool {
				return arg.Kind == decode.GPROperand && slices.Contains([]int{difftest.RSP, s.base, loopCounter}, int(arg.Reg))
			})
			if decoded.Class == decode.Ordinary && !reserved {
				return code
			}
		}
	}
	for len(s.code) < 20+r.IntN(60) {
		switch next := instruction(); r.IntN(8) {
		case 0, 1:
			s.code = slices.Concat(s.code, []byte{0x70 + byte(r.IntN(16)), byte(len(next))}, next)
		case 2: // call f; jmp on; f: next; ret; on:
			s.code = slices.Concat(s.code, []byte{0xe8, 2, 0, 0, 0, 0xeb, byte(len(next) + 1)}, next, []byte{0xc3})
		default:
			s.code = append(s.code, next...)
		}
	}
	loop := difftest.Pick(r, []byte{0x41, 0xff, 0xce, 0x75}, []byte{0xeb}) // dec r14d and jnz, or jmp
	s.code = append(append(s.code, loop...), byte(-len(s.code)-len(loop)-1), 0xcc)
	c := &difftest.Case{Code: s.code, State: r.State()}
	c.GPR[s.base], c.GPR[difftest.RSP], c.GPR[loopCounter] = r.Target(c)&^15, difftest.MemAddr+128, 1+r.Uint64N(12)
	return c
}

func TestEnginesAgreeEvenOnUndefinedFlags(t *testing.T) {
	r, simulator := difftest.NewRand(t), difftest.NewSimulator(t)
	common, flags, vector := parseForms(commonForms), parseForms(flagForms), parseForms(vectorForms().all(), []string{"66 0F 2E /r", "F2 0F 58 /r"})
	for range difftest.Scale(8000) {
		simulator.CheckModes(newProgram(r, common, common, flags, flags, difftest.Pick(r, common, vector)))
	}
}

// walkingForms move pointers by constants, or otherwise, between accesses that may share a look-up.
var walkingForms = []string{
	"\x48\x83\xc6\x08", "\x48\x83\xee\x10", "\x48\xff\xc1", "\x48\x8d\x7f\x03", "\x49\xff\xc9", "\x83\xc6\x04", "\x48\x87\xf7", "\x48\x89\xfe",
	"\x48\x0f\xc1\x37", "\x48\xf7\xe1", "\x48\x89\xf0", "\x48\x89\xfa", "\x50", "\x58", "\x48\x83\xec\x18", "\x48\x83\xc4\x10", "\xa4", "\x48\xab", "\xf3\xa4", "\xb1\x02",
}

func TestEnginesAgreeOnAccessesThatShareALookUp(t *testing.T) {
	r, simulator := difftest.NewRand(t), difftest.NewSimulator(t)
	operations := []string{"\x48\x8b\x1c", "\x48\x01\x1c", "\x88\x1c", "\x0f\x28\x04", "\x0f\x11\x04", "\x49\x33\x1c", "\x64\x8b\x1c"}
	const noIndex, byRCX = 4 << 3, 1 << 3
	for range difftest.Scale(20000) {
		var code []byte
		for len(code) < 10+r.IntN(70) {
			if r.OneIn(3) {
				code = append(code, difftest.Pick(r, walkingForms...)...)
				continue
			}
			code = append(code, difftest.Pick(r, operations...)...)
			code[len(code)-1] |= 1 << 6 // with a displacement of one byte
			sib := difftest.Pick[byte](r, noIndex, noIndex, byRCX, 3<<6|byRCX) | difftest.Pick[byte](r, 0, 1, 2, 4, 6, 6, 7)
			code = append(code, sib, byte(difftest.Pick(r, 1, 16, 16)*(r.IntN(8)-4)))
		}
		c := &difftest.Case{Code: append(code, 0xeb, byte(-len(code)-2)), State: r.State(), Model: difftest.Pick(r, cpu.Core2, cpu.V3)}
		for i := range c.GPR {
			c.GPR[i] = r.Target(c) &^ 15
		}
		c.GPR[difftest.RCX] = 2 * r.Uint64N(3)
		simulator.CheckModes(c)
	}
}

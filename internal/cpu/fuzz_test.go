package cpu_test

import (
	"math/rand/v2"
	"testing"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/testing/difftest"
)

// runArbitrary executes any bytes. They must not panic the simulator, and must do the same however
// the run is cut.
func runArbitrary(simulator *difftest.Simulator, code []byte, seed uint64) {
	r := difftest.Rand{Rand: rand.New(rand.NewPCG(seed, 0))}
	c := &difftest.Case{Code: code[:min(len(code), difftest.MaxCode)], State: r.State(), Model: difftest.Pick(r, cpu.Core2, cpu.V3, cpu.V3)}
	for i := range c.GPR {
		c.GPR[i] = difftest.Pick(r, c.GPR[i], r.Target(c), r.Target(c))
	}
	simulator.CheckModes(c)
}

func FuzzRun(f *testing.F) {
	for _, code := range []string{"", "\xeb\xfe", "\xf3\xa4", "\x0f", "\xc5", "\x66\x0f\x38\x00\x03", "\xd9\xf8", "\x0f\xae\x0b", "\x9d\x90"} {
		f.Add([]byte(code), uint64(1))
	}
	f.Fuzz(func(t *testing.T, code []byte, seed uint64) {
		runArbitrary(difftest.NewSimulator(t), code, seed)
	})
}

func TestArbitraryBytes(t *testing.T) {
	r, simulator := difftest.NewRand(t), difftest.NewSimulator(t)
	for range difftest.Scale(20000) {
		code := make([]byte, 1+r.IntN(24))
		for i := range code {
			code[i] = byte(r.Uint32())
			if r.OneIn(4) {
				code[i] = difftest.Pick[byte](r, 0x0f, 0x0f, 0x66, 0x67, 0xf2, 0xf3, 0x48, 0xc5, 0xc4, 0xe2, 0xe3)
			}
		}
		runArbitrary(simulator, code, r.Uint64())
	}
}

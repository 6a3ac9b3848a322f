package difftest

import (
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"sync"
	"testing"

	"github.com/ssisim/ssisim/internal/testing/testenv"
)

// Rand makes operands and encodings that favour the edges where instructions go wrong.
type Rand struct{ *rand.Rand }

// NewRand returns a generator with the test's seed.
func NewRand(tb testing.TB) Rand {
	tb.Helper()
	return Rand{rand.New(rand.NewPCG(testenv.Seed(tb), 0))}
}

// OneIn is true once in n calls.
func (r Rand) OneIn(n int) bool { return r.IntN(n) == 0 }

// Pick returns one of the choices.
func Pick[T any](r Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

// Lane returns a value of the given width: near zero, near the sign bit, near another power of
// two, small enough to be a shift count, or arbitrary.
func (r Rand) Lane(bits int) uint64 {
	dice := r.Uint64()
	nearby := dice>>8%5 - 2
	var v uint64
	switch dice % 8 {
	case 0:
		v = nearby
	case 1:
		v = 1<<(bits-1) + nearby
	case 2:
		v = 1<<(dice>>32%uint64(bits)) + nearby
	case 3:
		v = -(1 << (dice >> 32 % uint64(bits))) + nearby
	case 4:
		v = dice >> 32 % uint64(bits+3)
	default:
		v = r.Uint64()
	}
	return v & (1<<bits - 1)
}

// Word returns 64 bits that are lanes of one width, or one narrow value, or arbitrary.
func (r Rand) Word() uint64 {
	dice := r.Uint64()
	bits := 8 << (dice % 4)
	switch dice >> 8 % 8 {
	case 0:
		return r.Uint64()
	case 1:
		return r.Lane(bits)
	case 2:
		return r.Uint64()<<bits | r.Lane(bits)
	}
	var word uint64
	for at := 0; at < 64; at += bits {
		word |= r.Lane(bits) << at
	}
	return word
}

// State returns random registers, status flags and memory, with floating-point exceptions masked.
// Values are drawn from a small pool, so that operands are often equal.
func (r Rand) State() State {
	var pool [16]uint64
	for i := range pool {
		pool[i] = r.Word()
	}
	var dice uint64
	next := func() uint64 {
		if dice >>= 4; dice < 16 {
			dice = r.Uint64()
		}
		return pool[dice%16]
	}
	s := NewState()
	s.Flags = r.Uint64() & StatusFlags
	for i := range s.GPR {
		s.GPR[i] = next()
		s.FX.XMM[i] = Vector{next(), next()}
		if pool[0]%4 != 0 {
			s.Upper[i] = Vector{next(), next()}
		}
	}
	s.GPR[RSP] = uint64(int64(s.GPR[RSP]<<17) >> 17) // canonical, which hypervisors prefer
	for i := range s.FX.ST {
		s.FX.ST[i] = Vector{next(), next() & 0xffff}
	}
	s.FX.FSW, s.FX.Tags = uint16(r.IntN(8))<<11, uint8(r.Uint32())
	for at := 0; at < MemSize; at += 16 {
		s.PutVector(at, Vector{next(), next()})
	}
	return s
}

// Scale returns how many cases to make where n is usual: fewer with -short or the race detector.
func Scale(n int) int {
	if testenv.Brief() || raceDetector() {
		return n/10 + 1
	}
	return n
}

var raceDetector = sync.OnceValue(func() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
})

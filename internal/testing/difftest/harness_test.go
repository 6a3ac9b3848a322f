package difftest

import (
	"fmt"
	"strings"
	"testing"
)

// recorder keeps the errors that would fail a test.
type recorder struct {
	testing.TB
	errors []string
}

func (r *recorder) Errorf(format string, args ...any) {
	r.errors = append(r.errors, fmt.Sprintf(format, args...))
}

func reportsOf(t *testing.T, c Case) string {
	r := &recorder{TB: t}
	h := New(r)
	h.Check(&c)
	h.Flush()
	return strings.Join(r.errors, "\n")
}

func TestEveryDifferenceIsReported(t *testing.T) {
	increment := Case{Code: []byte{0x48, 0xff, 0xc0}, State: NewState()}
	if reports := reportsOf(t, increment); reports != "" {
		t.Fatalf("INC RAX differs: %s", reports)
	}
	for name, spoil := range map[string]func(*Outcome){
		"R15":        func(o *Outcome) { o.GPR[15]++ },
		"flags":      func(o *Outcome) { o.Flags ^= AF },
		"RIP":        func(o *Outcome) { o.RIP++ },
		"exception":  func(o *Outcome) { o.Exception = DivideError },
		"Y15":        func(o *Outcome) { o.FX.XMM[15][1]++ },
		"ST7":        func(o *Outcome) { o.FX.ST[7][1]++ },
		"FSW":        func(o *Outcome) { o.FX.FSW++ },
		"MXCSR":      func(o *Outcome) { o.FX.MXCSR++ },
		"0x600110f0": func(o *Outcome) { o.Mem[MemSize-1]++ },
		"data CRC":   func(o *Outcome) { o.DataCRC++ },
	} {
		increment.Reconcile = func(_, simulated *Outcome) { spoil(simulated) }
		if reports := reportsOf(t, increment); !strings.Contains(reports, "\n  "+name) {
			t.Errorf("a wrong %s is reported as %q", name, reports)
		}
	}
}

// The host's time-stamp counter is not the simulator's, so this difference is a real one.
func TestRealDifferenceIsReported(t *testing.T) {
	if reports := reportsOf(t, Case{Code: []byte{0x0f, 0x31}, State: NewState()}); !strings.Contains(reports, "\n  RAX") {
		t.Errorf("RDTSC is reported as %q", reports)
	}
}

func TestNativeEndings(t *testing.T) {
	h := New(t)
	c := Case{State: NewState()}
	c.GPR[RAX], c.GPR[RBX], c.GPR[RSI] = 1, DataEnd, DataStart
	untouched := h.Native(&c)
	for code, want := range map[string]Exception{
		"\x90": Breakpoint, "\xf7\xf1": DivideError, "\x0f\x0b": InvalidOpcode, "\xf4": GeneralProtection, "\x88\x03": PageFault,
	} {
		c.Code = []byte(code)
		if got := h.Native(&c); got.Exception != want || got.GPR != c.GPR || got.DataCRC != untouched.DataCRC {
			t.Errorf("% x ends with %v and registers %x, want %v and no change", code, got.Exception, got.GPR, want)
		}
	}
	c.Code = []byte{0x88, 0x06} // mov [rsi], al
	if h.Native(&c).DataCRC == untouched.DataCRC {
		t.Error("a store outside Mem goes unseen")
	}
}

// An encoder that missed its target would leave the tests comparing nothing but page faults.
func TestInstancesReachTheirAddress(t *testing.T) {
	h, r, load := New(t), NewRand(t), ParseForm("8B /r mem W")
	for range 1000 {
		in := r.Instance(load)
		if _, inMem := in.MemOffset(8); inMem {
			want := r.Uint64()
			in.Store(in.Addr, want)
			if got := h.Native(&in.Case); got.GPR[in.Reg] != want {
				t.Fatalf("%s\nloads %#x and ends with %v, want %#x", describe(&in.Case), got.GPR[in.Reg], got.Exception, want)
			}
		}
	}
}

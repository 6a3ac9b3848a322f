package difftest

import (
	"testing"

	hostcpu "golang.org/x/sys/cpu"

	"github.com/ssisim/ssisim/internal/cpu"

	"github.com/ssisim/ssisim/internal/testing/testenv"
)

// maxReports is how many mismatches a harness describes. It only counts the rest.
const maxReports = 8

// A Harness compares cases in batches, and reports mismatches to its test.
type Harness struct {
	tb         testing.TB
	native     *native
	simulator  *Simulator
	pending    []Case
	checked    int
	mismatched int
	disturbed  int // native runs that a repetition did not confirm
	reported   map[string]bool
	ends       map[Exception]int
}

// New starts a harness, or skips the test if the host is not x86-64 Linux. Cases that are
// still pending when the test ends are checked then.
func New(tb testing.TB) *Harness {
	tb.Helper()
	testenv.NeedNative(tb)
	h := &Harness{tb: tb, simulator: NewSimulator(tb), reported: map[string]bool{}, ends: map[Exception]int{}}
	var err error
	if h.native, err = startNative(); err != nil {
		tb.Fatalf("start the native process: %v", err)
	}
	tb.Cleanup(func() {
		if err := h.native.close(); err != nil {
			tb.Error(err)
		}
	})
	for _, model := range []cpu.Model{cpu.Core2, cpu.V3} { // so that they outlast the last batch
		h.simulator.machineFor(&Case{Model: model}, Cold)
		h.simulator.machineFor(&Case{Model: model}, TranslatedCold)
	}
	tb.Cleanup(func() {
		h.Flush()
		tb.Logf("%d cases, %d mismatched, %d repeated; native endings: %v", h.checked, h.mismatched, h.disturbed, h.ends)
	})
	return h
}

// NeedV3 skips the test unless the host has the instructions of x86-64-v3.
func NeedV3(tb testing.TB) {
	tb.Helper()
	if x := &hostcpu.X86; !x.HasAVX2 || !x.HasFMA || !x.HasBMI2 || !x.HasAES || !x.HasPCLMULQDQ {
		testenv.Missing(tb, "the host's processor lacks x86-64-v3")
	}
}

// Check queues a copy of the case. Its Code must not change afterwards.
func (h *Harness) Check(c *Case) {
	if len(c.Code) > MaxCode {
		h.tb.Fatalf("a case has %d bytes of code, and %d is the limit", len(c.Code), MaxCode)
	}
	if h.pending = append(h.pending, *c); len(h.pending) == batchSize {
		h.Flush()
	}
}

// Flush checks the queued cases.
func (h *Harness) Flush() {
	cases := h.pending
	h.pending = h.pending[:0]
	h.checked += len(cases)
	var suspects []*Case
	records := h.runNatively(cases)
	for i := range records {
		h.ends[records[i].out.Exception]++
		if h.compare(&cases[i], &records[i].out) != "" {
			suspects = append(suspects, &cases[i])
		}
	}
	for _, c := range suspects {
		native := h.Native(c)
		if details := h.compare(c, &native); details != "" {
			h.report(c, details)
		} else {
			h.disturbed++
		}
	}
}

// Native returns the outcome of one case on the host. A hypervisor may raise an exception of its
// own when it interrupts code in an odd state, such as with a non-canonical RSP. So the case is
// repeated until it ends in the same way three times in a row.
func (h *Harness) Native(c *Case) Outcome {
	for range 10 {
		runs := h.runNatively([]Case{*c, *c, *c})
		first, second, third := &runs[0].out, &runs[1].out, &runs[2].out
		if first.Exception == second.Exception && second.Exception == third.Exception {
			return *third
		}
	}
	h.tb.Fatalf("the host ends this differently each time:\n%s", describe(c))
	return Outcome{}
}

func (h *Harness) runNatively(cases []Case) []record {
	if len(cases) == 0 {
		return nil
	}
	for i := range cases {
		h.native.records[i].load(&cases[i])
	}
	if err := h.native.run(len(cases)); err != nil {
		h.tb.Fatal(err)
	}
	return h.native.records[:len(cases)]
}

// compare describes how a simulation of the case differs from the native outcome, or from a
// simulation in another mode.
func (h *Harness) compare(c *Case, native *Outcome) string {
	cold := h.simulator.Run(c, Cold)
	if report := mismatch(c, *native, cold); report != "" {
		return report
	}
	return h.simulator.disagreement(c, &cold)
}

// report describes the first mismatch of each instruction, up to maxReports.
func (h *Harness) report(c *Case, details string) {
	h.mismatched++
	if name := mnemonic(c.Code); !h.reported[name] && len(h.reported) < maxReports {
		h.reported[name] = true
		h.tb.Errorf("mismatch:\n%s\n%s", describe(c), details)
	}
}

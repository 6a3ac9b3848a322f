package sweep

import (
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/ssisim/ssisim/internal/base/envelope"
	"github.com/ssisim/ssisim/internal/grid/policy"
	"github.com/ssisim/ssisim/internal/study/sweep/predict"
	"github.com/ssisim/ssisim/internal/study/sweep/trace"
	"github.com/ssisim/ssisim/internal/testing/testenv"
	"github.com/ssisim/ssisim/testbed"
	"github.com/ssisim/ssisim/vmm"
)

// steady returns a record of so many seconds that has 100 pages, and writes 10 of them in each.
func steady(steps int) *trace.Record {
	record := &trace.Record{
		Command: []string{"<script>"}, ClockHz: 3e9, Cores: 2, StepLength: time.Second, Duration: time.Duration(steps) * time.Second,
		Areas: []trace.Area{{Name: "<script>"}},
	}
	for n := range uint64(steps) {
		set, pages := trace.Set{Key: vmm.SetKey{Owner: 1}, Base: 1}, uint64(10)
		if n == 0 {
			set.Base, pages = 0, 100
		}
		set.Runs = []trace.Run{{Range: vmm.Range{End: vmm.PageAddr(pages)}, Origin: trace.InSnapshot(n + 1)}}
		record.Steps = append(record.Steps, trace.Step{WriteFaults: pages, FullPages: 100, Sets: []trace.Set{set}})
	}
	return record
}

func reportOn(record *trace.Record, mtbf time.Duration) *report {
	options := Options{
		Assumptions: predict.Assumptions{Profile: testbed.PaperProfile(), MTBF: mtbf, Keep: 3},
	}
	return options.reportOn(record)
}

func TestAdviceIsNearDalysInterval(t *testing.T) {
	r := reportOn(steady(200), time.Hour)
	best := policy.DalyInterval(r.Profile.WriteTime(10*vmm.PageSize), r.MTBF)
	if a := r.Advice; a.Beyond != nil || a.Policy != "adaptive" || a.Interval < best*2/3 || a.Interval > best*3/2 {
		t.Errorf("got %+v, want about %v", a, best)
	}
	var sum int64
	for _, cause := range r.causes() {
		sum += cause.FirstBytes + cause.LaterBytes
	}
	if sum != r.Advice.Row.BytesWritten {
		t.Errorf("the regions have %d of %d bytes", sum, r.Advice.Row.BytesWritten)
	}
}

func TestShortRunIsAnExtrapolation(t *testing.T) {
	r := reportOn(steady(4), 1000*time.Hour)
	beyond := r.Advice.Beyond
	if beyond == nil || beyond.Likely.Full || beyond.Cautious != beyond.Hopeful || beyond.Likely.Bytes/vmm.PageSize != 10 || !strings.Contains(r.trust(), "needs no checkpoints") {
		t.Errorf("got %+v: %s", r.Advice, r.trust())
	}
}

// The formula is checked against runs in which failures are drawn at random.
func TestExpectedTimeIsTheMeanOfRunsWithFailures(t *testing.T) {
	random := rand.New(rand.NewPCG(testenv.Seed(t), 0))
	record := steady(10)
	record.StepLength, record.Duration = 20*time.Millisecond, 210*time.Millisecond
	r := reportOn(record, 100*time.Millisecond)
	attempt := func(work, restart float64) (total float64) {
		for need := work; ; need = restart + work {
			life := random.ExpFloat64() * r.MTBF.Seconds()
			if total += min(life, need); life >= need {
				return total
			}
		}
	}
	const runs = 20000
	row, mean := r.Rows[len(r.Rows)/2], 0.0
	for range runs {
		var done, restart float64
		for _, c := range row.Checkpoints {
			mean += attempt(c.GuestSeconds-done+r.Profile.WriteTime(uint64(c.Bytes)).Seconds(), restart) / runs
			done, restart = c.GuestSeconds, r.Profile.ReadTime(uint64(c.RestartBytes), c.RestartVersions).Seconds()
		}
		mean += attempt(r.Duration.Seconds()-done, restart) / runs
	}
	if math.Abs(mean/row.ExpectedSeconds-1) > 0.02 {
		t.Errorf("runs took %g s on average, not %g s", mean, row.ExpectedSeconds)
	}
}

func TestRefusedCheckpointsAreLeftOut(t *testing.T) {
	record := steady(6)
	record.Steps[2].Refusal = "a TCP socket is open"
	r := reportOn(record, time.Minute)
	if r.Rows[0].Count != 5 || !strings.Contains(fmt.Sprint(r.caveats()), "TCP socket") {
		t.Errorf("%d checkpoints; %q", r.Rows[0].Count, r.caveats())
	}
}

func TestSlowerClockStretchesTheRecord(t *testing.T) {
	record := steady(6)
	record.ClockHz *= 2
	if r := reportOn(record, time.Minute); r.Duration != 12*time.Second || r.Rows[0].Interval != 2*time.Second || len(r.caveats()) == 0 {
		t.Errorf("%v, from an interval of %v; %q", r.Duration, r.Rows[0].Interval, r.caveats())
	}
}

// FuzzRecord frames its input, so that it gets past the checksum.
func FuzzRecord(f *testing.F) {
	for _, steps := range []int{0, 1, 2, 7} {
		content, err := steady(steps).Encode()
		if err != nil {
			f.Fatal(err)
		}
		for _, mtbf := range []time.Duration{1, time.Second, math.MaxInt64} {
			f.Add(content[envelope.HeaderSize:len(content)-4], int64(mtbf))
		}
	}
	f.Fuzz(func(t *testing.T, body []byte, mtbf int64) {
		record, err := trace.Decode(envelope.Wrap("SSISWEEP", 1, body))
		if err != nil || mtbf <= 0 {
			return
		}
		for _, step := range record.Steps {
			if step.Pages() > 10000 {
				return // sound, but slow
			}
		}
		r := reportOn(record, time.Duration(mtbf))
		var page strings.Builder
		for _, err := range []error{r.writeJSON(io.Discard), r.writeCSV(io.Discard), r.writeHTML(&page)} {
			if err != nil {
				t.Fatal(err)
			}
		}
		if r.summary() == "" || strings.Contains(page.String(), "<script") {
			t.Error("no summary, or the record's text became markup")
		}
	})
}

// walking returns a record that has 1,000 pages, and writes the next 5 in each second.
func walking(steps int) *trace.Record {
	record := steady(steps)
	for n := range record.Steps {
		run := &record.Steps[n].Sets[0].Runs[0]
		if run.Range = (vmm.Range{Start: vmm.PageAddr(uint64(5 * n)), End: vmm.PageAddr(uint64(5*n + 5))}); n == 0 {
			run.End = vmm.PageAddr(1000)
		}
		record.Steps[n].FullPages = 1000
	}
	return record
}

func TestWrittenSetGrowsUntilItIsTheWholeMemory(t *testing.T) {
	growth := predict.GrowthOf(walking(20))
	for interval, want := range map[time.Duration]float64{10 * time.Second: 50, 100 * time.Second: 500, time.Hour: 1000} {
		if least, likely, most := growth.Written(interval); least != 50 || math.Abs(likely-want) > 1 || most != want {
			t.Errorf("in %v: %v, %v and %v pages, want %v", interval, least, likely, most, want)
		}
	}
	if r := reportOn(walking(20), 1000*time.Hour); !r.Advice.Beyond.Likely.Full || !strings.Contains(r.reasons(), "It may have from") {
		t.Error(r.reasons())
	}
}

func TestFasterStorageMeansShorterIntervals(t *testing.T) {
	r := reportOn(walking(20), 1000*time.Hour)
	paper, workstation := r.byStorage[0], r.byStorage[1]
	if paper.IntervalSeconds != r.Advice.Interval.Seconds() || workstation.IntervalSeconds >= paper.IntervalSeconds/2 {
		t.Errorf("%+v\n%+v", paper, workstation)
	}
}

func TestARunThatWentWrongGetsItsCauseAndNoAdvice(t *testing.T) {
	for cause, spoil := range map[string]func(*trace.Record){
		"out of memory": func(r *trace.Record) { r.Crash = "sort died of SIGKILL: out of memory" },
		"SIGABRT":       func(r *trace.Record) { r.ExitCode = 134 },
		"status 2":      func(r *trace.Record) { r.ExitCode = 2 },
		"a socket": func(r *trace.Record) {
			for i := range 5 {
				r.Steps[i].Refusal = "a socket"
			}
		},
	} {
		record := steady(8)
		spoil(record)
		r := reportOn(record, time.Hour)
		if first, _, _ := strings.Cut(r.summary(), "\n\n"); !strings.Contains(first, cause) || strings.Contains(r.summary(), "ssi run") || len(r.flags()) > 0 {
			t.Errorf("for %s:\n%s", cause, r.summary())
		}
		if err := errors.Join(r.writeJSON(io.Discard), r.writeHTML(io.Discard)); err != nil {
			t.Error(err)
		}
	}
}

package recorder

import (
	"context"
	"fmt"
	"io"
	"math"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ssisim/ssisim/internal/kernel/stdio"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/internal/study/sweep/predict"
	"github.com/ssisim/ssisim/internal/study/sweep/trace"
	"github.com/ssisim/ssisim/internal/testing/guesttest"
	"github.com/ssisim/ssisim/internal/testing/testenv"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/testbed"
	"github.com/ssisim/ssisim/vmm"
)

func record(ctx context.Context, tb testing.TB, options Options, args ...string) *trace.Record {
	tb.Helper()
	dir := tb.TempDir()
	launch := &ssiv1.Launch{
		Env: [][]byte{[]byte("PATH=/usr/bin:/bin")}, Dir: []byte(dir), Credentials: &ssiv1.Credentials{Uid: uint32(syscall.Geteuid())},
		Streams: stdio.Describe(nil, io.Discard, io.Discard),
	}
	for _, arg := range args {
		launch.Args = append(launch.Args, []byte(arg))
	}
	options.Profile = testbed.PaperProfile()
	r, err := Record(ctx, &ssiv1.ApplicationSpec{Launch: launch, Mounts: vfs.DefaultMounts("", dir)}, options)
	if err != nil {
		tb.Fatal(err)
	}
	if r.ExitCode != 0 && !r.Interrupted {
		tb.Fatalf("%s ended with status %d", args[0], r.ExitCode)
	}
	return r
}

func TestWrittenPagesAreThoseThatLinuxReports(t *testing.T) {
	program := guesttest.Compile(t, "testdata/written.c")
	native := guesttest.Native(t, guesttest.Program{Args: []string{program, "protect"}})
	want := slices.Sorted(strings.Lines(native.Stdout))
	if native.ExitCode != 0 || len(want) < 1000 {
		t.Fatalf("on the host: status %d and %d pages\n%s", native.ExitCode, len(want), native.Stderr)
	}
	var areas strings.Builder
	r := record(t.Context(), t, Options{Stdout: &areas, FirstStep: time.Second}, program)
	var got []string
	for area, line := range slices.Collect(strings.Lines(areas.String())) {
		var base, pages vmm.Addr
		if _, err := fmt.Sscan(line, &base, &pages); err != nil {
			t.Fatal(err)
		}
		layer := vmm.Private
		if area == sharedArea {
			layer, base = vmm.Shared, 0
		}
		for phase := 1; phase < len(r.Steps); phase++ {
			for _, page := range pagesIn(r.Steps[phase], layer, vmm.Range{Start: base, End: base + pages*vmm.PageSize}) {
				got = append(got, fmt.Sprintf("phase %d area %d page %d\n", phase, area, page))
			}
		}
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		t.Errorf("only recorded: %q\nonly on the host: %q", difference(got, want), difference(want, got))
	}
	t.Logf("%d written pages in %d phases", len(want), len(r.Steps)-1)
}

// sharedArea is the test program's shared memory, which a record has by offset.
const sharedArea = 3

func pagesIn(step trace.Step, layer vmm.Layer, area vmm.Range) (pages []uint64) {
	for _, set := range step.Sets {
		for _, run := range set.Runs {
			for a := max(run.Start, area.Start); set.Key.Layer == layer && a < min(run.End, area.End); a += vmm.PageSize {
				pages = append(pages, (a - area.Start).PageNumber())
			}
		}
	}
	return pages
}

func difference(a, b []string) []string {
	return slices.DeleteFunc(slices.Clone(a), func(s string) bool { return slices.Contains(b, s) })
}

func TestLongRunHasLongerSteps(t *testing.T) {
	testenv.NeedNative(t)
	testenv.Need(t, "sleep")
	r := record(t.Context(), t, Options{}, "sleep", "86400")
	if r.StepLength != 500*time.Second || len(r.Steps) != 172 {
		t.Errorf("a day in %d steps of %v", len(r.Steps), r.StepLength)
	}
}

func TestInterruptedRecordingIsUsable(t *testing.T) {
	testenv.NeedNative(t)
	testenv.Need(t, "sh")
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	r := record(ctx, t, Options{Observe: func(p Progress) {
		if p.GuestTime > 2*time.Millisecond {
			interrupt()
		}
	}}, "sh", "-c", "while :; do :; done")
	content, err := r.Encode()
	if err == nil {
		r, err = trace.Decode(content)
	}
	if err != nil || !r.Interrupted || len(r.Steps) == 0 {
		t.Errorf("got %+v, %v", r, err)
	}
}

// However often a program writes its pages, the record stays small and its cost settles within the budget.
func TestStepsBoundMemoryAndWork(t *testing.T) {
	const pages, instructionsPerNano = 1500, 3
	set := trace.Set{Key: vmm.SetKey{Owner: 1}, Base: 1}
	for page := range uint64(pages) {
		set.Runs = append(set.Runs, trace.Run{Range: vmm.Range{Start: vmm.PageAddr(2 * page), End: vmm.PageAddr(2*page + 1)}})
	}
	s, work, instructions := newSteps(0), uint64(0), uint64(0)
	for s.due() < 40*time.Second {
		work, instructions = work+pages, instructionsPerNano*uint64(s.due())
		s.add(trace.Step{Sets: []trace.Set{set}}, pages, instructions)
		if s.runs > trace.MaxSteps*pages {
			t.Fatalf("%d runs in %d steps", s.runs, len(s.list))
		}
		if s.due() > 4*time.Second && work > instructions/instructionsPerUnit {
			t.Fatalf("%d units of work for %d instructions", work, instructions)
		}
	}
}

// BenchmarkOverhead gives the least CPU time of a recording as a ratio to that of a run without steps.
// Perl writes all over 64 MB.
//
//	go test ./internal/study/sweep/recorder -run '^$' -bench . -benchtime 5x
func BenchmarkOverhead(b *testing.B) {
	testenv.NeedNative(b)
	for _, args := range [][]string{
		{"python3", "-c", "d = {}\nfor i in range(3000000): d[i * 7919 % 100003] = str(i)"},
		{"perl", "-e", `$m = "x" x 2**26; vec($m, rand 2**26, 8) = 1 for 1 .. 6000000`},
		{"sh", "-c", "seq 600000 | xz -2 | xz -d | sort -r | gzip"},
		{"sqlite3", ":memory:", "create table t as select value, random() r from generate_series(1, 1000000); create index i on t(r)"},
	} {
		b.Run(args[0], func(b *testing.B) {
			testenv.Need(b, "python3", "perl", "xz", "sqlite3")
			plain, recording := time.Hour, time.Hour
			for b.Loop() {
				plain = min(plain, cpuTime(b, func() { record(b.Context(), b, Options{FirstStep: math.MaxInt64}, args...) }))
				recording = min(recording, cpuTime(b, func() { record(b.Context(), b, Options{}, args...) }))
			}
			b.ReportMetric(float64(recording)/float64(plain), "x-plain")
		})
	}
}

func cpuTime(b *testing.B, work func()) time.Duration {
	used := func() time.Duration {
		var usage syscall.Rusage
		if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
			b.Fatal(err)
		}
		return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	runtime.GC() // of the run before
	before := used()
	work()
	return used() - before
}

// The first twentieth of a run predicts what is written in its second half. With -v this prints the errors.
func TestWrittenSetIsPredictedFromTheStartOfARun(t *testing.T) {
	testenv.Long(t)
	testenv.NeedNative(t)
	testenv.Need(t, "python3", "perl", "xz", "sqlite3", "lua5.4", "bzip2", "zstd", "gawk", "sort")
	programs := map[string][]string{
		"xz":      {"sh", "-c", "seq 500000 | xz -6"},
		"bzip2":   {"sh", "-c", "seq 3000000 | bzip2"},
		"sqlite3": {"sqlite3", ":memory:", "create table t as select value, random() r from generate_series(1, 1000000); create index i on t(r)"},
		"python3": {"python3", "-c", "d = {}\nfor i in range(3000000): d[i * 7919 % 100003] = str(i)"},
		"perl":    {"perl", "-e", `$m = "x" x 2**26; vec($m, rand 2**26, 8) = 1 for 1 .. 3000000`},
		"lua":     {"lua5.4", "-e", "local t={} for i=1,1000000 do t[i]=(i*7919)%10007 end table.sort(t)"},
		"zstd":    {"sh", "-c", "seq 4000000 | zstd -9"},
		"gawk":    {"gawk", "BEGIN { for (i = 0; i < 3000000; i++) count[int(rand() * 500000)]++ }"},
		"sort":    {"sh", "-c", "seq 1500000 | sort -r -S 200M --parallel 1"},
	}
	var factors []float64
	for name, args := range programs {
		whole := record(t.Context(), t, Options{}, args...)
		ctx, stop := context.WithCancel(t.Context())
		start := record(ctx, t, Options{Observe: func(p Progress) {
			if p.GuestTime >= whole.Duration/20 {
				stop()
			}
		}}, args...)
		stop()
		actual := predict.GrowthOf(whole)
		least, likely, most := predict.GrowthOf(start).Written(actual.Window)
		t.Logf("%s wrote %.0f pages in %v; predicted %.0f (%+.0f%%), from %.0f to %.0f",
			name, actual.InWindow, actual.Window, likely, 100*(likely/actual.InWindow-1), least, most)
		factors = append(factors, max(likely/actual.InWindow, actual.InWindow/likely))
	}
	if slices.Sort(factors); !(factors[len(factors)/2] <= 3) {
		t.Errorf("most predictions are wrong by more than a factor of 3: %.1f", factors)
	}
}

package benchmarks

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ssisim/ssisim/internal/testing/testenv"
)

var timedPrograms = [][]string{
	{"gzip", "-nc", "in.txt"},
	{"xz", "-1", "-T1", "-c", "in.txt"},
	{"lua5.4", "-e", "local t={} for i=1,200000 do t[i]=(i*7919)%10007 end table.sort(t) local s=0 for i=1,#t do s=s+math.sqrt(t[i]) end print(s)"},
	{"sqlite3", "-init", "/dev/null", ":memory:", `create table t(a integer primary key, b text);
		with recursive c(x) as (select 1 union all select x+1 from c where x<100000)
		insert into t select x, printf('%08x', (x*2654435761)%4294967296) from c;
		create index i on t(b); select count(*), sum(a), min(b), avg(a) from t;`},
	{"/usr/bin/python3", "-S", "-c", "print(sum(i*i%7 for i in range(1000000)))"},
}

func eachProgram(b *testing.B, programs [][]string, unit string, sample func(p product, argv []string) float64) {
	p := build(b)
	for _, argv := range programs {
		testenv.Need(b, argv[0])
		path, _ := exec.LookPath(argv[0])
		b.Run(filepath.Base(path), func(b *testing.B) {
			p.B = b
			b.ReportMetric(median(b, func() float64 { return sample(p, slices.Concat([]string{path}, argv[1:])) }), unit)
		})
	}
}

// BenchmarkGuestSpeed uses larger inputs than the others, so that starting does not count for much.
func BenchmarkGuestSpeed(b *testing.B) {
	testenv.Need(b, "qemu-x86_64")
	programs := [][]string{slices.Concat(timedPrograms[0], slices.Repeat([]string{"in.txt"}, 9)), slices.Concat(timedPrograms[1], slices.Repeat([]string{"in.txt"}, 9))}
	for _, argv := range timedPrograms[2:] {
		programs = append(programs, append(slices.Clone(argv[:len(argv)-1]), strings.Replace(argv[len(argv)-1], "00000", "000000", 1)))
	}
	for unit, emulator := range map[string][]string{"x-native": nil, "x-qemu": {"qemu-x86_64", "-cpu", "Conroe"}} {
		b.Run(unit, func(b *testing.B) {
			eachProgram(b, programs, unit, func(p product, argv []string) float64 {
				return ratio(p.run("--checkpoint-every 0", argv...).wall, p.measure(p.command(slices.Concat(emulator, argv)...)).wall)
			})
		})
	}
}

func BenchmarkInterpreter(b *testing.B) {
	eachProgram(b, timedPrograms, "x-translator", func(p product, argv []string) float64 {
		return ratio(p.run("--checkpoint-every 0 --engine interpreter", argv...).wall, p.run("--checkpoint-every 0", argv...).wall)
	})
}

func BenchmarkCheckpointOverhead(b *testing.B) {
	eachProgram(b, timedPrograms, "x-unchecked", func(p product, argv []string) float64 {
		return ratio(p.run("--checkpoint-every 100ms", argv...).wall, p.run("--checkpoint-every 0", argv...).wall)
	})
}

// BenchmarkSweep times the whole command, with its report. Perl writes all over 64 MB.
func BenchmarkSweep(b *testing.B) {
	programs := append(slices.Clone(timedPrograms),
		[]string{"sh", "-c", "seq 60000 | xz -2 | xz -d | sort -r | gzip"},
		[]string{"perl", "-e", `$m = "x" x 2**26; vec($m, rand 2**26, 8) = 1 for 1 .. 400000`})
	eachProgram(b, programs, "x-run", func(p product, argv []string) float64 {
		sweep := p.command(append([]string{p.binary, "sweep", "--quiet", "--out", "report", "--"}, argv...)...)
		return ratio(p.measure(sweep).wall, p.run("--checkpoint-every 0", argv...).wall)
	})
}

func BenchmarkStart(b *testing.B) {
	p := build(b)
	var native time.Duration
	ours := median(b, func() float64 {
		native += p.measure(p.command("true")).wall
		return float64(p.run("", "true").wall)
	})
	b.ReportMetric(ours/1e6, "ms")
	b.ReportMetric(ours*float64(b.N)/float64(native), "x-native")
}

// BenchmarkIdle compares a guest that waits for input with one that gets it at once.
func BenchmarkIdle(b *testing.B) {
	const wait = 5 * time.Second
	p := build(b)
	b.ReportMetric(median(b, func() float64 {
		silent, end, err := os.Pipe()
		p.check(err)
		defer func() { p.check(silent.Close()) }()
		time.AfterFunc(wait, func() { _ = end.Close() })
		waiting := p.ssi("", "cat")
		waiting.Stdin = silent
		return 100 * ratio(p.measure(waiting).cpu-p.run("", "cat").cpu, wait)
	}), "%-of-core")
}

// BenchmarkDistantFork runs two busy processes of one application on two nodes, and on one.
func BenchmarkDistantFork(b *testing.B) {
	testenv.Need(b, "gzip")
	p, work := build(b), "gzip -9 -c in.txt in.txt >/dev/null"
	argv := []string{"sh", "-c", work + " & " + work + " & wait"}
	b.ReportMetric(median(b, func() float64 {
		return ratio(p.run("--checkpoint-every 0", argv...).wall, p.run("--checkpoint-every 0 --distant-fork --unlimited-link", argv...).wall)
	}), "x-one-node")
}

// BenchmarkColdCode runs programs that spend most of their time starting. qemu-user does not follow
// gcc into its compiler, so that is run directly.
func BenchmarkColdCode(b *testing.B) {
	testenv.Need(b, "qemu-x86_64", "gcc")
	compiler, err := exec.Command("gcc", "-print-prog-name=cc1").Output()
	if err != nil {
		b.Fatal(err)
	}
	var source strings.Builder
	for i := range 100 {
		fmt.Fprintf(&source, functionOfTenLines, i, i+2)
	}
	programs := [][]string{
		{strings.TrimSpace(string(compiler)), "-quiet", "-O2", "-o", "/dev/null", "thousand.i"},
		{"/usr/bin/python3", "-c", "import json, decimal"},
		{"java", "--list-modules"},
		{"node", "-e", "console.log(6 * 7)"},
	}
	eachProgram(b, programs, "x-qemu", func(p product, argv []string) float64 {
		p.check(os.WriteFile(filepath.Join(p.dir, "thousand.i"), []byte(source.String()), 0o666))
		return ratio(p.run("", argv...).wall, p.measure(p.command(slices.Concat([]string{"qemu-x86_64"}, argv)...)).wall)
	})
}

const functionOfTenLines = `int f%d(int *a, int n, char *s) {
	int t = n;
	for (int j = 0; j < n; j++) {
		if (a[j] %% %d == 0) t += a[j] * n;
		else t ^= __builtin_strlen(s + j);
	}
	switch (t & 3) { case 0: __builtin_puts(s); break; case 1: t = __builtin_abs(t - n); break; default: t++; }
	__builtin_printf("%%d", t);
	return t;
}
`

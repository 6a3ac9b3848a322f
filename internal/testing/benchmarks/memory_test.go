package benchmarks

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/ssisim/ssisim/internal/testing/baretest"
	"github.com/ssisim/ssisim/internal/testing/guesttest"
)

const mib = 1 << 20

// BenchmarkHostMemory has the guest rewrite all its pages while they are being saved.
func BenchmarkHostMemory(b *testing.B) {
	const touched = 1536
	p, guest := build(b), guesttest.Compile(b, "testdata/memory.c")
	peak := median(b, func() float64 {
		return float64(p.run("--checkpoint-every 500ms", guest, fmt.Sprint(touched), "400").peakBytes)
	})
	b.ReportMetric(peak/mib, "MiB")
	b.ReportMetric(peak/mib/touched, "x-touched")
}

func BenchmarkReservingATebibyte(b *testing.B) {
	p, guest := build(b), guesttest.Compile(b, "testdata/memory.c")
	b.ReportMetric(median(b, func() float64 {
		return float64(p.run("", guest, "1", "1", "1024").peakBytes) / float64(p.run("", guest, "1", "1").peakBytes)
	}), "x-memory-without")
}

// BenchmarkMigrationPause moves a root process of 256 MiB, and with it the kernel, as it sleeps.
func BenchmarkMigrationPause(b *testing.B) {
	const size = 256
	p, guest := build(b), guesttest.Compile(b, "testdata/memory.c")
	baseline, memory := baretest.New(b, bytes.Repeat([]byte{1}, size*mib)), bytes.Repeat([]byte{2}, size*mib)
	baseline.Stream(memory) // the first is several times slower
	var sending time.Duration
	pause := median(b, func() float64 {
		start := time.Now()
		baseline.Stream(memory)
		sending += time.Since(start)
		return p.report("--checkpoint-every 0 --unlimited-link --migrate-every 900ms", guest, fmt.Sprint(size), "1").Migrations[0].PauseSeconds
	})
	b.ReportMetric(pause*1e3, "ms")
	b.ReportMetric(pause*float64(b.N)/sending.Seconds(), "x-sending")
}

// BenchmarkCheckpointsEverySecond runs for ten seconds of guest time.
func BenchmarkCheckpointsEverySecond(b *testing.B) {
	p, guest := build(b), guesttest.Compile(b, "testdata/steady.c")
	b.ReportMetric(median(b, func() float64 {
		return ratio(p.run("--checkpoint-every 1s", guest, "10").wall, p.run("--checkpoint-every 0", guest, "10").wall)
	}), "x-unchecked")
}

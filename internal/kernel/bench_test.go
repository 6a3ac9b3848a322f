package kernel_test

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/ssisim/ssisim/internal/kernel"
)

// BenchmarkSaveManyProcesses measures the kernel's share of a checkpoint's pause.
func BenchmarkSaveManyProcesses(b *testing.B) {
	const pause = "\xb8\x22\x00\x00\x00\x0f\x05"
	app := start(b, tiny(strings.Repeat(fork, 10)+pause)).App
	app.Run(kernel.Limits{})
	for b.Loop() {
		if _, err := app.Save(); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(len(app.Processes())), "processes")
}

// BenchmarkSyscall has the host's cheapest call as its baseline.
func BenchmarkSyscall(b *testing.B) {
	// mov $228, %eax (clock_gettime); mov %rsp, %rsi; syscall; jmp back
	app := start(b, tiny("\xb8\xe4\x00\x00\x00\x48\x89\xe6\x0f\x05\xeb\xf4")).App
	b.ResetTimer()
	app.Run(kernel.Limits{Calls: uint64(b.N)})
	b.StopTimer()
	begin := time.Now()
	for range b.N {
		os.Getppid()
	}
	b.ReportMetric(float64(b.Elapsed())/float64(time.Since(begin)), "x-host-call")
}

func BenchmarkFork(b *testing.B) {
	// fork; test %eax, %eax; jz leave; mov $61, %eax (wait4); syscall; jmp back
	app := start(b, tiny(fork+"\x85\xc0\x74\x09\xb8\x3d\x00\x00\x00\x0f\x05\xeb\xec"+leave)).App
	b.ResetTimer()
	app.Run(kernel.Limits{Calls: 3 * uint64(b.N)})
}

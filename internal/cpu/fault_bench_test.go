package cpu_test

import (
	"testing"
	"time"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/vmm"
)

// BenchmarkWriteFault compares the first store to each page after a checkpoint with a later one.
func BenchmarkWriteFault(b *testing.B) {
	const origin, pages = 0x10000, 1 << 14
	const walk = "\xff\x03\x48\x81\xc3\x00\x10\x00\x00\xeb\xf5" // inc dword [rbx]; add rbx, 4096; jmp
	must := func(err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	memory, err := vmm.NewMemory(2 * pages * vmm.PageSize)
	must(err)
	defer func() { must(memory.Close()) }()
	group := memory.NewGroup()
	defer group.Release()
	space, err := group.NewSpace()
	must(err)
	must(space.Map(vmm.Region{Range: vmm.Range{Start: origin, End: origin + (1+pages)*vmm.PageSize}, Prot: vmm.Read | vmm.Write | vmm.Exec}))
	if _, fault := space.Write(origin, []byte(walk)); fault != nil {
		b.Fatal(fault)
	}
	c := cpu.New(new(cpu.Decoder).NewCode(space))
	pass := func() time.Duration {
		c.SetRIP(origin)
		c.SetReg(cpu.RBX, origin+vmm.PageSize)
		start := time.Now()
		if _, stop := c.Run(3 * pages); stop.Reason != cpu.BudgetSpent {
			b.Fatal(stop)
		}
		return time.Since(start)
	}
	pass()
	var faulting, plain time.Duration
	for b.Loop() {
		snapshot, err := group.Snapshot(false)
		must(err)
		snapshot.Commit()
		snapshot.Release()
		faulting += pass()
		plain += pass()
	}
	b.ReportMetric(float64(faulting)/float64(b.N*pages), "ns/fault")
	b.ReportMetric(float64(faulting)/float64(plain), "x-plain-store")
}

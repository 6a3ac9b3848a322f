package translator

import (
	"cmp"
	"strings"
	"testing"

	"github.com/ssisim/ssisim/internal/base/tlb"
	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/interp"
	"github.com/ssisim/ssisim/vmm"
)

const page, origin = vmm.PageSize, 0x10000

// A machine has four pages that hold code and data, and a stack at their end.
type machine struct {
	*testing.T
	interp.CPU
	space *vmm.Space
	code  *Code
}

func newMachine(t *testing.T) *machine {
	if err := Available(); err != nil {
		t.Skip(err)
	}
	m := &machine{T: t}
	memory, err := vmm.NewMemory(1 << 20)
	m.check(err)
	group := memory.NewGroup()
	t.Cleanup(func() { group.Release(); m.check(memory.Close()) })
	m.space, err = group.NewSpace()
	m.check(err)
	m.mapAt(origin, 4)
	interpreted := new(interp.Decoder).NewCode(m.space)
	m.code = (&Translator{Eager: true}).NewCode(m.space, interpreted)
	m.Reset()
	m.Attach(interpreted)
	m.RIP, m.Regs[arch.RSP] = origin, origin+4*page
	return m
}

func (m *machine) check(err error) {
	m.Helper()
	if err != nil {
		m.Fatal(err)
	}
}

func (m *machine) mapAt(start, pages vmm.Addr) {
	m.check(m.space.Map(vmm.Region{Range: vmm.Range{Start: start, End: start + pages*page}, Prot: vmm.Read | vmm.Write | vmm.Exec}))
}

func (m *machine) put(addr vmm.Addr, code string) {
	if _, fault := m.space.Write(addr, []byte(code)); fault != nil {
		m.Fatal(fault)
	}
}

func (m *machine) run(budget uint64) arch.Stop {
	_, stop := m.code.Run(&m.CPU, budget)
	return stop
}

// addOne is add eax, 1 and a return; callsForEver calls it in the next page, directly and through RBX.
const addOne, callsForEver = "\x83\xc0\x01\xc3", "\xe8\xfb\x0f\x00\x00\xff\xd3\xeb\xf7"

func newCaller(t *testing.T) *machine {
	m := newMachine(t)
	m.put(origin, callsForEver)
	m.put(origin+page, addOne)
	m.Regs[arch.RBX] = origin + page
	m.run(7 * 1000)
	return m
}

func TestHotCodeStaysOutOfTheGeneralHandlers(t *testing.T) {
	m := newCaller(t)
	for _, b := range m.code.blocks {
		if b.runs > 1 {
			t.Errorf("the block at %#x was interpreted %d times", b.addr, b.runs)
		}
	}
}

func TestChangedCodeIsSeenThroughTracesLinksAndTheJumpCache(t *testing.T) {
	m := newCaller(t)
	m.put(origin+page+2, "\x05")
	if m.run(7 * 1000); m.Regs[arch.RAX] != 2000+5*2000 {
		t.Errorf("the sum is %d", m.Regs[arch.RAX])
	}
}

func TestLoopThatRewritesItsOwnImmediate(t *testing.T) {
	m := newMachine(t)
	m.put(origin, "\xfe\x05\x01\x00\x00\x00\x04\x00\xeb\xf6") // inc byte [the immediate]; add al, 0; jmp
	if m.run(3 * 200); m.Regs[arch.RAX] != 200*201/2%256 {
		t.Errorf("the sum is %d", m.Regs[arch.RAX])
	}
}

func TestFullCacheStartsAfreshAndAReleasedOneIsFreed(t *testing.T) {
	m := newCaller(t)
	m.put(origin+page, addOne)
	m.code.hot = coldStart
	if m.run(7 * 1000); m.Regs[arch.RAX] != 4000 || m.code.hot >= coldStart/2 {
		t.Errorf("the sum is %d, with %d bytes of code", m.Regs[arch.RAX], m.code.hot)
	}
	if m.space.Release(); m.code.memory != nil {
		t.Error("the code outlives its space")
	}
}

func TestEmptyEntriesMatchNoAddress(t *testing.T) {
	const load, jump = "\x8a\x03\xeb\xfc", "\x90\xff\xe3" // mov al, [rbx] for ever; nop, jmp rbx
	for _, code := range []string{load, jump} {
		for _, addr := range []uint64{0, 1, ^uint64(0), 1<<64 - page, 1 << 47, 1<<48 + origin} {
			m := newMachine(t)
			m.put(origin, code)
			m.Regs[arch.RBX] = origin
			m.run(1000)
			if m.Regs[arch.RBX] = addr; m.run(1000).Reason == arch.BudgetSpent {
				t.Errorf("%x with %#x does not fault", code, addr)
			}
		}
	}
}

func TestMissOnAPresentPageNeedsNoHandlerAndAProtectedOneStillFaults(t *testing.T) {
	const rival = origin + 2*page + tlb.Entries*page
	m := newMachine(t)
	m.mapAt(rival, 1)
	m.put(origin, "\xff\x03\xff\x01\xeb\xfa") // inc dword [rbx]; inc dword [rcx]; jmp
	m.Regs[arch.RBX], m.Regs[arch.RCX] = origin+2*page, rival
	if m.run(3 * 10000); m.code.blocks[origin].runs > 1 || m.space.Stats().TLBMisses < 30000/maxTraceLength {
		t.Errorf("%d runs by the handlers, and %+v", m.code.blocks[origin].runs, m.space.Stats())
	}
	m.check(m.space.Protect(vmm.Range{Start: rival, End: rival + page}, vmm.Read))
	if stop := m.run(1000); stop.Reason != arch.PageFault || stop.Fault.Addr != rival || m.RIP != origin+2 {
		t.Errorf("it stopped with %v at %#x", stop, m.RIP)
	}
}

func TestEveryTargetOfAnIndirectJumpIsFoundWithoutGo(t *testing.T) {
	const targets, hop = 1500, "\x83\xc3\x07\xff\xc0\xff\xe3" // add ebx, 7; inc eax; jmp rbx
	m := newMachine(t)
	m.put(origin, strings.Repeat(hop, targets)+"\xbb\x00\x00\x01\x00\xff\xe3") // mov ebx, origin; jmp rbx
	m.code.steadyRuns, m.Regs[arch.RBX] = 255, origin
	if m.run(4 * (3*targets + 2)); m.Regs[arch.RAX] != 4*targets || m.code.jumps.used != targets+1 {
		t.Fatalf("%d hops, and %d targets are known", m.Regs[arch.RAX], m.code.jumps.used)
	}
	m.code.blocks, m.code.recent = map[uint64]*block{origin: m.code.blocks[origin]}, [recentBlocks]*block{}
	if m.run(10 * (3*targets + 2)); m.Regs[arch.RAX] != 14*targets || len(m.code.blocks) > maxTraceLength/3+3 {
		t.Errorf("%d hops, of which %d went through Go", m.Regs[arch.RAX], len(m.code.blocks))
	}
}

func TestBusyLoopIsUnrolledAndCodeThatRunsOnceIsNotKept(t *testing.T) {
	m := newMachine(t)
	m.code.translator.Eager, m.code.thresholds = false, usualThresholds
	m.put(origin, "\xeb\x00\xff\xc0\xeb\xfc") // jmp on; inc eax for ever
	var first label
	for range 2 * usualThresholds.busySlices {
		m.run(1 + 2*1000)
		m.run(1)
		first = cmp.Or(first, m.code.blocks[origin+2].traces[usual])
	}
	if loop := m.code.blocks[origin+2]; loop.traces[usual] == first || len(m.code.translator.path.steps) < maxTraceLength/2 {
		t.Errorf("the loop has a trace of %d instructions", len(m.code.translator.path.steps))
	}
	if m.code.blocks[origin] != nil || m.Regs[arch.RAX] != 2*1001*uint64(usualThresholds.busySlices) {
		t.Errorf("it keeps %d blocks, and the sum is %d", len(m.code.blocks), m.Regs[arch.RAX])
	}
}

func TestPushesThatStraddlePagesNeedNoHandler(t *testing.T) {
	for _, order := range [][]vmm.Addr{{2, 3}, {3, 2}} { // in which the pages get their frames
		m := newMachine(t)
		m.put(origin, "\x50\x53\x58\x5b\xeb\xfa") // push rax; push rbx; pop rax; pop rbx; jmp
		for _, n := range order {
			m.put(origin+n*page, "x")
		}
		m.Regs[arch.RSP], m.Regs[arch.RAX], m.Regs[arch.RBX] = origin+3*page+8, 1, 2
		m.run(5 * 1001)
		if b := m.code.blocks[origin]; m.Regs[arch.RAX] != 2 || m.Regs[arch.RBX] != 1 || b.runs > 1 || (b.traces[carefulAndLong] != 0) != (order[0] == 3) {
			t.Errorf("the registers are %v, with %+v", m.Regs[:4], b)
		}
	}
}

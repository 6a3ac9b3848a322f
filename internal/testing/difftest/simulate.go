package difftest

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"testing"
	"unsafe"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/vmm"
)

// Mode is a way to simulate a case. The outcome must be the same in all.
type Mode string

// Warm and Stepped repeat the case of the Cold run before them.
const (
	Cold    Mode = "cold"    // nothing in the TLB or the code cache
	Warm    Mode = "warm"    // both as the last run left them
	Stepped Mode = "stepped" // cut into short runs

	// These are by the translator, where the host can run it.
	TranslatedCold Mode = "cold translated"
	TranslatedWarm Mode = "warm translated" // so that traces go on through the blocks that have run
	TranslatedCut  Mode = "cut translated"
)

// Endings that only the simulator has.
const (
	SystemCall Exception = 256 + iota
	Endless              // the case outlasted maxInstructions
)

const maxInstructions = 4096

// steps are the budgets of the modes that cut a run. The larger ones hold a whole block or trace.
var steps = map[Mode][]uint64{Stepped: {1, 2, 3, 50, 1, 57}, TranslatedCut: {128, 1, 133, 2, 290}}

var exceptions = map[cpu.Reason]Exception{
	cpu.BudgetSpent: Endless, cpu.Syscall: SystemCall, cpu.Breakpoint: Breakpoint, cpu.DebugTrap: DebugTrap,
	cpu.PageFault: PageFault, cpu.InvalidOpcode: InvalidOpcode, cpu.DivideError: DivideError,
	cpu.GeneralProtection: GeneralProtection, cpu.X87Exception: X87Error, cpu.SIMDException: SIMDError,
}

var (
	codeRange     = vmm.Range{Start: CodeAddr, End: CodeAddr + pageSize}
	dataRange     = vmm.Range{Start: DataStart, End: DataEnd}
	readOnlyRange = vmm.Range{Start: DataEnd, End: DataEnd + pageSize}
	castagnoli    = crc32.MakeTable(crc32.Castagnoli)
)

// A Simulator runs cases on the simulated processor. It works on any host.
type Simulator struct {
	tb       testing.TB
	machines map[machineKind]*machine
	executed uint64 // by the last Cold run
}

type machineKind struct {
	model  cpu.Model
	engine cpu.Engine
}

// A machine is one kind of processor, and the memory of a case.
type machine struct {
	tb    testing.TB
	space *vmm.Space
	cpu   *cpu.CPU
	data  [DataEnd - DataStart]byte // scratch
}

// NewSimulator returns a simulator that lasts as long as the test.
func NewSimulator(tb testing.TB) *Simulator {
	return &Simulator{tb: tb, machines: map[machineKind]*machine{}}
}

func (s *Simulator) machineFor(c *Case, mode Mode) *machine {
	kind := machineKind{c.Model, cpu.EagerTranslator}
	if mode == Cold || mode == Warm || mode == Stepped {
		kind.engine = cpu.Interpreter
	}
	if s.machines[kind] == nil {
		s.machines[kind] = newMachine(s.tb, kind)
	}
	return s.machines[kind]
}

func newMachine(tb testing.TB, kind machineKind) *machine {
	tb.Helper()
	s := &machine{tb: tb}
	memory, err := vmm.NewMemory(64 * pageSize)
	s.must(err)
	group := memory.NewGroup()
	tb.Cleanup(func() {
		if group.Release(); memory.Used() != 0 {
			tb.Errorf("%d bytes of frames leaked", memory.Used())
		}
		s.must(memory.Close())
	})
	s.space, err = group.NewSpace()
	s.must(err)
	s.must(s.space.Map(vmm.Region{Range: codeRange, Prot: vmm.Read | vmm.Write | vmm.Exec}))
	s.must(s.space.Map(vmm.Region{Range: dataRange, Prot: vmm.Read | vmm.Write}))
	s.must(s.space.Map(vmm.Region{Range: readOnlyRange, Prot: vmm.Read}))
	s.addBystander(group, kind.model == cpu.Core2)
	s.cpu = cpu.New((&cpu.Decoder{Engine: kind.engine, Model: kind.model}).NewCode(s.space))
	return s
}

// addBystander fills the frames around the case's with a pattern that must outlast the test.
// The case's own frames are neighbours unless they are to be apart.
func (s *machine) addBystander(group *vmm.Group, apart bool) {
	space, err := group.NewSpace()
	s.must(err)
	s.must(space.Map(vmm.Region{Range: vmm.Range{Start: DataStart, End: DataEnd}, Prot: vmm.Read | vmm.Write}))
	pattern := bytes.Repeat([]byte{0xa5}, pageSize)
	for page := dataRange.Start; page < dataRange.End; page += pageSize {
		s.copied(space.Write(page, pattern))
		if s.copied(s.space.Write(page, []byte{0})); !apart {
			s.copied(s.space.Write(DataEnd-1, []byte{0}))
		}
	}
	s.tb.Cleanup(func() {
		if s.copied(space.Read(DataStart, s.data[:])); bytes.Count(s.data[:], pattern[:1]) != len(s.data) {
			s.tb.Error("another address space has been written to")
		}
	})
}

func (s *machine) must(err error) {
	if err != nil {
		s.tb.Fatal(err)
	}
}

func (s *machine) copied(_ int, fault *vmm.Fault) {
	if fault != nil {
		s.tb.Fatalf("the case's own memory faults: %+v", *fault)
	}
}

// Run simulates a case. It fails the test if the modes disagree on the number of instructions.
func (s *Simulator) Run(c *Case, mode Mode) Outcome {
	m := s.machineFor(c, mode)
	m.load(c, mode)
	var executed uint64
	var stop cpu.Stop
	for run := 0; stop.Reason == cpu.BudgetSpent && executed < maxInstructions; run++ {
		budget := maxInstructions - executed
		if steps := steps[mode]; steps != nil {
			budget = min(budget, steps[run%len(steps)])
		}
		var n uint64
		n, stop = m.cpu.Run(budget)
		if executed += n; n > budget || n < budget && stop.Reason == cpu.BudgetSpent {
			s.tb.Fatalf("a budget of %d ran %d instructions of\n%s", budget, n, describe(c))
		}
	}
	if mode == Cold {
		s.executed = executed
	} else if executed != s.executed {
		s.tb.Errorf("a %s run counts %d instructions, a cold one %d, in\n%s", mode, executed, s.executed, describe(c))
	}
	return m.outcome(c, stop)
}

// CheckModes fails the test unless the case ends alike in every mode, undefined flags included:
// a program that is restarted from a checkpoint must do just what it did before.
func (s *Simulator) CheckModes(c *Case) {
	cold := s.Run(c, Cold)
	if details := s.disagreement(c, &cold); details != "" {
		s.tb.Fatalf("the modes disagree:\n%s\n%s", describe(c), details)
	}
}

// disagreement describes how another mode differs from the Cold run that has just ended.
func (s *Simulator) disagreement(c *Case, cold *Outcome) string {
	for _, mode := range []Mode{Warm, Stepped, TranslatedCold, TranslatedWarm, TranslatedCut} {
		if other := s.Run(c, mode); other != *cold {
			return fmt.Sprintf("  a %s run differs:\n%s", mode, differences(c, string(Cold), cold, string(mode), &other))
		}
	}
	return ""
}

func (s *machine) load(c *Case, mode Mode) {
	clear(s.data[:])
	copy(s.data[c.memAt()-DataStart:], c.Mem[:])
	s.copied(s.space.Write(DataStart, s.data[:]))
	// A case that changed its own code needs it back, at the price of a cold code cache.
	want, got := s.data[:pageSize], s.data[pageSize:]
	layOutCode(want, c.Code)
	if s.copied(s.space.Read(CodeAddr, got)); mode == Cold || mode == TranslatedCold || !bytes.Equal(got, want) {
		s.copied(s.space.Write(CodeAddr, want))
	}
	if mode == Cold || mode == TranslatedCold { // A change of protection empties the TLB.
		s.must(s.space.Protect(dataRange, vmm.Read))
		s.must(s.space.Protect(dataRange, vmm.Read|vmm.Write))
	}
	s.cpu.SetTimeStamp(0)
	s.cpu.SetState(&cpu.State{
		GPR: c.GPR, RIP: CodeAddr, RFLAGS: c.Flags & comparedFlags, FSBase: FSBase, GSBase: GSBase,
		FPU: *(*cpu.FPUImage)(unsafe.Pointer(&c.FX)), Upper: *(*[16]arch.Vector)(unsafe.Pointer(&c.Upper)),
	})
}

func (s *machine) outcome(c *Case, stop cpu.Stop) Outcome {
	state := s.cpu.State()
	s.copied(s.space.Read(DataStart, s.data[:]))
	o := Outcome{RIP: state.RIP, Exception: exceptions[stop.Reason]}
	o.GPR, o.Flags = state.GPR, state.RFLAGS
	*(*cpu.FPUImage)(unsafe.Pointer(&o.FX)) = state.FPU
	*(*[16]arch.Vector)(unsafe.Pointer(&o.Upper)) = state.Upper
	window := s.data[c.memAt()-DataStart:][:MemSize]
	copy(o.Mem[:], window)
	clear(window)
	o.DataCRC = uint64(crc32.Checksum(s.data[:], castagnoli))
	if stop.Reason == cpu.PageFault {
		o.FaultAddr, o.FaultCode = uint64(stop.Fault.Addr), uint64(stop.Fault.Code)
	}
	return o
}

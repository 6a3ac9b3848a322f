package cpu

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/ssisim/ssisim/vmm"
)

const int3 = "cc"

// sumOfSquares leaves in RBX the sum of the squares from 100 down, and the time stamp in RAX.
var sumOfSquares = []string{
	"b9 64000000", // mov ecx, 100
	"e8 07000000", // loop: call square
	"ffc9",        // dec ecx
	"75f7",        // jnz loop
	"0f31",        // rdtsc
	int3,
	"89c8",   // square: mov eax, ecx
	"0fafc1", // imul eax, ecx
	"90",     // nop
	"4801c3", // add rbx, rax
	"c3",     // ret
}

func TestBudgetIsExactAndChangesNothing(t *testing.T) {
	const total = 1 + 100*8 + 2
	m := newMachine(t)
	for budget := uint64(1); budget < total+2; budget++ {
		m.start(textStart, sumOfSquares...)
		m.regs[RBX] = 0
		m.SetTimeStamp(1000)
		var sum uint64
		for stop := (Stop{}); stop.Reason != Breakpoint; {
			var executed uint64
			executed, stop = m.Run(budget)
			m.expect("the count of one run", executed, min(budget, total-sum))
			sum += executed
		}
		m.expect("the count", sum, total)
		m.expect("the result", m.regs[RBX], 338350)
		m.expect("the time stamp", m.regs[RAX], 1000+total-2)
	}
}

func TestEndlessLoopsSpendTheBudget(t *testing.T) {
	m := newMachine(t)
	for _, loop := range []string{"ebfe", "90 ebfd", "39c0 74fc", "eb00 ebfe", "ffe3"} {
		m.start(textStart, loop)
		m.regs[RBX] = textStart
		executed, _ := m.runTo(BudgetSpent)
		m.expect("the count of "+loop, executed, plenty)
	}
}

func TestFaultHasNoEffect(t *testing.T) {
	for _, test := range []struct {
		name, code string
		reason     Reason
	}{
		{"store across the end", "48894ffc", PageFault},
		{"add across the end", "48014ffc", PageFault},
		{"exchange", "48870f", PageFault},
		{"pop to memory", "8f07", PageFault},
		{"enter with a frame below the stack", "c8ffff03", PageFault},
		{"call to a non-canonical address", "ffd1", GeneralProtection},
		{"load from a non-canonical address", "488b01", GeneralProtection},
		{"misaligned cmpxchg16b", "480fc74c2408", GeneralProtection},
		{"hlt", "f4", GeneralProtection},
		{"division by zero", "48f7f3", DivideError},
		{"ud2", "0f0b", InvalidOpcode},
		{"lock on a register", "f001c0", InvalidOpcode},
	} {
		t.Run(test.name, func(t *testing.T) {
			m := newMachine(t)
			m.regs[RDI], m.regs[RCX], m.regs[RSI] = dataEnd, 0x1122334455667788, 1
			want := m.State()
			m.start(textStart, "83ee02", test.code, "31f6", int3) // the flags of sub esi, 2 are dead, but for the fault
			want.RIP, want.GPR[RSI] = textStart+3, 0xffffffff
			want.RFLAGS |= flagCF | flagAF | flagPF | flagSF

			executed, _ := m.runTo(test.reason)
			m.expect("the count", executed, 1)
			if got := m.State(); got != want {
				t.Errorf("state is %x,\nwant %x", got, want)
			}
			if data := m.peek(0, make([]byte, dataEnd)); slices.Max(data) != 0 {
				t.Error("memory changed")
			}
		})
	}
}

func TestModifyingFaultsOnceAsAWrite(t *testing.T) {
	m := newMachine(t)
	m.start(textStart, "ff00", int3) // inc dword [rax]
	before := m.space.Stats()
	m.runTo(Breakpoint)
	m.expect("read faults", m.space.Stats().ReadFaults, before.ReadFaults)
	m.expect("write faults", m.space.Stats().WriteFaults, before.WriteFaults+1)
}

func TestStringInstructionKeepsItsProgress(t *testing.T) {
	m := newMachine(t)
	m.start(textStart, "f348ab", int3) // rep stosq
	m.regs[RAX], m.regs[RDI], m.regs[RCX] = ^uint64(0), dataEnd-5004, 1000
	_, stop := m.runTo(PageFault)
	m.expect("the address", uint64(stop.Fault.Addr), dataEnd)
	m.expect("RIP", m.rip, textStart)
	m.expect("RCX", m.regs[RCX], 375)
	if got := m.peek(dataEnd-5, make([]byte, 5)); !bytes.Equal(got, []byte{0xff, 0, 0, 0, 0}) {
		t.Errorf("the last bytes are % x", got)
	}
	m.must(m.space.Map(vmm.Region{Range: vmm.Range{Start: dataEnd, End: 2 * dataEnd}, Prot: vmm.Read | vmm.Write}))
	m.runTo(Breakpoint)
	m.expect("RDI", m.regs[RDI], dataEnd-5004+8000)
}

func TestSyscallAndTrapFlag(t *testing.T) {
	m := newMachine(t)
	m.start(textStart, "0f05", "6802010000", "9d", "ffc0", "ffc0") // syscall; push TF; popf; inc eax; inc eax
	m.runTo(Syscall)
	m.expect("RCX", m.regs[RCX], textStart+SyscallLength)
	m.expect("R11", m.regs[R11], m.Flags())
	executed, _ := m.runTo(DebugTrap)
	m.expect("the count up to the first trap", executed, 3)
	m.runTo(DebugTrap)
	m.expect("RAX", m.regs[RAX], 2)
}

func TestLaterInstructionsAreNamed(t *testing.T) {
	m := newMachine(t)
	for name, code := range map[string]string{"popcnt": "f30fb8c1", "pmulld": "660f3840c1", "vpxor": "c5f9efc0", "xgetbv": "0f01d0"} {
		m.start(textStart, code)
		if _, stop := m.runTo(InvalidOpcode); !strings.Contains(stop.Disassembly, name) || len(stop.Bytes) != len(code)/2 {
			t.Errorf("%s is reported as %v", name, stop)
		}
	}
}

func TestProcessorIdentifiesItself(t *testing.T) {
	m := newMachine(t)
	ask := func(leaf, subleaf uint64) {
		m.start(textStart, "0fa2", int3)
		m.regs[RAX], m.regs[RCX] = leaf, subleaf
		m.runTo(Breakpoint)
	}
	ask(0, 0)
	m.expect("the start of the vendor", m.regs[RBX], 0x756e6547)
	ask(1, 0)
	m.expect("the signature", m.regs[RAX], 0x6fb)
	m.expect("the features after SSE2", m.regs[RCX], 0x2201)
	ask(4, 2)
	ways, line, sets := m.regs[RBX]>>22+1, m.regs[RBX]&0xfff+1, m.regs[RCX]+1
	m.expect("the size of the second-level cache", ways*line*sets, 4<<20)
	ask(0x80000004, 0)
	m.expect("the end of the brand", m.regs[RDX], 0x7a4847)
}

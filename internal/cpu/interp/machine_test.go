package interp

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
	"github.com/ssisim/ssisim/vmm"
)

// The test machine has data from address 0 on, so that small numbers are valid addresses, and
// writable code above a gap.
const (
	dataEnd   = 16 * vmm.PageSize
	textStart = 0x40_0000
	textEnd   = textStart + 4*vmm.PageSize
	plenty    = 1 << 20 // a budget that no test program uses up
)

type machine struct {
	*CPU
	tb testing.TB
}

func newMachine(tb testing.TB) machine {
	tb.Helper()
	m := machine{tb: tb}
	mem, err := vmm.NewMemory(64 << 20)
	m.must(err)
	group := mem.NewGroup()
	tb.Cleanup(func() {
		if group.Release(); mem.Used() != 0 {
			tb.Errorf("leaked memory: %d", mem.Used())
		}
		m.must(mem.Close())
	})
	space, err := group.NewSpace()
	m.must(err)
	m.must(space.Map(vmm.Region{Range: vmm.Range{End: dataEnd}, Prot: vmm.Read | vmm.Write}))
	m.must(space.Map(vmm.Region{Range: vmm.Range{Start: textStart, End: textEnd}, Prot: vmm.Read | vmm.Write | vmm.Exec}))
	m.CPU = newCPU(new(Decoder).NewCode(space))
	m.Regs[arch.RSP] = dataEnd / 2
	return m
}

func newCPU(code *Code) *CPU {
	c := new(CPU)
	c.Reset()
	c.Attach(code)
	return c
}

func (m machine) must(err error) {
	m.tb.Helper()
	if err != nil {
		m.tb.Fatal(err)
	}
}

func (m machine) poke(addr vmm.Addr, bytes []byte) {
	m.tb.Helper()
	if _, fault := m.space.Write(addr, bytes); fault != nil {
		m.tb.Fatal(fault)
	}
}

func (m machine) peek(addr vmm.Addr, bytes []byte) []byte {
	m.tb.Helper()
	if _, fault := m.space.Read(addr, bytes); fault != nil {
		m.tb.Fatal(fault)
	}
	return bytes
}

// start puts instructions, given in hexadecimal, at addr and points RIP at them.
func (m machine) start(addr vmm.Addr, instructions ...string) {
	m.tb.Helper()
	text, err := hex.DecodeString(strings.ReplaceAll(strings.Join(instructions, ""), " ", ""))
	m.must(err)
	m.poke(addr, text)
	m.RIP = uint64(addr)
}

// runTo runs until the CPU stops, which must be for the given reason.
func (m machine) runTo(want arch.Reason) (uint64, arch.Stop) {
	m.tb.Helper()
	executed, stop := m.Run(plenty)
	if stop.Reason != want {
		m.tb.Fatalf("stopped at %v after %d instructions: %v, want %v", vmm.Addr(m.RIP), executed, stop, want)
	}
	return executed, stop
}

func (m machine) expect(what string, got, want uint64) {
	m.tb.Helper()
	if got != want {
		m.tb.Errorf("%s is %#x, want %#x", what, got, want)
	}
}

func decodeAndBind(text *decode.Text, addr uint64) instruction {
	in := instruction{Instruction: decode.Decode(text, addr)}
	in.bind(arch.Core2)
	return in
}

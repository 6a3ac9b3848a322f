package kernel

import (
	"errors"
	"slices"

	"github.com/ssisim/ssisim/internal/cpu"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// EncodeRegisters returns the message for a CPU's state.
func EncodeRegisters(c *cpu.CPU) *ssiv1.ThreadRegisters {
	s := c.State()
	m := &ssiv1.ThreadRegisters{General: s.GPR[:], Rip: s.RIP, Rflags: s.RFLAGS, FsBase: s.FSBase, GsBase: s.GSBase, Fxsave: s.FPU[:]}
	for _, selector := range s.Selectors {
		m.Selectors = append(m.Selectors, uint32(selector))
	}
	for _, upper := range &s.Upper {
		m.YmmUpper = append(m.YmmUpper, upper[:]...)
	}
	if slices.Max(m.YmmUpper) == 0 {
		m.YmmUpper = nil
	}
	return m
}

// DecodeRegisters sets a CPU's state from a message.
func DecodeRegisters(m *ssiv1.ThreadRegisters, c *cpu.CPU) error {
	s := cpu.State{RIP: m.GetRip(), RFLAGS: m.GetRflags(), FSBase: m.GetFsBase(), GSBase: m.GetGsBase()}
	if len(m.GetGeneral()) != len(s.GPR) || len(m.GetFxsave()) != len(s.FPU) || len(m.GetSelectors()) != len(s.Selectors) ||
		len(m.GetYmmUpper()) != 0 && len(m.GetYmmUpper()) != 2*len(s.Upper) {
		return errors.New("its registers are incomplete")
	}
	copy(s.GPR[:], m.GetGeneral())
	copy(s.FPU[:], m.GetFxsave())
	for i, selector := range m.GetSelectors() {
		s.Selectors[i] = uint16(selector)
	}
	for i, word := range m.GetYmmUpper() {
		s.Upper[i/2][i%2] = word
	}
	c.SetState(&s)
	return nil
}

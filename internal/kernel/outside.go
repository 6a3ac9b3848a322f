package kernel

import (
	"strings"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/memmap"
	"github.com/ssisim/ssisim/vmm"
)

// Memory returns a process's memory for use from outside, between two runs, once none of the
// application's tasks is running on another node. It fails with [abi.ESRCH].
func (a *App) Memory(pid PID) (Space, error) {
	a.Land()
	p := a.process(pid)
	if p == nil || p.zombie() {
		return nil, abi.ESRCH
	}
	return p.mm.Space, nil
}

// MapAnonymous is a process's private anonymous mmap, from outside. Unless the address is 0, the
// new pages replace what is there.
func (a *App) MapAnonymous(pid PID, at vmm.Addr, length uint64, prot vmm.Prot) (vmm.Addr, error) {
	space, err := a.Memory(pid)
	if err != nil {
		return 0, err
	}
	p := a.process(pid)
	if at == 0 {
		if at, err = p.mm.Place(0, length); err != nil {
			return 0, err
		}
	}
	r, ok := at.Span(length)
	if !ok || r.Start < memmap.UserSpace.Start {
		return 0, vmm.ErrInvalid
	}
	region := vmm.Region{Range: r, Prot: prot}
	if err := p.Admit(region, memmap.IsData(region)); err != nil {
		return 0, err
	}
	return at, space.Map(region)
}

// Environment returns the variables that a process has on its stack from execve. It is for use from outside too.
func (a *App) Environment(pid PID) []string {
	space, err := a.Memory(pid)
	if err != nil {
		return nil
	}
	mm := a.process(pid).mm
	text := make([]byte, mm.EnvEnd-mm.EnvStart)
	n, _ := space.Read(mm.EnvStart, text) // It may have unmapped them.
	return strings.Split(string(text[:n]), "\x00")
}

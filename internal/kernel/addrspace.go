package kernel

import (
	"slices"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/memmap"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
	"github.com/ssisim/ssisim/vmm"
)

// addressSpace is a memory map with what the kernel needs to run it. Processes share one after vfork.
type addressSpace struct {
	memmap.Map // whose Space is home or twin
	home       *vmm.Space
	twin       Twin // nil unless it is on another node
	code       *cpu.Code
	users      int // the processes in it
}

func (a *App) newAddressSpace(space *vmm.Space, l memmap.Layout) *addressSpace {
	return &addressSpace{Map: memmap.Map{Space: space, Layout: l}, home: space, code: a.decoder.NewCode(space)}
}

func (a *App) forkAddressSpace(mm *addressSpace) (*addressSpace, error) {
	space, err := mm.Space.Fork()
	if err != nil {
		return nil, err
	}
	return a.newAddressSpace(space, mm.Layout), nil
}

// MemoryMap returns the memory of a process that is not a zombie. It is good until the call ends.
func (p *Process) MemoryMap() *memmap.Map { return &p.mm.Map }

func (p *Process) enterAddressSpace(mm *addressSpace) {
	p.mm = mm
	mm.users++
}

// leaveAddressSpace also releases a parent that waits in vfork.
func (p *Process) leaveAddressSpace() {
	mm := p.mm
	if mm == nil {
		return
	}
	if mm.users--; mm.users == 0 {
		p.pastFaults.Add(mm.Space.Stats())
		p.app.outcome.pastFaults.Add(mm.Space.Stats())
		mm.Space.Release()
	}
	p.mm = nil
	for _, t := range p.app.waits.On(waitq.Vfork(int32(p.pid))) {
		t.wake()
	}
}

// addressSpaces returns each address space once.
func (a *App) addressSpaces() (spaces []*addressSpace) {
	seen := map[*addressSpace]bool{nil: true}
	for _, p := range a.processes {
		if !seen[p.mm] {
			seen[p.mm] = true
			spaces = append(spaces, p.mm)
		}
	}
	return spaces
}

// executes reports whether a process is running the program in an object.
func (a *App) executes(object vmm.ID) bool {
	return slices.ContainsFunc(a.processes, func(p *Process) bool { return p.mm != nil && p.mm.Program == object })
}

// mapsWritably reports whether a process has a shared mapping of an object that is or can be made writable.
func (a *App) mapsWritably(object vmm.ID) bool {
	return slices.ContainsFunc(a.addressSpaces(), func(mm *addressSpace) bool {
		return slices.ContainsFunc(mm.Space.Regions(), func(r vmm.Region) bool {
			return r.Object == object && r.Flags&(vmm.MapShared|vmm.NeverWrite) == vmm.MapShared
		})
	})
}

// Admit checks a new region against the process's limits. If it is to be backed by the node's
// memory it must also be no larger than that, which is Linux's heuristic for overcommitting.
func (p *Process) Admit(region vmm.Region, backed bool) error {
	if backed && region.Len() > p.app.machine.memory {
		p.app.outcome.refusedBytes = region.Len()
		return abi.ENOMEM
	}
	maxTotal, maxData := p.limits[abi.RLIMIT_AS].Cur, p.limits[abi.RLIMIT_DATA].Cur
	if maxTotal == abi.RLIM_INFINITY && maxData == abi.RLIM_INFINITY {
		return nil
	}
	total, data := p.mm.Sizes(memmap.UserSpace)
	replacedTotal, replacedData := p.mm.Sizes(region.Range)
	if total-replacedTotal+region.Len() > maxTotal || memmap.IsData(region) && data-replacedData+region.Len() > maxData {
		return abi.ENOMEM
	}
	return nil
}

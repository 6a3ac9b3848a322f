package home

import (
	"slices"

	"github.com/ssisim/ssisim/internal/image/wire"
	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/remote/protocol"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// A remoteSpace is a space on a worker, as the kernel sees it: a [kernel.Twin]. Questions about regions
// go to the vacant space at home, which also checks each change before the worker is told of it.
type remoteSpace struct {
	vacant              // the regions, without pages
	worker  *workerLink // to the node that has the pages
	running int         // slices of its tasks that the worker is executing
	// cache has private pages as they are until a task runs or the space changes. A system call
	// reads many small things, and a blocked one reads them at every try.
	cache map[vmm.Addr][]byte
}

type vacant = *vmm.Space

func (h *Home) addRemoteSpace(space *vmm.Space, w *workerLink) {
	h.remoteSpaces[space.ID()] = &remoteSpace{vacant: space, worker: w, cache: map[vmm.Addr][]byte{}}
}

func (s *remoteSpace) Node() string { return s.worker.node }

// forward passes a change on unless the vacant space has refused it.
func (s *remoteSpace) forward(err error, order *ssiv1.Order) error {
	if err == nil {
		clear(s.cache)
		s.worker.order(s.ID(), order)
	}
	return err
}

// forwardUnmapping is forward for a change that may end objects, of which the worker must hear afterwards.
func (s *remoteSpace) forwardUnmapping(r vmm.Range, apply func() error, order *ssiv1.Order) error {
	defer s.holdObjects(r)()
	return s.forward(apply(), order)
}

func (s *remoteSpace) holdObjects(r vmm.Range) (release func()) {
	var held []*vmm.Object
	for _, region := range s.RegionsIn(r) {
		if o := s.worker.home.group.Object(region.Object); o != nil {
			o.Hold()
			held = append(held, o)
		}
	}
	return func() {
		for _, o := range held {
			o.Release()
		}
	}
}

func (s *remoteSpace) Map(region vmm.Region) error {
	s.worker.replicate(region.Object)
	return s.forwardUnmapping(region.Range, func() error { return s.vacant.Map(region) },
		&ssiv1.Order{Order: &ssiv1.Order_Map{Map: wire.EncodeRegion(region)}})
}

func (s *remoteSpace) Unmap(r vmm.Range) error {
	return s.forwardUnmapping(r, func() error { return s.vacant.Unmap(r) }, &ssiv1.Order{Order: &ssiv1.Order_Unmap{Unmap: protocol.EncodeRange(r)}})
}

func (s *remoteSpace) Release() {
	_ = s.forwardUnmapping(protocol.WholeSpace, func() error { s.vacant.Release(); return nil }, releaseOrder())
	delete(s.worker.home.remoteSpaces, s.ID())
}

func releaseOrder() *ssiv1.Order { return &ssiv1.Order{Order: &ssiv1.Order_Release{Release: true}} }

func (s *remoteSpace) Protect(r vmm.Range, prot vmm.Prot) error {
	change := &ssiv1.RangeChange{Range: protocol.EncodeRange(r), To: uint64(prot)}
	return s.forward(s.vacant.Protect(r, prot), &ssiv1.Order{Order: &ssiv1.Order_Protect{Protect: change}})
}

func (s *remoteSpace) SetFlags(r vmm.Range, set, unset vmm.Flags) error {
	change := &ssiv1.RangeChange{Range: protocol.EncodeRange(r), To: uint64(set), Unset: uint32(unset)}
	return s.forward(s.vacant.SetFlags(r, set, unset), &ssiv1.Order{Order: &ssiv1.Order_SetFlags{SetFlags: change}})
}

func (s *remoteSpace) Discard(r vmm.Range) error {
	_ = s.forward(nil, &ssiv1.Order{Order: &ssiv1.Order_Discard{Discard: protocol.EncodeRange(r)}})
	return s.vacant.Discard(r)
}

func (s *remoteSpace) SetStackLimit(size uint64) {
	s.vacant.SetStackLimit(size)
	_ = s.forward(nil, &ssiv1.Order{Order: &ssiv1.Order_StackLimit{StackLimit: size}})
}

func (s *remoteSpace) Move(from vmm.Range, to vmm.Addr) error {
	target := vmm.Range{Start: to, End: to + vmm.Addr(from.Len())}
	defer s.holdObjects(target)()
	if err := s.vacant.Move(from, to); err != nil {
		return err
	}
	clear(s.cache)
	change := &ssiv1.RangeChange{Range: protocol.EncodeRange(from), To: uint64(to)}
	_, err := s.worker.call(s.ID(), &ssiv1.Order{Order: &ssiv1.Order_Move{Move: change}})
	if err != nil {
		_ = s.vacant.Move(target, from.Start) // as on the worker, the target is left unmapped
	}
	return err
}

func (s *remoteSpace) Fork() (*vmm.Space, error) {
	child, err := s.vacant.Fork()
	if err != nil {
		return nil, err
	}
	if _, err := s.worker.call(s.ID(), &ssiv1.Order{Order: &ssiv1.Order_Fork{Fork: uint64(child.ID())}}); err != nil {
		child.Release()
		return nil, err
	}
	child.Absorb(vmm.Report{Grown: s.stacks()}) // another thread may have grown one meanwhile
	s.worker.home.addRemoteSpace(child, s.worker)
	return child, nil
}

func (s *remoteSpace) stacks() (starts []vmm.Addr) {
	for _, region := range s.Regions() {
		if region.Flags&vmm.GrowsDown != 0 {
			starts = append(starts, region.Start)
		}
	}
	return starts
}

func (s *remoteSpace) Resident(r vmm.Range) uint64 {
	reply, _ := s.worker.call(s.ID(), &ssiv1.Order{Order: &ssiv1.Order_Resident{Resident: protocol.EncodeRange(r)}})
	return reply.GetCount()
}

func (s *remoteSpace) Start(slice *kernel.Slice) {
	s.running++
	s.worker.slices[int32(slice.Task)] = &runningSlice{slice, s}
	_ = s.forward(nil, &ssiv1.Order{Order: &ssiv1.Order_Start{Start: &ssiv1.Slice{
		Task: int32(slice.Task), Registers: kernel.EncodeRegisters(slice.CPU), Budget: slice.Budget, TimeStamp: slice.TimeStamp,
		CpuModel: slice.CPU.Model().String(),
	}}})
	s.worker.flush() // so that it runs beside what the home does next
}

func (s *remoteSpace) Abort(slice *kernel.Slice) {
	if !slice.Done {
		s.worker.endSlice(int32(slice.Task))
		s.worker.order(s.ID(), &ssiv1.Order{Order: &ssiv1.Order_Abort{Abort: int32(slice.Task)}})
	}
}

func (s *remoteSpace) Read(at vmm.Addr, p []byte) (int, *vmm.Fault) {
	region, mapped := s.RegionAt(at)
	if !mapped || region.Flags&vmm.MapShared != 0 || s.running > 0 || at.PageOffset()+uint64(len(p)) > vmm.PageSize || len(p) == 0 {
		return s.readUncached(at, p)
	}
	page := s.cache[at.RoundDown()]
	if page == nil {
		page = make([]byte, vmm.PageSize)
		if _, fault := s.readUncached(at.RoundDown(), page); fault != nil {
			fault.Addr = at
			return 0, fault
		}
		s.cache[at.RoundDown()] = page
	}
	return copy(p, page[at.PageOffset():]), nil
}

func (s *remoteSpace) readUncached(at vmm.Addr, p []byte) (n int, fault *vmm.Fault) {
	for piece := range slices.Chunk(p, protocol.MaxCopy) {
		start := at + vmm.Addr(n)
		r := vmm.Range{Start: start, End: start + vmm.Addr(len(piece))}
		reply, _ := s.worker.call(s.ID(), &ssiv1.Order{Order: &ssiv1.Order_Read{Read: protocol.EncodeRange(r)}})
		if n += copy(piece, reply.GetData()); reply.GetFault() != nil {
			return n, protocol.DecodeFault(reply.GetFault())
		}
	}
	return n, nil
}

func (s *remoteSpace) Write(at vmm.Addr, p []byte) (n int, fault *vmm.Fault) {
	clear(s.cache)
	for piece := range slices.Chunk(p, protocol.MaxCopy) {
		write := &ssiv1.MemoryWrite{Address: uint64(at) + uint64(n), Data: piece}
		reply, _ := s.worker.call(s.ID(), &ssiv1.Order{Order: &ssiv1.Order_Write{Write: write}})
		if n += int(reply.GetCount()); reply.GetFault() != nil {
			return n, protocol.DecodeFault(reply.GetFault())
		}
	}
	return n, nil
}

func (s *remoteSpace) CompareAndSwap(at vmm.Addr, old, replacement uint32) (bool, *vmm.Fault) {
	clear(s.cache)
	swap := &ssiv1.WordSwap{Address: uint64(at), Old: old, Replacement: replacement}
	reply, _ := s.worker.call(s.ID(), &ssiv1.Order{Order: &ssiv1.Order_Swap{Swap: swap}})
	return reply.GetCount() == 1, protocol.DecodeFault(reply.GetFault())
}

package vmm

import (
	"fmt"
	"slices"

	"github.com/ssisim/ssisim/internal/base/tlb"
)

// Space is the virtual address space of a process.
type Space struct {
	tlbHolder
	tlbs *tlb.Pair // the holder's

	released func() // may be nil

	group       *Group
	id          ID
	tables      pageTables
	regions     regionList
	stackLimit  uint64
	history     history
	stats       Stats
	codeChanged func(page Addr)

	vacant bool    // its pages are on another node
	grown  []Range // the stacks that grew since the last report
}

type tlbHolder = tlb.Holder

// Stats counts what a space's MMU did. A fault counts when the handler resolved it.
type Stats struct {
	ReadFaults, WriteFaults, FetchFaults uint64
	TLBMisses                            uint64
}

// Add adds more to s.
func (s *Stats) Add(more Stats) {
	s.ReadFaults += more.ReadFaults
	s.WriteFaults += more.WriteFaults
	s.FetchFaults += more.FetchFaults
	s.TLBMisses += more.TLBMisses
}

func (s *Stats) countFault(access Prot) {
	switch access {
	case Write:
		s.WriteFaults++
	case Exec:
		s.FetchFaults++
	default:
		s.ReadFaults++
	}
}

// ID returns the name of the space in its group and in snapshots.
func (s *Space) ID() ID { return s.id }

// Stats returns the counts since the space was made, forked or restored.
func (s *Space) Stats() Stats { return s.stats }

// SetStackLimit sets the size in bytes to which a [GrowsDown] region can grow.
func (s *Space) SetStackLimit(size uint64) { s.stackLimit = size }

// StackLimit returns what [Space.SetStackLimit] set.
func (s *Space) StackLimit() uint64 { return s.stackLimit }

// Regions returns the regions in ascending order.
func (s *Space) Regions() []Region { return slices.Clone(s.regions) }

// RegionAt returns the region that holds a.
func (s *Space) RegionAt(a Addr) (Region, bool) {
	if region := s.regions.at(a); region != nil {
		return *region, true
	}
	return Region{}, false
}

// RegionsIn returns the parts of regions that lie in r, in ascending order.
func (s *Space) RegionsIn(r Range) []Region { return slices.Collect(s.regions.within(r)) }

// FindFree returns the highest address at which length bytes fit, unmapped, within bounds.
// Both must be whole pages.
func (s *Space) FindFree(length uint64, bounds Range) (Addr, bool) {
	return s.regions.highestGap(length, bounds)
}

// Resident returns how many pages of r have a frame in the page tables.
func (s *Space) Resident(r Range) (pages uint64) {
	for range s.tables.entries(r.intersect(wholeSpace)) {
		pages++
	}
	return pages
}

// Fork returns a copy of the space. The two share each private page until one of them writes it,
// and the child's next incremental snapshot builds on the parent's last image.
func (s *Space) Fork() (*Space, error) {
	child, err := s.group.NewSpace()
	if err != nil {
		return nil, err
	}
	child.stackLimit, child.vacant = s.stackLimit, s.vacant
	child.history = s.history.clone()
	for _, region := range s.regions {
		if region.Flags&NoFork == 0 {
			child.regions.extend(region)
			child.holdObject(region)
		}
		if region.Flags&(NoFork|WipeOnFork) != 0 {
			child.monitor(region.Range)
		} else if err := s.sharePages(region.Range, child, region.Start); err != nil {
			child.Release()
			return nil, fmt.Errorf("fork: %w", err)
		}
	}
	return child, nil
}

// sharePages gives the private pages in r to target as well, from the address to, copy on write.
func (s *Space) sharePages(r Range, target *Space, to Addr) error {
	for page, e := range s.tables.entries(r) {
		if *e&own == 0 {
			continue
		}
		copied, err := target.tables.build(page - r.Start + to)
		if err != nil {
			return err
		}
		s.writeProtect(page, e)
		s.group.mem.retain(e.frame())
		*copied = *e &^ code
	}
	return nil
}

// Release unmaps everything and ends the space.
func (s *Space) Release() {
	if s.codeChanged = nil; s.released != nil {
		s.released()
	}
	s.replace(wholeSpace)
	s.group.mem.release(s.tables.cr3)
	s.group.mem.tlbs.Put(s.tlbs)
	s.tlbHolder, s.tlbs = tlb.Holding(s.group.mem.noTLBs), s.group.mem.noTLBs
	delete(s.group.spaces, s.id)
}

func (s *Space) writeProtect(page Addr, e *entry) {
	*e &^= writable
	s.tlbs.Write.Evict(uint64(page))
}

func (s *Space) evict(page Addr) {
	s.tlbs.Read.Evict(uint64(page))
	s.tlbs.Write.Evict(uint64(page))
}

// clearEntry makes the page fault again, as if it had never been touched. The caller releases the
// frame if the entry owned it.
func (s *Space) clearEntry(page Addr, e *entry) {
	s.dropCode(page, e)
	s.evict(page)
	*e = 0
}

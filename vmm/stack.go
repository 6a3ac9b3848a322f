package vmm

// stackGap is the distance that a growing stack keeps from the region below it, as on Linux.
const stackGap = 256 * PageSize

// growStack extends the region above page down to it, if that is a stack with room to grow.
func (s *Space) growStack(page Addr) *Region {
	i := s.regions.search(page)
	crowded := i > 0 && s.regions[i-1].End+stackGap > page
	if i == len(s.regions) || crowded || uint64(s.regions[i].End-page) > s.stackLimit {
		return nil
	}
	return s.extendStack(i, page)
}

// extendStack makes region i start at page, if it is a stack.
func (s *Space) extendStack(i int, page Addr) *Region {
	if i == len(s.regions) || s.regions[i].Flags&GrowsDown == 0 {
		return nil
	}
	stack := &s.regions[i]
	s.monitor(Range{page, stack.Start})
	stack.Start = page
	s.noteGrowth(stack.Range)
	return stack
}

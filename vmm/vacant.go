package vmm

import "slices"

// A vacant space keeps the regions and the record of changes of a process that runs on another
// node. Whoever changes its regions does the same to its twin there, which has the pages, and
// brings back the twin's reports.

// Capture returns the private pages of the space in the ascending ranges, as a snapshot of one set
// that is never committed. The group must be settled.
func (s *Space) Capture(ranges ...Range) *Snapshot {
	snap := &Snapshot{group: s.group}
	set := Set{Key: SetKey{s.id, Private}}
	var pages uint64
	for _, r := range ranges {
		pages += s.Resident(r)
	}
	snap.reserve(&set, pages)
	s.writeProtectAll()
	for _, r := range ranges {
		for region := range s.regions.within(r) {
			snap.addPrivate(&set, s, region.Range, region.Prot)
		}
	}
	snap.Sets = []Set{set}
	return snap
}

// Ranges returns where the set's pages are.
func (s Set) Ranges() (ranges []Range) {
	for _, page := range s.Pages {
		ranges = appendRange(ranges, pageAt(page.Addr))
	}
	return ranges
}

// Vacate drops the pages of a space that has moved to another node, which is no change to it.
// [Space.Expect] brings it back.
func (s *Space) Vacate() {
	s.dropEntries(wholeSpace)
	s.vacant = true
}

// Report is what happened to a twin.
type Report struct {
	Stats   Stats
	Grown   []Addr // the new starts of stacks
	Written []Range
}

// TakeReport returns what happened since the last call. Only a complete report names the pages
// that were written, and write-protects them.
func (s *Space) TakeReport(complete bool) Report {
	report := Report{Stats: s.stats}
	for _, stack := range s.grown {
		report.Grown = append(report.Grown, stack.Start)
	}
	s.stats, s.grown = Stats{}, nil
	if complete {
		report.Written = s.Written()
		s.writeProtectAll()
		s.history.open = &changes{}
	}
	return report
}

// Written returns the pages that were written since the last snapshot.
func (s *Space) Written() []Range { return s.history.open.writtenRanges() }

func (s *Space) noteGrowth(stack Range) {
	s.grown = append(slices.DeleteFunc(s.grown, stack.Overlaps), stack)
}

// Absorb makes a twin's report the vacant space's own.
func (s *Space) Absorb(report Report) {
	s.stats.Add(report.Stats)
	for _, start := range report.Grown {
		if s.regions.at(start) == nil {
			s.extendStack(s.regions.search(start), start.RoundDown())
		}
	}
	for _, r := range report.Written {
		s.history.open.markAllWritten(r)
	}
}

// Missing is where a snapshot lacks the private pages of a vacant space.
type Missing struct {
	Space  ID
	Ranges []Range
}

// Missing returns what must be captured from twins, before they run again, and then supplied.
func (s *Snapshot) Missing() []Missing { return s.missing }

// Supply adds the pages that were missing from a space, as they come in ascending order, and keeps
// their content. It is not for concurrent use.
func (s *Snapshot) Supply(space ID, pages []Addr, contents [][]byte) {
	set := &s.Sets[slices.IndexFunc(s.Sets, func(set Set) bool { return set.Key == SetKey{space, Private} })]
	layout := s.Layout.Spaces[slices.IndexFunc(s.Layout.Spaces, func(l SpaceLayout) bool { return l.ID == space })]
	for i, page := range pages {
		from := source(zeroFrame)
		if len(contents[i]) == PageSize {
			from = inSupplied | source(len(s.supplied))
			s.supplied = append(s.supplied, contents[i])
		}
		if region := regionList(layout.Regions).at(page); region != nil {
			set.Pages = append(set.Pages, Page{page, region.Prot, from})
		}
	}
}

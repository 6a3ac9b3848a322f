package vmm

import (
	"errors"
	"slices"
	"testing"
)

func TestRegionRules(t *testing.T) {
	mapPages := func(first, end uint64, prot Prot) func(*Space) error {
		return func(s *Space) error { return s.Map(Region{Range: pages(first, end), Prot: prot}) }
	}
	unmapPages := func(first, end uint64) func(*Space) error {
		return func(s *Space) error { return s.Unmap(pages(first, end)) }
	}
	for name, test := range map[string]struct {
		change func(*Space) error
		want   []Range
	}{
		"rule 1: extension":           {mapPages(20, 22, readWrite), []Range{pages(10, 22), pages(30, 40)}},
		"rule 1: other rights":        {mapPages(20, 22, Read), []Range{pages(10, 20), pages(20, 22), pages(30, 40)}},
		"rule 2: creation":            {mapPages(23, 25, readWrite), []Range{pages(10, 20), pages(23, 25), pages(30, 40)}},
		"rule 2: creation and merger": {mapPages(20, 30, readWrite), []Range{pages(10, 40)}},
		"rule 3: shortening":          {unmapPages(18, 32), []Range{pages(10, 18), pages(32, 40)}},
		"rule 4: splitting":           {unmapPages(12, 14), []Range{pages(10, 12), pages(14, 20), pages(30, 40)}},
	} {
		t.Run(name, func(t *testing.T) {
			_, s := newTestSpace(t, 16)
			check(t, errors.Join(mapPages(10, 20, readWrite)(s), mapPages(30, 40, readWrite)(s), test.change(s)))
			var got []Range
			for _, region := range s.Regions() {
				got = append(got, region.Range)
			}
			if !slices.Equal(got, test.want) {
				t.Errorf("regions %v, want %v", got, test.want)
			}
		})
	}
}

func TestRefusals(t *testing.T) {
	g, s := newTestSpace(t, 16)
	readOnly := Region{Range: pages(1, 2), Prot: Read, Flags: MapShared | NeverWrite, Object: g.NewObject(1).ID()}
	check(t, s.Map(readOnly))
	for name, test := range map[string]struct{ got, want error }{
		"unaligned":      {s.Map(Region{Range: Range{1, PageSize}}), ErrInvalid},
		"empty":          {s.Unmap(pages(1, 1)), ErrInvalid},
		"kernel space":   {s.Map(Region{Range: pageAt(UserLimit)}), ErrInvalid},
		"unknown object": {s.Map(Region{Range: pages(5, 6), Object: 99}), ErrInvalid},
		"hole":           {s.Protect(pages(1, 3), Read), ErrUnmapped},
		"never writable": {s.Protect(pages(1, 2), readWrite), ErrReadOnly},
		"fixed flag":     {s.SetFlags(pages(1, 2), 0, NeverWrite), ErrInvalid},
		"wrapping move":  {s.Move(pages(1, 2), ^Addr(PageSize-1)), ErrInvalid},
	} {
		if !errors.Is(test.got, test.want) {
			t.Errorf("%s: %v, want %v", name, test.got, test.want)
		}
	}
	if got := s.Regions(); !slices.Equal(got, []Region{readOnly}) {
		t.Errorf("refused calls left %+v", got)
	}
}

func TestRegionLimit(t *testing.T) {
	_, s := newTestSpace(t, 16)
	for i := range uint64(MaxRegions) {
		check(t, s.Map(Region{Range: pages(4*i, 4*i+3), Prot: Read}))
	}
	for _, err := range []error{s.Map(Region{Range: pages(3, 4)}), s.Unmap(pages(1, 2)), s.Protect(pages(0, 1), 0)} {
		if !errors.Is(err, ErrTooManyRegions) {
			t.Errorf("at the limit: %v", err)
		}
	}
	check(t, s.Unmap(pages(0, 1)))
}

func TestFindFree(t *testing.T) {
	_, s := newTestSpace(t, 16)
	for _, r := range []Range{pages(10, 20), pages(22, 30), pages(35, 40)} {
		check(t, s.Map(Region{Range: r}))
	}
	for _, test := range []struct {
		pages  uint64
		bounds Range
		want   uint64 // 0 for none
	}{
		{2, pages(1, 50), 48}, {2, pages(1, 41), 33}, {5, pages(1, 38), 30}, {2, pages(1, 25), 20},
		{6, pages(1, 40), 4}, {10, pages(1, 40), 0}, {2, pages(21, 31), 0},
	} {
		if got, ok := s.FindFree(test.pages*PageSize, test.bounds); got.PageNumber() != test.want || ok != (test.want != 0) {
			t.Errorf("FindFree(%d pages, %v) = %v, %v; want page %d", test.pages, test.bounds, got, ok, test.want)
		}
	}
}

func TestFaultsCarryTheErrorCode(t *testing.T) {
	g, s := newTestSpace(t, 16)
	check(t, s.Map(Region{Range: pages(1, 3), Prot: Read}))
	check(t, s.Map(Region{Range: pages(5, 7), Prot: Read, Object: g.NewObject(1).ID()}))
	wantText(t, s, PageAddr(1), "\x00")
	for _, test := range []struct {
		access Prot
		want   Fault
	}{
		{Read, Fault{8, Unmapped, 0b00100}},
		{Write, Fault{1 << 63, Unmapped, 0b00110}},
		{Write, Fault{PageAddr(1) + 1, Denied, 0b00111}},
		{Write, Fault{PageAddr(2), Denied, 0b00110}},
		{Exec, Fault{PageAddr(1), Denied, 0b10101}},
		{Read, Fault{PageAddr(6), Bus, 0b00100}},
	} {
		if _, got := s.Translate(test.want.Addr, test.access); got == nil || *got != test.want {
			t.Errorf("%v access: %#v, want %#v", test.access, got, test.want)
		}
	}
}

func TestEntriesHaveTheArchitecturesBits(t *testing.T) {
	g, s := newTestSpace(t, 16)
	const a Addr = 3<<39 | 5<<30 | 7<<21 | 9<<12
	check(t, s.Map(Region{Range: pageAt(a), Prot: readWrite}))
	flags := func() uint64 {
		e := entry(0).withFrame(s.tables.cr3)
		for _, index := range []int{3, 5, 7, 9} {
			e = s.tables.table(e.frame())[index]
		}
		return uint64(e) & (1<<63 | 0x1ff)
	}
	want := func(when string, want uint64) {
		if got := flags(); got != want {
			t.Errorf("after %s: %#x, want %#x", when, got, want)
		}
	}
	wantText(t, s, a, "\x00")
	want("a load", 1<<63|0x25)
	store(t, s, a, "x")
	want("a store", 1<<63|0x67)
	snap, err := g.Snapshot(true)
	check(t, err)
	snap.Release()
	want("a snapshot", 1<<63|0x65)
	store(t, s, a, "y")
	store(t, s, a, "z")
	if got := s.Stats(); got != (Stats{ReadFaults: 1, WriteFaults: 2, TLBMisses: 3}) {
		t.Errorf("stats %+v", got)
	}
}

func TestTLBMissesAnAccessThatStraddlesPages(t *testing.T) {
	_, s := newTestSpace(t, 16)
	check(t, s.Map(Region{Range: pages(1, 3), Prot: readWrite}))
	store(t, s, PageAddr(2)-1, "ab")
	if _, hit := s.tlbs.Write.Lookup(2*PageSize-8, 8); !hit {
		t.Error("an access that ends with its page missed")
	}
	if _, hit := s.tlbs.Write.Lookup(2*PageSize-7, 8); hit {
		t.Error("a straddling access hit")
	}
	if _, hit := s.tlbs.Read.Lookup(0, 1); hit {
		t.Error("address 0 hit an empty entry")
	}
}

func TestStackGrowsToItsLimit(t *testing.T) {
	g, s := newTestSpace(t, 16)
	s.SetStackLimit(10 * PageSize)
	check(t, s.Map(Region{Range: pages(999, 1000), Prot: readWrite, Flags: GrowsDown}))
	first := checkpoint(t, g, image{})
	store(t, s, PageAddr(990), "deep")
	if _, fault := s.Translate(PageAddr(990)-1, Write); kindOf(fault) != Unmapped {
		t.Errorf("beyond the limit: %v", fault)
	}
	restored := checkpoint(t, g, first).restore(t, g.mem)
	defer restored.Release()
	wantText(t, restored.Space(s.ID()), PageAddr(990), "deep")
}

func TestReservingAddressesTakesNoFrames(t *testing.T) {
	g, s := newTestSpace(t, 4)
	check(t, s.Map(Region{Range: Range{1 << 40, 2 << 40}, Prot: readWrite}))
	checkpoint(t, g, image{})
	if used := g.mem.Used(); used != PageSize {
		t.Errorf("%d bytes used, want only the top table", used)
	}
}

func TestRunningOutOfMemoryChangesNothing(t *testing.T) {
	_, s := newTestSpace(t, 6) // four tables and two pages
	check(t, s.Map(Region{Range: pages(1, 9), Prot: readWrite}))
	store(t, s, PageAddr(2)-1, "ab")
	if _, fault := s.Translate(PageAddr(3), Write); kindOf(fault) != OutOfMemory {
		t.Errorf("a third page: %v", fault)
	}
	if _, err := s.Fork(); !errors.Is(err, ErrNoMemory) {
		t.Errorf("Fork: %v", err)
	}
	if err := s.Move(pages(1, 3), 1<<40); !errors.Is(err, ErrNoMemory) {
		t.Errorf("Move: %v", err)
	}
	wantText(t, s, PageAddr(2)-1, "ab")
}

func TestCodeWatcherHearsOfEveryChange(t *testing.T) {
	const text, alias Addr = 1 * PageSize, 5 * PageSize
	for name, change := range map[string]func(*Space, *Object){
		"store":          func(s *Space, _ *Object) { store(t, s, text, "x") },
		"store to alias": func(s *Space, _ *Object) { store(t, s, alias, "x") },
		"write":          func(_ *Space, o *Object) { _, _ = o.WriteAt([]byte("x"), 0) },
		"truncate":       func(_ *Space, o *Object) { _ = o.Truncate(0) },
		"protect":        func(s *Space, _ *Object) { _ = s.Protect(pageAt(text), Read) },
		"unmap":          func(s *Space, _ *Object) { _ = s.Unmap(pageAt(text)) },
		"move":           func(s *Space, _ *Object) { _ = s.Move(pageAt(text), 9*PageSize) },
	} {
		g, s := newTestSpace(t, 16)
		o := g.NewObject(PageSize)
		for _, a := range []Addr{text, alias} {
			check(t, s.Map(Region{Range: pageAt(a), Prot: readWrite | Exec, Flags: MapShared, Object: o.ID()}))
			store(t, s, a, "warm the TLB")
		}
		var heard []Addr
		s.WatchCode(func(page Addr) { heard = append(heard, page) })
		if _, fault := s.Translate(text, Exec); fault != nil {
			t.Fatal(fault)
		}
		if change(s, o); !slices.Equal(heard, []Addr{text}) {
			t.Errorf("%s: heard of %v", name, heard)
		}
	}
}

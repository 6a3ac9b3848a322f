package checkpointer

import (
	"fmt"
	"testing"

	"github.com/ssisim/ssisim/vmm"
)

// The five cases of section 2.3 of the paper. In each, file A is mapped between two other regions
// at a full checkpoint, and some of its addresses show file B at the next, incremental, one.
var paperCases = []struct {
	name   string
	a, b   vmm.Range
	vacate func(*vmm.Space) error
}{
	{"1 same size", pages(20, 28), pages(20, 28), unmap(pages(20, 28))},
	{"2 smaller", pages(20, 28), pages(20, 24), unmap(pages(20, 28))},
	{"3 larger", pages(20, 24), pages(20, 28), unmap(pages(20, 24))},
	{"4 split", pages(20, 28), pages(22, 26), func(s *vmm.Space) error {
		if err := s.Protect(pages(22, 26), vmm.Read); err != nil {
			return err
		}
		return s.Unmap(pages(22, 26))
	}},
	{"5 shortened", pages(20, 26), pages(24, 28), unmap(pages(24, 26))},
}

func unmap(r vmm.Range) func(*vmm.Space) error {
	return func(s *vmm.Space) error { return s.Unmap(r) }
}

func TestPaperCasesNeedTheRegionMonitor(t *testing.T) {
	for _, c := range paperCases {
		for _, use := range []string{"read-only", "partly modified"} {
			for _, monitor := range []bool{true, false} {
				t.Run(fmt.Sprintf("case %s/%s/monitor=%v", c.name, use, monitor), func(t *testing.T) {
					r := newRig(t)
					if !monitor {
						r.group.DisableMonitor()
					}
					r.mapFilled(pages(16, 20))
					r.mapFile(c.a, readWrite, "A")
					r.mapFilled(pages(28, 32))
					r.wantRestores(r.checkpoint(Full).Version)

					check(t, c.vacate(r.space))
					if use == "read-only" {
						r.mapFile(c.b, vmm.Read, "B")
					} else {
						r.mapFile(c.b, readWrite, "B")
						r.dirty("modified", c.b.Start.PageNumber()+1)
					}
					v := r.checkpoint(Incremental).Version

					got, err := r.load(r.app(), v)
					difference := problem(err)
					if err == nil {
						difference = got.differenceFrom(r.saved[v])
					}
					if (difference == "") != monitor {
						t.Fatalf("difference after the restart: %q", difference)
					}
					t.Log(difference)
				})
			}
		}
	}
}

package recorder

import (
	"bytes"
	"cmp"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/base/radix"
	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/image/wire"
	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/study/sweep/trace"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// The work of a step, beside a unit for each page: a fixed part, and a unit for so much state.
const (
	workPerStep       = 400
	stateBytesPerUnit = 40
)

// A capturer turns an application's snapshots into steps.
type capturer struct {
	app          *kernel.App
	areas        []trace.Area
	areaIndex    map[trace.Area]uint32
	sawCallbacks bool
	ranks        ranks

	snapshots uint64
	// What the next step is if nothing happens, and the counts at the end of the last.
	idle                      trace.Step
	instructions, writeFaults uint64
}

// capture does what a node does for a checkpoint, short of writing it.
func (c *capturer) capture() (step trace.Step, work uint64, err error) {
	if c.snapshots > 0 && c.app.Instructions() == c.instructions && c.app.Faults().WriteFaults == c.writeFaults {
		return c.idle, 0, nil
	}
	c.ranks.look(c.app)
	faults := c.app.Faults()
	step = trace.Step{WriteFaults: faults.WriteFaults - c.writeFaults, FullPages: c.app.Group().FullPages()}
	state, refusal := c.app.Save()
	if refusal != nil {
		step.Refusal = words.Valid(refusal.Error())
	}
	snap, err := c.app.Group().Snapshot(false)
	if err != nil {
		return step, 0, err
	}
	defer snap.Release()
	snap.Commit()
	c.snapshots++
	counts := &ssiv1.FaultCounts{Read: faults.ReadFaults, Write: faults.WriteFaults, Fetch: faults.FetchFaults}
	step.StateBytes = fieldSize(&ssiv1.SavedApplication{Kernel: state, Faults: counts}) + fieldSize(wire.EncodeLayout(snap.Layout))
	if step.Sets, err = c.describe(snap); err != nil {
		return step, 0, err
	}
	c.idle, c.instructions, c.writeFaults = step.Idle(), c.app.Instructions(), faults.WriteFaults
	c.sawCallbacks = c.sawCallbacks || c.app.HasCallbacks()
	return step, workPerStep + step.StateBytes/stateBytesPerUnit + step.WriteFaults, nil
}

// fieldSize returns what a message takes, with its tag and length, as a field of another.
func fieldSize(m proto.Message) uint64 { return uint64(1 + protowire.SizeBytes(proto.Size(m))) }

func (c *capturer) describe(snap *vmm.Snapshot) ([]trace.Set, error) {
	regions := map[vmm.ID][]vmm.Region{}
	for _, space := range snap.Layout.Spaces {
		regions[space.ID] = space.Regions
	}
	namer := &namer{snap: snap, origin: trace.InSnapshot(c.snapshots)}
	sets := make([]trace.Set, len(snap.Sets))
	for i, set := range snap.Sets {
		holders := regions[set.Key.Owner]
		if set.Key.Layer == vmm.Shared {
			holders = []vmm.Region{{Range: vmm.Range{End: ^vmm.Addr(0)}, Name: "[shared memory]"}}
		}
		runs := trace.Build(func(runs []trace.Run) []trace.Run { return c.appendRuns(runs, set, holders, namer) })
		sets[i] = trace.Set{Key: set.Key, Base: set.Base, Cleared: set.Cleared, Runs: runs}
	}
	return sets, namer.err
}

func (c *capturer) appendRuns(runs []trace.Run, set vmm.Set, regions []vmm.Region, namer *namer) []trace.Run {
	pages, inFile := set.Pages, set.Key.Layer == vmm.Mapped
	for _, region := range regions {
		if len(pages) == 0 || pages[0].Addr >= region.End {
			continue
		}
		area := c.areaOf(region, inFile)
		for ; len(pages) > 0 && pages[0].Addr < region.End; pages = pages[1:] {
			if !inFile && len(pages)%prefetchPages == 0 {
				namer.prefetch(pages[:prefetchPages])
			}
			page := pages[0]
			run := trace.Run{Range: vmm.Range{Start: page.Addr, End: page.Addr + vmm.PageSize}, Area: area}
			run.Origin, run.Index = namer.name(page)
			if inFile && run.Origin != trace.Zeros { // so that mappings made at different times agree
				run.Origin, run.Index = trace.InFile(region.Object), (page.Addr - region.Start + vmm.Addr(region.Offset)).PageNumber()
			}
			runs = trace.Append(runs, run)
		}
	}
	return runs
}

func (c *capturer) areaOf(region vmm.Region, inFile bool) uint32 {
	writesThrough := region.Flags&vmm.MapShared != 0 && region.Prot&vmm.Write != 0
	area := trace.Area{Name: cmp.Or(words.Valid(region.Name), "[anonymous]"), Mapped: inFile && !writesThrough}
	index, known := c.areaIndex[area]
	if !known {
		index = uint32(len(c.areas))
		c.areas, c.areaIndex[area] = append(c.areas, area), index
	}
	return index
}

// A namer numbers the different pages of one snapshot.
type namer struct {
	snap    *vmm.Snapshot
	origin  trace.Origin
	numbers radix.Tree[uint32] // by identity; 0 for zeros
	scratch [vmm.PageSize]byte
	err     error // of the first page that could not be read
}

var zeroPage [vmm.PageSize]byte

const prefetchPages = 32

// prefetch touches pages that are in memory, in a loop so short that their cache misses overlap.
func (n *namer) prefetch(pages []vmm.Page) {
	var touched byte
	for _, page := range pages {
		if content, err := n.snap.Content(page, n.scratch[:]); err == nil {
			touched |= content[0]
		}
	}
	n.scratch[0] = touched // or the compiler would drop the loads
}

func (n *namer) name(page vmm.Page) (trace.Origin, uint64) {
	key := page.Identity()
	number, seen := n.numbers.Get(key)
	if !seen {
		content, err := n.snap.Content(page, n.scratch[:])
		n.err = cmp.Or(n.err, err)
		if !bytes.Equal(content, zeroPage[:]) {
			number = uint32(n.numbers.Len() + 1)
		}
		n.numbers.Set(key, number)
	}
	if number == 0 {
		return trace.Zeros, 0
	}
	return n.origin, uint64(number)
}

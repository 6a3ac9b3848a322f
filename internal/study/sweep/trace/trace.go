// Package trace is the record of which pages a program changed, step by step.
//
// A step has the form of an incremental [vmm.Snapshot], with a name for each page's content in the
// place of the content. Consecutive steps merge into the one that a longer interval would have
// given, and all from the beginning into a full snapshot. So one record serves every interval that
// is a multiple of its step.
package trace

import (
	"sync"
	"time"

	"github.com/ssisim/ssisim/vmm"
)

// MaxSteps is the most steps that a record has. A longer run has longer steps.
const MaxSteps = 200

// A Record is one run of a program.
type Record struct {
	Command []string
	CPU     string // empty for the Core 2
	ClockHz uint64
	Cores   int
	// Duration is the guest time of the run, and StepLength that of each step.
	Duration, StepLength time.Duration
	ExitCode             int
	Interrupted          bool
	HasCallbacks         bool
	// Crash says how the first process crashed, or how any was killed for lack of memory.
	Crash string
	// WallTime is how long the recording took, or 0 if that is not known.
	WallTime time.Duration
	// SampledBytes of a full image's pages take CompressedBytes with --compress.
	SampledBytes, CompressedBytes uint64

	// Ranks has the rank of each address space that belongs to one, in an MPI job.
	Ranks map[vmm.ID]uint32
	Areas []Area
	Steps []Step
}

// An Area is all the regions of one name, in any process.
type Area struct {
	Name string
	// Mapped pages are a file's, which a checkpoint saves although the program cannot write to them.
	Mapped bool
}

// A Step is what changed in some time, and how things stood at its end.
type Step struct {
	WriteFaults uint64
	FullPages   uint64
	// StateBytes is what the kernel's state and the memory's layout take in a manifest.
	StateBytes uint64
	// Refusal says why no checkpoint can be taken at the step's end, if none can.
	Refusal string
	// Sets are all that exist, in the order that a checkpoint writes them. Steps share their slices.
	Sets []Set
}

// A Set is a [vmm.Set] with its pages in runs.
type Set struct {
	Key     vmm.SetKey
	Base    vmm.ID
	Cleared []vmm.Range
	Runs    []Run // ascending
}

// A Run is consecutive pages of one area, which are zeros or consecutive pages of one origin.
type Run struct {
	vmm.Range
	Origin Origin
	// Index is the first page's number in its origin.
	Index uint64
	Area  uint32
}

// An Origin numbers pages so that those with the same number are the same memory.
type Origin uint64

// Zeros is the origin of pages that take no bytes in an image.
const Zeros Origin = 0

// InSnapshot is the origin of the pages that the nth snapshot of a run found written, from 1.
func InSnapshot(n uint64) Origin { return Origin(2 * n) }

// InFile is the origin of a mapped file's pages.
func InFile(object vmm.ID) Origin { return Origin(2*object + 1) }

// Pages returns the run's length.
func (r Run) Pages() uint64 { return r.Len() / vmm.PageSize }

// from returns the part of the run that begins at a.
func (r Run) from(a vmm.Addr) Run {
	if r.Origin != Zeros {
		r.Index += (a - r.Start).PageNumber()
	}
	r.Start = a
	return r
}

// Append adds a run after the last of runs, as a part of that one if it continues it.
func Append(runs []Run, r Run) []Run {
	if n := len(runs); n > 0 {
		last := &runs[n-1]
		if last.End == r.Start && last.Origin == r.Origin && last.Area == r.Area && last.from(last.End).Index == r.Index {
			last.End = r.End
			return runs
		}
	}
	return append(runs, r)
}

var scratchRuns = sync.Pool{New: func() any { return new([]Run) }}

// Build returns the runs that add appends to an empty list, without the garbage of a growing slice.
func Build(add func([]Run) []Run) []Run {
	scratch := scratchRuns.Get().(*[]Run)
	defer scratchRuns.Put(scratch)
	*scratch = add((*scratch)[:0])
	return append([]Run(nil), *scratch...)
}

func countPages(runs []Run) (pages uint64) {
	for _, r := range runs {
		pages += r.Pages()
	}
	return pages
}

// Pages counts the step's pages, a shared one once for each set.
func (s Step) Pages() (pages uint64) {
	for _, set := range s.Sets {
		pages += countPages(set.Runs)
	}
	return pages
}

// Runs counts the step's runs, to which its size in memory is proportional.
func (s Step) Runs() (runs int) {
	for _, set := range s.Sets {
		runs += len(set.Runs) + len(set.Cleared)
	}
	return runs
}

// Idle returns the step that follows s if nothing happens.
func (s Step) Idle() Step {
	sets := make([]Set, len(s.Sets))
	for i, set := range s.Sets {
		sets[i] = Set{Key: set.Key, Base: set.Key.Owner}
	}
	s.Sets, s.WriteFaults = sets, 0
	return s
}

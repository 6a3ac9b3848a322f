package predict

import (
	"math"
	"slices"
	"time"

	"github.com/ssisim/ssisim/internal/study/sweep/trace"
	"github.com/ssisim/ssisim/vmm"
)

// A Growth is how the written set grows with the interval: the pages that a program writes at least
// once in so much time. It goes by the second half of a record, in which a program has begun its work.
type Growth struct {
	// Window is that half, in the record's own guest time. It is 0 if the record is too short to tell.
	Window time.Duration
	// InWindow is the pages written in it, and InHalves the mean of its two halves.
	InWindow, InHalves float64
	// Writable is the pages that the program has ever written and still has. Gained is by how many that
	// grows in a window's time. It is 0 unless the run was cut off, and grew in both halves of the window.
	Writable, Gained float64
}

// GrowthOf measures a record.
func GrowthOf(record *trace.Record) Growth {
	steps, quarter := record.Steps, len(record.Steps)/4
	if quarter == 0 {
		return Growth{}
	}
	start := len(steps) - 2*quarter
	before, third, fourth := trace.Merge(steps[:start]...), trace.Merge(steps[start:start+quarter]...), trace.Merge(steps[start+quarter:]...)
	written := func(some ...trace.Step) float64 {
		_, pages := distinctPages(record, trace.Merge(some...))
		return float64(pages)
	}
	g := Growth{
		Window: time.Duration(2*quarter) * record.StepLength, InWindow: written(third, fourth), InHalves: (written(third) + written(fourth)) / 2,
		Writable: written(before, third, fourth),
	}
	const noise = 0.05
	midway := written(before, third)
	if gained := 2 * min(midway-written(before), g.Writable-midway); record.Interrupted && gained > noise*g.Writable {
		g.Gained = gained
	}
	return g
}

// distinctPages counts those of a step that take room in an image: the mapped files', and the written ones.
func distinctPages(record *trace.Record, step trace.Step) (mapped, written uint64) {
	type source struct {
		origin trace.Origin
		mapped bool
	}
	indexes := map[source][]vmm.Range{}
	for _, set := range step.Sets {
		for _, run := range set.Runs {
			if from := (source{run.Origin, record.Areas[run.Area].Mapped}); run.Origin != trace.Zeros {
				indexes[from] = append(indexes[from], vmm.Range{Start: vmm.Addr(run.Index), End: vmm.Addr(run.Index + run.Pages())})
			}
		}
	}
	for from, ranges := range indexes {
		for _, r := range trace.Union(slices.Clip(ranges)) {
			if from.mapped {
				mapped += r.Len()
			} else {
				written += r.Len()
			}
		}
	}
	return mapped, written
}

// Written estimates the pages written in a longer interval than the window. At least, the set has stopped
// growing. At most, it goes on at the rate of the window's end. Likely, it goes on by the power law that the
// window and its halves fit. It never outgrows the memory.
func (g Growth) Written(interval time.Duration) (least, likely, most float64) {
	ratio, memory := max(float64(interval)/float64(g.Window), 1), g.Writable+g.gainedIn(interval)
	exponent := min(max(math.Log2(max(g.InWindow, 1)/max(g.InHalves, 1)), 0), 1)
	most = max(min(g.InWindow+2*max(g.InWindow-g.InHalves, 0)*(ratio-1), memory), g.InWindow)
	return g.InWindow, min(g.InWindow*math.Pow(ratio, exponent), most), most
}

func (g Growth) gainedIn(interval time.Duration) float64 {
	return g.Gained * max(float64(interval)/float64(g.Window)-1, 0)
}

// Composition is what the largest full image of a record consists of.
type Composition struct {
	Bytes uint64 `json:"bytes"`
	// FileBytes of them are programs and libraries, as their files have them.
	FileBytes uint64 `json:"unchanged_file_bytes"`
	// CompressedBytes is an estimate of its size with --compress, or nil if the record has no sample.
	CompressedBytes *uint64 `json:"compressed_bytes"`
}

func compositionOf(record *trace.Record) (c Composition) {
	largest := -1
	for i, step := range record.Steps {
		if largest < 0 || step.FullPages >= record.Steps[largest].FullPages {
			largest = i
		}
	}
	if largest < 0 {
		return c
	}
	mapped, written := distinctPages(record, trace.Merge(record.Steps[:largest+1]...))
	if c.Bytes, c.FileBytes = (mapped+written)*vmm.PageSize, mapped*vmm.PageSize; record.SampledBytes > 0 {
		c.CompressedBytes = new(uint64(float64(c.Bytes) * float64(record.CompressedBytes) / float64(record.SampledBytes)))
	}
	return c
}

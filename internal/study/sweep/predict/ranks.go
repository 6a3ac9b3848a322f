package predict

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/ssisim/ssisim/internal/study/sweep/trace"
	"github.com/ssisim/ssisim/vmm"
)

// A Share is what one rank of an MPI job, or the rest of the job, puts into images. It leaves out zeros and
// the files that are only mapped. A page that two processes share since a fork counts for both.
type Share struct {
	// Rank is nil for the shares that are no rank's.
	Rank *uint32 `json:"rank"`
	Name string  `json:"name"`
	// PeakBytes is the most that it has in a full image.
	PeakBytes uint64 `json:"peak_bytes"`
	// WrittenBytes is the mean of what it has in an incremental one, but for the first.
	WrittenBytes uint64 `json:"written_bytes"`
}

// The keys of the shares that follow the ranks'.
const (
	sharedMemory = math.MaxUint32 - iota
	otherProcesses
)

// Shares splits a record's pages by rank, for checkpoints at an interval. It is nil if the record is no MPI job's.
// It also returns the interval that it has used, which is shorter if the record does not hold two of those.
func Shares(record *trace.Record, interval time.Duration) (shares []Share, used time.Duration) {
	if len(record.Ranks) == 0 || len(record.Steps) == 0 {
		return nil, 0
	}
	length := int(max(min(interval/record.StepLength, time.Duration(len(record.Steps)/2)), 1))
	peak, written, later := map[uint32]uint64{}, map[uint32]uint64{}, uint64(0)
	var whole trace.Step
	for _, step := range record.Steps {
		whole = trace.Merge(whole, step)
		for key, bytes := range bytesByShare(record, whole) {
			peak[key] = max(peak[key], bytes)
		}
	}
	for end := 2 * length; end <= len(record.Steps); end, later = end+length, later+1 {
		for key, bytes := range bytesByShare(record, trace.Merge(record.Steps[end-length:end]...)) {
			written[key] += bytes
		}
	}
	for _, key := range slices.Sorted(maps.Keys(peak)) {
		share := Share{Rank: &key, Name: fmt.Sprint("rank ", key), PeakBytes: peak[key], WrittenBytes: written[key] / max(later, 1)}
		if name := map[uint32]string{sharedMemory: "shared memory", otherProcesses: "other processes"}[key]; name != "" {
			share.Rank, share.Name = nil, name
		}
		shares = append(shares, share)
	}
	return shares, time.Duration(length) * record.StepLength
}

func bytesByShare(record *trace.Record, step trace.Step) map[uint32]uint64 {
	bytes := map[uint32]uint64{}
	for _, set := range step.Sets {
		key, isRank := record.Ranks[set.Key.Owner]
		if set.Key.Layer != vmm.Private {
			key = sharedMemory
		} else if !isRank {
			key = otherProcesses
		}
		for _, run := range set.Runs {
			if run.Origin != trace.Zeros && !record.Areas[run.Area].Mapped {
				bytes[key] += run.Len()
			}
		}
	}
	return bytes
}

package trace

import (
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/base/envelope"
	"github.com/ssisim/ssisim/internal/image/bookkeeping"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// pageLimit is above every page number, and still has an address.
const pageLimit = 1<<64/vmm.PageSize - 1

// Decode trusts nothing in the content. In a record that it returns every set has its base, and
// there are never more pages than an image can hold.
func Decode(content []byte) (*Record, error) {
	body, err := envelope.Unwrap(magic, formatVersion, content)
	if err != nil {
		return nil, err
	}
	var m ssiv1.SweepRecord
	if err := proto.Unmarshal(body, &m); err != nil {
		return nil, err
	}
	if steps := int64(len(m.Steps)); m.ClockHz == 0 || m.StepNanos <= 0 || steps > MaxSteps || m.DurationNanos < 0 || m.DurationNanos/m.StepNanos != steps {
		return nil, errors.New("its clock, duration and steps do not agree")
	}
	r := &Record{
		Command: m.Command, ClockHz: m.ClockHz, Cores: int(m.Cores),
		Duration: time.Duration(m.DurationNanos), StepLength: time.Duration(m.StepNanos),
		ExitCode: int(m.ExitCode), Interrupted: m.Interrupted, HasCallbacks: m.HasCallbacks,
		CPU: m.CpuModel, Crash: m.Crash, WallTime: time.Duration(max(m.WallNanos, 0)),
		SampledBytes: m.SampledBytes, CompressedBytes: min(m.CompressedBytes, m.SampledBytes),
	}
	if len(m.Ranks) > 0 {
		r.Ranks = map[vmm.ID]uint32{}
	}
	for space, rank := range m.Ranks {
		r.Ranks[vmm.ID(space)] = rank
	}
	for _, area := range m.Areas {
		r.Areas = append(r.Areas, Area{area.Name, area.Mapped})
	}
	var whole Step
	for i, message := range m.Steps {
		step, err := decodeStep(message, len(r.Areas))
		if err == nil {
			whole, err = whole.checkedThen(step)
		}
		if err != nil {
			return nil, fmt.Errorf("step %d: %w", i+1, err)
		}
		r.Steps = append(r.Steps, step)
	}
	return r, nil
}

func decodeStep(m *ssiv1.SweepStep, areas int) (Step, error) {
	step := Step{WriteFaults: m.WriteFaults, FullPages: m.FullPages, StateBytes: m.StateBytes, Refusal: m.Refusal}
	if m.StateBytes > envelope.MaxSize || m.FullPages > bookkeeping.MaxPages {
		return step, errors.New("it is larger than an image can be")
	}
	for _, message := range m.Sets {
		set, ok := decodeSet(message, areas)
		if !ok {
			return step, errors.New("a malformed set of pages")
		}
		step.Sets = append(step.Sets, set)
	}
	if len(step.byKey()) != len(step.Sets) {
		return step, errors.New("a set of pages is listed twice")
	}
	return step, nil
}

func decodeSet(m *ssiv1.SweepSet, areas int) (set Set, ok bool) {
	n := len(m.Gaps)
	if len(m.Lengths) != n || len(m.Origins) != n || len(m.Indexes) != n || len(m.Areas) != n ||
		len(m.Cleared)%2 != 0 || m.Owner == 0 || m.Layer > uint32(vmm.Shared) {
		return set, false
	}
	set = Set{Key: vmm.SetKey{Owner: vmm.ID(m.Owner), Layer: vmm.Layer(m.Layer)}, Base: vmm.ID(m.Base)}
	for i := 0; i < len(m.Cleared); i += 2 {
		first, end := m.Cleared[i], m.Cleared[i+1]
		if first >= end || end > pageLimit || i > 0 && first < m.Cleared[i-1] {
			return set, false
		}
		set.Cleared = append(set.Cleared, pageRange(first, end))
	}
	var end uint64
	for i, length := range m.Lengths {
		first := end + m.Gaps[i]
		end = first + length
		if length == 0 || length > bookkeeping.MaxPages || max(m.Gaps[i], m.Indexes[i], end) > pageLimit || int(m.Areas[i]) >= areas {
			return set, false
		}
		set.Runs = append(set.Runs, Run{pageRange(first, end), Origin(m.Origins[i]), m.Indexes[i], m.Areas[i]})
	}
	return set, true
}

func pageRange(first, end uint64) vmm.Range {
	return vmm.Range{Start: vmm.PageAddr(first), End: vmm.PageAddr(end)}
}

// checkedThen adds a step to all those before it. It counts as it goes, because a few bytes that
// name a base can stand for many pages.
func (s Step) checkedThen(next Step) (whole Step, err error) {
	earlier := s.byKey()
	var pages uint64
	for _, set := range next.Sets {
		base, ok := earlier[set.baseKey()]
		if !ok && set.Base != 0 {
			return whole, fmt.Errorf("it builds on memory %d, which the step before lacks", set.Base)
		}
		set, _ = base.then(set)
		if pages += countPages(set.Runs); pages > bookkeeping.MaxPages {
			return whole, fmt.Errorf("more than the %d pages that an image holds", bookkeeping.MaxPages)
		}
		whole.Sets = append(whole.Sets, set)
	}
	return whole, nil
}

package trace

import (
	"fmt"
	"io"
	"os"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/base/envelope"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

const magic envelope.Magic = "SSISWEEP"

const formatVersion = 2

// Encode returns the content of the record's file. Its strings must be UTF-8.
func (r *Record) Encode() ([]byte, error) {
	m := &ssiv1.SweepRecord{
		Command: r.Command, ClockHz: r.ClockHz, Cores: uint32(r.Cores),
		DurationNanos: int64(r.Duration), StepNanos: int64(r.StepLength),
		ExitCode: int32(r.ExitCode), Interrupted: r.Interrupted, HasCallbacks: r.HasCallbacks,
		CpuModel: r.CPU, Crash: r.Crash, WallNanos: int64(r.WallTime), SampledBytes: r.SampledBytes, CompressedBytes: r.CompressedBytes,
	}
	m.Ranks = map[uint64]uint32{}
	for space, rank := range r.Ranks {
		m.Ranks[uint64(space)] = rank
	}
	for _, area := range r.Areas {
		m.Areas = append(m.Areas, &ssiv1.SweepArea{Name: area.Name, Mapped: area.Mapped})
	}
	for _, s := range r.Steps {
		step := &ssiv1.SweepStep{WriteFaults: s.WriteFaults, FullPages: s.FullPages, StateBytes: s.StateBytes, Refusal: s.Refusal}
		for _, set := range s.Sets {
			step.Sets = append(step.Sets, set.encode())
		}
		m.Steps = append(m.Steps, step)
	}
	body, err := proto.MarshalOptions{Deterministic: true}.Marshal(m)
	if err != nil {
		return nil, err
	}
	return envelope.Wrap(magic, formatVersion, body), nil
}

func (s Set) encode() *ssiv1.SweepSet {
	m := &ssiv1.SweepSet{Owner: uint64(s.Key.Owner), Layer: uint32(s.Key.Layer), Base: uint64(s.Base)}
	for _, r := range s.Cleared {
		m.Cleared = append(m.Cleared, r.Start.PageNumber(), r.End.PageNumber())
	}
	var end uint64
	for _, r := range s.Runs {
		m.Gaps, m.Lengths = append(m.Gaps, r.Start.PageNumber()-end), append(m.Lengths, r.Pages())
		m.Origins, m.Indexes, m.Areas = append(m.Origins, uint64(r.Origin)), append(m.Indexes, r.Index), append(m.Areas, r.Area)
		end = r.End.PageNumber()
	}
	return m
}

// Load reads a record's file. An error names it.
func Load(path string) (*Record, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }() // it was only read
	content, err := io.ReadAll(io.LimitReader(file, envelope.MaxSize))
	if err != nil {
		return nil, err
	}
	record, err := Decode(content)
	if err != nil {
		return nil, fmt.Errorf("%s is not a usable record: %w", path, err)
	}
	return record, nil
}

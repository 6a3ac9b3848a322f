package sweep

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/study/sweep/predict"
	"github.com/ssisim/ssisim/testbed"
)

// results is the JSON file.
type results struct {
	Command        []string            `json:"command"`
	ExitCode       int                 `json:"exit_code"`
	Interrupted    bool                `json:"interrupted"`
	Problem        string              `json:"problem,omitempty"`
	CPU            string              `json:"cpu"`
	WallSeconds    float64             `json:"wall_seconds"`
	GuestSeconds   float64             `json:"guest_seconds"`
	StepSeconds    float64             `json:"step_seconds"`
	MTBFSeconds    float64             `json:"mtbf_seconds"`
	Keep           int                 `json:"keep"`
	Profile        testbed.Profile     `json:"profile"`
	Recommendation recommendation      `json:"recommendation"`
	ByStorage      []storageAdvice     `json:"by_storage"`
	FullImage      predict.Composition `json:"full_image"`
	Rows           []predict.Row       `json:"rows"`
	Regions        []predict.Cause     `json:"regions"`
	WorkingSet     []workingSet        `json:"working_set"`
	ByRank         *byRank             `json:"by_rank,omitempty"`
}

type recommendation struct {
	Flags []string `json:"flags"`
	predict.Strategy
	IntervalSeconds    float64   `json:"interval_seconds"`
	OverheadPercent    float64   `json:"overhead_percent"`
	UnprotectedSeconds float64   `json:"expected_seconds_without_checkpoints"`
	Extrapolated       bool      `json:"extrapolated"`
	Estimate           *estimate `json:"estimate,omitempty"`
	Text               string    `json:"text"`
	Trust              string    `json:"trust"`
	Caveats            []string  `json:"caveats"`
	// What the recorded run writes with the flags. Unknown if it takes a checkpoint at an extrapolated interval.
	BytesWritten *int64               `json:"bytes_written"`
	Checkpoints  []predict.Checkpoint `json:"checkpoints"`
}

// An estimate is of an image after an extrapolated interval.
type estimate struct {
	LeastBytes  uint64 `json:"least_bytes"`
	LikelyBytes uint64 `json:"likely_bytes"`
	MostBytes   uint64 `json:"most_bytes"`
	// How long to record in order to know.
	GuestSecondsToRecord float64 `json:"guest_seconds_to_record"`
	WallSecondsToRecord  float64 `json:"wall_seconds_to_record"`
}

func (r *report) recommendation() recommendation {
	a := r.Advice
	result := recommendation{
		Flags: r.flags(), Strategy: a.Strategy, IntervalSeconds: a.Interval.Seconds(), OverheadPercent: a.OverheadPercent,
		UnprotectedSeconds: a.UnprotectedSeconds, Extrapolated: a.Beyond != nil,
		Text: r.headline() + " " + r.reasons(), Trust: r.trust(), Caveats: r.caveats(), Checkpoints: []predict.Checkpoint{},
	}
	if b := a.Beyond; b != nil {
		result.Estimate = &estimate{b.Hopeful.Bytes, b.Likely.Bytes, b.Cautious.Bytes, 3 * a.Interval.Seconds(), r.wallSecondsToRecord()}
	}
	if a.Beyond == nil && a.Row != nil {
		result.BytesWritten, result.Checkpoints = &a.Row.BytesWritten, a.Row.Checkpoints
	} else if a.Interval == 0 || a.Interval > r.Duration {
		result.BytesWritten = new(int64)
	}
	return result
}

func (r *report) cpu() string { return cmp.Or(r.record.CPU, cpu.Core2.String()) }

func (r *report) causes() []predict.Cause {
	if r.Advice.Row == nil {
		return []predict.Cause{}
	}
	return r.Advice.Row.Causes(r.record.Areas)
}

func (r *report) writeJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(results{
		Command: r.record.Command, ExitCode: r.record.ExitCode, Interrupted: r.record.Interrupted,
		Problem: r.problem(), CPU: r.cpu(), WallSeconds: r.record.WallTime.Seconds(), ByStorage: r.byStorage, FullImage: r.Image,
		GuestSeconds: r.Duration.Seconds(), StepSeconds: r.StepLength.Seconds(), MTBFSeconds: r.MTBF.Seconds(),
		Keep: r.Keep, Profile: r.Profile, Recommendation: r.recommendation(),
		Rows: append([]predict.Row{}, r.Rows...), Regions: r.causes(), WorkingSet: r.workingSet(), ByRank: r.byRank,
	})
}

func (r *report) writeCSV(w io.Writer) error {
	lines := [][]string{{
		"interval_seconds", "policy", "threshold_percent", "checkpoints", "full_checkpoints", "close_calls", "bytes_written",
		"peak_store_bytes", "write_seconds", "pause_seconds", "restart_seconds", "expected_seconds", "overhead_percent",
	}}
	for _, row := range r.Rows {
		var threshold any = ""
		if row.ThresholdPercent != 0 {
			threshold = row.ThresholdPercent
		}
		var line []string
		for _, value := range []any{
			row.IntervalSeconds, row.Policy, threshold, row.Count, row.Full, row.CloseCalls, row.BytesWritten,
			row.PeakStoreBytes, row.WriteSeconds, row.PauseSeconds, row.RestartSeconds, row.ExpectedSeconds, row.OverheadPercent,
		} {
			line = append(line, fmt.Sprint(value))
		}
		lines = append(lines, line)
	}
	return csv.NewWriter(w).WriteAll(lines)
}

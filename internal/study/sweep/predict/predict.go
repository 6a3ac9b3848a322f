// Package predict works out from a record what checkpointing would cost, for many intervals and
// policies, and chooses among them. It replays the record through the grid service's policies and
// the checkpointer's bookkeeping, and takes times from a hardware profile.
package predict

import (
	"fmt"
	"math"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ssisim/ssisim/internal/study/sweep/trace"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/testbed"
)

// Assumptions are what a prediction needs beside the record.
type Assumptions struct {
	Profile testbed.Profile
	// MTBF is the mean time between failures, which must be positive.
	MTBF time.Duration
	// Keep is how many versions are kept; 0 keeps all.
	Keep int
}

// A Strategy is a policy and its threshold, as the flags name them.
type Strategy struct {
	Policy           string  `json:"policy"`
	ThresholdPercent float64 `json:"threshold_percent,omitempty"`
}

// strategies are in the order of preference among equals: the default comes first.
var strategies = []Strategy{{"adaptive", 50}, {"incremental", 0}, {"full", 0}, {"adaptive", 75}, {"adaptive", 25}, {"adaptive", 10}}

// Strategies returns those that a prediction compares.
func Strategies() []Strategy { return slices.Clone(strategies) }

func (s Strategy) String() string {
	if s.ThresholdPercent == 0 {
		return s.Policy
	}
	return fmt.Sprintf("%s %g%%", s.Policy, s.ThresholdPercent)
}

func (s Strategy) settings() *ssiv1.CheckpointSettings {
	return &ssiv1.CheckpointSettings{
		Policy:    new(ssiv1.CheckpointPolicy(ssiv1.CheckpointPolicy_value["CHECKPOINT_POLICY_"+strings.ToUpper(s.Policy)])),
		Threshold: &ssiv1.CheckpointSettings_ThresholdPercent{ThresholdPercent: s.ThresholdPercent},
	}
}

// Flags returns the arguments of ssi run for the strategy at an interval.
func (s Strategy) Flags(interval time.Duration, keep int) []string {
	flags := []string{"--checkpoint-every", FlagDuration(interval), "--policy", s.Policy}
	if s.ThresholdPercent != 0 {
		flags = append(flags, "--threshold", fmt.Sprintf("%g%%", s.ThresholdPercent))
	}
	return append(flags, "--keep", strconv.Itoa(keep))
}

// FlagDuration writes a duration exactly, as one would type it.
func FlagDuration(d time.Duration) string {
	text := strings.Replace(d.String(), "µ", "u", 1)
	if strings.HasSuffix(text, "m0s") {
		text = strings.TrimSuffix(text, "0s")
	}
	return strings.Replace(text, "h0m", "h", 1)
}

// A Prediction compares strategies and intervals for one record. Its times are the profile's.
type Prediction struct {
	Duration, StepLength time.Duration
	// Rows are by rising interval, and have at least two checkpoints each.
	Rows   []Row
	Advice Advice
	Growth Growth
	Image  Composition

	model model
}

// WithStorageOf returns the advice for the same machine with another profile's link and disk.
func (p *Prediction) WithStorageOf(other testbed.Profile) Advice {
	m := p.model
	m.Profile.LinkBytesPerSecond, m.Profile.LinkRoundTrip = other.LinkBytesPerSecond, other.LinkRoundTrip
	m.Profile.DiskBytesPerSecond, m.Profile.DiskAccess = other.DiskBytesPerSecond, other.DiskAccess
	rows := make([]Row, len(p.Rows))
	for i, r := range p.Rows {
		rows[i] = m.row(r.Strategy, r.Interval, r.Checkpoints)
	}
	return m.advise(rows)
}

type model struct {
	Assumptions
	record *trace.Record
	growth Growth
}

// maxWorkers bounds the memory of a prediction: each worker has the bookkeeping of several images.
const maxWorkers = 4

// From evaluates a record.
func From(record *trace.Record, assumptions Assumptions) *Prediction {
	m := &model{assumptions, record, GrowthOf(record)}
	multiples := m.multiples()
	rows := make([][]Row, len(multiples))
	var workers errgroup.Group
	workers.SetLimit(min(runtime.GOMAXPROCS(0), maxWorkers))
	for i, n := range multiples {
		workers.Go(func() error {
			for s, checkpoints := range m.replay(n) {
				if len(checkpoints) >= 2 {
					rows[i] = append(rows[i], m.row(strategies[s], m.timeOf(n), checkpoints))
				}
			}
			return nil
		})
	}
	_ = workers.Wait() // none fails
	p := &Prediction{Duration: m.onProfile(record.Duration), StepLength: m.timeOf(1), Rows: slices.Concat(rows...)}
	p.Advice, p.Growth, p.Image, p.model = m.advise(p.Rows), m.growth, compositionOf(record), *m
	return p
}

// multiples returns the intervals to try, in steps: the round ones that fit twice into the record.
func (m *model) multiples() (multiples []int) {
	for n := 1; 2*n <= len(m.record.Steps); n++ {
		digits := strings.TrimRight(strconv.FormatInt(int64(n)*int64(m.record.StepLength), 10), "0")
		if n == 1 || slices.Contains([]string{"1", "15", "2", "3", "5", "7"}, digits) {
			multiples = append(multiples, n)
		}
	}
	return multiples
}

// timeOf returns when so many steps have ended.
func (m *model) timeOf(steps int) time.Duration {
	return m.onProfile(time.Duration(steps) * m.record.StepLength)
}

// onProfile converts a guest time of the record to the profile's clock.
func (m *model) onProfile(d time.Duration) time.Duration {
	if m.record.ClockHz == m.Profile.ClockHz {
		return d
	}
	return max(1, nanos(float64(d)*float64(m.record.ClockHz)/float64(m.Profile.ClockHz)))
}

func nanos(n float64) time.Duration { return time.Duration(math.Round(min(n, 1<<62))) }

package predict

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/ssisim/ssisim/internal/grid/policy"
	"github.com/ssisim/ssisim/internal/image/bookkeeping"
)

// nearlyEqual is the ratio of overheads up to which the more usual and surer strategy is preferred.
const nearlyEqual = 1.02

// Advice is the strategy and interval to use. It is zero if the record has no checkpoint to go by.
type Advice struct {
	Strategy
	Interval time.Duration
	// OverheadPercent is for a long job.
	OverheadPercent float64
	// UnprotectedSeconds is the mean time of the recorded run with failures and no checkpoints.
	UnprotectedSeconds float64
	// Row is the best of those that were replayed, or nil if there are none.
	Row *Row
	// Beyond is set if the best interval is longer than any that was replayed.
	Beyond *Extrapolation
}

// An Extrapolation brackets the cost of a checkpoint after a longer interval than the record shows.
// Its guesses are for the most, the likely and the least of [Growth.Written].
type Extrapolation struct{ Cautious, Likely, Hopeful Guess }

// A Guess is a long job whose checkpoints all cost the same.
type Guess struct {
	Bytes          uint64
	Full           bool
	Write, Restart time.Duration
	// Interval is the best for it, rounded.
	Interval time.Duration
}

// OverheadPercent returns what checkpoints at an interval, and failures, add to the guess.
func (a Assumptions) OverheadPercent(g Guess, interval time.Duration) float64 {
	return overheadPercent(a.expected(interval.Seconds()+g.Write.Seconds(), g.Restart.Seconds()), interval.Seconds())
}

func (m *model) advise(rows []Row) Advice {
	advice := Advice{UnprotectedSeconds: m.expected(m.onProfile(m.record.Duration).Seconds(), 0)}
	fullBytes := m.largestFullImage(rows)
	if fullBytes == 0 {
		return advice
	}
	if len(rows) > 0 {
		best := choose(rows)
		advice.Strategy, advice.Interval, advice.OverheadPercent, advice.Row = best.Strategy, best.Interval, best.OverheadPercent, best
		if m.bestInterval(nanos(best.WriteSeconds*1e9)) <= rows[len(rows)-1].Interval {
			return advice
		}
	}
	beyond := &Extrapolation{Hopeful: m.guess(fullBytes, 0), Likely: m.guess(fullBytes, 1), Cautious: m.guess(fullBytes, 2)}
	advice.Strategy, advice.Interval, advice.Beyond = strategies[0], beyond.Likely.Interval, beyond
	advice.OverheadPercent = m.OverheadPercent(beyond.Likely, advice.Interval)
	return advice
}

func choose(rows []Row) *Row {
	best := slices.MinFunc(rows, func(a, b Row) int { return cmp.Compare(a.OverheadPercent, b.OverheadPercent) })
	for _, r := range rows {
		if r.Interval == best.Interval && r.CloseCalls == 0 && r.OverheadPercent <= nearlyEqual*best.OverheadPercent {
			return &r
		}
	}
	return &best
}

// largestFullImage counts pages of zeros too if no full image was replayed.
func (m *model) largestFullImage(rows []Row) (bytes uint64) {
	for _, r := range rows {
		for _, c := range r.Checkpoints {
			bytes = max(bytes, uint64(c.RestartBytes))
		}
	}
	for _, step := range m.record.Steps {
		if len(rows) == 0 && step.Refusal == "" {
			bytes = max(bytes, step.FullPages*bookkeeping.RawBlockSize+step.StateBytes)
		}
	}
	return bytes
}

// guess goes by one of the three results of [Growth.Written]. A longer interval makes larger images,
// and those a longer interval, which a few rounds settle.
func (m *model) guess(largestFull uint64, estimate int) (g Guess) {
	const rounds = 24
	for range rounds {
		full := float64(largestFull)
		if g.Bytes, g.Full = largestFull, true; m.growth.Window > 0 {
			recorded := nanos(float64(g.Interval) * float64(m.Profile.ClockHz) / float64(m.record.ClockHz))
			least, likely, most := m.growth.Written(recorded)
			written := []float64{least, likely, most}[estimate] * bookkeeping.RawBlockSize
			full += max(min(written-m.growth.Writable*bookkeeping.RawBlockSize, float64(m.Profile.MemoryBytes)-full), 0)
			if g.Bytes, g.Full = uint64(full), 100*written > strategies[0].ThresholdPercent*full; !g.Full {
				g.Bytes = uint64(written) + m.record.Steps[len(m.record.Steps)-1].StateBytes
			}
		}
		g.Write, g.Restart = m.Profile.WriteTime(g.Bytes), m.Profile.ReadTime(uint64(full), 1)
		g.Interval = m.bestInterval(g.Write)
	}
	return g
}

func (m *model) bestInterval(write time.Duration) time.Duration {
	return roundInterval(policy.DalyInterval(max(write, time.Microsecond), m.MTBF))
}

// roundInterval keeps two digits, or whole minutes: the overhead is flat around its least.
func roundInterval(d time.Duration) time.Duration {
	if d >= 5*time.Minute {
		return d.Round(time.Minute)
	}
	return d.Round(time.Duration(math.Pow10(int(math.Log10(float64(max(d, 10)))) - 1)))
}

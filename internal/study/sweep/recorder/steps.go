package recorder

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/ssisim/ssisim/internal/study/sweep/trace"
)

const (
	defaultFirstStep = 100 * time.Microsecond
	// minSteps is how many steps must be left when cost makes them longer.
	minSteps = 4
	// maxRuns keeps the record of a program that writes all over its memory near 100 MB.
	maxRuns = 1 << 21
	// Recording may spend one unit of work, the cost of a written page, for so many instructions.
	instructionsPerUnit = 48000
	// freeWork is what it may spend at each length of step whatever the program does.
	freeWork = 2000
)

// steps is the record so far. It makes its steps longer when they become too many, too large or too
// costly. That depends on the guest alone, so equal runs give equal records.
type steps struct {
	length time.Duration
	list   []trace.Step
	runs   int
	// Since the length last changed:
	work, firstInstruction uint64
}

func newSteps(first time.Duration) steps { return steps{length: cmp.Or(first, defaultFirstStep)} }

// due returns the guest time at which the next step ends.
func (s *steps) due() time.Duration {
	count := time.Duration(len(s.list) + 1)
	if s.length > math.MaxInt64/count {
		return math.MaxInt64
	}
	return count * s.length
}

// add appends a step that took so much work, after so many instructions in all.
func (s *steps) add(step trace.Step, work, instructions uint64) {
	s.list, s.runs = append(s.list, step), s.runs+step.Runs()
	if len(s.list) > 1 { // The first holds the program's files, however long it is.
		s.work += work
	}
	costly := s.work > freeWork+(instructions-s.firstInstruction)/instructionsPerUnit || s.runs > maxRuns
	if count := len(s.list); count == trace.MaxSteps || costly && count >= minSteps*s.factor() && count%s.factor() == 0 {
		s.coarsen()
		s.work, s.firstInstruction = 0, instructions
	}
}

// factor leads through the lengths 1, 5, 10, 50 and so on, which divide the round intervals above them.
func (s *steps) factor() int {
	leading := s.length
	for leading%10 == 0 {
		leading /= 10
	}
	if leading == 1 {
		return 5
	}
	return 2
}

func (s *steps) coarsen() {
	factor := s.factor()
	var longer []trace.Step
	s.runs = 0
	for some := range slices.Chunk(s.list, factor) {
		step := trace.Merge(some...)
		longer, s.runs = append(longer, step), s.runs+step.Runs()
	}
	s.list, s.length = longer, s.length*time.Duration(factor)
}

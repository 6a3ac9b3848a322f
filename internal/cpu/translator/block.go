package translator

import (
	"github.com/ssisim/ssisim/internal/cpu/interp"
)

// thresholds say when a trace pays.
type thresholds struct {
	// hotRuns is how often the general handlers run a block before it is translated.
	hotRuns uint8
	// busySlices is how many runs of the CPU must end at a block before it gets a long trace.
	busySlices uint8
	// steadyRuns is how often in a row an indirect branch must have had one target for a trace to expect it.
	steadyRuns uint8
	// minLength is the fewest instructions for which to enter translated code only to leave it again.
	minLength int
}

var (
	usualThresholds = thresholds{hotRuns: 8, busySlices: 6, steadyRuns: 8, minLength: 4}
	eagerThresholds = thresholds{hotRuns: 1, steadyRuns: 1, minLength: 1}
)

// A variant is one of the traces that can begin with a block.
type variant uint8

const (
	usual variant = iota
	// A careful trace checks no more bytes than it must. It takes over where a [window] fails.
	careful
	carefulAndLong
	variants

	// long replaces usual once a block is busy, and has its place.
	long = variants
)

func (v variant) isCareful() bool { return v == careful || v == carefulAndLong }
func (v variant) isLong() bool    { return v == long || v == carefulAndLong }

func (v variant) careful() variant {
	if v.isLong() {
		return carefulAndLong
	}
	return careful
}

// A block is a basic block, with what has been seen of it and the traces that begin with it.
type block struct {
	addr         uint64
	instructions []interp.Instruction
	dropped      bool // its bytes may have changed

	runs   uint8 // by the general handlers, since it last became part of a trace
	slices uint8 // that have ended here
	lean   int8  // positive if its last instruction has mostly branched of late
	steady uint8 // how often in a row that has gone to target
	target uint64

	traces   [variants]label // 0 for none
	incoming []label         // the branches that are linked to them
	users    []*block        // the blocks whose traces have its instructions
}

// interpret runs the block with the general handlers, and notes where it goes.
func (b *block) interpret(c *interp.CPU, left uint64) {
	const maxLean, maxSteady = 6, 100
	if left < uint64(len(b.instructions)) {
		c.Execute(b.instructions[:left], &b.dropped)
		return
	}
	if c.Execute(b.instructions, &b.dropped) {
		b.lean = max(b.lean-1, -maxLean)
	} else {
		b.lean = min(b.lean+1, maxLean)
	}
	if c.RIP != b.target {
		b.target, b.steady = c.RIP, 0
	}
	b.steady = min(b.steady+1, maxSteady)
}

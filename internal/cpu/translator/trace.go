package translator

import (
	"slices"

	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/decode"
	"github.com/ssisim/ssisim/internal/cpu/interp"
)

// maxTraceLength is the most instructions in a trace.
const maxTraceLength = 127

// A path is the instructions of a trace.
type path struct {
	thresholds
	steps  []step
	blocks []*block
	calls  []uint64 // the addresses to which those that it has followed return
	// end is where execution goes on, with the general handler if toHandler is set.
	end       uint64
	toHandler bool
}

// follow finds the way that execution has mostly taken from a block. It passes only blocks that have
// run, so it fetches no page that the guest has not.
//
// Most code is merely warm, and gets short traces that repeat little of each other. A long one goes on
// through other traces, and round its own loop as often as fits.
func (p *path) follow(head *block, code *Code, v variant) {
	*p = path{thresholds: code.thresholds, steps: p.steps[:0], blocks: p.blocks[:0], calls: p.calls[:0]}
	var best path // as far as the last place at which it is good to end
	looped := false
	for b := head; p.add(b); {
		last := &p.steps[len(p.steps)-1]
		b = code.blocks[p.end]
		goesBack := last.IsConditionalJump() && p.end <= last.Addr
		switch {
		case b == nil:
			return
		case !v.isLong():
			if goesBack || len(b.users) > 0 || slices.Contains(p.blocks, b) {
				return
			}
		case b == head || goesBack && v.isCareful():
			best, looped = *p, true
		case goesBack && b.slices >= p.busySlices && !looped:
			return
		case b.traces[usual] != 0 && !looped:
			best = *p
		}
	}
	if len(p.steps) == maxTraceLength && best.steps != nil {
		*p = best
	}
}

// add reports whether the path could go on after the block.
func (p *path) add(b *block) bool {
	p.blocks = append(p.blocks, b)
	for i := range b.instructions {
		s := step{Instruction: &b.instructions[i].Instruction}
		if s.form = formOf(s.Instruction); s.form == nil || len(p.steps) == maxTraceLength {
			p.end, p.toHandler = s.Addr, s.form == nil
			return false
		}
		s.next, s.forecast = p.successor(s.Instruction, b), forecastOf(s.Instruction)
		p.steps, p.end = append(p.steps, s), s.next
	}
	return p.end != 0
}

func (p *path) successor(in *decode.Instruction, b *block) (next uint64) {
	switch {
	case in.IsConditionalJump() && b.lean > 0:
		return in.Imm
	case !in.EndsBlock():
		return in.Successor()
	case in.Op == x86asm.RET && len(p.calls) > 0:
		next, p.calls = p.calls[len(p.calls)-1], p.calls[:len(p.calls)-1]
		return next
	case in.Op == x86asm.CALL:
		if p.calls = append(p.calls, in.End()); isDirect(in) {
			return in.Imm
		}
	}
	if b.steady >= p.steadyRuns {
		return b.target
	}
	return 0
}

// untranslatedStart returns how many of a block's instructions come before some that are worth a trace.
func untranslatedStart(instructions []interp.Instruction, minLength int) (count int) {
	for i := range instructions {
		if formOf(&instructions[i].Instruction) == nil {
			count = i + 1
		} else if i+1-count >= minLength {
			break
		}
	}
	return count
}

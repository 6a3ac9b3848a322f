package translator

import (
	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/interp"
)

// Run is [interp.CPU.Run] for a CPU of the code's address space.
func (code *Code) Run(c *interp.CPU, budget uint64) (executed uint64, stop arch.Stop) {
	return c.RunBy(code.run, budget)
}

func (code *Code) run(c *interp.CPU, budget uint64) {
	code.exit = exitToLookUp
	for left := c.Left(budget); left > 0; left = c.Left(budget) {
		if c.ControlFlags&arch.FlagTF != 0 || c.MXCSR&sseMasks != sseMasks || code.refused {
			c.Interpret(budget)
			return
		}
		switch b := code.currentBlock(c); {
		case left < maxTraceLength:
			b.interpret(c, left)
		case code.exit == exitToHandler:
			c.Execute(b.instructions[:1], &b.dropped) // so that what follows gets a trace of its own
		case code.enter(c, b, left):
			continue
		default:
			if left < budget || code.translator.Eager { // A slice begins anywhere, which makes no block hot.
				b.runs++
			}
			b.interpret(c, left)
		}
		code.exit = exitToLookUp
	}
}

// enter runs translated code, and first links the way that has led to it. It returns false if the
// general handlers are to run the block.
func (code *Code) enter(c *interp.CPU, b *block, left uint64) bool {
	branch, v := code.exit.link()
	if b.traces[v] == 0 && b.runs >= code.hotRuns {
		code.translateHot(b, v)
	}
	if b.traces[v] == 0 {
		return false
	}
	r, f, address := shared(), frameOf(code.pair), code.memory.address(b.traces[v])
	if branch != 0 {
		aim(code.memory.writable, branch, b.traces[v])
		b.incoming = append(b.incoming, branch)
	} else {
		code.jumps.put(f, jumpEntry{b.addr, address})
	}
	spare := int64(min(left, maxUnbroken) - maxTraceLength)
	f.budget, f.ingredients[0] = spare, c.Flags()
	f.recipe, f.overlay = uint16(r.recipes[fromImage][8]), uint16(r.recipes[noOverlay][1])
	callCode(code.memory.address(r.enter), &f.budget, &c.Registers, address)
	c.Count(uint64(spare - f.budget))
	c.SetStatus(f.ingredients[0])
	if c.RIP, code.exit = f.rip, f.exit; f.budget < 0 {
		code.exit = exitToLookUp // The branch may be linked already.
		code.noteEndOfSlice(c.RIP)
	}
	return true
}

// noteEndOfSlice finds the busy blocks at no cost: slices end where the time goes.
func (code *Code) noteEndOfSlice(addr uint64) {
	if b := code.blocks[addr]; b != nil && b.traces[usual] != 0 && b.slices < code.busySlices {
		if b.slices++; b.slices == code.busySlices {
			code.dropTrace(b)
			b.runs = code.hotRuns
		}
	}
}

// maxUnbroken is the most instructions between two returns to Go, whose runtime cannot stop foreign code.
const maxUnbroken = 1 << 20

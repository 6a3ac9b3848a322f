package translator

import (
	"github.com/ssisim/ssisim/internal/base/tlb"
	"github.com/ssisim/ssisim/internal/cpu/arch"
)

// A detour is code out of line, to which a branch in a trace leads.
type detour struct {
	kind   detourKind
	branch label
	done   int // the steps before the one that branches
	flags  flags

	target  uint64  // of a sideExit or an unlinked branch; for a fixedMiss the address
	writes  bool    // for a miss: which TLB
	retry   label   // for a miss: its look-up
	variant variant // for an unlinked branch
}

type detourKind uint8

const (
	// These follow the trace.
	sideExit    detourKind = iota // a conditional jump goes the other way
	otherTarget                   // an indirect branch does not go where it was expected to

	// These are rare, and lie apart so that they take no room in the host's caches.
	declined   // the step needs its general handler
	miss       // the TLB lacks the page
	fixedMiss  // likewise, for a fixed address
	windowMiss // it may well be that each access is good, so a careful trace takes over
	unlinked   // the target's trace is not known yet, or the budget has no room for it
)

// detourIf branches to a new detour. The result is good until the next one.
func (e *emitter) detourIf(condition arch.Condition, kind detourKind) *detour {
	return e.addDetour(e.jumpIf(condition, 0), kind)
}

func (e *emitter) addDetour(branch label, kind detourKind) *detour {
	e.detours = append(e.detours, detour{kind: kind, branch: branch, done: e.done, flags: e.flags})
	return &e.detours[len(e.detours)-1]
}

// declineIf leaves the present step, which must have had no effect, to its general handler.
func (e *emitter) declineIf(condition arch.Condition) { e.detourIf(condition, declined) }

// emitDetours writes those that are rare, or the others. That may add some.
func (e *emitter) emitDetours(rare bool) {
	for i := 0; i < len(e.detours); i++ {
		if d := &e.detours[i]; (d.kind >= declined) == rare {
			e.land(d.branch)
			e.emitDetour(d)
		}
	}
}

func (e *emitter) emitDetour(d *detour) {
	switch d.kind {
	case sideExit:
		e.link(&d.flags, d.done+1, d.target, usual)
	case otherTarget:
		e.dispatch(&d.flags, d.done+1)
	case unlinked:
		e.load(8, first, immediate(int64(d.target)))
		e.load(8, second, immediate(int64(exitToLink(d.branch-jumpLength, d.variant))))
		e.jump(e.routines.leave)
	case windowMiss:
		e.refill(d)
		e.link(&d.flags, d.done, e.steps[d.done].Addr, e.variant.careful())
	case fixedMiss:
		e.load(4, second, immediate(int64(uint32(d.target)/tlb.PageSize)))
		fallthrough
	case miss:
		e.refill(d)
		fallthrough
	case declined:
		e.leaveToHandler(&d.flags, d.done, e.steps[d.done].Addr)
	}
}

// refill goes back to the look-up if the page tables have what the TLB lacks, and on with it if the
// access is in one piece in the host's memory.
func (e *emitter) refill(d *detour) {
	if d.writes {
		e.call(e.routines.refillWrite)
	} else {
		e.call(e.routines.refillRead)
	}
	if e.jumpIf(ifZero, d.retry); d.kind != fixedMiss {
		e.jumpIf(arch.IfBelow, d.branch)
	}
}

func (e *emitter) leaveToHandler(f *flags, done int, addr uint64) {
	e.storeFlags(f)
	e.load(8, first, immediate(int64(addr<<8)|int64(done)))
	e.jump(e.routines.decline)
}

// spend begins a way to another trace. It sets SF if the budget has no room for that.
func (e *emitter) spend(f *flags, done int) {
	e.storeFlags(f)
	e.alu(8, aluSub, budgetSlot, immediate(int64(done)))
}

const jumpLength = 5

// link has a branch that leads to the next instruction until it is linked to the target's trace.
func (e *emitter) link(f *flags, done int, target uint64, v variant) {
	e.spend(f, done)
	e.land(e.jumpIf(ifNotSign, 0))
	d := e.addDetour(e.jump(0), unlinked)
	d.target, d.variant = target, v
}

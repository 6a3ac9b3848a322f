package translator

import (
	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
)

const (
	maxWindows = 8
	// A window that straddles two pages fails, so the widest are for where that is predictable: the
	// stack, and a pointer that walks through an array.
	maxObjectWindow, maxWindow = 64, 256
)

// An anchor is an address without its displacement.
type anchor struct {
	segment, base, index arch.Reg
	scale                uint8
}

// gain returns by how much the anchor moves if a register moves by one.
func (a anchor) gain(r arch.Reg) (gain int64) {
	if a.base == r {
		gain = 1
	}
	if a.index == r {
		gain += 1 << a.scale
	}
	return gain
}

// A window is some bytes near an anchor that one look-up has checked, for all the accesses to them
// that follow in the trace: a function's pushes, an object's fields, or some turns of a loop.
type window struct {
	anchor
	start, end int64 // from the anchor's present value; equal if there is no window
	writes     bool

	until     int   // the last step that is expected to use it
	saved     bool  // its slot in the frame has the host's address of its start
	alignment int64 // the host's address is known to be a multiple of it, unless it is 0
	alignedAt int64 // this far from the start
}

func windowOf(a access) (w window, ok bool) {
	w = window{anchor: anchor{a.Segment, a.Base, a.Index, a.Scale}, start: int64(a.Disp), end: int64(a.Disp) + int64(a.size), writes: a.writes}
	return w, !a.Short && !a.isFixed() && fits32(w.start)
}

func (w *window) covers(other *window) bool {
	return w.anchor == other.anchor && w.start <= other.start && other.end <= w.end && (w.writes || !other.writes)
}

// windows are those that are open at one place in a trace.
type windows struct {
	open    [maxWindows]window
	current *window // the one whose start the first temporary has, if any
}

// shift notes that a constant has been added to all 64 bits of a register.
func (ws *windows) shift(r arch.Reg, delta int64) {
	for i := range ws.open {
		w := &ws.open[i]
		w.start, w.end = w.start-w.gain(r)*delta, w.end-w.gain(r)*delta
	}
}

// closeWindows must precede whatever changes a register, or a guest's register in the frame.
func (e *emitter) closeWindows(place operand) {
	if place == register(first) {
		e.saveCurrentWindow()
		return
	}
	changed := guestAt(place)
	if changed == arch.ZeroReg || changed == e.step.moved {
		return
	}
	for i := range e.windows.open {
		if w := &e.windows.open[i]; w.base == changed || w.index == changed {
			w.end = w.start
		}
	}
}

func (e *emitter) saveCurrentWindow() {
	for i := range e.windows.open {
		if w := &e.windows.open[i]; w == e.windows.current && !w.saved && w.until > e.done && w.start != w.end {
			e.store(8, windowSlot(i), register(first))
			w.saved = true
		}
	}
	e.windows.current = nil
}

// reachThrough is [emitter.reach] for the bytes of own.
func (e *emitter) reachThrough(own window, aligned bool) operand {
	w := e.reopen(&own)
	if w == nil {
		w = e.openWindow(own)
	}
	host := memory(first, own.start-w.start)
	if size := own.end - own.start; aligned && (w.alignment < size || (host.value-w.alignedAt)%size != 0) {
		e.requireAlignment(host, size)
		w.alignment, w.alignedAt = size, host.value
	}
	return host
}

// reopen makes an open window that covers own the current one, if there is any.
func (e *emitter) reopen(own *window) *window {
	if w := e.windows.current; w != nil && w.covers(own) {
		return w
	}
	for i := range e.windows.open {
		if w := &e.windows.open[i]; w.saved && w.covers(own) {
			e.copied(8, windowSlot(i), first)
			e.windows.current = w
			return w
		}
	}
	return nil
}

func (e *emitter) openWindow(own window) *window {
	wide, onMiss := e.widen(own), miss
	if wide.start != own.start || wide.end != own.end || wide.writes != own.writes {
		onMiss = windowMiss
	}
	address := decode.Address{Disp: uint64(wide.start), Segment: own.segment, Base: own.base, Index: own.index, Scale: own.scale}
	e.lookUp(access{Address: address, size: int(wide.end - wide.start), writes: wide.writes}, onMiss)
	free := &e.windows.open[0]
	for i := range e.windows.open {
		if w := &e.windows.open[i]; w.until < free.until {
			free = w
		}
	}
	*free, e.windows.current = wide, free
	return free
}

// widen returns the present step's window with the accesses that are expected to follow it. In a
// careful trace it stays as it is.
func (e *emitter) widen(w window) window {
	var moved int64
	branched, limit := false, int64(maxObjectWindow)
	w.until = e.done
	for i := e.done; i < len(e.steps); i++ {
		s := &e.steps[i]
		if moved != 0 || w.base == arch.RSP {
			limit = maxWindow
		}
		if next := s.expected; i > e.done && next.anchor == w.anchor && next.start != next.end {
			next.start, next.end = next.start+moved, next.end+moved
			start, end := min(w.start, next.start), max(w.end, next.end)
			mayUpgrade := !branched || w.base == arch.RSP // Else the page may well be read-only.
			if w.covers(&next) || !e.variant.isCareful() && end-start <= limit && fits32(start) && (w.writes || !next.writes || mayUpgrade) {
				w.start, w.end, w.writes, w.until = start, end, w.writes || next.writes, i
			}
		}
		if s.changed != arch.ZeroReg && w.gain(s.changed) != 0 {
			break
		}
		moved, branched = moved+w.gain(s.moved)*s.movedBy+w.gain(arch.RSP)*s.stackMove, branched || s.IsConditionalJump()
	}
	return w
}

// A forecast is what a step does to memory and to the registers that windows depend on.
type forecast struct {
	// moved is a register to which it adds the constant movedBy, or ZeroReg.
	moved   arch.Reg
	movedBy int64

	// The rest are guesses, on which only speed depends.
	expected  window
	changed   arch.Reg
	stackMove int64
}

func forecastOf(in *decode.Instruction) forecast {
	f := forecast{moved: arch.ZeroReg, changed: arch.ZeroReg}
	to, onlyReads := in.Args[0], in.Op == x86asm.CMP || in.Op == x86asm.TEST || in.Op == x86asm.PUSH || in.Op == x86asm.CALL || in.Op == x86asm.JMP
	if delta, ok := constantSum(in); ok {
		f.moved, f.movedBy = to.Reg, delta
	} else if to.Kind == decode.GPROperand && !onlyReads {
		f.changed = to.Reg
	}
	var a access
	switch in.Op {
	case x86asm.LEA, x86asm.NOP:
		return f
	case x86asm.PUSH, x86asm.CALL:
		a, f.stackMove = access{Address: onStack(arch.RSP, -8), size: 8, writes: true}, -8
	case x86asm.POP, x86asm.RET:
		a, f.stackMove = access{Address: onStack(arch.RSP, 0), size: 8}, 8
	}
	switch {
	case a.size != 0:
	case to.Kind == decode.MemoryOperand:
		a = access{Address: in.Mem, size: to.Size(), writes: !onlyReads}
	case in.Args[2].Kind == decode.MemoryOperand:
		a = access{Address: in.Mem, size: in.Args[2].Size()}
	case in.Args[1].Kind == decode.MemoryOperand:
		a = access{Address: in.Mem, size: in.Args[1].Size()}
	}
	if w, ok := windowOf(a); ok {
		f.expected = w
	}
	return f
}

// constantSum reports whether an instruction adds a constant to all 64 bits of its first argument.
func constantSum(in *decode.Instruction) (delta int64, ok bool) {
	to, byValue := in.Args[0], in.Args[1].Kind == decode.ImmediateOperand
	if to.Kind != decode.GPROperand || to.Bytes != 8 {
		return 0, false
	}
	switch in.Op {
	case x86asm.ADD:
		return int64(in.Imm), byValue
	case x86asm.SUB:
		return -int64(in.Imm), byValue
	case x86asm.INC:
		return 1, true
	case x86asm.DEC:
		return -1, true
	case x86asm.LEA:
		return int64(in.Mem.Disp), in.Mem.Base == to.Reg && in.Mem.Index == arch.ZeroReg && !in.Mem.Short
	}
	return 0, false
}

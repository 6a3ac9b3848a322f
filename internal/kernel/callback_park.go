package kernel

import (
	"fmt"
	"time"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// A callback's signal must not do to a blocked call what others do, or every checkpoint would cut
// a sleep short. The call is parked: it starts again after the handler, with its deadline and
// progress. Until then no other handler runs, so that those still interrupt it.
var errParked = fmt.Errorf("%w, where it was", errRestart)

// dueCallback returns the signal that asks for callbacks, as a set, if t is to take it now.
func (t *Task) dueCallback() abi.Sigset {
	round, r := t.proc.openRequest()
	if r == nil || r.Thread != 0 {
		return 0
	}
	return t.proc.handled(t.deliverable() & abi.SetOf(abi.Hook(round.Hook).Signal()))
}

// park sets aside the call that t is in.
func (t *Task) park() {
	t.app.ipc.callbacks.Parked[int32(t.id)] = &ssiv1.ParkedCall{
		Stack: t.cpu.Reg(cpu.RSP), Rip: uint64(t.cpu.RIP()),
		Deadline: int64(t.call.deadline), Progress: t.call.progress, Note: t.call.note,
	}
	t.call.progress = 0
}

// parkedAt returns t's parked call if t is the given number of bytes from making it again.
func (t *Task) parkedAt(distance uint64) *ssiv1.ParkedCall {
	parked := t.app.ipc.callbacks.Parked[int32(t.id)]
	if parked == nil || parked.Stack != t.cpu.Reg(cpu.RSP) || parked.Rip != uint64(t.cpu.RIP())+distance {
		return nil
	}
	return parked
}

// unpark resumes the call that t starts, if that is its parked one. A thread that is as high on its
// stack in another call has jumped out of the handler.
func (t *Task) unpark() {
	all := t.app.ipc.callbacks.Parked
	if len(all) == 0 {
		return
	}
	if parked := t.parkedAt(0); parked != nil {
		t.call.deadline, t.call.progress, t.call.note = time.Duration(parked.Deadline), parked.Progress, parked.Note
	}
	if t.cpu.Reg(cpu.RSP) >= all[int32(t.id)].GetStack() {
		t.forgetParked()
	}
}

func (t *Task) forgetParked() { delete(t.app.ipc.callbacks.Parked, int32(t.id)) }

// callbacksFirst narrows the signals that t is about to act on.
func (t *Task) callbacksFirst(set abi.Sigset) abi.Sigset {
	if due := t.dueCallback() & set; due != 0 {
		return due
	}
	if t.parkedAt(cpu.SyscallLength) != nil {
		return set &^ t.proc.handled(set)
	}
	return set
}

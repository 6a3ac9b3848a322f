package kernel

import (
	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// On Linux a signal ends a blocked call, which then starts again unless a handler runs. Here the call stays
// blocked. The tracer is shown the same all the same: the call's exit with ERESTARTSYS, the signal, and a new entry.

// syscallTrap marks the stops at a call's entry and exit under PTRACE_O_TRACESYSGOOD.
const syscallTrap = abi.SIGTRAP | 0x80

// stopsAtEntry comes before a call's first try. A thread that stops there is blocked in a call that has not begun.
func (tr *Tracee) stopsAtEntry() bool {
	t := tr.task
	if tr.state.Call = int64(t.cpu.Reg(cpu.RAX)); tr.state.Mode != abi.PTRACE_SYSCALL {
		return false
	}
	tr.state.BeforeCall = true
	t.app.waits.BeginTry()
	t.enterQueues()
	tr.stopAtCall()
	return true
}

// beginCall makes the try after a stop at the entry the call's first.
func (tr *Tracee) beginCall() {
	if t := tr.task; tr.state.BeforeCall {
		t.leaveQueues()
		tr.state.BeforeCall, t.call.resumed = false, false
		t.app.makeReady(t)
	}
}

func (tr *Tracee) endCall() {
	tr.state.OwesExit, tr.state.ShownInterrupted, tr.state.BeforeCall = !tr.state.ShownInterrupted, false, false
}

// afterRun turns the end of a single step into a trap.
func (tr *Tracee) afterRun(stop cpu.Stop) cpu.Stop {
	if tr.state.Call = -1; tr.steps() && stop.Reason == cpu.BudgetSpent {
		stop.Reason = cpu.DebugTrap
	}
	return stop
}

// noteEvent has the thread stop for an event, if its tracer has asked for that.
func (tr *Tracee) noteEvent(event uint32, message uint64) {
	if tr.wants(event) {
		tr.state.DueEvent, tr.state.EventMessage = event, message
	}
}

func (tr *Tracee) noteExec() {
	if tr.noteEvent(abi.PTRACE_EVENT_EXEC, uint64(tr.task.id)); !tr.wants(abi.PTRACE_EVENT_EXEC) && !tr.state.Seized {
		tr.task.Raise(abi.SIGTRAP)
	}
}

// stopsBeforeExit reports whether the call that ends the thread must first block, for PTRACE_EVENT_EXIT.
func (tr *Tracee) stopsBeforeExit(status abi.WaitStatus) bool {
	if !tr.wants(abi.PTRACE_EVENT_EXIT) || tr.state.ExitShown {
		return false
	}
	tr.state.ExitShown = true
	tr.noteEvent(abi.PTRACE_EVENT_EXIT, uint64(status))
	return true
}

// stopIfDue stops the thread for the first thing that its tracer has yet to see.
func (tr *Tracee) stopIfDue() {
	t, state := tr.task, tr.state
	if state.Stop == nil && state.DueEvent != 0 {
		tr.stopForEvent(state.DueEvent, abi.SIGTRAP)
		state.DueEvent = 0
	}
	if state.Stop == nil && state.OwesExit {
		if state.OwesExit = false; tr.steps() {
			tr.stopForTrap(trap{signal: abi.SIGTRAP, code: abi.TRAP_BRKPT, addr: t.cpu.RIP(), vector: vectorDebug, cause: "a single step"})
		} else {
			tr.stopAtCall()
		}
	}
	if state.Stop != nil || state.BeforeCall || state.ExitShown || t.call.vforkChild != 0 || tr.approved() != 0 {
		return
	}
	state.Approved = 0
	switch news := state.Interrupted || state.GroupStop != 0 || t.incoming() != 0; {
	case news && t.call.resumed && t.call.progress > 0:
		t.endCall(t.call.progress, nil)
		tr.stopIfDue()
	case news && t.call.resumed && !state.ShownInterrupted:
		state.ShownInterrupted = true
		tr.stopAtCall()
		tr.stopIfDue()
	case news:
		tr.stopForNews()
	case state.ShownInterrupted:
		state.ShownInterrupted = false
		tr.stopAtCall()
	}
}

func (tr *Tracee) stopForNews() {
	t, state := tr.task, tr.state
	switch signal := abi.Signal(state.GroupStop); {
	case signal != 0 && !state.Seized:
		tr.stop(&ssiv1.TraceStop{Status: uint32(abi.Stopped(signal))})
	case signal != 0:
		tr.stopForEvent(abi.PTRACE_EVENT_STOP, signal)
	case state.Interrupted && t.proc.stopped:
		tr.stopForEvent(abi.PTRACE_EVENT_STOP, abi.SIGSTOP)
	case state.Interrupted:
		tr.stopForEvent(abi.PTRACE_EVENT_STOP, abi.SIGTRAP)
	default:
		info, _ := t.DequeueSignal(t.incoming())
		tr.stop(&ssiv1.TraceStop{Status: uint32(abi.Stopped(info.Signo)), Info: abi.Encode(&info), Delivers: true})
	}
	state.GroupStop, state.Interrupted = 0, false
}

// stopAtCall does nothing unless the tracer has asked for the stops at system calls.
func (tr *Tracee) stopAtCall() {
	if tr.state.Mode != abi.PTRACE_SYSCALL {
		return
	}
	code := abi.SIGTRAP
	if tr.state.Options&abi.PTRACE_O_TRACESYSGOOD != 0 {
		code = syscallTrap
	}
	info := tr.task.SignalInfo(abi.SIGTRAP, int32(code))
	tr.stop(&ssiv1.TraceStop{Status: uint32(abi.Stopped(code)), Info: abi.Encode(&info)})
}

func (tr *Tracee) stopForEvent(event uint32, signal abi.Signal) {
	info := tr.task.SignalInfo(signal, int32(event<<8)|int32(signal))
	tr.stop(&ssiv1.TraceStop{Status: event<<16 | uint32(abi.Stopped(signal)), Info: abi.Encode(&info)})
}

func (tr *Tracee) stopForTrap(caught trap) {
	tr.stop(&ssiv1.TraceStop{
		Status: uint32(abi.Stopped(caught.signal)), Info: abi.Encode(caught.info()), Delivers: true,
		Vector: caught.vector, ErrorCode: caught.errorCode, Cause: words.Valid(caught.cause),
	})
}

func (tr *Tracee) stop(stop *ssiv1.TraceStop) {
	t := tr.task
	tr.state.Stop = stop
	if t.reschedule(); t.call.resumed {
		t.app.reviewInput()
	}
	t.app.process(tr.tracer()).tellTracer(t.id, abi.WaitStatus(stop.Status))
}

package kernel

import (
	"fmt"
	"slices"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// A Tracee is a thread as ptrace has it. Its tracer is a whole process, of which any thread may act.
//
// This file attaches and detaches, ptrace_stop.go says when the thread stops, ptrace_wait.go how the tracer
// learns of that, and ptrace_registers.go what it sees.
type Tracee struct {
	task  *Task
	state *ssiv1.TraceeState
}

// The next four allow for a thread that is not traced.

func (tr *Tracee) tracer() PID {
	if tr == nil {
		return 0
	}
	return PID(tr.state.Tracer)
}

func (tr *Tracee) isStopped() bool { return tr != nil && tr.state.Stop != nil }

func (tr *Tracee) steps() bool { return tr != nil && tr.state.Mode == abi.PTRACE_SINGLESTEP }

func (tr *Tracee) wants(event uint32) bool { return tr != nil && tr.state.Options&(1<<event) != 0 }

// Task returns the thread.
func (tr *Tracee) Task() *Task { return tr.task }

func (p *Process) trace(t *Task, seized bool, options uint32) *Tracee {
	t.trace = &Tracee{t, &ssiv1.TraceeState{Tracer: int32(p.pid), Seized: seized, Options: options, Mode: abi.PTRACE_CONT, Call: -1}}
	if t.call.resumed {
		t.trace.state.Call = int64(t.cpu.Reg(cpu.RAX))
	}
	p.app.changed, p.app.signalled = true, true
	return t.trace
}

// TraceMe has the parent of t's process trace t.
func TraceMe(t *Task) error {
	if t.trace != nil || t.proc.parent == nil {
		return abi.EPERM
	}
	t.proc.parent.trace(t, false, 0)
	return nil
}

// Attach has t's process trace a thread of another. Unless that is seized, it is also sent SIGSTOP.
func Attach(t *Task, id PID, seize bool, options uint32) error {
	target, err := t.Inspect(id)
	switch {
	case err != nil:
		return err
	case target.id != id, target.proc == t.proc, target.trace != nil:
		return abi.EPERM
	}
	if tr := t.proc.trace(target, seize, options); target.proc.stopped {
		tr.state.GroupStop = uint32(abi.SIGSTOP)
		tr.stopIfDue()
	}
	if !seize {
		return target.send(abi.Siginfo{Signo: abi.SIGSTOP, Code: abi.SI_KERNEL})
	}
	return nil
}

// Tracee returns a thread that the process traces. Unless it may be running, it must be stopped for that.
func (p *Process) Tracee(id PID, mayRun bool) (*Tracee, error) {
	t := p.app.task(id)
	if t == nil || t.trace.tracer() != p.pid || !mayRun && (!t.trace.isStopped() || t.trace.state.Stop.Listening) {
		return nil, abi.ESRCH
	}
	return t.trace, nil
}

func (p *Process) tracees() (all []*Tracee) {
	for _, other := range p.app.processes {
		for _, t := range other.threads {
			if t.trace.tracer() == p.pid {
				all = append(all, t.trace)
			}
		}
	}
	return all
}

// SetOptions replaces the PTRACE_O_ options.
func (tr *Tracee) SetOptions(options uint32) { tr.state.Options = options }

// EventMessage returns what goes with the last event, such as the id of a new child.
func (tr *Tracee) EventMessage() uint64 { return tr.state.EventMessage }

// Interrupt has a seized thread stop.
func (tr *Tracee) Interrupt() error {
	if !tr.state.Seized {
		return abi.EIO
	}
	tr.state.Interrupted = true
	tr.endListening()
	return nil
}

// Listen leaves a seized thread in the stop of its process, and has it stop anew when that changes.
func (tr *Tracee) Listen() error {
	if !tr.state.Seized || tr.state.Stop.Status>>16 != abi.PTRACE_EVENT_STOP {
		return abi.EIO
	}
	if tr.state.Stop.Listening = true; tr.state.Interrupted {
		tr.endListening()
	}
	return nil
}

func (tr *Tracee) endListening() {
	if tr.state.Stop.GetListening() {
		tr.state.Stop = nil
		tr.stopIfDue()
	}
}

// noteContinue is for a SIGCONT to the process.
func (tr *Tracee) noteContinue() {
	tr.state.GroupStop, tr.state.Interrupted = 0, tr.state.Interrupted || tr.state.Seized
	if tr.state.Stop.GetListening() {
		tr.state.Stop = nil
		tr.task.reschedule()
	}
}

// Resume lets the thread go on by a request such as PTRACE_CONT or PTRACE_DETACH. If it has stopped for a
// signal, it takes the given one instead, which may be 0.
func (tr *Tracee) Resume(request uint32, signal abi.Signal) {
	t, stop := tr.task, tr.state.Stop
	info, _ := tr.Siginfo()
	tr.state.Stop, tr.state.Mode = nil, request
	tr.restartIfAsked()
	if request == abi.PTRACE_DETACH {
		tr.beginCallAnew()
		t.trace = nil
	}
	t.reschedule()
	t.app.changed, t.app.signalled = true, true
	switch {
	case signal == 0 || !stop.GetDelivers():
	case signal == info.Signo && stop.Cause != "":
		t.takeTrap(trap{signal, info.Code, vmm.Addr(info.Fields[0]), stop.Vector, stop.ErrorCode, stop.Cause})
	case signal == info.Signo:
		tr.approve(info)
	default:
		tr.approve(abi.Siginfo{Signo: signal, Code: abi.SI_USER, Fields: [4]uint64{abi.Pair(uint32(tr.state.Tracer), t.app.creds.uid)}})
	}
	if t.trace != nil && !t.exited {
		tr.stopIfDue() // before its call is tried again
	}
}

// beginCallAnew puts a thread that has stopped at the entry of a call in front of the instruction again.
func (tr *Tracee) beginCallAnew() {
	if tr.state.BeforeCall {
		tr.task.endCall(0, errRestart)
	}
}

// approve makes a signal the next that the thread takes.
func (tr *Tracee) approve(info abi.Siginfo) {
	if t := tr.task; !t.proc.ignores(info.Signo) || t.mask.Has(info.Signo) {
		t.pending.set, t.pending.infos = t.pending.set|abi.SetOf(info.Signo), slices.Insert(t.pending.infos, 0, info)
		tr.state.Approved = uint32(info.Signo)
	}
}

// approved returns the signal that the tracer has let through, as a set, if the thread can take it.
func (tr *Tracee) approved() abi.Sigset {
	if tr.state.Approved == 0 {
		return 0
	}
	return abi.SetOf(abi.Signal(tr.state.Approved)) & tr.task.pending.set &^ tr.task.mask
}

// followChild has the tracer trace a new thread or process too, if its options or the flags of clone say so.
func (tr *Tracee) followChild(child *Task, request abi.CloneArgs) {
	event := uint32(abi.PTRACE_EVENT_FORK)
	if request.Flags&abi.CLONE_VFORK != 0 {
		event = abi.PTRACE_EVENT_VFORK
	} else if request.ExitSignal != uint64(abi.SIGCHLD) {
		event = abi.PTRACE_EVENT_CLONE
	}
	if wanted := tr.wants(event) && request.Flags&abi.CLONE_UNTRACED == 0; wanted {
		tr.noteEvent(event, uint64(child.id))
	} else if request.Flags&abi.CLONE_PTRACE == 0 {
		return
	}
	if child.app.process(tr.tracer()).trace(child, tr.state.Seized, tr.state.Options); tr.state.Seized {
		child.trace.state.Interrupted = true
	} else {
		child.pending.add(abi.Siginfo{Signo: abi.SIGSTOP})
	}
}

// endTracing is for a process that has ended: its own tracer is told, and those that it traces go on.
func (p *Process) endTracing(status abi.WaitStatus) {
	if tracer := p.app.process(p.leaderTracer); tracer != nil && !tracer.zombie() && tracer != p.parent {
		tracer.noteTracedExit(p.pid, p.group, status)
	}
	p.tracedExits, p.leaderTracer = nil, 0
	for _, tr := range p.tracees() {
		if tr.Resume(abi.PTRACE_DETACH, 0); tr.state.Options&abi.PTRACE_O_EXITKILL != 0 {
			tr.task.proc.raise(abi.SIGKILL)
		}
	}
}

// checkTracers refuses a saved state that would make a later step fail.
func (a *App) checkTracers() error {
	for _, p := range a.processes {
		for _, t := range p.threads {
			if t.trace == nil {
				continue
			}
			info, err := t.trace.Siginfo()
			tracer, state := a.process(t.trace.tracer()), t.trace.state
			if tracer == nil || tracer.zombie() || max(state.Approved, state.GroupStop) > uint32(abi.SIGRTMAX) ||
				err == nil && !info.Signo.Valid() || state.BeforeCall && !t.call.resumed {
				return fmt.Errorf("thread %d is traced in an impossible way", t.id)
			}
		}
	}
	return nil
}

package kernel

import (
	"slices"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

var (
	stopSignals      = abi.SetOf(abi.SIGSTOP, abi.SIGTSTP, abi.SIGTTIN, abi.SIGTTOU)
	ignoredByDefault = abi.SetOf(abi.SIGCHLD, abi.SIGCONT, abi.SIGURG, abi.SIGWINCH)
)

// signalQueue holds pending signals in the order of their arrival.
type signalQueue struct {
	set   abi.Sigset
	infos []abi.Siginfo
}

func (q *signalQueue) add(info abi.Siginfo) {
	q.set |= abi.SetOf(info.Signo)
	q.infos = append(q.infos, info)
}

// take removes the oldest instance of a pending signal.
func (q *signalQueue) take(signal abi.Signal) abi.Siginfo {
	matches := func(info abi.Siginfo) bool { return info.Signo == signal }
	i := slices.IndexFunc(q.infos, matches)
	info := q.infos[i]
	if q.infos = slices.Delete(q.infos, i, i+1); !slices.ContainsFunc(q.infos[i:], matches) {
		q.set &^= abi.SetOf(signal)
	}
	return info
}

func (q *signalQueue) discard(match func(abi.Siginfo) bool) {
	kept := slices.DeleteFunc(q.infos, match)
	*q = signalQueue{infos: kept[:0]}
	for _, info := range kept {
		q.add(info)
	}
}

// queues returns the process's own queue and those of its threads.
func (p *Process) queues() []*signalQueue {
	queues := []*signalQueue{&p.pending}
	for _, t := range p.threads {
		queues = append(queues, &t.pending)
	}
	return queues
}

func (p *Process) discardSignals(set abi.Sigset) {
	for _, q := range p.queues() {
		q.discard(func(info abi.Siginfo) bool { return set.Has(info.Signo) })
	}
}

func (p *Process) hasPendingSignals() bool {
	return p.pending.set != 0 || slices.ContainsFunc(p.threads, func(t *Task) bool { return t.pending.set != 0 })
}

// PendingSignals returns the signals that are pending for the thread or its process.
func (t *Task) PendingSignals() abi.Sigset { return t.pending.set | t.proc.pending.set }

// deliverable returns the pending signals that t is to act on: if it is traced, only the one that its tracer has let through.
func (t *Task) deliverable() abi.Sigset {
	if t.trace != nil {
		return t.trace.approved()
	}
	return t.incoming()
}

// incoming returns the pending signals that are t's to take. One that was sent to the process
// goes to the oldest thread that can take it.
func (t *Task) incoming() abi.Sigset {
	shared := t.proc.pending.set &^ t.mask
	for _, older := range t.proc.threads {
		if older == t || shared == 0 {
			break
		}
		if older.call.vforkChild == 0 && !older.trace.isStopped() {
			shared &= older.mask
		}
	}
	return t.pending.set&^t.mask | shared
}

// firstOf returns the signal of a pending set that is taken first, and the queue that holds it.
func (t *Task) firstOf(set abi.Sigset) (abi.Signal, *signalQueue) {
	if own := set & t.pending.set; own != 0 {
		return own.Lowest(), &t.pending
	}
	return set.Lowest(), &t.proc.pending
}

// DequeueSignal takes one pending signal of the set, if there is one.
func (t *Task) DequeueSignal(set abi.Sigset) (abi.Siginfo, bool) {
	if set &= t.PendingSignals(); set == 0 {
		return abi.Siginfo{}, false
	}
	signal, q := t.firstOf(set)
	info := q.take(signal)
	if t.proc.noteTimerSignal(info); t.trace != nil && t.trace.state.Approved == uint32(signal) {
		t.trace.state.Approved = 0
	}
	return info, true
}

// dueHandler returns the action of the first handler that t would run if it left its call.
func (t *Task) dueHandler() (abi.Sigaction, bool) {
	set := t.proc.handled(t.deliverable())
	if set == 0 {
		return abi.Sigaction{}, false
	}
	signal, _ := t.firstOf(set)
	return t.proc.actions[signal-1], true
}

// deliverSignals acts on all the signals that t can act on. A blocked call is left alone unless the
// process dies: only a handler interrupts it, and then by way of Block.
func (t *Task) deliverSignals() {
	p := t.proc
	for !t.exited {
		if t.PendingSignals().Has(abi.SIGKILL) {
			p.exit(abi.Killed(abi.SIGKILL))
			return
		}
		if t.trace != nil && !p.frozen && t.slice == nil {
			t.trace.stopIfDue()
		}
		set := t.deliverable()
		if t.call.resumed {
			set &^= p.handled(set)
		}
		if set = t.callbacksFirst(set); set == 0 || t.suspended() || t.slice != nil {
			return
		}
		info, _ := t.DequeueSignal(set)
		t.deliverSignal(info)
	}
}

func (t *Task) deliverSignal(info abi.Siginfo) {
	switch p, signal := t.proc, info.Signo; {
	case p.handles(signal):
		t.runHandler(info, trap{})
	case p.ignores(signal):
	case !stopSignals.Has(signal):
		p.exit(abi.Killed(signal))
	case signal == abi.SIGSTOP || !p.app.orphaned(p.group):
		p.stop(signal)
	}
}

func (p *Process) stop(signal abi.Signal) {
	wasRunning := !p.stopped
	p.stopped = true
	for _, t := range p.threads {
		if t.trace != nil {
			t.trace.state.GroupStop = uint32(signal)
		}
	}
	if p.suspend(); wasRunning {
		p.notifyParent(abi.Stopped(signal))
	}
}

func (p *Process) resume() {
	for _, t := range p.threads {
		if t.trace != nil {
			t.trace.noteContinue()
		}
	}
	if p.stopped {
		p.stopped = false
		p.reschedule()
		p.notifyParent(abi.Continued)
	}
}

package kernel

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// A round runs one hook's callbacks in some processes. Each gets the hook's signal, claims its
// request, and answers on the round's own message queue. The queue goes with the round, so that a
// late answer reaches nobody. Rounds run one at a time.
//
// The first process is the master. The others wait for it, but only for headStart unless it takes
// charge of them with cr_execute_*: its callbacks may be waiting for theirs.
const headStart = 10 * time.Millisecond

// advanceCallbacks does what is due in the rounds. It stops at a result that the node must see.
func (a *App) advanceCallbacks() {
	c := a.ipc.callbacks
	if a.callbacksAt = never; len(c.Rounds) == 0 {
		return
	}
	for len(c.Rounds) > 0 && !a.hasCallbackResult() {
		round := c.Rounds[0]
		if round.Queue == 0 {
			a.openRound(round)
		}
		if !a.advanceRound(round) {
			break
		}
		_ = a.ipc.sysv.RemoveQueue(round.Queue) // A guest may have removed it.
		c.Finished = slices.DeleteFunc(c.Finished, func(r *ssiv1.CallbackRound) bool { return a.task(PID(r.Caller)) == nil })
		c.Rounds, c.Finished = c.Rounds[1:], append(c.Finished, round)
	}
	a.waits.Wake(waitq.Callbacks)
	for _, p := range a.processes {
		p.setFrozen(p.mustFreeze())
	}
}

func (a *App) openRound(round *ssiv1.CallbackRound) {
	c := a.ipc.callbacks
	round.Queue, round.Started = a.ipc.sysv.KernelQueue(), int64(a.Now())
	if askedByNode(round) {
		for _, p := range a.processes {
			if p.isOwed(abi.Hook(round.Hook)) {
				round.Requests = append(round.Requests, &ssiv1.CallbackRequest{Pid: int32(p.pid)})
			}
		}
	}
	round.Requests = slices.DeleteFunc(round.Requests, func(r *ssiv1.CallbackRequest) bool { return !slices.Contains(c.Enlisted, r.Pid) })
}

// isOwed pairs continue and restart callbacks with checkpoint callbacks that have run.
func (p *Process) isOwed(hook abi.Hook) bool {
	_, prepared := p.app.ipc.callbacks.Prepared[int32(p.pid)]
	return prepared || hook == abi.HookCheckpoint || hook == abi.HookRestart && p.excludesMemory()
}

// advanceRound reports whether the round is over.
func (a *App) advanceRound(round *ssiv1.CallbackRound) bool {
	a.collectAnswers(round)
	started, timeout := time.Duration(round.Started), time.Duration(round.Timeout)
	deadline, othersStart := later(started, timeout), later(started, min(headStart, timeout/2))
	doomed := abi.Hook(round.Hook) == abi.HookCheckpoint && firstFailure(round.Requests) != nil
	over := true
	for i, r := range round.Requests {
		switch {
		case r.Done:
		case doomed && !r.Signalled:
			r.Done = true
		case a.Now() >= deadline:
			a.process(PID(r.Pid)).abandon(round, r)
		case i == 0, round.Requests[0].Done, !round.Coordinated && a.Now() >= othersStart:
			a.signalRequest(round, r)
		case !r.Signalled:
			a.advanceCallbacksAt(othersStart)
		}
		over = over && r.Done
	}
	if !over {
		a.advanceCallbacksAt(deadline)
	}
	return over
}

func (a *App) advanceCallbacksAt(at time.Duration) {
	if at > a.clock.now {
		a.callbacksAt = min(a.callbacksAt, at)
	}
}

// signalRequest ends a checkpoint on the thread that took its signal, which is still in the handler.
func (a *App) signalRequest(round *ssiv1.CallbackRound, r *ssiv1.CallbackRequest) {
	if r.Signalled || r.Done {
		return
	}
	c, p, hook := a.ipc.callbacks, a.process(PID(r.Pid)), abi.Hook(round.Hook)
	queue := &p.pending
	if askedByNode(round) && hook != abi.HookCheckpoint {
		if t := p.thread(PID(c.Prepared[r.Pid])); t != nil {
			queue = &t.pending
		}
		delete(c.Prepared, r.Pid)
	}
	r.Signalled = true
	_ = p.enqueue(queue, abi.Siginfo{Signo: hook.Signal(), Code: abi.SI_KERNEL}) // A positive code is never refused.
}

func (a *App) collectAnswers(round *ssiv1.CallbackRound) {
	for {
		m, sender, err := a.ipc.sysv.TakeFromKernelQueue(round.Queue)
		if err != nil {
			return
		}
		var answer abi.CallbackAnswer
		p := a.process(PID(sender))
		if _, err := binary.Decode(m.Text, order, &answer); err != nil || m.Type != int64(round.Ticket) || p == nil {
			continue
		}
		if _, r := p.openRequest(); r != nil && r.Thread != 0 {
			if r.Done = true; answer.Status != 0 {
				p.fail(r, abi.ECANCELED, "%s callback %d in %s context returned %d",
					abi.Hook(round.Hook), answer.Position, contextName(answer.InThread != 0), answer.Status)
			}
		}
	}
}

func contextName(inThread bool) string {
	if inThread {
		return "thread"
	}
	return "signal"
}

// abandon ends a request that is overdue, and has its thread leave the callback that it is in.
func (p *Process) abandon(round *ssiv1.CallbackRound, r *ssiv1.CallbackRequest) {
	hook, timeout := abi.Hook(round.Hook), time.Duration(round.Timeout)
	switch {
	case !r.Signalled:
		p.fail(r, abi.ETIMEDOUT, "its %s callbacks had no turn within %v", hook, timeout)
		if askedByNode(round) && hook != abi.HookCheckpoint {
			delete(p.app.ipc.callbacks.Prepared, r.Pid)
		}
	case r.Thread == 0:
		p.fail(r, abi.ETIMEDOUT, "its %s callbacks timed out after %v without starting: it is stopped, or blocks or has taken over %v",
			hook, timeout, hook.Signal())
		p.discardSignals(abi.SetOf(hook.Signal()))
	default:
		p.fail(r, abi.ETIMEDOUT, "a %s callback timed out after %v and was abandoned", hook, timeout)
		if t := p.thread(PID(r.Thread)); t != nil {
			p.app.signalled = true
			t.pending.add(abi.Siginfo{Signo: hook.Signal(), Code: abi.CallbackOverdue, Fields: [4]uint64{1: uint64(round.Ticket)}})
		}
	}
}

func (p *Process) fail(r *ssiv1.CallbackRequest, errno abi.Errno, format string, args ...any) {
	r.Done, r.Errno, r.Failure = true, uint32(errno), words.Valid(fmt.Sprintf("%v: %s", p, fmt.Sprintf(format, args...)))
}

func firstFailure(requests []*ssiv1.CallbackRequest) *ssiv1.CallbackRequest {
	for _, r := range requests {
		if r.Errno != 0 {
			return r
		}
	}
	return nil
}

// mustFreeze keeps a process from running between its checkpoint callbacks and the save, and from
// then until it is its turn for continue or restart callbacks.
func (p *Process) mustFreeze() bool {
	round := p.app.runningRound()
	if round == nil || !askedByNode(round) {
		return false
	}
	return slices.ContainsFunc(round.Requests, func(r *ssiv1.CallbackRequest) bool {
		if abi.Hook(round.Hook) == abi.HookCheckpoint {
			return r.Pid == int32(p.pid) && r.Done && r.Thread != 0
		}
		return r.Pid == int32(p.pid) && !r.Done && !r.Signalled
	})
}

func (p *Process) setFrozen(frozen bool) {
	if p.frozen == frozen {
		return
	}
	if p.frozen = frozen; frozen {
		p.suspend()
	} else {
		p.reschedule()
	}
}

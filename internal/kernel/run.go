package kernel

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// Limits bound one call of [App.Run]. The zero value of each field sets no bound.
type Limits struct {
	// Until is the guest time at which to stop.
	Until time.Duration
	// Instructions is how many instructions to execute.
	Instructions uint64
	// Calls is how many system calls to make. They take no guest time, but do take the host's.
	Calls uint64
	// Syscall stops after the next system call has ended or blocked.
	Syscall bool
}

// Reason is why [App.Run] returned.
type Reason uint8

// The reasons.
const (
	// AtLimit means that one of the Limits was reached.
	AtLimit Reason = iota
	// Idle means that no task can run until a timer expires or input comes.
	Idle
	// Stalled means that the streams must be drained, or their request fed. No guest time passes.
	Stalled
	// Away means that every ready task runs on another node or waits for a page from one.
	// No guest time passes.
	Away
	// Exited means that every process has ended.
	Exited
	// Answered means that the callbacks which [App.StartCallbacks] started are over.
	Answered
	// NoRoom means that a change to a file waits for room in the journal. No guest time passes.
	NoRoom
)

// clientWait is the timer of an application that waits only for clients, so that its time goes on.
const clientWait = 100 * time.Millisecond

// Stop is the result of [App.Run].
type Stop struct {
	Reason Reason
	// AfterSyscall says that the limit reached was Limits.Syscall.
	AfterSyscall bool
	// NextTimer is the guest time at which an idle application wakes, or 0 if there is none.
	NextTimer time.Duration
}

// Run executes the application until it reaches a limit or has nothing to do. Processes that
// outlive the first one go on for as long as anything can wake them.
func (a *App) Run(limits Limits) Stop {
	a.lacksRoom = false
	if stop := a.run(limits); stop.Reason != Stalled || !a.lacksRoom {
		return stop
	}
	return Stop{Reason: NoRoom}
}

// LacksRoom reports whether the last Run has found no room in the journal.
func (a *App) LacksRoom() bool { return a.lacksRoom }

func (a *App) run(limits Limits) Stop {
	until := cmp.Or(limits.Until, never)
	left, callsLeft := cmp.Or(limits.Instructions, math.MaxUint64), cmp.Or(limits.Calls, math.MaxUint64)
	for atSyscall := false; ; {
		next := a.catchUp()
		switch {
		case a.stalled != nil:
			return Stop{Reason: Stalled}
		case len(a.processes) == 0:
			a.streams.Finish()
			return Stop{Reason: Exited}
		case a.hasCallbackResult():
			return Stop{Reason: Answered}
		case atSyscall, left == 0, callsLeft == 0, a.clock.now >= until:
			return Stop{Reason: AtLimit, AfterSyscall: atSyscall}
		case len(a.ready) > 0:
			executed, called, progressed := a.runReady(min(next, a.pollInputAt, until), left)
			if !progressed {
				return Stop{Reason: Away}
			}
			if left -= min(executed, left); called {
				callsLeft, atSyscall = callsLeft-1, limits.Syscall
			}
			if a.stalled != nil || a.lacksRoom {
				return Stop{Reason: Stalled}
			}
		case next != never:
			return Stop{Reason: Idle, NextTimer: min(next, a.pollInputAt)}
		case a.Outside().IsOpen():
			return Stop{Reason: Idle, NextTimer: min(later(a.clock.now, clientWait), a.pollInputAt)}
		case a.streams.Idle(a.clock.now):
			a.reviewInput()
			return Stop{Reason: Stalled}
		case a.pollInputAt != never:
			return Stop{Reason: Idle, NextTimer: a.pollInputAt}
		case a.outcome.ended:
			a.Kill()
		case a.refuseLoneFIFO():
		default:
			return Stop{Reason: Idle}
		}
	}
}

// SkipIdle advances the clock of an application that Run found idle to the given guest time, or
// to its next timer if that comes first.
func (a *App) SkipIdle(to time.Duration) {
	to = min(to, a.catchUp(), a.pollInputAt)
	if len(a.ready) == 0 && a.stalled == nil && to > a.clock.now && to != never {
		a.clock.skipTo(to)
	}
}

// catchUp does all that is due at this instant, and returns the time of the next timer.
func (a *App) catchUp() time.Duration {
	for {
		a.settle()
		next, now := a.nextTimer(), a.clock.now
		if due := min(next, a.pollInputAt); a.stalled != nil || due > now || due == never {
			return next
		}
		for _, p := range a.processes {
			p.expireTimers(false)
		}
		if a.waits.Expire(now); a.pollInputAt <= now {
			a.reviewInput()
		}
		a.changed = true
	}
}

// settle lets woken calls and signals take effect until nothing more changes. After a stall it
// goes on exactly where it was, so that the client's pace leaves no trace in the guest.
func (a *App) settle() {
	if t := a.stalled; t != nil {
		a.stalled = nil
		wasInRound := t.call.resumed
		if t.tryCall(); wasInRound {
			a.finishRound()
		}
	}
	for (a.changed || a.waits.HasDue()) && a.stalled == nil {
		a.changed = false
		a.advanceCallbacks()
		for _, t := range a.signalledTasks() {
			if _, due := t.dueHandler(); due {
				a.waits.WakeTask(t)
			}
		}
		a.finishRound()
	}
}

// finishRound tries the calls that have been woken, and then delivers signals.
func (a *App) finishRound() {
	for a.stalled == nil && a.waits.HasDue() {
		if t := a.waits.TakeDue(); !t.suspended() {
			t.tryCall()
		}
	}
	if a.stalled != nil {
		return
	}
	for _, t := range a.signalledTasks() {
		t.deliverSignals()
	}
	a.pollInputAt = never
	if at, awaited := a.streams.NextLook(); awaited && at > a.clock.now {
		a.pollInputAt = at
	}
}

// signalledTasks returns the threads of the processes in which a signal is pending, or a thread is traced.
func (a *App) signalledTasks() (tasks []*Task) {
	if !a.signalled {
		return nil
	}
	for _, p := range a.processes {
		if p.hasPendingSignals() || slices.ContainsFunc(p.threads, func(t *Task) bool { return t.trace != nil }) {
			tasks = append(tasks, p.threads...)
		}
	}
	a.signalled = len(tasks) > 0
	return tasks
}

func (a *App) nextTimer() time.Duration {
	next := min(a.callbacksAt, a.waits.NextTimeout())
	for _, p := range a.processes {
		next = min(next, p.nextExpiry())
	}
	return next
}

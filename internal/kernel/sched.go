package kernel

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
)

// turnLength is the most instructions that a task runs before the next one that is ready.
const turnLength = 200_000

// scheduler is round robin. A thread of a stopped process is not ready, but may be blocked.
type scheduler struct {
	ready     []*Task             // the first is running
	waits     *waitq.Table[*Task] // has the tasks that are blocked in a system call
	stalled   *Task               // whose call waits for the client
	lacksRoom bool                // in this Run, a change to a file has had to wait for room in the journal
	turnUsed  uint64              // instructions, by the running task

	changed     bool          // by whatever might advance callbacks or let a signal through
	signalled   bool          // false only if no signal is pending; not saved
	callbacksAt time.Duration // when the running round of callbacks has something to do in any case
	pollInputAt time.Duration // when to ask the client again for input that is awaited
}

func (a *App) runReady(until time.Duration, budget uint64) (executed uint64, called, progressed bool) {
	if a.spread {
		return a.runSpread(until, budget)
	}
	executed, called = a.runTask(until, budget, uint64(min(len(a.ready), a.machine.cores)))
	return executed, called, true
}

// runTask runs the first ready task beside others on that many cores, and reports whether it
// stopped at a system call.
func (a *App) runTask(until time.Duration, budget, busy uint64) (executed uint64, called bool) {
	t := a.ready[0]
	budget = min(budget, turnLength-a.turnUsed, a.clock.instructionsUntil(until, busy), t.cpuBudget())
	t.cpu.SetTimeStamp(a.clock.timeStamp())
	a.tracer.running = t.id
	executed, stop := t.cpu.Run(budget)
	a.clock.advance(executed, busy)
	if a.turnUsed += executed; a.turnUsed >= turnLength {
		a.endTurn()
	}
	t.afterRun(executed, stop)
	return executed, stop.Reason == cpu.Syscall
}

// chargeCPUTime adds to the task's CPU time.
func (t *Task) chargeCPUTime(executed uint64) {
	t.cycles += executed
	t.proc.cycles += executed
	if executed > 0 {
		t.proc.expireTimers(true)
		t.proc.enforceCPULimit()
	}
}

// endTurn sends the running task to the back of the queue.
func (a *App) endTurn() {
	running := a.ready[0]
	a.ready[copy(a.ready, a.ready[1:])] = running
	a.startTurn()
}

// startTurn cuts the next turn short by up to half. With equal turns, a loop could be stopped at
// the same place for ever, say holding a lock that another task wants.
func (a *App) startTurn() {
	a.turnUsed = rand.NewPCG(a.random.seed, a.clock.instructions).Uint64() % (turnLength / 2)
}

func (a *App) makeReady(t *Task) {
	if !t.suspended() {
		a.ready = append(a.ready, t)
	}
}

func (a *App) unready(t *Task) {
	if len(a.ready) > 0 && a.ready[0] == t {
		a.startTurn()
	}
	a.ready = without(a.ready, t)
}

// Yield ends the thread's turn.
func (t *Task) Yield() {
	if a := t.app; a.ready[0] == t {
		a.endTurn()
	}
}

// TimeSlice returns the guest time of the longest turn.
func (s System) TimeSlice() time.Duration { return s.app.clock.durationOf(turnLength) }

// suspend takes the threads of a process that has been stopped or frozen off the CPU and the clock.
func (p *Process) suspend() {
	p.reschedule()
	p.app.reviewInput()
}

// reschedule follows a change of what suspends the process's threads.
func (p *Process) reschedule() {
	for _, t := range p.threads {
		t.reschedule()
	}
}

// suspended reports whether the thread stands still, even if it is blocked. One that is traced stops only for its tracer.
func (t *Task) suspended() bool {
	if t.trace != nil {
		return t.proc.frozen || t.trace.isStopped()
	}
	return t.proc.suspended()
}

// reschedule takes a suspended thread off the CPU and the clock. Any other runs or, if it is blocked, looks for
// what it has missed.
func (t *Task) reschedule() {
	a := t.app
	switch wait, blocked := a.waits.Get(t); {
	case t.suspended():
		if a.unready(t); blocked {
			wait.Timeout = never
			a.waits.Set(t, wait)
		}
	case blocked:
		a.waits.WakeTask(t)
	case !slices.Contains(a.ready, t):
		a.makeReady(t)
	}
}

// afterRun accounts for a run of the task's instructions, and acts on its end.
func (t *Task) afterRun(executed uint64, stop cpu.Stop) {
	if t.chargeCPUTime(executed); t.trace != nil && executed > 0 {
		stop = t.trace.afterRun(stop)
	}
	t.handleStop(stop)
}

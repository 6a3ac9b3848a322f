package kernel

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/abi"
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
	t.chargeCPUTime(executed)
	t.handleStop(stop)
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
	if !t.proc.suspended() {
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

// Affinity returns a bit for each core that the thread has asked for. The scheduler ignores it.
func (t *Task) Affinity() uint64 { return t.affinity }

// SetAffinity keeps those of the cores that exist, or fails with EINVAL if there are none.
func (t *Task) SetAffinity(cores uint64) error {
	if cores &= t.app.allCores(); cores == 0 {
		return abi.EINVAL
	}
	t.affinity = cores
	return nil
}

func (a *App) allCores() uint64 { return math.MaxUint64 >> (64 - a.machine.cores) }

// suspend takes the threads of a process that has been stopped or frozen off the CPU and the clock.
func (p *Process) suspend() {
	a := p.app
	for _, t := range p.threads {
		a.unready(t)
		if wait, blocked := a.waits.Get(t); blocked {
			wait.Timeout = never
			a.waits.Set(t, wait)
		}
	}
	a.reviewInput()
}

// unsuspend undoes suspend. The blocked threads look for what they have missed.
func (p *Process) unsuspend() {
	for _, t := range p.threads {
		if p.app.waits.WakeTask(t); !t.call.resumed {
			p.app.makeReady(t)
		}
	}
}

package kernel

import (
	"slices"
	"time"

	"github.com/ssisim/ssisim/internal/cpu"
)

// The most instructions that a task runs on another node before it reports home. Long slices hide
// the round trip, but a timer that is set meanwhile is late by up to a slice. So they are short for
// as long as the application has had a timer in the near future recently.
const (
	shortSlice = 1 << 20
	longSlice  = 1 << 24
	nearFuture = 50 * time.Millisecond
)

// spreading is the scheduler's state for an application that is not all on one node. None of it
// is saved: see [App.Land].
//
// The tasks at home take turns as ever, while the others run slices on their nodes. A slice covers
// a stretch of guest time, and nothing starts beyond the end of one that is still out. So the nodes
// work side by side but stay within a slice of each other.
type spreading struct {
	cluster     Cluster       // nil until Join
	spread      bool          // some task has been on another node, or waited for a page from one
	remoteTasks []*Task       // those with a slice out, oldest first
	shortUntil  time.Duration // the guest time until which slices are short
}

// remoteSlice is a task's slice on another node.
type remoteSlice struct {
	Slice
	twin       Twin
	start, end time.Duration // the guest time that it covers
}

// awaitPage keeps a task from running until more pages have come. It costs no guest time.
func (t *Task) awaitPage() {
	t.awaitsPage, t.arrivalsSeen, t.app.spread = true, t.app.cluster.Arrivals(), true
}

// runSpread is runTask for a spread application. It reports false if everything waits for another node.
func (a *App) runSpread(until time.Duration, budget uint64) (executed uint64, called, progressed bool) {
	a.moveMisplaced()
	if i := slices.IndexFunc(a.remoteTasks, func(t *Task) bool { return t.slice.Done }); i >= 0 {
		executed, called = a.remoteTasks[i].finishSlice(true)
		return executed, called, true
	}
	if a.clock.now >= a.horizon() {
		return 0, false, false
	}
	a.startSlices(until)
	busy := a.chooseAtHome()
	if busy == 0 {
		return 0, false, false
	}
	executed, called = a.runTask(min(until, a.horizon()), budget, busy)
	return executed, called, true
}

// horizon returns the guest time at which the first of the slices ends.
func (a *App) horizon() time.Duration {
	horizon := never
	for _, t := range a.remoteTasks {
		horizon = min(horizon, t.slice.end)
	}
	return horizon
}

// startSlices starts slices on the cores of other nodes that are free.
func (a *App) startSlices(until time.Duration) {
	length := a.sliceLength()
	for _, t := range a.ready {
		twin := t.proc.mm.twin
		if twin == nil || t.slice != nil || a.slicesOn(twin.Node()) >= a.machine.cores {
			continue
		}
		budget := min(length, a.clock.instructionsUntil(until, 1), t.cpuBudget())
		t.slice = &remoteSlice{
			Slice: Slice{Task: t.id, CPU: t.cpu, Budget: budget, TimeStamp: a.clock.timeStamp()},
			twin:  twin, start: a.clock.now, end: min(until, later(a.clock.now, a.clock.durationOf(budget)+1)),
		}
		a.remoteTasks = append(a.remoteTasks, t)
		twin.Start(&t.slice.Slice)
	}
}

func (a *App) sliceLength() uint64 {
	if soon := later(a.clock.now, nearFuture); a.nextTimer() < soon {
		a.shortUntil = soon
	}
	if a.clock.now < max(a.shortUntil, nearFuture) {
		return shortSlice
	}
	return longSlice
}

func (a *App) slicesOn(node string) (count int) {
	for _, t := range a.remoteTasks {
		if t.slice.twin.Node() == node {
			count++
		}
	}
	return count
}

// chooseAtHome brings the next task that can run at home to the head of the queue, and returns how
// many of the home's cores are busy. A task whose page has come goes first, before it loses the page.
func (a *App) chooseAtHome() (busy uint64) {
	chosen := -1
	for i, t := range a.ready {
		if t.proc.mm.twin != nil || t.awaitsPage && t.arrivalsSeen == a.cluster.Arrivals() {
			continue
		}
		if busy++; chosen < 0 || t.awaitsPage && !a.ready[chosen].awaitsPage {
			chosen = i
		}
	}
	if chosen > 0 {
		t := a.ready[chosen]
		copy(a.ready[1:], a.ready[:chosen])
		a.ready[0], a.turnUsed = t, 0
	}
	if chosen >= 0 {
		a.ready[0].awaitsPage = false
	}
	return min(busy, uint64(a.machine.cores))
}

// finishSlice accounts for a slice that is done. Unless proceed is set and the task may run, it is
// left in front of the system call or the fault at which it stopped.
func (t *Task) finishSlice(proceed bool) (executed uint64, called bool) {
	a, slice := t.app, t.slice
	t.slice, a.remoteTasks, a.changed = nil, without(a.remoteTasks, t), true
	executed, stop := slice.Executed, slice.Stop
	if !proceed || t.suspended() {
		if stop.Reason == cpu.Syscall {
			t.cpu.SetRIP(t.cpu.RIP() - cpu.SyscallLength)
			executed--
		}
		if stop.Reason != cpu.Breakpoint && stop.Reason != cpu.DebugTrap {
			stop = cpu.Stop{}
		}
	}
	end := slice.end
	if executed < slice.Budget {
		end = min(end, slice.start+a.clock.durationOf(executed))
	}
	a.clock.catchUpWith(executed, end)
	if slices.Contains(a.ready, t) {
		a.unready(t)
		a.makeReady(t)
	}
	t.afterRun(executed, stop)
	return executed, stop.Reason == cpu.Syscall
}

// Land waits for the tasks that are running on other nodes. It must come before Save.
func (a *App) Land() { a.awaitSlices(func(*Task) bool { return true }) }

func (a *App) awaitSlices(wanted func(*Task) bool) {
	for _, t := range slices.Clone(a.remoteTasks) {
		for t.slice != nil && wanted(t) {
			if t.slice.Done {
				t.finishSlice(false)
			} else {
				a.cluster.Wait()
			}
		}
	}
}

// abortSlice is for a task that ends.
func (t *Task) abortSlice() {
	if t.slice != nil {
		t.slice.twin.Abort(&t.slice.Slice)
		t.slice, t.app.remoteTasks = nil, without(t.app.remoteTasks, t)
	}
}

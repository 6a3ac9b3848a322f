package kernel

import (
	"errors"
	"slices"
	"time"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
)

// OnSignal says what becomes of a blocked call when a signal handler is to run.
type OnSignal bool

// The policies.
const (
	Interruptible OnSignal = false // it fails with EINTR
	Restartable   OnSignal = true  // it starts again after the handler if that has SA_RESTART
)

var (
	errBlocked = errors.New("the call blocks")
	errRestart = errors.New("the call starts again after a signal handler")
	// ErrNoResult is the end of a call that has set all the registers, or ended the task.
	ErrNoResult = errors.New("the call does not return")
)

// Resumed reports whether the call has blocked before, so that this is not its first try.
func (t *Task) Resumed() bool { return t.call.resumed }

// Progress returns how much the call has done in all its tries, in the unit of its result.
func (t *Task) Progress() uint64 { return t.call.progress }

// AddProgress records more work done. A call with progress returns that when a signal interrupts it.
func (t *Task) AddProgress(done uint64) { t.call.progress += done }

// ResetProgress is for a call that goes on to another transfer.
func (t *Task) ResetProgress() { t.call.progress = 0 }

// Watch has the call wait on a queue, should this try block.
func (t *Task) Watch(queue waitq.Key) { t.app.waits.Watch(queue) }

// Block returns the error that makes the call wait or, if a signal handler is due, the one that
// interrupts it: EINTR in the case of an interruptible call.
func (t *Task) Block(policy OnSignal) error {
	action, due := t.dueHandler()
	switch {
	case !due:
		return errBlocked
	case t.dueCallback() != 0:
		return errParked
	case policy == Restartable && action.Flags&abi.SA_RESTART != 0:
		return errRestart
	}
	return abi.EINTR
}

// enterQueues blocks the task on the queues that its try has named. In a process with callbacks, a
// call follows what they do to its descriptors, and lets them interrupt it.
func (t *Task) enterQueues() {
	a := t.app
	if !t.call.resumed {
		t.call.resumed = true
		a.unready(t)
	}
	if t.proc.Enlisted() {
		t.Watch(waitq.Callbacks)
	}
	a.waits.RetryAt(t.call.deadline)
	a.waits.Block(t)
}

func (t *Task) leaveQueues() {
	if slices.Contains(t.app.waits.Remove(t), waitq.Input) {
		t.app.reviewInput()
	}
}

// wake tells a call that what it waits for has happened.
func (t *Task) wake() {
	t.call.woken = true
	t.app.waits.WakeTask(t)
}

// SetTimeout sets the deadline to d from now. Only the first try counts.
func (t *Task) SetTimeout(d time.Duration) { t.setDeadline(later(t.app.clock.now, d)) }

// setDeadline sets the deadline to a guest time. Only the first try counts.
func (t *Task) setDeadline(at time.Duration) {
	if !t.call.resumed && t.call.deadline == never {
		t.call.deadline = at
	}
}

// SetDeadline sets the deadline to when a clock shows a reading. [System.ClockOffset] must know the
// clock. Only the first try counts.
func (t *Task) SetDeadline(clock int32, reading time.Duration) {
	offset, _ := t.System().ClockOffset(clock)
	t.setDeadline(since(offset, reading))
}

// TimedOut reports whether the deadline has come. A call that blocks after it fails with ETIMEDOUT.
func (t *Task) TimedOut() bool { return t.call.deadline != never && t.call.deadline <= t.app.clock.now }

// TimeLeft returns the time until the deadline.
func (t *Task) TimeLeft() time.Duration {
	return max(t.call.deadline, t.app.clock.now) - t.app.clock.now
}

// UseMask replaces the signal mask until the call ends. Only the first try counts.
func (t *Task) UseMask(mask abi.Sigset) {
	if !t.call.resumed && t.savedMask == nil {
		old := t.mask
		t.savedMask, t.mask = &old, mask&^abi.Unblockable
	}
}

// waitCause is what a blocked call waits for, where another mechanism needs to know.
type waitCause uint8

const (
	notWaiting   waitCause = iota
	forFIFO                // to have its other end opened; the note is the descriptor
	forSemaphore           // of System V; the note says which
	forCallbacks           // of other threads or processes
	forLock                // on a record; the note is the descriptor table that has it, or 0
	forMessage             // in a POSIX queue
	forOther
)

// waitCause follows from the number of the call, and so is not saved.
func (t *Task) waitCause() waitCause {
	if !t.call.resumed || t.trace != nil && t.trace.state.BeforeCall {
		return notWaiting
	}
	switch abi.Syscall(t.cpu.Reg(cpu.RAX)) {

	case abi.SYS_OPEN, abi.SYS_OPENAT, abi.SYS_CREAT, abi.SYS_OPENAT2:
		if t.call.note != leaseNote {
			return forFIFO
		}
	case abi.SYS_FCNTL:
		return forLock
	case abi.SYS_MQ_TIMEDRECEIVE:
		return forMessage
	case abi.SYS_SEMOP, abi.SYS_SEMTIMEDOP:
		return forSemaphore
	case abi.SYS_SSI_CALLBACK:
		return forCallbacks
	}
	return forOther
}

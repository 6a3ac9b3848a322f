package kernel

import (
	"errors"
	"time"

	"github.com/ssisim/ssisim/internal/base/timeline"
	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/stdio"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
	"github.com/ssisim/ssisim/vmm"
)

// A Handler carries out a system call. Its error is an [abi.Errno], or what [Task.Block] gave it.
//
// A call that must wait names its wait queues with t.Watch, and returns t.Block(...). Its number and
// arguments stay in the registers, and the handler is run again from the top when one of the queues
// is woken, the deadline comes or a signal handler is due. All that it remembers in between is what
// it has told the task, such as a deadline and its progress, and that is saved. A try that blocks
// must be harmless to repeat.
//
// A handler that returns an error which [Stalls] stops the whole application until the same try has
// been repeated with another result.
type Handler func(t *Task, args [6]uint64) (uint64, error)

// SyscallTable has the handler of each system call. One without fails with ENOSYS, and is named in
// the application's outcome.
type SyscallTable [abi.Syscalls]Handler

// call is the state of the system call that a task is in.
type call struct {
	// resumed is false at the first try, and true while the task is blocked and at later tries.
	resumed bool
	// deadline is the guest time at which the call is tried again in any case.
	deadline time.Duration
	// progress is how much is done, in the unit of the result. If it is not 0 when a signal
	// interrupts the call, it is the result.
	progress uint64
	// note says what is waited for: the descriptor of a FIFO, a semaphore, a lock's owner or a round of callbacks.
	note uint64
	// file is what KeepFile holds.
	file vfs.DescriptionID

	woken      bool       // what it waits for has happened: a futex's wake-up, or the end of a vfork
	futex      FutexKey   // that it waits on, if any
	futexBits  uint32     // of which a wake-up must have one
	futexes    []FutexKey // those of futex_waitv; the note is then the index of the one that was woken
	vforkChild PID        // that is still in the address space, or 0
}

// syscall starts the call that the registers describe.
func (t *Task) syscall() {
	t.call = call{deadline: never}
	t.unpark()
	if t.app.changed = true; t.trace == nil || !t.trace.stopsAtEntry() {
		t.tryCall()
	}
}

func (t *Task) tryCall() {
	a, r := t.app, t.cpu.Reg
	if a.ipc.caller = t; t.trace != nil {
		t.trace.beginCall()
	}
	a.waits.BeginTry()
	result, err := t.dispatch(abi.Syscall(r(cpu.RAX)), [6]uint64{r(cpu.RDI), r(cpu.RSI), r(cpu.RDX), r(cpu.R10), r(cpu.R8), r(cpu.R9)})
	if t.awaitsReopening(err) {
		err = t.Block(Restartable)
	}
	isFirstTry := !t.call.resumed
	switch {
	case t.exited:
	case Stalls(err):
		a.stalled = t
		return
	case !errors.Is(err, errBlocked):
		t.endCall(result, err)
	case t.TimedOut():
		t.endCall(0, abi.ETIMEDOUT)
	default:
		t.enterQueues()
	}
	if isFirstTry && a.waits.Watches(waitq.Input) {
		a.reviewInput()
	}
}

// Stalls reports whether an error means a wait that the guest is not to notice.
func Stalls(err error) bool { return errors.Is(err, stdio.ErrStalled) || errors.Is(err, vfs.ErrNoRoom) }

func (t *Task) dispatch(number abi.Syscall, args [6]uint64) (result uint64, err error) {
	a := t.app
	if a.tracer.running = t.id; a.tracer.timeline.Wants(timeline.Syscalls) {
		defer func(task PID, began time.Time) { a.traceTry(task, number, began, result, err) }(t.id, time.Now())
	}
	if number < abi.Syscalls && a.syscalls[number] != nil {
		return a.syscalls[number](t, args)
	}
	a.lacks(number.String())
	return 0, abi.ENOSYS
}

func (t *Task) endCall(result uint64, err error) {
	a := t.app
	if errors.Is(err, errParked) {
		t.park()
	}
	interrupted := errors.Is(err, errRestart) || errors.Is(err, abi.EINTR)
	switch {
	case err == nil:
		t.cpu.SetReg(cpu.RAX, result)
	case interrupted && t.call.progress > 0:
		t.cpu.SetReg(cpu.RAX, t.call.progress)
	case errors.Is(err, errRestart):
		t.cpu.SetRIP(t.cpu.RIP() - cpu.SyscallLength)
	case !errors.Is(err, ErrNoResult):
		t.cpu.SetReg(cpu.RAX, -uint64(errnoOf(err)))
	}
	if t.call.resumed {
		t.leaveQueues()
		a.makeReady(t)
		a.changed = true
	}
	if t.clearCall(); t.trace != nil {
		t.trace.endCall()
	}
	if interrupted {
		t.deliverSignals() // under the call's temporary mask
	}
	if t.savedMask != nil {
		t.mask, t.savedMask = *t.savedMask, nil
	}
}

// errnoOf returns what the guest is told of an error.
func errnoOf(err error) abi.Errno {
	if errno, ok := errors.AsType[abi.Errno](err); ok {
		return errno
	}
	switch {
	case errors.Is(err, vmm.ErrNoMemory), errors.Is(err, vmm.ErrTooManyRegions), errors.Is(err, vmm.ErrUnmapped):
		return abi.ENOMEM
	case errors.Is(err, vmm.ErrReadOnly):
		return abi.EACCES
	case errors.Is(err, vmm.ErrInvalid):
		return abi.EINVAL
	}
	return abi.EIO
}

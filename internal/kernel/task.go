package kernel

import (
	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/vmm"
)

// Task is a thread. Its exported methods are for the handlers of system calls.
type Task struct {
	app    *App     // that it belongs to
	proc   *Process // whose threads include it, until it exits
	id     PID      // execve changes it to the process's
	name   string   // comm, of at most MaxNameLength bytes
	cpu    *cpu.CPU // its registers, which are stale while a slice is out
	call   call     // the system call that it is in, if any
	exited bool     // it is in no process and no queue any more

	// These are for an application on several nodes, and are not saved.
	slice        *remoteSlice // what it is running on another node, or nil
	awaitsPage   bool         // it has faulted on a page that another node has
	arrivalsSeen uint64       // Cluster.Arrivals at that fault; it may run when that changes

	mask      abi.Sigset      // the blocked signals, none of them unblockable
	savedMask *abi.Sigset     // the mask to go back to after UseMask, or nil
	pending   signalQueue     // for this thread alone
	altStack  abi.SignalStack // of size 0 if there is none

	clearTID   vmm.Addr // see SetClearTID; 0 for none
	robustList vmm.Addr // see SetRobustList; 0 for none
	cycles     uint64   // its CPU time, at one cycle an instruction
	hints      Hints    // inherited
	trace      *Tracee  // nil unless ptrace traces it
}

// ID returns the thread's id.
func (t *Task) ID() PID { return t.id }

// Process returns the process that the thread belongs to.
func (t *Task) Process() *Process { return t.proc }

// ProcessOrSelf interprets the pid argument of a call, in which 0 is the caller.
func (t *Task) ProcessOrSelf(pid PID) (*Process, error) {
	if pid == 0 {
		return t.proc, nil
	}
	if found := t.app.processesOf(pid); pid > 0 && len(found) > 0 {
		return found[0], nil
	}
	return nil, abi.ESRCH
}

// TaskOrSelf is ProcessOrSelf for threads.
func (t *Task) TaskOrSelf(id PID) (*Task, error) {
	if id == 0 {
		return t, nil
	}
	if found := t.app.task(id); found != nil {
		return found, nil
	}
	return nil, abi.ESRCH
}

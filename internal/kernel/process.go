package kernel

import (
	"slices"
	"strconv"
	"time"

	"github.com/ssisim/ssisim/internal/base/pids"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// PID is the id of a process, a thread, a process group or a session.
type PID int32

// PIDsPerApp is the size of an application's range of pids, which starts at its id.
const PIDsPerApp = pids.PerApp

// OutsidePID stands for all that is outside the application: it is the parent of the first
// process and of orphans, and the leader of the first session.
const OutsidePID PID = 1

// Process is a group of threads with their memory, files and signal handlers.
type Process struct {
	app     *App          // that it belongs to
	pid     PID           // also the id of its first thread, which it may outlive
	group   PID           // its process group
	session PID           // OutsidePID for the client's
	parent  *Process      // nil if it is outside; never a zombie
	name    string        // comm: that of the thread whose id is pid
	threads []*Task       // oldest first; a zombie has none
	mm      *addressSpace // nil for a zombie; CLONE_VM shares it
	node    string        // where it is to run; "" is the home
	files   processFiles  // empty for a zombie

	actions  [abi.SIGRTMAX]abi.Sigaction  // by signal, less one
	pending  signalQueue                  // for whichever thread takes them
	timers   []*Timer                     // in the order of creation
	limits   [abi.RLIM_NLIMITS]abi.Rlimit // by resource
	settings Settings                     // inherited, but for the first two

	exitSignal abi.Signal      // what the parent gets when it ends; 0 for none
	status     *abi.WaitStatus // the change that the parent has not yet waited for
	stopped    bool            // by a signal, until SIGCONT
	frozen     bool            // by a round of callbacks; see mustFreeze
	didExec    bool            // so that its parent may no longer change its group

	handle       uint64              // the inode of its pidfds; 0 until it has one
	tracedExits  []*ssiv1.TracedExit // of the threads that it traces, which it has not waited for
	leaderTracer PID                 // traced its first thread, which has ended

	started     time.Duration // the guest time of its fork
	cycles      uint64        // the CPU time of its threads, ended ones too
	childCycles uint64        // of the children that it waited for
	pastFaults  vmm.Stats     // of the spaces that execve replaced; not saved
}

// PID returns the process's id.
func (p *Process) PID() PID { return p.pid }

func (p *Process) zombie() bool { return len(p.threads) == 0 }

// suspended reports whether the threads stand still, even those that are blocked.
func (p *Process) suspended() bool { return p.stopped || p.frozen }

// ParentPID returns the parent's pid, or OutsidePID.
func (p *Process) ParentPID() PID {
	if p.parent == nil {
		return OutsidePID
	}
	return p.parent.pid
}

// addThread makes t a thread of p that is ready to run.
func (p *Process) addThread(t *Task) *Task {
	t.app, t.proc = p.app, p
	p.threads = append(p.threads, t)
	p.app.makeReady(t)
	return t
}

// process returns the process, perhaps a zombie, with the given pid, or nil.
func (a *App) process(pid PID) *Process {
	for _, p := range a.processes {
		if p.pid == pid {
			return p
		}
	}
	return nil
}

// thread returns the thread of p with the given id, or nil.
func (p *Process) thread(id PID) *Task {
	for _, t := range p.threads {
		if t.id == id {
			return t
		}
	}
	return nil
}

// task returns the thread with the given id, or nil.
func (a *App) task(id PID) *Task {
	for _, p := range a.processes {
		if t := p.thread(id); t != nil {
			return t
		}
	}
	return nil
}

func (a *App) processesWhere(match func(*Process) bool) (found []*Process) {
	for _, p := range a.processes {
		if match(p) {
			found = append(found, p)
		}
	}
	return found
}

// processesOf returns the process that has the given pid or thread, or the group -id.
func (a *App) processesOf(id PID) []*Process {
	return a.processesWhere(func(p *Process) bool { return p.pid == id || p.group == -id || p.thread(id) != nil })
}

func (p *Process) children() []*Process {
	return p.app.processesWhere(func(child *Process) bool { return child.parent == p })
}

// taskCount counts threads and zombies.
func (a *App) taskCount() (count int) {
	for _, p := range a.processes {
		count += max(len(p.threads), 1) + len(p.tracedExits)
	}
	return count
}

// newPID returns the next id in the cycle that nothing uses. The application's own id is never
// given out again.
func (a *App) newPID() (PID, error) {
	for range PIDsPerApp {
		a.lastPID = a.id + 1 + (a.lastPID-a.id)%(PIDsPerApp-1)
		id := a.lastPID
		if !slices.ContainsFunc(a.processes, func(p *Process) bool {
			return p.pid == id || p.group == id || p.session == id || p.thread(id) != nil
		}) {
			return id, nil
		}
	}
	return 0, abi.EAGAIN
}

func (id PID) String() string { return strconv.Itoa(int(id)) }

package kernel

import (
	"time"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
)

// AnyChild is the id with which [Task.AwaitChild] waits for any child.
const AnyChild PID = -1

// ChildChange is how a child has ended, stopped or continued.
type ChildChange struct {
	PID     PID
	Status  abi.WaitStatus
	Info    abi.Siginfo
	CPUTime time.Duration // its own and that of the children that it waited for
}

// AwaitChild returns a change that waitid's options ask for, and collects it unless they have WNOWAIT.
// The id is a pid, a negated group or AnyChild. With WNOHANG, the change and the error may both be nil.
func (t *Task) AwaitChild(id PID, options uint32) (*ChildChange, error) {
	change, traces := t.proc.tracedChange(id, options)
	if change != nil {
		return change, nil
	}
	p, waits := t.proc.changedChild(id, options)
	switch {
	case p != nil:
		change = &ChildChange{p.pid, *p.status, p.statusInfo(abi.SIGCHLD), t.app.clock.durationOf(p.cycles + p.childCycles)}
		if options&abi.WNOWAIT == 0 {
			p.reap()
		}
		return change, nil
	case !waits && !traces:
		return nil, abi.ECHILD
	case options&abi.WNOHANG != 0:
		return nil, nil
	}
	t.Watch(waitq.Children(int32(t.proc.pid)))
	return nil, t.Block(Restartable)
}

func selects(id, pid, group PID) bool { return id == AnyChild || id == pid || id == -group }

// changedChild finds the child for AwaitChild, or else reports whether there is one that may yet change.
func (p *Process) changedChild(id PID, options uint32) (_ *Process, waits bool) {
	for _, child := range p.app.processes {
		if child.parent != p || !selects(id, child.pid, child.group) {
			continue
		}
		if isClone := child.exitSignal != abi.SIGCHLD; options&abi.WALL == 0 && isClone != (options&abi.WCLONE != 0) {
			continue
		}
		seenAsTracer := !child.zombie() && child.threads[0].trace.tracer() == p.pid
		if child.status != nil && options&optionFor(*child.status) != 0 && !seenAsTracer {
			return child, true
		}
		waits = waits || !child.zombie()
	}
	return nil, waits
}

func optionFor(status abi.WaitStatus) uint32 {
	switch code, _ := status.Decode(); code {
	case abi.CLD_STOPPED:
		return abi.WSTOPPED
	case abi.CLD_CONTINUED:
		return abi.WCONTINUED
	}
	return abi.WEXITED
}

// reap marks the process's change as seen by its parent. That is the end of a zombie.
func (p *Process) reap() {
	if p.status = nil; p.zombie() {
		p.parent.childCycles += p.cycles + p.childCycles
		p.remove()
	}
}

package kernel

import (
	"slices"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
)

// Exit ends the thread, or all threads of its process. With the last one the process ends, and its exit status
// is code. The error is what the call returns.
func (t *Task) Exit(code uint8, allThreads bool) error {
	switch status := abi.Exited(code); {
	case t.trace.stopsBeforeExit(status):
		return errBlocked
	case allThreads || len(t.proc.threads) == 1:
		t.proc.exit(status)
	default:
		t.exitThread(status)
	}
	return ErrNoResult
}

// exitThread removes a thread from its process.
func (t *Task) exitThread(status abi.WaitStatus) {
	a, p := t.app, t.proc
	if t.trace != nil {
		t.trace.noteExit(status)
	}
	a.unready(t)
	t.abortSlice()
	t.leaveQueues()
	t.exited = true
	t.clearCall()
	t.releaseFutexes()
	t.forgetParked()
	p.threads = without(p.threads, t)
	a.changed = true
}

// exit ends all threads, and leaves a zombie if the parent wants one.
func (p *Process) exit(status abi.WaitStatus) {
	a := p.app
	linked := slices.DeleteFunc(a.stoppedGroups(), a.orphaned)
	for !p.zombie() {
		p.threads[0].exitThread(status)
	}
	p.endTracing(status)
	a.waits.Wake(waitq.Inode(p.handle))
	p.leaveAddressSpace()
	p.exitFiles()
	p.exitIPC(status)
	p.timers, p.pending, p.stopped = nil, signalQueue{}, false
	if p.pid == a.id {
		a.outcome.ended, a.outcome.status = true, status
	}
	p.reparentChildren()
	p.notifyParent(status)
	for _, group := range linked {
		if a.orphaned(group) { // nobody is left who would continue it
			for _, member := range a.processesOf(-group) {
				member.raise(abi.SIGHUP)
				member.raise(abi.SIGCONT)
			}
		}
	}
}

// reparentChildren hands the children to the nearest ancestor that takes orphans, or to the outside.
func (p *Process) reparentChildren() {
	reaper := p.parent
	for reaper != nil && !reaper.settings.Subreaper {
		reaper = reaper.parent
	}
	for _, child := range p.children() {
		child.parent, child.exitSignal = reaper, abi.SIGCHLD
		if child.raise(child.settings.ParentDeathSignal); child.zombie() {
			child.notifyParent(*child.status)
		}
	}
}

// notifyParent tells the parent that the process has ended, stopped or continued.
func (p *Process) notifyParent(status abi.WaitStatus) {
	p.status, p.app.changed = &status, true
	if p.parent == nil {
		if p.zombie() {
			p.remove()
		}
		return
	}
	p.app.waits.Wake(waitq.Children(int32(p.parent.pid)))
	action := p.parent.actions[abi.SIGCHLD-1]
	ignored := action.Handler == abi.SIG_IGN
	signal := p.exitSignal
	if !p.zombie() {
		signal, ignored = abi.SIGCHLD, ignored || action.Flags&abi.SA_NOCLDSTOP != 0
	}
	if signal != abi.SIGCHLD || !ignored {
		_ = p.parent.send(p.statusInfo(signal)) // a positive code is never refused
	}
	if p.zombie() && signal == abi.SIGCHLD && (ignored || action.Flags&abi.SA_NOCLDWAIT != 0) {
		p.remove()
	}
}

func (p *Process) statusInfo(signal abi.Signal) abi.Siginfo {
	code, value := p.status.Decode()
	return abi.Siginfo{
		Signo: signal, Code: code,
		Fields: [4]uint64{abi.Pair(uint32(p.pid), p.app.creds.uid), uint64(value), p.app.ticks(p.cycles)},
	}
}

func (p *Process) remove() { p.app.processes = without(p.app.processes, p) }

package kernel

import (
	"cmp"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
	"github.com/ssisim/ssisim/vmm"
)

const (
	// threadFlags is what the threads of a process share, all or nothing.
	threadFlags = abi.CLONE_THREAD | abi.CLONE_SIGHAND | abi.CLONE_VM | abi.CLONE_FS | abi.CLONE_FILES
	cloneFlags  = threadFlags | abi.CLONE_VFORK | abi.CLONE_PARENT | abi.CLONE_SYSVSEM | abi.CLONE_SETTLS |
		abi.CLONE_PARENT_SETTID | abi.CLONE_CHILD_SETTID | abi.CLONE_CHILD_CLEARTID | abi.CLONE_CLEAR_SIGHAND |
		abi.CLONE_PTRACE | abi.CLONE_UNTRACED | abi.CLONE_DETACHED | abi.CLONE_IO | abi.CLONE_PIDFD
)

// Clone starts a thread or a process, and returns its id. With CLONE_VFORK it blocks until the child
// has left the address space; the later tries ignore the request.
func (t *Task) Clone(request abi.CloneArgs) (uint64, error) {
	if t.call.resumed {
		return t.awaitVforkChild()
	}
	if err := t.checkClone(request); err != nil {
		return 0, err
	}
	pidfd, err := t.reservePidfd(request)
	if err != nil {
		return 0, err
	}
	id, err := t.app.newPID()
	if err != nil {
		return 0, err
	}
	p := t.proc
	if request.Flags&abi.CLONE_THREAD == 0 {
		if p, err = t.forkProcess(id, request); err != nil {
			return 0, err
		}
	}
	if t.startChild(p, id, request); pidfd >= 0 {
		t.Descriptors().Set(pidfd, t.FS().NewDescription(p.OpenPidfd(), abi.O_RDWR), true)
	}
	if request.Flags&abi.CLONE_VFORK == 0 {
		return uint64(id), nil
	}
	t.call.vforkChild = id
	return t.awaitVforkChild()
}

// reservePidfd tells the caller which descriptor CLONE_PIDFD will give it, and returns that, or -1 without the flag.
func (t *Task) reservePidfd(request abi.CloneArgs) (int, error) {
	if request.Flags&abi.CLONE_PIDFD == 0 {
		return -1, nil
	}
	fd, err := t.Descriptors().Free(0, t.proc.limits[abi.RLIMIT_NOFILE].Cur)
	if err = cmp.Or(err, t.FS().CheckRoom()); err != nil {
		return -1, err
	}
	return fd, t.Store(vmm.Addr(request.PidFD), int32(fd))
}

func (t *Task) checkClone(request abi.CloneArgs) error {
	flags, count := request.Flags, t.app.taskCount()
	switch {
	case flags&abi.CloneNamespaces != 0:
		return abi.EPERM
	case flags&^cloneFlags != 0, request.ExitSignal > uint64(abi.SIGRTMAX),
		flags&abi.CLONE_PIDFD != 0 && flags&(abi.CLONE_THREAD|abi.CLONE_DETACHED) != 0,
		flags&abi.CLONE_SIGHAND != 0 && flags&abi.CLONE_CLEAR_SIGHAND != 0:
		return abi.EINVAL
	case flags&(abi.CLONE_THREAD|abi.CLONE_SIGHAND) != 0 && flags&(threadFlags|abi.CLONE_VFORK) != threadFlags:
		return abi.EINVAL
	case flags&abi.CLONE_SETTLS != 0 && vmm.Addr(request.TLS) >= vmm.UserLimit:
		return abi.EPERM
	case count >= t.app.machine.maxTasks, uint64(count) >= t.proc.limits[abi.RLIMIT_NPROC].Cur:
		return abi.EAGAIN
	}
	return nil
}

// forkProcess returns a copy of t's process that has no thread yet.
func (t *Task) forkProcess(pid PID, request abi.CloneArgs) (*Process, error) {
	parent, flags := t.proc, request.Flags
	mm := parent.mm
	if flags&abi.CLONE_VM == 0 {
		var err error
		if mm, err = t.app.forkAddressSpace(mm); err != nil {
			return nil, err
		}
		t.app.locate(mm)
	}
	p := &Process{
		app: t.app, pid: pid, group: parent.group, session: parent.session, parent: parent, name: t.name,
		actions: parent.actions, limits: parent.limits, settings: parent.settings,
		exitSignal: abi.Signal(request.ExitSignal), started: t.app.clock.now,
	}
	p.settings.ParentDeathSignal, p.settings.Subreaper = 0, false
	if flags&abi.CLONE_PARENT != 0 {
		p.parent, p.exitSignal = parent.parent, parent.exitSignal
	}
	if flags&abi.CLONE_CLEAR_SIGHAND != 0 {
		p.resetHandlers()
	}
	t.app.processes = append(t.app.processes, p)
	p.enterAddressSpace(mm)
	p.chooseNode(parent)
	p.forkFiles(parent, flags&abi.CLONE_FILES != 0, flags&abi.CLONE_FS != 0)
	p.forkIPC(parent)
	return p, nil
}

// startChild adds a copy of t to p. As on Linux, a bad pointer for a thread id is ignored.
func (t *Task) startChild(p *Process, id PID, request abi.CloneArgs) {
	flags := request.Flags
	child := p.addThread(&Task{id: id, name: t.name, cpu: t.cpu.Clone(p.mm.code), mask: t.mask, hints: t.hints})
	if child.hints.Policy &^= abi.SCHED_RESET_ON_FORK; t.trace != nil {
		t.trace.followChild(child, request)
	}
	child.cpu.SetReg(cpu.RAX, 0)
	if request.Stack != 0 {
		child.cpu.SetReg(cpu.RSP, request.Stack+request.StackSize)
	}
	if flags&(abi.CLONE_VM|abi.CLONE_VFORK) != abi.CLONE_VM {
		child.altStack = t.altStack
	}
	if flags&abi.CLONE_SETTLS != 0 {
		child.cpu.SetReg(cpu.FSBase, request.TLS)
	}
	if flags&abi.CLONE_CHILD_CLEARTID != 0 {
		child.clearTID = vmm.Addr(request.ChildTID)
	}
	if flags&abi.CLONE_CHILD_SETTID != 0 {
		_ = child.Store(vmm.Addr(request.ChildTID), id)
	}
	if flags&abi.CLONE_PARENT_SETTID != 0 {
		_ = t.Store(vmm.Addr(request.ParentTID), id)
	}
}

// awaitVforkChild blocks, whatever handler is due, until the child has left its address space.
func (t *Task) awaitVforkChild() (uint64, error) {
	if t.call.woken {
		t.trace.noteEvent(abi.PTRACE_EVENT_VFORK_DONE, uint64(t.call.vforkChild))
		return uint64(t.call.vforkChild), nil
	}
	t.Watch(waitq.Vfork(int32(t.call.vforkChild)))
	return 0, errBlocked
}

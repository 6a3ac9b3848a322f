package kernel

import (
	"cmp"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/anon"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// OpenPidfd returns a new pidfd for a process.
func (p *Process) OpenPidfd() *anon.Process {
	if p.handle == 0 {
		p.handle = p.app.files.fs.NewInode()
	}
	return p.app.ipc.host.OpenProcess(&ssiv1.ProcessFile{Node: &ssiv1.AnonNode{Inode: p.handle}, Pid: int32(p.pid)})
}

// ProcessOf returns the process of a pidfd, or ESRCH once it has been waited for.
func (s System) ProcessOf(pidfd *anon.Process) (*Process, error) {
	if pid, exists := pidfd.PID(); exists {
		return s.app.process(PID(pid)), nil
	}
	return nil, abi.ESRCH
}

func (a *App) processState(pid int32, handle uint64) (exists, zombie bool) {
	p := a.process(PID(pid))
	return p != nil && p.handle == handle, p != nil && p.zombie()
}

// Inspect returns a thread of another process through which t may read and change that, as a debugger does.
func (t *Task) Inspect(id PID) (*Task, error) {
	found := t.app.processesOf(max(id, 0))
	switch {
	case id == OutsidePID:
		return nil, abi.EPERM
	case len(found) == 0 || found[0].zombie():
		return nil, abi.ESRCH
	case found[0] != t.proc && found[0].settings.Undumpable:
		return nil, abi.EPERM
	}
	return cmp.Or(found[0].thread(id), found[0].threads[0]), nil
}

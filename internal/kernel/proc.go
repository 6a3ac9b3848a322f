package kernel

import (
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/procfs"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
)

// ProcEntry returns the file at a path below /proc, as t sees it. It is a [vfs.Proc].
func (t *Task) ProcEntry(path string) (vfs.Entry, bool) {
	a, m := t.app, t.app.machine
	system := procfs.System{
		Self: int32(t.proc.pid), SelfThread: int32(t.id), Processes: map[int32]func() *procfs.Process{},
		CPU: m.cpu, ClockHz: m.hz, MemoryBytes: m.memory, Cores: m.cores,
		Boot: a.clock.start - bootAge, Uptime: a.uptime(), BusyTicks: a.ticks(a.clock.instructions / uint64(m.cores)),
		Running: len(a.ready), Tasks: a.taskCount(), MaxTasks: m.maxTasks,
		LastPID: int32(a.lastPID), MaxPID: int32(a.id + PIDsPerApp),
	}
	for _, p := range a.processes {
		system.Processes[int32(p.pid)] = p.describe
	}
	return system.Entry(path)
}

func (p *Process) describe() *procfs.Process {
	a := p.app
	d := &procfs.Process{
		PID: int32(p.pid), Parent: int32(p.ParentPID()), Group: int32(p.group), Session: int32(p.session),
		Name: p.name, State: p.state(), UID: a.creds.uid, GID: a.creds.gid, Groups: a.creds.groups,
		Ticks: a.ticks(p.cycles), ChildTicks: a.ticks(p.childCycles), Started: later(bootAge, p.started),
		Nice: p.settings.Nice, ResidentLimit: p.limits[abi.RLIMIT_RSS].Cur,
		ExitSignal: p.exitSignal, Pending: p.pending.set, Ignored: p.explicitlyIgnored(), Caught: p.handled(^abi.Sigset(0)),
	}
	if p.mm != nil {
		d.Memory, d.Descriptors, d.Directory, d.Mounts = &p.mm.Map, p.files.table, p.files.context.Directory(), a.files.fs.MountTable
	}
	for _, t := range p.threads {
		state := d.State
		if state == 'R' && t.call.resumed {
			state = 'S'
		}
		d.Threads = append(d.Threads, procfs.Thread{
			ID: int32(t.id), Name: t.name, State: state, Ticks: a.ticks(t.cycles),
			Pending: t.pending.set, Blocked: t.mask, Affinity: t.affinity,
		})
	}
	return d
}

package kernel

import (
	"cmp"
	"math"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/procfs"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
)

// ProcEntry returns the file at a path below /proc, as t sees it. It is a [vfs.Proc].
func (t *Task) ProcEntry(path string) (vfs.Entry, bool) {
	a, m := t.app, t.app.machine
	system := procfs.System{
		Self: int32(t.proc.pid), SelfThread: int32(t.id), Processes: map[int32]func() *procfs.Process{int32(OutsidePID): a.describeOutside},
		CPU: m.cpu, ClockHz: m.hz, MemoryBytes: m.memory, Topology: m.topology(), BootID: a.bootID(), Random: a.random.fill,
		Boot: a.clock.start - bootAge, Uptime: a.uptime(), BusyTicks: a.ticks(a.clock.instructions / uint64(m.topology().Cores)),
		Running: len(a.ready), Tasks: a.taskCount(), MaxTasks: m.maxTasks,
		LastPID: int32(a.lastPID), MaxPID: int32(a.id + PIDsPerApp), Threads: a.processOfThread, FS: a.files.fs, Network: a.ipc.network,
	}
	for _, p := range a.processes {
		system.Processes[int32(p.pid)] = p.describe
	}
	return system.Entry(path)
}

// callersProc is /proc for the task whose call is being tried.
func (a *App) callersProc(path string) (vfs.Entry, bool) {
	if a.ipc.caller == nil {
		return vfs.Entry{}, false
	}
	return a.ipc.caller.ProcEntry(path)
}

// bootID follows from the seed, so that it stays the same wherever the application goes.
func (a *App) bootID() (id [16]byte) {
	(&random{seed: a.random.seed, draws: math.MaxUint64}).fill(id[:])
	return id
}

func (a *App) processOfThread(id int32) int32 {
	if t := a.task(PID(id)); t != nil {
		return int32(t.proc.pid)
	}
	return 0
}

// describeOutside gives programs the process 1 that they expect.
func (a *App) describeOutside() *procfs.Process {
	id := int32(OutsidePID)
	return &procfs.Process{PID: id, Group: id, Session: id, Name: "ssi", State: 'S', Limits: a.defaultLimits()}
}

func (p *Process) describe() *procfs.Process {
	a := p.app
	d := &procfs.Process{
		PID: int32(p.pid), Parent: int32(p.ParentPID()), Group: int32(p.group), Session: int32(p.session),
		Name: p.name, State: 'Z', UID: a.creds.uid, GID: a.creds.gid, Groups: a.creds.groups,
		Children: convert(p.children(), func(child *Process) int32 { return int32(child.pid) }),
		Ticks:    a.ticks(p.cycles), ChildTicks: a.ticks(p.childCycles), Started: later(bootAge, p.started),
		Nice: p.settings.Nice, Limits: p.limits, NoNewPrivileges: p.settings.NoNewPrivileges, Personality: p.settings.Personality,
		OOMScoreAdjustment: &p.settings.OOMScoreAdjustment,
		ExitSignal:         p.exitSignal, Pending: p.pending.set, Ignored: p.explicitlyIgnored(), Caught: p.handled(^abi.Sigset(0)),
	}
	if p.mm != nil {
		d.Memory, d.Descriptors, d.Context = &p.mm.Map, p.files.table, p.files.context
	}
	for _, t := range p.threads {
		if t.id == p.pid {
			d.State = t.state()
		}
		d.Threads = append(d.Threads, procfs.Thread{
			ID: int32(t.id), Name: t.name, State: t.state(), Ticks: a.ticks(t.cycles), Pending: t.pending.set, Blocked: t.mask,
			Affinity: t.hints.Affinity, Policy: t.hints.Policy &^ abi.SCHED_RESET_ON_FORK, TimerSlack: cmp.Or(t.hints.TimerSlack, DefaultTimerSlack),
			Tracer: int32(t.trace.tracer()), Rename: t.SetName,
		})
	}
	return d
}

// state returns ps's letter for a thread.
func (t *Task) state() byte {
	switch {
	case t.trace.isStopped():
		return 't'
	case t.proc.stopped && t.trace == nil:
		return 'T'
	case t.call.resumed:
		return 'S'
	}
	return 'R'
}

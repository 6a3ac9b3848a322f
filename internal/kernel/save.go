package kernel

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// Save returns all of the application but its memory, of which the caller takes a snapshot before
// the next Run. The state shares nothing with the application, which is unharmed if Save fails.
func (a *App) Save() (*ssiv1.AppState, error) { return a.save(a.files.fs.Save) }

// HandOver is Save for an application that goes on at once on another node, which loads it with
// [Config.Continues]. The state is no use as a checkpoint: files cannot be rolled back to it.
func (a *App) HandOver() (*ssiv1.AppState, error) { return a.save(a.files.fs.HandOver) }

func (a *App) save(files func() (*ssiv1.FilesState, error)) (*ssiv1.AppState, error) {
	m, c := a.machine, a.clock
	state := &ssiv1.AppState{
		Id: int32(a.id),
		Machine: &ssiv1.GuestMachine{
			CpuModel: m.cpu.String(), ClockHz: m.hz, Cores: uint32(m.cores), Nodes: uint32(m.nodes), MemoryBytes: m.memory, MaxTasks: uint32(m.maxTasks),
		},
		Clock: &ssiv1.GuestClock{
			StartUnixNanos: int64(c.start), Now: int64(c.now), Fraction: c.fraction, Carry: c.carry,
			Instructions: c.instructions, IdleCycles: c.idleCycles,
		},
		Random:      &ssiv1.GuestRandom{Seed: a.random.seed, Draws: a.random.draws},
		Scheduler:   a.saveScheduler(),
		Credentials: &ssiv1.Credentials{Uid: a.creds.uid, Gid: a.creds.gid, Groups: slices.Clone(a.creds.groups)},
		LastPid:     int32(a.lastPID),
		Spaces:      convert(a.addressSpaces(), (*addressSpace).save),
		Processes:   convert(a.processes, (*Process).save),
		Outcome:     a.Outcome(),
		Streams:     a.streams.Save(),
	}
	if err := a.saveIPC(state); err != nil {
		return nil, err
	}
	if err := a.saveFiles(state, files); err != nil {
		return nil, err
	}
	return state, nil
}

func (a *App) saveScheduler() *ssiv1.SchedulerState {
	id := func(t *Task) int32 { return int32(t.id) }
	saved := &ssiv1.SchedulerState{
		Ready: convert(a.ready, id), Waiting: convert(a.waits.All(), id),
		TurnUsed: a.turnUsed, Changed: a.changed, RetryAt: int64(a.callbacksAt), LookAt: int64(a.pollInputAt),
	}
	if a.stalled != nil {
		saved.Stalled = id(a.stalled)
	}
	return saved
}

func (mm *addressSpace) save() *ssiv1.AddressSpaceState {
	return &ssiv1.AddressSpaceState{
		Id: uint64(mm.Space.ID()), HeapStart: uint64(mm.HeapStart), HeapEnd: uint64(mm.HeapEnd), MapTop: uint64(mm.MapTop),
		ArgsStart: uint64(mm.ArgsStart), EnvStart: uint64(mm.EnvStart), EnvEnd: uint64(mm.EnvEnd),
		Executable: []byte(mm.Executable), Auxv: slices.Clone(mm.Auxv), Program: uint64(mm.Program),
	}
}

func (p *Process) save() *ssiv1.ProcessState {
	saved := &ssiv1.ProcessState{
		Pid: int32(p.pid), Group: int32(p.group), Session: int32(p.session), Name: []byte(p.name),
		Threads: convert(p.threads, (*Task).save),
		Actions: p.saveActions(), Pending: p.pending.save(), Timers: convert(p.timers, (*Timer).save), Limits: p.saveLimits(),
		ExitSignal: uint32(p.exitSignal), Stopped: p.stopped, Held: p.frozen, Executed: p.didExec,
		Started: int64(p.started), Cycles: p.cycles, ChildCycles: p.childCycles,
		Handle: p.handle, TracedExits: cloneAll(p.tracedExits), LeaderTracer: int32(p.leaderTracer),
		Settings: &ssiv1.ProcessSettings{
			ParentDeathSignal: uint32(p.settings.ParentDeathSignal), Subreaper: p.settings.Subreaper, Undumpable: p.settings.Undumpable,
			NoNewPrivileges: p.settings.NoNewPrivileges, Nice: p.settings.Nice, Personality: p.settings.Personality,
			OomScoreAdjustment: p.settings.OOMScoreAdjustment, NoHugePages: p.settings.NoHugePages, KeepCapabilities: p.settings.KeepCapabilities,
			IoPriority: p.settings.IOPriority,
		},
	}
	if p.parent != nil {
		saved.Parent = int32(p.parent.pid)
	}
	if p.mm != nil {
		saved.Space = uint64(p.mm.Space.ID())
	}
	if p.status != nil {
		saved.WaitStatus = new(uint32(*p.status))
	}
	return saved
}

func (p *Process) saveActions() (saved []*ssiv1.SignalAction) {
	for i, a := range p.actions {
		if a != (abi.Sigaction{}) {
			saved = append(saved, &ssiv1.SignalAction{
				Signal: uint32(i + 1), Handler: a.Handler, Flags: a.Flags, Restorer: a.Restorer, Mask: uint64(a.Mask),
			})
		}
	}
	return saved
}

func (p *Process) saveLimits() (saved []*ssiv1.ResourceLimit) {
	for resource, initial := range p.app.defaultLimits() {
		if limit := p.limits[resource]; limit != initial {
			saved = append(saved, &ssiv1.ResourceLimit{Resource: uint32(resource), Soft: limit.Cur, Hard: limit.Max})
		}
	}
	return saved
}

func (q *signalQueue) save() [][]byte {
	return convert(q.infos, func(info abi.Siginfo) []byte { return abi.Encode(&info) })
}

func (tm *Timer) save() *ssiv1.TimerState {
	return &ssiv1.TimerState{
		Id: tm.id, Clock: tm.clock, ClockThread: int32(tm.clockThread), Next: int64(tm.next), Interval: int64(tm.interval),
		Signal: uint32(tm.signal), Value: tm.value, Target: int32(tm.target), Overrun: tm.overrun,
	}
}

func (t *Task) save() *ssiv1.ThreadState {
	saved := &ssiv1.ThreadState{
		Tid: int32(t.id), Name: []byte(t.name),
		Registers:  EncodeRegisters(t.cpu),
		SignalMask: uint64(t.mask), Pending: t.pending.save(),
		StackBase: t.altStack.Base, StackSize: t.altStack.Size, StackFlags: t.altStack.Flags,
		ClearTid: uint64(t.clearTID), RobustList: uint64(t.robustList), Cycles: t.cycles, Policy: t.hints.Policy, TimerSlack: t.hints.TimerSlack,
		Affinity: t.hints.Affinity[0], MoreAffinity: slices.Clone(t.hints.Affinity[1 : (t.app.machine.topology().Cores+63)/64]),
	}
	if t.trace != nil {
		saved.Tracee = proto.CloneOf(t.trace.state)
	}
	if t.savedMask != nil {
		saved.SavedMask = new(uint64(*t.savedMask))
	}
	if c := t.call; c.resumed || t == t.app.stalled {
		saved.Call = &ssiv1.BlockedCall{
			Deadline: int64(c.deadline), Progress: c.progress, Note: c.note, File: uint64(c.file), Woken: c.woken,
			FutexOwner: uint64(c.futex.owner), FutexOffset: c.futex.offset, FutexBits: c.futexBits,
			Futexes:    convert(c.futexes, func(k FutexKey) *ssiv1.FutexWord { return &ssiv1.FutexWord{Owner: uint64(k.owner), Offset: k.offset} }),
			VforkChild: int32(c.vforkChild),
		}
	}
	if wait, blocked := t.app.waits.Get(t); blocked {
		saved.Call.Wait = &ssiv1.CallWait{
			Queues: convert(wait.Keys, func(key waitq.Key) uint64 { return uint64(key) }), Timeout: int64(wait.Timeout), Due: wait.Due,
		}
	}
	return saved
}

package kernel

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

func (a *App) loadProcess(saved *ssiv1.ProcessState, spaces map[uint64]*addressSpace) error {
	p := a.processOf(saved)
	mm := spaces[saved.GetSpace()]
	switch zombie := len(saved.GetThreads()) == 0; {
	case !a.owns(p.pid), len(a.processesOf(p.pid)) > 0, !a.owns(p.group), !a.owns(p.session) && p.session != OutsidePID:
		return errors.New("its pid, group or session is taken or not the application's")
	case p.parent == nil && saved.GetParent() != 0:
		return errors.New("its parent is not listed before it")
	case p.parent != nil && p.parent.zombie():
		return errors.New("its parent is a zombie")
	case zombie != (mm == nil), zombie && (p.status == nil || p.parent == nil || p.stopped || len(saved.GetTimers()) > 0):
		return errors.New("it is neither alive nor a zombie")
	case saved.GetExitSignal() > uint32(abi.SIGRTMAX), saved.GetSettings().GetParentDeathSignal() > uint32(abi.SIGRTMAX):
		return errors.New("it names a signal that does not exist")
	case a.taskCount()+max(len(saved.GetThreads()), 1) > a.machine.maxTasks:
		return errors.New("there are too many tasks")
	}
	a.processes = append(a.processes, p)
	if mm != nil {
		p.enterAddressSpace(mm)
	}
	for _, thread := range saved.GetThreads() {
		if err := p.loadThread(thread); err != nil {
			return fmt.Errorf("thread %d: %w", thread.GetTid(), err)
		}
	}
	return cmp.Or(p.loadActions(saved.GetActions()), p.loadLimits(saved.GetLimits()),
		p.loadTimers(saved.GetTimers()), p.pending.load(saved.GetPending()))
}

// processOf returns a process with the simple fields of a saved one, unchecked.
func (a *App) processOf(saved *ssiv1.ProcessState) *Process {
	s := saved.GetSettings()
	p := &Process{
		app: a, pid: PID(saved.GetPid()), group: PID(saved.GetGroup()), session: PID(saved.GetSession()),
		parent: a.process(PID(saved.GetParent())), name: string(saved.GetName()),
		exitSignal: abi.Signal(saved.GetExitSignal()), stopped: saved.GetStopped(), frozen: saved.GetHeld(), didExec: saved.GetExecuted(),
		started: time.Duration(saved.GetStarted()), cycles: saved.GetCycles(), childCycles: saved.GetChildCycles(),
		handle: saved.GetHandle(), tracedExits: cloneAll(saved.GetTracedExits()), leaderTracer: PID(saved.GetLeaderTracer()),
		settings: Settings{
			ParentDeathSignal: abi.Signal(s.GetParentDeathSignal()), Subreaper: s.GetSubreaper(), Undumpable: s.GetUndumpable(),
			NoNewPrivileges: s.GetNoNewPrivileges(), Nice: s.GetNice(), Personality: s.GetPersonality(),
			OOMScoreAdjustment: s.GetOomScoreAdjustment(), NoHugePages: s.GetNoHugePages(), KeepCapabilities: s.GetKeepCapabilities(),
			IOPriority: s.GetIoPriority(),
		},
	}
	if saved != nil && saved.WaitStatus != nil {
		p.status = new(abi.WaitStatus(saved.GetWaitStatus()))
	}
	return p
}

func (p *Process) loadActions(saved []*ssiv1.SignalAction) error {
	for _, a := range saved {
		signal := abi.Signal(a.GetSignal())
		if !signal.Valid() || abi.Unblockable.Has(signal) {
			return fmt.Errorf("it cannot have an action for %v", signal)
		}
		p.actions[signal-1] = abi.Sigaction{
			Handler: a.GetHandler(), Flags: a.GetFlags(), Restorer: a.GetRestorer(), Mask: abi.Sigset(a.GetMask()) &^ abi.Unblockable,
		}
	}
	return nil
}

func (p *Process) loadLimits(saved []*ssiv1.ResourceLimit) error {
	p.limits = p.app.defaultLimits()
	for _, l := range saved {
		resource := l.GetResource()
		if resource >= abi.RLIM_NLIMITS || l.GetSoft() > l.GetHard() || l.GetHard() > p.limits[resource].Max {
			return fmt.Errorf("its limit of resource %d is impossible", resource)
		}
		p.limits[resource] = abi.Rlimit{Cur: l.GetSoft(), Max: l.GetHard()}
	}
	return nil
}

func (p *Process) loadTimers(saved []*ssiv1.TimerState) error {
	for _, s := range saved {
		tm := &Timer{
			id: s.GetId(), clock: s.GetClock(), clockThread: PID(s.GetClockThread()),
			next: time.Duration(s.GetNext()), interval: time.Duration(s.GetInterval()),
			signal: abi.Signal(s.GetSignal()), value: s.GetValue(), target: PID(s.GetTarget()), overrun: s.GetOverrun(),
		}
		if tm.next < 0 || tm.interval < 0 || s.GetSignal() > uint32(abi.SIGRTMAX) || p.timer(tm.id) != nil {
			return fmt.Errorf("timer %d is impossible", tm.id)
		}
		p.timers = append(p.timers, tm)
	}
	return nil
}

func (q *signalQueue) load(saved [][]byte) error {
	for _, encoded := range saved {
		var info abi.Siginfo
		if _, err := binary.Decode(encoded, order, &info); err != nil || !info.Signo.Valid() {
			return errors.New("a pending signal does not exist")
		}
		q.add(info)
	}
	return nil
}

func (p *Process) loadThread(saved *ssiv1.ThreadState) error {
	a := p.app
	t := &Task{
		app: a, proc: p, id: PID(saved.GetTid()), name: string(saved.GetName()), cpu: cpu.New(p.mm.code),
		mask:     abi.Sigset(saved.GetSignalMask()) &^ abi.Unblockable,
		altStack: abi.SignalStack{Base: saved.GetStackBase(), Size: saved.GetStackSize(), Flags: saved.GetStackFlags()},
		clearTID: vmm.Addr(saved.GetClearTid()), robustList: vmm.Addr(saved.GetRobustList()),
		cycles: saved.GetCycles(), hints: Hints{Policy: saved.GetPolicy(), TimerSlack: saved.GetTimerSlack()},
	}
	copy(t.hints.Affinity[:], append([]uint64{saved.GetAffinity()}, saved.GetMoreAffinity()...))
	if saved.GetTracee() != nil {
		t.trace = &Tracee{t, proto.CloneOf(saved.GetTracee())}
	}
	if !a.owns(t.id) || a.task(t.id) != nil || t.id != p.pid && a.process(t.id) != nil {
		return errors.New("its id is taken or not the application's")
	}
	if err := DecodeRegisters(saved.GetRegisters(), t.cpu); err != nil {
		return err
	}
	if saved.SavedMask != nil {
		t.savedMask = new(abi.Sigset(saved.GetSavedMask()) &^ abi.Unblockable)
	}
	if c := saved.GetCall(); c != nil {
		t.call = call{
			resumed: true, deadline: time.Duration(c.GetDeadline()), progress: c.GetProgress(), note: c.GetNote(), file: vfs.DescriptionID(c.GetFile()),
			woken: c.GetWoken(), vforkChild: PID(c.GetVforkChild()),
			futex: FutexKey{vmm.ID(c.GetFutexOwner()), c.GetFutexOffset()}, futexBits: c.GetFutexBits(),
		}
		for _, word := range c.GetFutexes() {
			t.call.futexes = append(t.call.futexes, FutexKey{vmm.ID(word.GetOwner()), word.GetOffset()})
		}
	}
	p.threads = append(p.threads, t)
	return t.pending.load(saved.GetPending())
}

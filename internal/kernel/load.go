package kernel

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/memmap"
	"github.com/ssisim/ssisim/internal/kernel/stdio"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// ErrBadState is the error of [Load] for a state that Save cannot have made.
var ErrBadState = errors.New("the saved state is inconsistent")

// Load makes the application that was saved as state, over the group restored from the snapshot
// of the same instant. It trusts neither, and releases the group if it fails.
func Load(config Config, state *ssiv1.AppState, group *vmm.Group) (*App, error) {
	if config.Syscalls == nil {
		group.Release()
		return nil, errNoSyscalls
	}
	m := state.GetMachine()
	model, unknownModel := cpu.ParseModel(m.GetCpuModel())
	a, err := newApp(PID(state.GetId()),
		machine{
			cpu: model, hz: m.GetClockHz(), cores: int(m.GetCores()), nodes: int(max(m.GetNodes(), 1)),
			memory: m.GetMemoryBytes(), maxTasks: int(m.GetMaxTasks()),
		},
		state.GetClock().GetStartUnixNanos())
	if unknownModel != nil {
		err = fmt.Errorf("its processor is %q: %w", m.GetCpuModel(), unknownModel)
	} else if err == nil {
		a.group, a.syscalls, a.decoder.Engine = group, config.Syscalls, config.Engine
		a.traceTo(config.Timeline)
		err = a.loadCore(state)
	}
	if err != nil {
		group.Release()
		return nil, fmt.Errorf("%w: %w", ErrBadState, err)
	}
	a.streams.Rebind(config.Client.Streams, config.Client.NewInput)
	if err = a.loadIPC(config, state); err == nil {
		err = a.loadFiles(config, state)
	}
	if err == nil {
		err = a.holdLoadedFiles()
	}
	if err != nil {
		a.Close()
		return nil, err
	}
	if !config.Continues {
		a.Outside().Restarted()
	}
	return a, nil
}

func (a *App) loadCore(state *ssiv1.AppState) error {
	c := state.GetClock()
	a.clock.now, a.clock.fraction, a.clock.carry = time.Duration(c.GetNow()), c.GetFraction(), c.GetCarry()
	a.clock.instructions, a.clock.idleCycles = c.GetInstructions(), c.GetIdleCycles()
	a.random = random{state.GetRandom().GetSeed(), state.GetRandom().GetDraws()}
	a.creds = credentialsOf(state.GetCredentials())
	a.lastPID = PID(state.GetLastPid())
	a.outcome = outcomeOf(state.GetOutcome())
	a.streams = stdio.Load(state.GetStreams())
	switch {
	case a.clock.now < 0, a.clock.now == never, a.clock.fraction >= a.clock.hz, a.clock.carry >= uint64(a.machine.cores):
		return errors.New("the clock shows no time")
	case !a.owns(a.lastPID):
		return fmt.Errorf("the last pid, %d, is not the application's", a.lastPID)
	}
	spaces, err := a.loadSpaces(state.GetSpaces())
	if err != nil {
		return err
	}
	for _, saved := range state.GetProcesses() {
		if err := a.loadProcess(saved, spaces); err != nil {
			return fmt.Errorf("process %d: %w", saved.GetPid(), err)
		}
	}
	if a.outcome.ended == (a.process(a.id) != nil) {
		return errors.New("the first process must either exist or have ended")
	}
	return cmp.Or(a.checkTracers(), a.loadScheduler(state))
}

func (a *App) owns(id PID) bool { return a.id <= id && id < a.id+PIDsPerApp }

func (a *App) loadSpaces(list []*ssiv1.AddressSpaceState) (map[uint64]*addressSpace, error) {
	spaces := map[uint64]*addressSpace{}
	for _, s := range list {
		l := memmap.Layout{
			HeapStart: vmm.Addr(s.GetHeapStart()), HeapEnd: vmm.Addr(s.GetHeapEnd()), MapTop: vmm.Addr(s.GetMapTop()),
			ArgsStart: vmm.Addr(s.GetArgsStart()), EnvStart: vmm.Addr(s.GetEnvStart()), EnvEnd: vmm.Addr(s.GetEnvEnd()),
			Executable: string(s.GetExecutable()), Auxv: slices.Clone(s.GetAuxv()), Program: vmm.ID(s.GetProgram()),
		}
		space := a.group.Space(vmm.ID(s.GetId()))
		switch {
		case space == nil, spaces[s.GetId()] != nil:
			return nil, fmt.Errorf("address space %d is not in the image, or is listed twice", s.GetId())
		case !slices.IsSorted([]vmm.Addr{l.HeapStart, l.HeapEnd, vmm.UserLimit}), l.MapTop.PageOffset() != 0,
			!slices.IsSorted([]vmm.Addr{memmap.UserSpace.Start, l.MapTop, l.ArgsStart, l.EnvStart, l.EnvEnd, memmap.StackTop}):
			return nil, fmt.Errorf("address space %d has an impossible layout", s.GetId())
		}
		spaces[s.GetId()] = a.newAddressSpace(space, l)
	}
	return spaces, nil
}

// loadScheduler requires every thread to be in the one queue where it belongs.
func (a *App) loadScheduler(state *ssiv1.AppState) error {
	saved := state.GetScheduler()
	task := func(id int32) *Task { return a.task(PID(id)) }
	waiting := convert(saved.GetWaiting(), task)
	a.ready, a.stalled = convert(saved.GetReady(), task), task(saved.GetStalled())
	a.turnUsed, a.changed, a.signalled = saved.GetTurnUsed(), saved.GetChanged(), true
	a.callbacksAt, a.pollInputAt = time.Duration(saved.GetRetryAt()), time.Duration(saved.GetLookAt())
	if t := a.stalled; t != nil && slices.Contains(a.ready, t) {
		t.call.resumed = false // it stalled at its first try
	}
	queued, waits := 0, map[*Task]*ssiv1.CallWait{}
	for i, p := range a.processes {
		for j, t := range p.threads {
			waits[t] = state.Processes[i].Threads[j].GetCall().GetWait()
			switch {
			case t.call.resumed && slices.Contains(waiting, t), !t.call.resumed && !t.suspended() && slices.Contains(a.ready, t):
				queued++
			case t.call.resumed, !t.suspended(), t == a.stalled:
				return fmt.Errorf("thread %d is missing from the scheduler's queues", t.id)
			}
		}
	}
	if queued != len(a.ready)+len(waiting) || a.turnUsed >= turnLength {
		return errors.New("the scheduler's queues do not match the threads")
	}
	for _, t := range waiting {
		a.waits.Set(t, t.loadWait(waits[t]))
	}
	return nil
}

// loadWait returns what a blocked call waits for. Format 1 does not say, so the call is tried to find
// that out. A stopped process tries nothing, but must not miss the two wake-ups that leave no other trace.
func (t *Task) loadWait(saved *ssiv1.CallWait) waitq.Wait {
	if saved == nil {
		return waitq.Wait{Keys: []waitq.Key{t.call.futex.queue(), waitq.Vfork(int32(t.call.vforkChild))}, Timeout: never, Due: true}
	}
	keys := convert(saved.GetQueues(), func(key uint64) waitq.Key { return waitq.Key(key) })
	return waitq.Wait{Keys: keys, Timeout: time.Duration(saved.GetTimeout()), Due: saved.GetDue()}
}

package kernel

import (
	"maps"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/base/exit"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// maxNoted bounds each of the lists in an outcome.
const maxNoted = 32

// outcome is what the summary of a run tells about the guest.
type outcome struct {
	ended               bool // the first process has
	status              abi.WaitStatus
	unknownSyscalls     map[string]uint64
	unknownInstructions map[string]uint64
	crashes             []*ssiv1.GuestCrash
	refusedBytes        uint64    // of the latest request for more than the node's memory
	pastFaults          vmm.Stats // of the spaces that are gone
}

func tally(counts *map[string]uint64, name string) {
	if *counts == nil {
		*counts = map[string]uint64{}
	}
	if _, known := (*counts)[name]; known || len(*counts) < maxNoted {
		(*counts)[name]++
	}
}

func (a *App) lacks(what string) { tally(&a.outcome.unknownSyscalls, what) }

func (o *outcome) recordCrash(t *Task, tr trap) {
	o.crashes = append(o.crashes[max(len(o.crashes)+1-maxNoted, 0):], &ssiv1.GuestCrash{
		Pid: int32(t.proc.pid), Name: strings.ToValidUTF8(t.proc.name, "?"), Signal: uint32(tr.signal),
		Address: uint64(tr.addr), Rip: uint64(t.cpu.RIP()), Cause: tr.cause,
	})
}

// Outcome returns what has happened so far that the user should be told.
func (a *App) Outcome() *ssiv1.AppOutcome {
	o := &a.outcome
	report := &ssiv1.AppOutcome{
		UnknownSyscalls:     maps.Clone(o.unknownSyscalls),
		UnknownInstructions: maps.Clone(o.unknownInstructions),
		Crashes:             o.crashes,
		RefusedBytes:        o.refusedBytes,
	}
	if o.ended {
		report.WaitStatus = new(uint32(o.status))
	}
	return proto.CloneOf(report)
}

func outcomeOf(saved *ssiv1.AppOutcome) outcome {
	return outcome{
		ended:               saved != nil && saved.WaitStatus != nil,
		status:              abi.WaitStatus(saved.GetWaitStatus()),
		unknownSyscalls:     maps.Clone(saved.GetUnknownSyscalls()),
		unknownInstructions: maps.Clone(saved.GetUnknownInstructions()),
		crashes:             slices.Clone(saved.GetCrashes()),
		refusedBytes:        saved.GetRefusedBytes(),
	}
}

// ExitCode returns, once the application has exited, its first process's exit status, or 128
// plus the signal that killed it.
func (a *App) ExitCode() int {
	code, value := a.outcome.status.Decode()
	if code == abi.CLD_KILLED {
		return exit.BySignal(int(value))
	}
	return int(value)
}

// Instructions returns how many instructions the application has executed since it started.
func (a *App) Instructions() uint64 { return a.clock.instructions }

// ProcessInfo describes a process.
type ProcessInfo struct {
	PID, Parent PID
	Name        string
	// State is ps's letter: R running, S sleeping, T stopped or Z zombie.
	State   byte
	Threads int
	// Runnable is how many of them are ready to run.
	Runnable int
	// Node is where it runs; "" is the home.
	Node string
	// Space is its address space, or 0 for a zombie.
	Space vmm.ID
	// Faults are counted since the process was made or loaded.
	Faults vmm.Stats
}

// Processes lists the processes in the order of their creation.
func (a *App) Processes() []ProcessInfo {
	list := make([]ProcessInfo, len(a.processes))
	for i, p := range a.processes {
		list[i] = ProcessInfo{
			PID: p.pid, Parent: p.ParentPID(), Name: strings.ToValidUTF8(p.name, "?"),
			State: p.state(), Threads: len(p.threads), Runnable: p.runnable(), Faults: p.pastFaults,
		}
		if p.mm != nil {
			list[i].Space, list[i].Node = p.mm.Space.ID(), p.mm.node()
			list[i].Faults.Add(p.mm.Space.Stats())
		}
	}
	return list
}

func (p *Process) state() byte {
	switch {
	case p.zombie():
		return 'Z'
	case p.stopped:
		return 'T'
	case slices.ContainsFunc(p.threads, func(t *Task) bool { return !t.call.resumed }):
		return 'R'
	}
	return 'S'
}

// Faults returns the counts of all processes, ended ones too, since Start or Load.
func (a *App) Faults() vmm.Stats {
	total := a.outcome.pastFaults
	for _, mm := range a.addressSpaces() {
		total.Add(mm.Space.Stats())
	}
	return total
}

package kernel

import (
	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// Settings are a process's small switches. Only the first two change what the kernel does.
type Settings struct {
	ParentDeathSignal  abi.Signal // is sent when the parent ends; it is valid or 0
	Subreaper          bool       // the process adopts the orphans among its descendants
	Undumpable         bool
	NoNewPrivileges    bool
	Nice               int32
	Personality        uint32
	OOMScoreAdjustment int32
	NoHugePages        bool
	KeepCapabilities   bool
	IOPriority         uint32
}

// Hints are what a thread has asked of the scheduler, which ignores them.
type Hints struct {
	Affinity   abi.CPUSet
	Policy     uint32 // perhaps with SCHED_RESET_ON_FORK
	TimerSlack uint64 // in nanoseconds; 0 for DefaultTimerSlack
}

// DefaultTimerSlack is Linux's.
const DefaultTimerSlack = 50_000

// Hints returns the thread's own hints, to read or to set.
func (t *Task) Hints() *Hints { return &t.hints }

// Settings returns the process's own switches, to read or to set.
func (p *Process) Settings() *Settings { return &p.settings }

// MaxNameLength is the most bytes in the name of a task.
const MaxNameLength = 15

// Name returns the thread's name.
func (t *Task) Name() string { return t.name }

// SetName cuts a name to MaxNameLength and gives it to the thread, and to the process if their ids agree.
func (t *Task) SetName(name string) {
	if t.name = name[:min(len(name), MaxNameLength)]; t.id == t.proc.pid {
		t.proc.name = t.name
	}
}

// Register returns one of the thread's registers.
func (t *Task) Register(reg cpu.Reg) uint64 { return t.cpu.Reg(reg) }

// SetRegister sets one that holds neither the number nor an argument of the call.
func (t *Task) SetRegister(reg cpu.Reg, value uint64) { t.cpu.SetReg(reg, value) }

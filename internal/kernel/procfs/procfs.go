// Package procfs writes the files of /proc and /sys from plain descriptions of a system and its
// processes. It knows nothing of the kernel, and a description serves for one look-up.
//
// Like all that a guest can see, the content depends only on saved state: so memory is told by what
// is mapped, and not by what has frames. Times are in the unit of clock_t where they are called ticks.
package procfs

import (
	"time"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/memmap"
	"github.com/ssisim/ssisim/internal/kernel/socket"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
)

// System is an application as one of its threads sees it.
type System struct {
	Self, SelfThread int32 // who is looking
	// Processes has a function for each pid, which describes that process if it is asked about.
	Processes map[int32]func() *Process

	CPU                  cpu.Model
	ClockHz, MemoryBytes uint64
	Topology
	BootID [16]byte
	// Random draws from the application's seed.
	Random func([]byte)
	// Threads returns the pid of the process that has a thread, or 0.
	Threads                  func(id int32) int32
	FS                       *vfs.FS
	Network                  *socket.Network
	Boot                     time.Duration // the date, since 1970
	Uptime                   time.Duration
	BusyTicks                uint64 // of each core
	Running, Tasks, MaxTasks int
	LastPID, MaxPID          int32
}

// Process is a process, perhaps a zombie.
type Process struct {
	PID, Parent, Group, Session int32
	Name                        string
	State                       byte // ps's letter, of its first thread
	Children                    []int32
	Threads                     []Thread // oldest first; a zombie has none
	UID, GID                    uint32
	Groups                      []uint32

	Ticks, ChildTicks  uint64
	Started            time.Duration // since the boot
	Nice               int32
	Limits             [abi.RLIM_NLIMITS]abi.Rlimit
	NoNewPrivileges    bool
	Personality        uint32
	OOMScoreAdjustment *int32 // a write changes it

	ExitSignal               abi.Signal
	Pending, Ignored, Caught abi.Sigset

	// A zombie has none of these.
	Memory      *memmap.Map
	Descriptors *vfs.Table
	Context     *vfs.Context
}

// Thread is a thread of a process.
type Thread struct {
	ID               int32
	Name             string
	State            byte
	Ticks            uint64
	Pending, Blocked abi.Sigset
	Affinity         abi.CPUSet
	Tracer           int32
	Policy           uint32
	TimerSlack       uint64
	Rename           func(string)
}

// Entry returns the file at a path below /proc that has no symbolic links.
func (s *System) Entry(path string) (vfs.Entry, bool) {
	root := directory(s.root)
	root.unlisted = s.thread
	return root.entry(path)
}

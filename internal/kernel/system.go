package kernel

import (
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/anon"
	"github.com/ssisim/ssisim/internal/kernel/mqueue"
	"github.com/ssisim/ssisim/internal/kernel/pipe"
	"github.com/ssisim/ssisim/internal/kernel/socket"
	"github.com/ssisim/ssisim/internal/kernel/sysv"
	"github.com/ssisim/ssisim/vmm"
)

// System is what all tasks of an application share, as their system calls see it. Unlike the [App],
// it cannot be run, saved or closed.
type System struct{ app *App }

// System returns the system that t runs in.
func (t *Task) System() System { return System{t.app} }

// UID returns the user of every process.
func (s System) UID() uint32 { return s.app.creds.uid }

// GID returns the group of every process.
func (s System) GID() uint32 { return s.app.creds.gid }

// Groups returns the supplementary groups, which the caller must not change.
func (s System) Groups() []uint32 { return s.app.creds.groups }

// MemoryBytes returns the size of the machine's memory.
func (s System) MemoryBytes() uint64 { return s.app.machine.memory }

// Cores returns the machine's cores, and how many they are.
func (s System) Cores() (abi.CPUSet, int) {
	topology := s.app.machine.topology()
	return topology.All(), topology.Cores
}

// Lacks names in the summary of the run a request that Linux knows and this kernel does not.
func (s System) Lacks(what string) { s.app.lacks(what) }

// MessageQueues returns the POSIX message queues.
func (s System) MessageQueues() *mqueue.Set { return s.app.ipc.queues }

// Processes returns the processes of a group or, with 0, all.
func (s System) Processes(group PID) []*Process {
	return s.app.processesWhere(func(p *Process) bool { return group == 0 || p.group == group })
}

// Memory returns the group that has all address spaces and the objects that they map.
func (s System) Memory() *vmm.Group { return s.app.group }

// Task returns the thread with the given id, or nil.
func (s System) Task(id PID) *Task { return s.app.task(id) }

// TaskCount counts threads and zombies.
func (s System) TaskCount() int { return s.app.taskCount() }

// Random fills p from the application's seed. Each call is one draw, whatever its length.
func (s System) Random(p []byte) { s.app.random.fill(p) }

// Notice tells the user, once, of something that is not as on Linux.
func (s System) Notice(text string) { s.app.notice(text) }

// Anon returns what makes epoll, event, timer and signal files.
func (s System) Anon() *anon.Host { return &s.app.ipc.host }

// Pipes returns what makes pipes.
func (s System) Pipes() *pipe.Set { return s.app.ipc.pipes }

// Network returns what makes sockets.
func (s System) Network() *socket.Network { return s.app.ipc.network }

// SysV returns the segments, semaphores and message queues of System V.
func (s System) SysV() *sysv.Namespace { return s.app.ipc.sysv }

// Package kernel is the Linux that guest programs run on: processes, threads, signals, timers,
// files and IPC, over a [vmm.Group] and simulated time.
//
// An [App] is one application. It has no goroutines or locks and never waits: its owner calls
// [App.Run] with a limit, and between two calls everything it is can be saved as plain data.
// What the application does next depends only on that data and on its input, never on where
// Run was cut, so a restart repeats exactly what was lost.
//
// System calls come in a [SyscallTable]. They act on a [Task], its [Process] and the [System];
// [Handler] explains how they block.
package kernel

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ssisim/ssisim/internal/base/timeline"
	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/procfs"
	"github.com/ssisim/ssisim/internal/kernel/socket"
	"github.com/ssisim/ssisim/internal/kernel/stdio"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// Config is what a node gives an application.
type Config struct {
	// ID is the application's id and its first pid: a multiple of [PIDsPerApp]. Load ignores it.
	ID PID
	// Syscalls are the system calls that the guest can make. It must be set.
	Syscalls *SyscallTable
	// Memory is the node's memory.
	Memory *vmm.Memory
	// Engine executes the guest's code.
	Engine cpu.Engine
	// Timeline, unless it is nil, gets its faults and system calls.
	Timeline *timeline.Node
	// ClockHz, Cores and MaxTasks default to 3 GHz, 2 and 1024. Load keeps the saved values.
	ClockHz  uint64
	Cores    int
	MaxTasks int
	// Nodes is how many nodes' cores the guest sees; by default one's. Load keeps the saved value.
	Nodes int
	// Published are the guest's ports to which the owner relays clients; see [App.Outside].
	Published []uint16

	// Mounts are all that the guest sees of the host, less the Hidden paths. At a restart they are
	// those that the restarting user allows; no image has a say in them.
	Mounts []*ssiv1.Mount
	Hidden []string
	// JournalDir holds what is needed to roll the host's files back at Load, or at another Start.
	// Without it, or with LeaveFiles, they stay as they are. A refusal is a [*vfs.RollbackError].
	JournalDir string
	LeaveFiles bool
	// LeavePaths are single files and directories that stay as they are.
	LeavePaths []string
	Client     Client
	// Continues tells Load that the state comes from [App.HandOver], so that no file is rolled back
	// or checked.
	Continues bool
	// Guard, if it is set, is asked just before each change to the host's files or the journal.
	Guard func() error
	// WaitsForRoom has Run return [NoRoom] where a change to a file would fail because the journal's disk is full.
	WaitsForRoom bool
}

// Errors of [Start] that are the program's fault and not the node's.
var (
	ErrNotFound      = errors.New("program not found")
	ErrNotExecutable = errors.New("program cannot be run")
)

var errNoSyscalls = errors.New("the configuration has no table of system calls")

// App is an application: a first process and all its descendants.
type App struct {
	id        PID           // the first process's pid, and the start of the range of pids
	machine   machine       // fixed at Start, and kept by restarts
	syscalls  *SyscallTable // from the Config; not saved
	creds     credentials   // of every process
	group     *vmm.Group    // all its memory; Close releases it
	decoder   cpu.Decoder   // shares decoded code between address spaces; not saved
	clock     clock         // guest time, which only instructions and SkipIdle advance
	random    random        // all that the guest sees of chance
	scheduler               // which task runs next
	spreading               // which tasks are running on other nodes; not saved

	processes []*Process // in the order of creation, zombies included
	lastPID   PID        // the id that was given out last
	outcome   outcome    // for the summary of the run

	tracer  tracer         // from the Config; not saved
	notices notices        // for the user; not saved
	streams *stdio.Streams // to and from the client
	files   appFiles       // the file system
	ipc     appIPC         // pipes, sockets, terminals, System V objects and callbacks
}

// machine is the hardware that the guest sees.
type machine struct {
	cpu      cpu.Model
	hz       uint64
	cores    int // of one node
	nodes    int // whose cores the guest sees
	memory   uint64
	maxTasks int
}

func (m machine) topology() procfs.Topology {
	return procfs.Topology{Cores: min(m.cores*m.nodes, abi.MaxCPUs), CoresPerNode: m.cores}
}

func (m machine) check() error {
	if m.nodes < 1 || m.hz < 1e6 || m.hz > 1e11 || m.cores < 1 || m.cores > 64 || m.maxTasks < 1 || m.maxTasks > PIDsPerApp {
		return fmt.Errorf("a machine of %d cores at %d Hz for %d tasks is not supported", m.cores, m.hz, m.maxTasks)
	}
	return nil
}

// credentials are the same for all processes, and fixed: the host checks access as its own user.
type credentials struct {
	uid, gid uint32
	groups   []uint32
}

func credentialsOf(c *ssiv1.Credentials) credentials {
	return credentials{c.GetUid(), c.GetGid(), slices.Clone(c.GetGroups())}
}

func newApp(id PID, m machine, start int64) (*App, error) {
	if id <= 0 || id%PIDsPerApp != 0 || id > abi.FUTEX_TID_MASK-PIDsPerApp {
		return nil, fmt.Errorf("%d is not an application id", id)
	}
	if start < 0 {
		return nil, errors.New("the start date is before 1970")
	}
	a := &App{id: id, machine: m, lastPID: id, clock: clock{hz: m.hz, start: time.Duration(start)}}
	a.decoder.Model = m.cpu
	a.waits, a.callbacksAt, a.pollInputAt = waitq.New[*Task](), never, never
	return a, m.check()
}

// Start makes an application that is about to execute its program's first instruction.
// If the program is at fault, the error is [ErrNotFound] or [ErrNotExecutable].
func Start(config Config, launch *ssiv1.Launch) (*App, error) {
	if config.Syscalls == nil {
		return nil, errNoSyscalls
	}
	model, err := cpu.ParseModel(launch.GetCpuModel())
	if err != nil {
		return nil, fmt.Errorf("the processor %q: %w", launch.GetCpuModel(), err)
	}
	a, err := newApp(config.ID, machine{
		cpu:      model,
		hz:       cmp.Or(config.ClockHz, 3e9),
		cores:    cmp.Or(config.Cores, 2),
		nodes:    cmp.Or(config.Nodes, 1),
		memory:   config.Memory.Size(),
		maxTasks: cmp.Or(config.MaxTasks, 1024),
	}, launch.GetStartUnixNanos())
	if err != nil {
		return nil, err
	}
	a.group, a.syscalls, a.decoder.Engine = config.Memory.NewGroup(), config.Syscalls, config.Engine
	a.traceTo(config.Timeline)
	a.creds = credentialsOf(launch.GetCredentials())
	a.random.seed = launch.GetSeed()
	a.streams = stdio.New(launch.GetStreams())
	config.Client.Streams = cmp.Or(config.Client.Streams, launch.GetStreams())
	if a.streams.Rebind(config.Client.Streams, config.Client.NewInput); config.Client.Streams.GetClient() != launch.GetStreams().GetClient() {
		config.Client.Files = nil // they are not the files that it began with
	}
	if err := a.startRoot(config, launch); err != nil {
		a.Close()
		return nil, err
	}
	return a, nil
}

func (a *App) startRoot(config Config, launch *ssiv1.Launch) error {
	root := &Process{
		app: a, pid: a.id, group: a.id, session: OutsidePID,
		exitSignal: abi.SIGCHLD, limits: a.defaultLimits(),
	}
	a.processes = append(a.processes, root)
	t := root.addThread(&Task{id: a.id, hints: Hints{Affinity: a.machine.topology().All()}})
	if err := a.startFiles(config, launch, root); err != nil {
		return err
	}
	a.initIPC(config)
	a.ipc.network.RefuseTCP = launch.GetRefuseTcp()
	if err := a.inheritStreams(root); err != nil {
		return err
	}
	t.inheritSignals(launch)
	text := func(b []byte) string { return string(b) }
	return t.execFirstProgram(convert(launch.GetArgs(), text), convert(launch.GetEnv(), text))
}

// Close ends the application as the loss of its node would: nothing is written back, no lock is
// marked as abandoned, and no process learns of another's end. It releases the group.
func (a *App) Close() {
	a.group.Release()
	a.closeFiles()
	a.processes, a.ready, a.waits = nil, nil, waitq.New[*Task]()
}

// ID returns the application's id.
func (a *App) ID() PID { return a.id }

// Group returns the application's memory, for snapshots.
func (a *App) Group() *vmm.Group { return a.group }

// Streams returns the standard streams, which the owner drains and feeds between runs.
func (a *App) Streams() *stdio.Streams { return a.streams }

// Outside returns the connections to the published ports, which the owner serves between runs.
func (a *App) Outside() *socket.Outside { return a.ipc.network.Outside() }

// Signal sends a signal to a process or, if pid is negative, to a process group. Like a
// terminal, a caller that interrupts the application should name the group -ID, which stands for
// the terminal's foreground group if a shell has chosen one.
// The signal takes effect in the next Run.
func (a *App) Signal(pid PID, signal abi.Signal) error {
	if !signal.Valid() {
		return abi.EINVAL
	}
	if foreground := -PID(a.streams.Foreground()); pid == -a.id && len(a.processesOf(foreground)) > 0 {
		pid = foreground
	}
	return sendToAll(a.processesOf(pid), abi.Siginfo{Signo: signal, Code: abi.SI_USER})
}

// Kill ends every process by SIGKILL, even in a stalled application.
func (a *App) Kill() {
	a.stalled = nil
	for _, p := range slices.Clone(a.processes) {
		if !p.zombie() {
			p.exit(abi.Killed(abi.SIGKILL))
		}
	}
}

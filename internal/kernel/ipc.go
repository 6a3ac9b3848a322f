package kernel

import (
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/anon"
	"github.com/ssisim/ssisim/internal/kernel/mqueue"
	"github.com/ssisim/ssisim/internal/kernel/pipe"
	"github.com/ssisim/ssisim/internal/kernel/pty"
	"github.com/ssisim/ssisim/internal/kernel/quota"
	"github.com/ssisim/ssisim/internal/kernel/socket"
	"github.com/ssisim/ssisim/internal/kernel/sysv"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// appIPC is all that an application's processes talk through.
type appIPC struct {
	host      anon.Host
	quota     quota.Account
	pipes     *pipe.Set
	terminals *pty.Set
	network   *socket.Network
	queues    *mqueue.Set
	sysv      *sysv.Namespace
	callbacks *ssiv1.CallbackState
	input     vfs.DescriptionID // standard input, which stays open for the sake of its position
	caller    *Task             // whose system call is being tried
}

// callingTask shows a task to the files that depend on who uses them.
type callingTask struct{ task *Task }

func (c callingTask) PID() int32                                 { return int32(c.task.proc.pid) }
func (c callingTask) Pending() abi.Sigset                        { return c.task.PendingSignals() }
func (c callingTask) Dequeue(set abi.Sigset) (abi.Siginfo, bool) { return c.task.DequeueSignal(set) }

func (c callingTask) Resumed() bool { return c.task.call.resumed }
func (c callingTask) AwaitHost()    { c.task.watchHost() }

func (a *App) initIPC(config Config) {
	ipc := &a.ipc
	ipc.host = anon.Host{
		FS: func() *vfs.FS { return a.files.fs }, Quota: &ipc.quota, Now: a.Now, Queues: a.waits,
		Caller: func() anon.Caller { return callingTask{ipc.caller} }, UID: a.creds.uid, GID: a.creds.gid,
		Date: a.realtime, Signal: a.signalInode, Lacks: a.lacks, ProcessState: a.processState,
	}
	ipc.pipes, ipc.network, ipc.queues = pipe.NewSet(&ipc.host), socket.NewNetwork(&ipc.host), mqueue.NewSet(&ipc.host, a.notifyOfMessage)
	ipc.network.Outside().Ports = config.Published
	ipc.terminals = pty.NewSet(&ipc.host, a.signalGroup)
	ipc.sysv = sysv.New(sysv.Host{Group: a.group, Quota: &ipc.quota, Queues: a.waits, Now: a.realtime, UID: a.creds.uid, GID: a.creds.gid})
	ipc.callbacks = &ssiv1.CallbackState{
		Timeout: int64(DefaultCallbackTimeout), Prepared: map[int32]int32{}, Parked: map[int32]*ssiv1.ParkedCall{},
	}
}

// saveIPC comes before the open files, because it may refuse, and they set a mark in the journal.
func (a *App) saveIPC(state *ssiv1.AppState) error {
	network, err := a.ipc.network.Save()
	if err != nil {
		return a.blameSocket(err)
	}
	state.Ipc = &ssiv1.IpcState{
		Pipes: a.ipc.pipes.Save(), Network: network, Sysv: a.ipc.sysv.Save(), Callbacks: proto.CloneOf(a.ipc.callbacks),
		StandardInput: uint64(a.ipc.input), Terminals: a.ipc.terminals.Save(), MessageQueues: a.ipc.queues.Save(),
	}
	return nil
}

// blameSocket names the first descriptor of a TCP socket in err.
func (a *App) blameSocket(err error) error {
	for _, p := range a.processesWhere(func(p *Process) bool { return !p.zombie() }) {
		for fd, d := range p.files.table.All() {
			if s, ok := d.File.(*socket.Socket); ok && s.IsTCP() {
				return fmt.Errorf("%s, descriptor %d (%s): %w", p, fd, s.Describe(), err)
			}
		}
	}
	return fmt.Errorf("a closed descriptor is still used by a blocked call, or on its way through a Unix socket: %w", err)
}

func (p *Process) String() string { return fmt.Sprintf("process %d (%s)", p.pid, words.Valid(p.name)) }

// loadIPC comes before the open files, which find their pipes and sockets through loadForeignFile.
func (a *App) loadIPC(config Config, state *ssiv1.AppState) error {
	a.initIPC(config)
	saved := state.GetIpc()
	a.ipc.input = vfs.DescriptionID(saved.GetStandardInput())
	for _, err := range []error{
		a.ipc.pipes.Load(saved.GetPipes()), a.ipc.network.Load(saved.GetNetwork()), a.ipc.queues.Load(saved.GetMessageQueues()),
		a.ipc.sysv.Load(saved.GetSysv()), a.ipc.terminals.Load(saved.GetTerminals()), a.loadCallbacks(saved.GetCallbacks()),
	} {
		if err != nil {
			return fmt.Errorf("%w: %w", ErrBadState, err)
		}
	}
	return nil
}

// loadForeignFile opens a file again from what its Save returned.
func (a *App) loadForeignFile(saved proto.Message) (vfs.File, error) {
	switch host := &a.ipc.host; saved := proto.Clone(saved).(type) {
	case *ssiv1.StreamFile:
		if a.streams.Has(saved.Stream) {
			file, _, _ := a.streams.Open(saved.Stream, a.streamHost())
			return file, nil
		}
	case *ssiv1.PipeEnd:
		return a.ipc.pipes.Reopen(saved)
	case *ssiv1.PtyEnd:
		return a.ipc.terminals.Reopen(saved)
	case *ssiv1.SocketFile:
		return a.ipc.network.Reopen(saved)
	case *ssiv1.EventFile:
		return host.OpenEvent(saved), nil
	case *ssiv1.TimerFile:
		return host.OpenTimer(saved), nil
	case *ssiv1.SignalFile:
		return host.OpenSignals(saved), nil
	case *ssiv1.ProcessFile:
		return host.OpenProcess(saved), nil
	case *ssiv1.InotifyFile:
		return host.OpenInotify(saved)
	case *ssiv1.MessageQueueFile:
		return a.ipc.queues.Reopen(saved)
	case *ssiv1.EpollFile:
		return host.OpenEpoll(saved)
	}
	return nil, fmt.Errorf("%w: an open file is of the unknown kind %T", ErrBadState, saved)
}

// forkIPC saves all of a child's memory: it has no callbacks to rebuild what its parent excluded.
func (p *Process) forkIPC(parent *Process) {
	if p.mm != parent.mm {
		includeAll(p.mm.Space)
	}
}

func (p *Process) exitIPC(status abi.WaitStatus) {
	p.app.ipc.sysv.Undo(int32(p.pid))
	p.ReleaseTerminal()
	p.withdraw(&status)
}

package anon

import (
	"encoding/binary"
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// Signals is a signalfd. It shows the signals of whichever thread uses it.
type Signals struct {
	Node
	unwritable
	state *ssiv1.SignalFile
}

// OpenSignals returns the signalfd that lives in state.
func (h *Host) OpenSignals(state *ssiv1.SignalFile) *Signals {
	return &Signals{Node: h.Node(Kind{"signalfd", 0o600}, &state.Node), state: state}
}

// SetMask chooses the signals that the file shows.
func (f *Signals) SetMask(mask abi.Sigset) {
	f.state.Mask = uint64(mask &^ abi.SetOf(abi.SIGKILL, abi.SIGSTOP))
	f.Wake()
}

// Watch has the caller wait for its own signals too.
func (f *Signals) Watch() {
	f.Node.Watch()
	f.Host.Queues.Watch(waitq.Signals(f.Host.Caller().PID()))
}

func (f *Signals) Read(p []byte) (n int, err error) {
	size := binary.Size(abi.SignalfdSiginfo{})
	if len(p) < size {
		return 0, abi.EINVAL
	}
	for len(p)-n >= size {
		info, ok := f.Host.Caller().Dequeue(abi.Sigset(f.state.Mask))
		if !ok {
			break
		}
		n += copy(p[n:], abi.Encode(flatten(info)))
	}
	if n == 0 {
		return 0, abi.EAGAIN
	}
	f.state.Seen = 0
	return n, nil
}

// flatten gives each member of a siginfo_t's union a field of its own.
func flatten(info abi.Siginfo) abi.SignalfdSiginfo {
	flat := abi.SignalfdSiginfo{Signo: info.Signo, Errno: info.Errno, Code: info.Code}
	first, second, value := uint32(info.Fields[0]), uint32(info.Fields[0]>>32), info.Fields[1]
	switch {
	case info.Code == abi.SI_TIMER:
		flat.Timer, flat.Overrun, flat.Int, flat.Pointer = first, second, int32(value), value
	case info.Code == abi.SI_SIGIO, info.Code > 0 && info.Code < abi.SI_KERNEL && (info.Signo == abi.SIGIO || info.Signo >= abi.SIGRTMIN):
		flat.Band, flat.FD = first, int32(value)
	case info.Signo == abi.SIGCHLD && info.Code > 0:
		flat.PID, flat.UID, flat.Status = first, second, int32(value)
		flat.UserTime, flat.SystemTime = info.Fields[2], info.Fields[3]
	default:
		flat.PID, flat.UID, flat.Int, flat.Pointer = first, second, int32(value), value
	}
	return flat
}

// Poll implements [vfs.File].
func (f *Signals) Poll() vfs.Events {
	pending := uint64(f.Host.Caller().Pending()) & f.state.Mask
	if pending&^f.state.Seen != 0 {
		f.Node.state.ReadEdges++ // The signal has woken those who wait.
	}
	if f.state.Seen = pending; pending == 0 {
		return 0
	}
	return vfs.Readable
}

// Save implements [vfs.Foreign].
func (f *Signals) Save() (proto.Message, error) { return proto.Clone(f.state), nil }

// Info implements [vfs.Informative].
func (f *Signals) Info() string { return fmt.Sprintf("sigmask:\t%016x\n", f.state.Mask) }

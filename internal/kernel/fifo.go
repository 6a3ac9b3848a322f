package kernel

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/anon"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
)

func (a *App) openFIFO(_ vfs.ID, stat abi.Stat, flags uint32) (vfs.File, error) {
	return a.ipc.pipes.OpenFIFO(stat, flags)
}

// FinishOpen ends an open: at once, or for a FIFO when its other end is open too. Meanwhile the
// descriptor already exists, so that it is saved like any other.
func (t *Task) FinishOpen(fd int) (uint64, error) {
	d, err := t.Descriptors().GetAny(fd)
	if err != nil {
		return 0, err
	}
	if end, ok := d.File.(vfs.Rendezvous); !ok || end.Connected() {
		return uint64(fd), nil
	}
	t.call.note = uint64(fd)
	anon.Watch(d.File)
	if err = t.Block(Restartable); !errors.Is(err, errBlocked) {
		_ = t.Descriptors().Close(fd) // it is open
	}
	return 0, err
}

// OpenInProgress returns the descriptor of an open that FinishOpen has blocked, in its later tries.
func (t *Task) OpenInProgress() (fd int, ok bool) { return int(t.call.note), t.waitCause() == forFIFO }

// refuseLoneFIFO ends an open that waits for the other end of a FIFO, in an application where nothing
// will ever run again. It reports whether there was one.
func (a *App) refuseLoneFIFO() bool {
	if slices.ContainsFunc(a.processes, func(p *Process) bool { return slices.ContainsFunc(p.threads, (*Task).suspended) }) {
		return false // it may yet be continued
	}
	for _, t := range a.waits.All() {
		if t.waitCause() != forFIFO {
			continue
		}
		a.notice(fmt.Sprintf("%v cannot open a FIFO: no process of the application will open its other end, and no program of the host can", t.proc))
		_ = t.Descriptors().Close(int(t.call.note)) // unless another thread has
		t.endCall(0, abi.ENXIO)
		return true
	}
	return false
}

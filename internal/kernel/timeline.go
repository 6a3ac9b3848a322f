package kernel

import (
	"errors"
	"fmt"
	"time"

	"github.com/ssisim/ssisim/internal/base/timeline"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/vmm"
)

// A tracer puts an application's faults and system calls on a timeline.
type tracer struct {
	timeline *timeline.Node // nil if there is none
	running  PID            // the task that runs or is in a call
}

func (a *App) traceTo(node *timeline.Node) {
	if a.tracer = (tracer{node, a.id}); node.Wants(timeline.Faults) {
		a.group.WatchFaults(func(addr vmm.Addr, kind string) { TraceFault(node, a.tracer.running, addr, kind) })
	}
}

// TraceFault puts a task's page fault on a timeline.
func TraceFault(node *timeline.Node, task PID, addr vmm.Addr, kind string) {
	node.Add(timeline.Faults, timeline.Track(task), kind, time.Time{}, timeline.Args{"address": fmt.Sprintf("%#x", uint64(addr))})
}

// traceTry notes one try of a system call. One that blocks is tried again when it is woken.
func (a *App) traceTry(task PID, number abi.Syscall, began time.Time, result uint64, err error) {
	args := timeline.Args{"guest_ns": int64(a.clock.now)}
	switch {
	case err == nil:
		args["result"] = result
	case errors.Is(err, errBlocked), errors.Is(err, errParked), Stalls(err):
		args["blocks"] = true
	case !errors.Is(err, ErrNoResult) && !errors.Is(err, errRestart):
		args["error"] = err.Error()
	}
	a.tracer.timeline.Add(timeline.Syscalls, timeline.Track(task), number.String(), began, args)
}

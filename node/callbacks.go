package node

import (
	"cmp"
	"time"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// A callbackStage is how far a checkpoint has come with the callbacks of libkrgcb.
// The application runs while they do.
type callbackStage int

const (
	noCallbacks callbackStage = iota
	preparing                 // the checkpoint callbacks run
	prepared                  // they are over, and the continue callbacks are next to run
	resuming                  // the continue or restart callbacks run
)

// prepareCheckpoint begins a checkpoint, or first has the checkpoint callbacks run.
func (a *application) prepareCheckpoint() {
	if !a.guest.HasCallbacks() || a.spec.GetSettings().GetWithoutCallbacks() {
		a.beginCheckpoint(false)
		return
	}
	a.startCallbacks(abi.HookCheckpoint, preparing)
}

// runRestartCallbacks follows the loading of an image.
func (a *application) runRestartCallbacks() {
	if a.guest.NeedsRestartCallbacks() {
		a.startCallbacks(abi.HookRestart, resuming)
	}
}

// runContinueCallbacks comes before the application runs on after a checkpoint, however that ended.
func (a *application) runContinueCallbacks() {
	if a.callbacks == prepared {
		a.startCallbacks(abi.HookContinue, resuming)
	}
}

func (a *application) startCallbacks(hook abi.Hook, stage callbackStage) {
	timeout := time.Duration(a.spec.GetSettings().GetCallbackTimeoutNanos())
	a.guest.StartCallbacks(hook, cmp.Or(max(timeout, 0), kernel.DefaultCallbackTimeout))
	a.callbacks, a.asleep, a.schedule.checkpointAt = stage, false, never
}

// takeCallbackResult goes on with the checkpoint, or plans the next. That is at least half an
// interval away, so that slow callbacks cannot keep the application from its own work.
func (a *application) takeCallbackResult() {
	hook, err := a.guest.CallbackResult()
	switch {
	case hook == abi.HookCheckpoint && err == nil:
		a.callbacks = prepared
		a.beginCheckpoint(false)
	case hook == abi.HookCheckpoint:
		a.callbacks = prepared
		a.sendOutcome(&ssiv1.CheckpointOutcome{Node: a.host.boot.node.config.Name, Progress: a.progress(), Failure: errorText(err)})
	default:
		a.callbacks = noCallbacks
		a.schedule.planCheckpoint(a.guest.Now() + a.schedule.interval/2)
		if err != nil {
			a.send(&ssiv1.HostResponse{Response: &ssiv1.HostResponse_CallbackFailure{CallbackFailure: &ssiv1.CallbackFailure{
				Hook: hook.String(), GuestNanos: int64(a.guest.Now()), Reason: errorText(err),
			}}})
		}
	}
}

// mayStress reports whether the application can be restarted at this point without callbacks.
// Those that stress points ran would make system calls, which are stress points, for ever.
func (a *application) mayStress() bool {
	return a.callbacks == noCallbacks && !a.guest.NeedsRestartCallbacks()
}

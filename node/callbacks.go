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
	restored                  // the restart callbacks are next to run
	resuming                  // the continue or restart callbacks run
)

// prepare begins a checkpoint or a freeze, or first has the checkpoint callbacks run.
func (a *application) prepare(order *ssiv1.HostOrder) {
	without := order.GetCheckpoint().GetWithoutCallbacks() || order.GetFreeze().GetWithoutCallbacks()
	if !a.guest.HasCallbacks() || without || a.spec.GetSettings().GetWithoutCallbacks() {
		a.hold(order)
		return
	}
	a.preparingFor = order
	a.startCallbacks(abi.HookCheckpoint, preparing)
}

func (a *application) hold(order *ssiv1.HostOrder) {
	if order.GetFreeze() != nil {
		a.freeze(order)
	} else {
		a.beginCheckpoint(order, false)
	}
}

// runOwedCallbacks comes before the application runs on after a restart, or after a checkpoint,
// however that ended.
func (a *application) runOwedCallbacks() {
	switch a.callbacks {
	case prepared:
		a.startCallbacks(abi.HookContinue, resuming)
	case restored:
		a.startCallbacks(abi.HookRestart, resuming)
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
	a.host.boot.node.metrics.RanCallbacks(hook, err)
	switch {
	case hook == abi.HookCheckpoint && err == nil:
		a.callbacks = prepared
		a.hold(a.preparingFor)
	case hook == abi.HookCheckpoint && a.preparingFor.GetFreeze() != nil:
		a.callbacks = prepared
		a.refuse(a.preparingFor, "%s", errorText(err))
	case hook == abi.HookCheckpoint:
		a.callbacks = prepared
		a.sendOutcome(a.preparingFor, &ssiv1.CheckpointOutcome{Node: a.host.boot.node.config.Name, Progress: a.progress(), Failure: errorText(err)})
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

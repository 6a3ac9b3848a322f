package node

import (
	"cmp"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// signal passes on a signal from outside. Processes that outlive the root keep the application
// from ending, so they are killed: after a signal for the root alone, as soon as that has ended,
// and after one from the terminal, which they got too and may be acting on, at the next.
func (a *application) signal(signal *ssiv1.OutsideSignal) {
	a.signalled = true
	if a.rootHasEnded() {
		a.guest.Kill()
		return
	}
	target := a.guest.ID()
	if signal.GetGroup() {
		target = -cmp.Or(kernel.PID(a.guest.Streams().Foreground()), target)
	} else {
		a.terminated = true
	}
	// As on a terminal, a signal for a group that has no process left is lost.
	_ = a.guest.Signal(target, abi.Signal(signal.GetNumber()))
}

func (a *application) rootHasEnded() bool { return a.guest.Outcome().WaitStatus != nil }

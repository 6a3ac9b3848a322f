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
func (a *application) signal(signal *ssiv1.OutsideSignal) error {
	a.signalled = true
	if pid := kernel.PID(signal.GetPid()); pid > 0 {
		if a.guest.Signal(pid, abi.Signal(signal.GetNumber())) != nil {
			return noProcess(pid)
		}
		return nil
	} else if pid < 0 {
		a.signalAll(signal.GetNumber())
		return nil
	}
	if a.rootHasEnded() {
		a.guest.Kill()
		return nil
	}
	target := a.guest.ID()
	if signal.GetGroup() {
		target = -cmp.Or(kernel.PID(a.guest.Streams().Foreground()), target)
	} else {
		a.terminated = true
	}
	// As on a terminal, a signal for a group that has no process left is lost.
	_ = a.guest.Signal(target, abi.Signal(signal.GetNumber()))
	return nil
}

// signalAll does nothing with the number 0.
func (a *application) signalAll(number uint32) {
	if number == 0 {
		return
	}
	a.signalled = true
	for _, p := range a.guest.Processes() {
		_ = a.guest.Signal(p.PID, abi.Signal(number)) // it may have ended with another
	}
}

// kill ends the application whatever it waits for, except for an image that is being written.
func (a *application) kill() {
	a.guest.Kill()
	a.phase = exited
}

func (a *application) rootHasEnded() bool { return a.guest.Outcome().WaitStatus != nil }

package node

import (
	"errors"
	"time"

	"github.com/ssisim/ssisim/checkpointer"
	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/remote"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// outputWindow is how many pieces of output an application may be ahead of their reader.
const outputWindow = 16

// A phase is what an application does or waits for. Guest time passes only while it is running.
type phase int

const (
	running       phase = iota
	checkpointDue       // waits for the image before, and for its output to be delivered
	deciding            // waits for the service's choice
	stopping            // waits for the image at which it is to leave the node
	migrationDue        // waits as checkpointDue does
	crashDue            // waits for the image under way
	exited              // likewise
	gone                // never runs here again
)

// An application is a guest and the node's bookkeeping about it. The event loop owns it.
type application struct {
	host  *incarnation
	spec  *ssiv1.ApplicationSpec
	chain *checkpointer.Chain
	guest *kernel.App
	home  *remote.Home
	// errands wait until the kernel is not in the middle of something.
	errands []func(*application)
	evicted bool
	// last takes the response with which the application asks to leave the loop.
	last chan *ssiv1.HostResponse

	phase     phase
	schedule  schedule
	callbacks callbackStage
	// asleep is set while only a message can give the guest something to do.
	asleep bool
	// signalled lets the guest run one slice even though its output is not being read.
	signalled bool
	// terminated makes the end of the root process that of all others.
	terminated  bool
	serviceLost bool

	undelivered  int // pieces of output
	inputRequest *ssiv1.InputRequest

	checkpoint checkpoint    // the latest that was due
	writing    *vmm.Snapshot // of the one image in flight
	hasImage   bool

	migration migration // the latest that was due
	orders    []*ssiv1.MigrationOrder
	obeyed    struct{ signals, orders uint32 }

	earlierFaults  *ssiv1.FaultCounts // before the image that it was restored from
	earlierTraffic *ssiv1.PageTraffic // of the job's incarnations before
	reportedAt     time.Time
}

// Step is for the loop.
func (a *application) Step() (progressed bool) {
	if a.evicted || a.phase == gone {
		return false
	}
	progressed, err := a.home.Step(a.work)
	if errors.Is(err, remote.ErrBug) {
		a.leave(failure(err))
	} else if err != nil {
		a.leave(lost(err))
	}
	return progressed
}

// work does what the application can do without waiting, and reports whether that was anything.
// Only here may the guest be used.
func (a *application) work() (progressed bool) {
	for len(a.errands) > 0 && a.phase != gone {
		errand := a.errands[0]
		a.errands = a.errands[1:]
		errand(a)
	}
	switch {
	case a.phase == running:
		return a.holdIfDue() || a.runSlice()
	case a.writing != nil:
		return false
	case a.phase == checkpointDue:
		return a.askForDecision()
	case a.phase == migrationDue:
		return a.migrate()
	case a.phase == crashDue:
		a.phase = gone
		a.send(&ssiv1.HostResponse{Response: &ssiv1.HostResponse_CrashDue{CrashDue: a.progress()}})
	case a.phase == exited:
		a.end(0)
	}
	return false
}

// holdIfDue puts a checkpoint before a crash of the same instant, and that before a migration.
func (a *application) holdIfDue() bool {
	a.runContinueCallbacks()
	switch now := a.guest.Now(); {
	case a.callbacks == preparing:
	case now >= a.schedule.checkpointAt:
		a.prepareCheckpoint()
	case now >= a.schedule.crashAt:
		a.phase = crashDue
	case now >= a.schedule.migrateAt:
		a.beginPeriodicMigration()
	case len(a.orders) > 0 && a.callbacks == noCallbacks:
		a.beginOrderedMigration()
	case a.guest.Instructions() >= a.schedule.stressAt && a.mayStress():
		a.beginCheckpoint(true)
	case a.guest.Instructions() >= a.schedule.stressAt:
		a.schedule.planStress(a.guest.Instructions())
	}
	return a.phase != running
}

func (a *application) runSlice() bool {
	if !a.signalled && (a.asleep || a.undelivered >= outputWindow) {
		return false
	}
	a.signalled, a.asleep = false, false
	limits := a.schedule.nextSlice(a.guest.Instructions())
	if a.callbacks == preparing { // A checkpoint that has begun comes before a crash.
		limits = kernel.Limits{Until: never, Instructions: sliceInstructions, Calls: sliceCalls}
	}
	stop := a.guest.Run(limits)
	a.sendOutput()
	switch {
	case a.terminated && stop.Reason != kernel.Exited && a.rootHasEnded():
		a.guest.Kill()
	case stop.Reason == kernel.Exited:
		a.phase = exited
	case stop.Reason == kernel.Stalled:
		a.asleep = a.requestInput()
	case stop.Reason == kernel.Idle && stop.NextTimer != 0:
		a.guest.SkipIdle(limits.Until)
	case stop.Reason == kernel.Idle:
		a.asleep = true
	case stop.Reason == kernel.Away:
		return false
	case stop.Reason == kernel.Answered:
		a.takeCallbackResult()
	case stop.AfterSyscall && a.mayStress():
		a.beginCheckpoint(true)
	}
	a.reportProgress()
	return true
}

func (a *application) sendOutput() {
	for _, piece := range a.guest.Streams().Drain() {
		a.undelivered++
		a.send(&ssiv1.HostResponse{Response: &ssiv1.HostResponse_Output{Output: piece}})
	}
}

// requestInput sends each of the guest's requests once, and reports whether one is open.
func (a *application) requestInput() bool {
	request := a.guest.Streams().Request()
	if request != nil && request != a.inputRequest {
		a.inputRequest = request
		a.send(&ssiv1.HostResponse{Response: &ssiv1.HostResponse_InputRequest{InputRequest: request}})
	}
	return request != nil
}

func (a *application) handle(request *ssiv1.HostRequest) {
	if order := request.GetMigrate(); order != nil {
		a.orders = append(a.orders, order)
	}
	if answer := request.GetAnswer(); answer != nil {
		a.takeCheckpoint(answer)
	}
	switch c := request.GetControl().GetControl().(type) {
	case *ssiv1.ApplicationControl_Delivered:
		a.undelivered = max(0, a.undelivered-int(c.Delivered))
		if a.phase == checkpointDue && a.writing == nil {
			a.checkpoint.heldSince = time.Now()
		}
	case *ssiv1.ApplicationControl_Input:
		a.guest.Streams().Feed(c.Input)
		a.asleep = false
	case *ssiv1.ApplicationControl_CloseOutput:
		a.guest.Streams().CloseOutput(c.CloseOutput)
	case *ssiv1.ApplicationControl_Signal:
		a.obeyed.signals++
		a.signal(c.Signal)
	}
}

func (a *application) send(response *ssiv1.HostResponse) { a.host.outbox.Put(response) }

// end reports that the guest has exited or, given a version, that it stops at that image.
func (a *application) end(stoppedAt checkpointer.Version) {
	a.leave(&ssiv1.HostResponse{Response: &ssiv1.HostResponse_Ended{Ended: &ssiv1.Ended{
		Progress: a.progress(), Outcome: a.guest.Outcome(), ExitCode: int32(a.guest.ExitCode()),
		StoppedAtVersion: uint64(stoppedAt), InputPosition: a.guest.InputPosition(),
	}}})
}

func (a *application) leave(last *ssiv1.HostResponse) {
	a.phase = gone
	select {
	case a.last <- last:
	default:
	}
}

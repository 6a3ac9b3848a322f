package node

import (
	"errors"
	"time"

	"github.com/ssisim/ssisim/checkpointer"
	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/driver"
	"github.com/ssisim/ssisim/internal/network/metrics"
	"github.com/ssisim/ssisim/internal/remote"
	"github.com/ssisim/ssisim/node/internal/lifecycle"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// minCopyAllowance and copyPercent bound the memory that is kept only for images being written.
const (
	minCopyAllowance = 256 << 20
	copyPercent      = 18
)

// An application is a guest and the node's bookkeeping about it. The event loop owns it.
type application struct {
	host  *incarnation
	spec  *ssiv1.ApplicationSpec
	chain *checkpointer.Chain // its images, and the lock on them
	guest *kernel.App
	home  *remote.Home // its processes on other nodes
	lease lease        // must hold whenever the guest runs
	pace  pace         // keeps the guest of a daemon, or one with clients, from running ahead of the wall clock

	published published // its clients

	// posted is work from other goroutines. It waits until the kernel is not in the middle of something.
	posted []func(*application)
	// evicted is set once the loop has let go of the application.
	evicted bool
	// last takes the response with which the application asks to leave the loop.
	last chan *ssiv1.HostResponse

	life       lifecycle.Machine // says what it does next
	schedule   schedule          // says when it is next held
	suspension suspension        // says when the client is told that the root process has stopped

	backlog       backlog             // output that the client has not confirmed
	inputRequest  *ssiv1.InputRequest // the one that has not been answered
	inputSequence uint64              // numbers those requests

	checkpoint  checkpoint         // the latest that was due
	writing     *driver.Checkpoint // the one image in flight
	throttledAt time.Time          // since when the guest waits for it
	hasImage    bool               // without one, its directory in the store goes when it ends

	migration migration // the latest that was due

	orders       []*ssiv1.HostOrder // that wait for their turn
	lastOrder    uint64             // the highest id seen, since the service may repeat an order
	preparingFor *ssiv1.HostOrder   // nil for the checkpoint at the end of an interval

	earlierFaults  *ssiv1.FaultCounts                // before the image that it was restored from
	earlierByPID   map[kernel.PID]*ssiv1.FaultCounts // before it came from another node
	earlierTraffic *ssiv1.PageTraffic                // of the job's incarnations before
	meter          metrics.Meter                     // what the node's metrics have counted of it
	reportedAt     time.Time                         // when its progress was last sent
}

// Step is for the loop.
func (a *application) Step() (progressed bool) {
	if a.evicted || a.life.HasLeft() {
		return false
	}
	err := a.lease.check()
	if err == nil {
		progressed, err = a.home.Step(a.work)
	}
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
	for len(a.posted) > 0 && !a.life.HasLeft() {
		next := a.posted[0]
		a.posted = a.posted[1:]
		next(a)
	}
	if a.life.IsRunning() {
		a.guest.Group().Reclaim()
	}
	switch a.life.Next() {
	case lifecycle.Run:
		return a.holdIfDue() || a.runSlice()
	case lifecycle.TakeOrder:
		return a.beginOrder()
	case lifecycle.Ask:
		return a.askForDecision()
	case lifecycle.StartContinue:
		return a.resumeCallbacks(abi.HookContinue)
	case lifecycle.StartRestart:
		return a.resumeCallbacks(abi.HookRestart)
	case lifecycle.Migrate:
		return a.migrate()
	case lifecycle.Crash:
		a.life.Leave()
		a.send(&ssiv1.HostResponse{Response: &ssiv1.HostResponse_CrashDue{CrashDue: a.progress()}})
	case lifecycle.End:
		if !a.lingersForClients() {
			a.end(0)
		}
	}
	return false
}

// holdIfDue puts a checkpoint before a crash of the same instant, and that before a migration.
func (a *application) holdIfDue() bool {
	switch now := a.guest.Now(); {
	case a.life.Callbacks() == lifecycle.Preparing:
	case now >= a.schedule.checkpointAt:
		a.prepare(nil)
	case now >= a.schedule.crashAt:
		a.life.BeginCrash()
	case now >= a.schedule.migrateAt:
		a.beginPeriodicMigration()
	case len(a.orders) > 0 && a.life.Callbacks() == lifecycle.NoCallbacks:
		return a.beginOrder()
	case a.guest.Instructions() >= a.schedule.stressAt && a.mayStress():
		a.beginCheckpoint(nil, true)
	case a.guest.Instructions() >= a.schedule.stressAt:
		a.schedule.planStress(a.guest.Instructions())
	}
	return !a.life.IsRunning()
}

func (a *application) runSlice() bool {
	if !a.life.IsSignalled() && (a.life.IsAsleep() || a.outputIsFull() || a.outrunsImage() || a.sleepUntil(a.guest.Now())) {
		return false
	}
	a.life.BeginSlice()
	limits := a.schedule.nextSlice(a.guest.Instructions())
	if a.life.Callbacks() == lifecycle.Preparing { // A checkpoint that has begun comes before a crash.
		limits = driver.Slice(never)
	}
	if a.writing != nil && a.host.boot.memory.Used() > minCopyAllowance {
		limits.Instructions = min(limits.Instructions, copyingSlice)
	}
	counters := a.host.boot.node.metrics
	counters.Measure(&a.meter, a.guest)
	stop := a.guest.Run(limits)
	counters.Measure(&a.meter, a.guest)
	if a.lease.check() != nil { // The guest has seen its writes fail.
		return true
	}
	if a.life.IsTerminated() && stop.Reason != kernel.Exited && a.rootHasEnded() {
		a.guest.Kill()
		stop = kernel.Stop{}
	}
	switch stuck := driver.Serve(a.guest, owner{a}, limits, stop); {
	case stuck:
		a.life.Sleep()
	case stop.Reason == kernel.Exited:
		a.life.Exit()
	case stop.Reason == kernel.NoRoom:
		a.sleep(roomPoll)
	case stop.Reason == kernel.Away:
		return false
	case stop.Reason == kernel.Answered:
		a.takeCallbackResult()
	case stop.AfterSyscall && a.mayStress():
		a.beginCheckpoint(nil, true)
	}
	a.published.stream.Flush()
	a.reportSuspension(stop)
	if a.life.IsAsleep() && stop.NextTimer == 0 { // perhaps for good
		a.sendProgress()
	}
	a.reportProgress()
	return true
}

// outrunsImage reports whether the guest must wait for the image in flight, for whose sake it has
// copied too many pages.
func (a *application) outrunsImage() bool {
	memory := a.host.boot.memory
	if a.writing != nil && a.throttledAt.IsZero() && memory.Copied() > max(minCopyAllowance, memory.Used()/100*copyPercent) {
		a.throttledAt = time.Now()
	}
	return !a.throttledAt.IsZero()
}

func (a *application) handle(request *ssiv1.HostRequest) {
	switch r := request.GetRequest().(type) {
	case *ssiv1.HostRequest_Order:
		a.takeOrder(r.Order)
	case *ssiv1.HostRequest_Answer:
		a.takeCheckpoint(r.Answer)
	case *ssiv1.HostRequest_Acknowledged:
		if r.Acknowledged != 0 {
			a.life.Recorded()
		}
	case *ssiv1.HostRequest_Delivered:
		a.backlog.confirm(r.Delivered)
		if a.life.Next() == lifecycle.Ask {
			a.checkpoint.heldSince = time.Now()
		}
	case *ssiv1.HostRequest_Input:
		a.feed(r.Input)
	case *ssiv1.HostRequest_CloseOutput:
		a.guest.CloseOutput(r.CloseOutput)
		a.life.Wake()
	}
}

func (a *application) send(response *ssiv1.HostResponse) { a.host.mail.put(response) }

func (a *application) isOnDaemon() bool { return a.host.boot.node.config.Network.Daemon }

// end reports that the guest has exited or, given a version, that it stops at that image.
func (a *application) end(stoppedAt checkpointer.Version) {
	a.leave(&ssiv1.HostResponse{Response: &ssiv1.HostResponse_Ended{Ended: &ssiv1.Ended{
		Progress: a.progress(), Outcome: a.guest.Outcome(), ExitCode: int32(a.guest.ExitCode()),
		StoppedAtVersion: uint64(stoppedAt), InputPosition: a.guest.InputPosition(), Unread: a.guest.Streams().Unread(),
	}}})
}

func (a *application) leave(last *ssiv1.HostResponse) {
	a.life.Leave()
	select {
	case a.last <- last:
	default:
	}
}

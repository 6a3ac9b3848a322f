package gridsvc

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"sync/atomic"
	"syscall"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/base/exit"
	"github.com/ssisim/ssisim/internal/network/membership"
	"github.com/ssisim/ssisim/internal/network/relay"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

const (
	// maxFalseStarts is how many nodes in a row may be lost before the application runs on them.
	// Daemons die without being asked to, and get ten times as many.
	maxFalseStarts = 3
)

// A job follows one application through its incarnations. One goroutine owns it. Others look at
// its picture, or give that goroutine something to do.
type job struct {
	service *Service
	key     string
	group   *group       // nil if the application is the only one of its job
	ports   *relay.Ports // nil unless it publishes some
	// restarts, balancer and defaultSettings are the record's.
	defaultSettings bool
	restarts        int32
	balancer        string

	ctx     context.Context // ends with the service, or with an embedded service's client
	abandon context.CancelFunc
	errands chan func()
	over    chan struct{} // closed when the goroutine has ended
	shown   atomic.Pointer[picture]
	changed bell
	settled atomic.Bool // it is over, and all of it has been written

	*ssiv1.JobRecord
	unsaved     bool
	idIsSaved   bool // the database has the application's id
	mayBeStale  bool // the record is from the service before, and no node has told of a version since
	log         []*ssiv1.RunResponse
	logWeight   int
	undelivered []uint64 // the sequence numbers of the present incarnation's output
	report      *ssiv1.RunResponse
	archive     archive
	rewriteAt   time.Time // when a timer has what could not be written tried again

	incarnation *incarnation // nil while there is no stream to a node
	orders      []*order
	lastOrder   uint64
	client      *attachment
	clientDue   time.Time
	orphaned    bool // its client has stayed away
	input       *ssiv1.HostInput
	tuner       tuner

	downSince   time.Time
	falseStarts int
	cause       string // of the last incarnation's end, if its node told
}

// do has the job's goroutine do something soon, and reports whether it will.
func (j *job) do(ctx context.Context, errand func()) bool {
	select {
	case j.errands <- errand:
		return true
	case <-j.over:
	case <-ctx.Done():
	}
	return false
}

// meanwhile does errands while another goroutine waits for something, unless they kill the job.
func (j *job) meanwhile(wait func(context.Context) error) error {
	ctx, cancel := context.WithCancel(j.ctx)
	defer cancel()
	result := make(chan error, 1)
	go func() { result <- wait(ctx) }()
	for {
		select {
		case err := <-result:
			return err
		case errand := <-j.errands:
			errand()
			if j.flush(); j.Killed {
				cancel()
			}
		}
	}
}

// run leaves the job as it is if the service ends first.
func (j *job) run() {
	defer close(j.over)
	for !isOver(j.Info) && j.ctx.Err() == nil {
		err := j.runIncarnation()
		switch {
		case j.ctx.Err() != nil:
			return
		case isOver(j.Info):
		case j.Killed && (j.Leaving == nil || err != nil): // A takeover frees the node that it left.
			j.end(&ssiv1.Ended{Progress: j.Info.GetProgress(), ExitCode: int32(exit.BySignal(syscall.SIGKILL))})
		case err != nil:
			j.fail(&ssiv1.Failure{Message: err.Error()})
		}
		j.flush()
	}
}

// runIncarnation launches an incarnation, or adopts the one that an earlier service left, and
// follows it to its end.
func (j *job) runIncarnation() error {
	node, launch, err := j.findNode()
	if err != nil {
		return err
	}
	defer j.service.nodes.release(node)
	outcome, err := j.attend(node, launch)
	if j.ctx.Err() != nil && j.service.isDaemon() {
		return nil
	}
	j.downSince = time.Now()
	if name := j.Stay.GetIncarnation(); err != nil || outcome == recalled {
		j.service.nodes.fences(context.WithoutCancel(j.ctx), node, name)
	} else if outcome == lost {
		err = j.meanwhile(func(ctx context.Context) error { return j.service.nodes.fence(ctx, node, name) })
	}
	if outcome == moved {
		j.Predecessor = j.Stay.GetIncarnation()
	} else if outcome != unborn {
		j.Predecessor = ""
	}
	j.Stay, j.undelivered, j.input, j.unsaved = nil, nil, nil, true
	limit := maxFalseStarts
	if j.service.isDaemon() {
		limit *= 10
	}
	switch {
	case err != nil, outcome == finished:
		return err
	case outcome == postponed:
		j.falseStarts = 0
		j.flush()
		return j.meanwhile(func(ctx context.Context) error { return sleep(ctx, retryInterval) })
	case j.falseStarts > limit:
		return fmt.Errorf("%d nodes in a row were lost before the application could start", j.falseStarts)
	case outcome != moved && outcome != unborn:
		j.interrupt(node.Node, outcome)
	}
	return nil
}

// findNode returns no launch for an incarnation that is to be adopted.
func (j *job) findNode() (node *peer, launch *ssiv1.HostLaunch, err error) {
	if j.Stay != nil {
		node, err = j.service.nodes.hold(nodeOf(j.Stay.GetNode()))
		return node, nil, err
	}
	placement := j.placement()
	request := placementRequest{placement, j.Leaving.GetNode(), j.Info.GetNode(), j.Info.GetAppId() != 0}
	err = j.meanwhile(func(ctx context.Context) (err error) {
		node, err = j.service.place(ctx, request)
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	j.Epoch++
	j.falseStarts++
	launch = j.nextLaunch(placement)
	launch.BootId = node.BootID
	j.Stay = &ssiv1.StayRecord{Incarnation: launch.GetIncarnation(), Node: memberOf(node.Node)}
	j.Info.Node, j.cause, j.unsaved = node.Name, "", true
	j.flush()
	return node, launch, nil
}

func (j *job) placement() *ssiv1.PlacementSpec {
	placement := &ssiv1.PlacementSpec{DistantFork: j.service.balancer.placesInTurn(j.balancer)}
	proto.Merge(placement, j.Spec.GetPlacement())
	return placement
}

func (j *job) nextLaunch(placement *ssiv1.PlacementSpec) *ssiv1.HostLaunch {
	info := j.Info
	launch := &ssiv1.HostLaunch{
		Incarnation: rand.Text(), Stress: j.Spec.GetStress(), Placement: placement, Traffic: info.GetProgress().GetTraffic(),
		Frozen: j.Spec.GetFrozen(), OnDemand: j.group != nil, VersionMayBeStale: j.mayBeStale && j.group == nil,
		PublishedPorts: guestPorts(j.Spec),
	}
	if placement.GetDistantFork() || j.service.balancer.moves(j.balancer) {
		launch.VisibleNodes = uint32(len(j.service.nodes.open()))
	}
	if times := j.Spec.GetCrashAtNanos(); len(times) > 0 {
		launch.CrashAtNanos = new(times[0])
	}
	if j.service.isDaemon() && j.Epoch > 1 {
		j.StoreEpoch = nextNumber(j.StoreEpoch)
		launch.StoreEpoch = j.StoreEpoch
	}
	first := j.Spec.GetRestart()
	again := &ssiv1.RestartSpec{
		AppId: info.GetAppId(), Version: info.GetVersion(), Overrides: info.GetSettings(), Mounts: first.GetMounts(),
		LeaveFiles: j.Spec.GetLeaveFiles(), LeavePaths: j.Spec.GetLeavePaths(),
		Streams:  cmp.Or(first.GetStreams(), j.Spec.GetStart().GetLaunch().GetStreams()),
		NewInput: first.GetNewInput(), DateUnixNanos: first.GetDateUnixNanos(),
	}
	if j.group != nil && j.Leaving == nil {
		again.Version, j.Generation = j.group.cutOf(j.key)
	}
	switch {
	case j.Leaving != nil:
		launch.Origin = &ssiv1.HostLaunch_Takeover{Takeover: &ssiv1.Takeover{
			Application: again, Parcel: j.Leaving.GetParcel(), CallbackStage: j.Leaving.GetCallbackStage(),
			Processes: j.Leaving.GetProgress().GetProcesses(),
		}}
	case info.GetAppId() != 0:
		launch.Origin = &ssiv1.HostLaunch_Recover{Recover: again}
	case first != nil:
		launch.Origin = &ssiv1.HostLaunch_Restart{Restart: first}
	default:
		launch.Origin = &ssiv1.HostLaunch_Start{Start: j.Spec.GetStart()}
	}
	return launch
}

// nextNumber is above the last, and above those of a service that came before.
func nextNumber(last uint64) uint64 { return max(last+1, uint64(time.Now().UnixNano())) }

// interrupt notes that the application must go back to a checkpoint.
func (j *job) interrupt(node membership.Node, outcome outcome) {
	j.Leaving = nil
	j.abortOrders()
	if j.group != nil {
		j.group.rollBack(j.Generation)
	}
	if j.Info.State == ssiv1.ApplicationState_APPLICATION_STATE_RESTARTING && j.service.isDaemon() {
		return // it has not run since it was last interrupted
	}
	if j.cause == "" && outcome != stressed && j.service.nodes.isLeaving(node) {
		j.cause = node.Name + " has shut down"
	}
	j.Info.State = ssiv1.ApplicationState_APPLICATION_STATE_RESTARTING
	j.tell(&ssiv1.RunResponse{Response: &ssiv1.RunResponse_Interrupted{Interrupted: &ssiv1.Interrupted{
		Node: node.Name, Cause: j.cause, GuestNanos: j.Info.GetProgress().GetGuestNanos(), Stress: outcome == stressed,
	}}})
}

func (j *job) end(ended *ssiv1.Ended) {
	j.Info.State, j.Info.Ended, j.Info.Progress = ssiv1.ApplicationState_APPLICATION_STATE_ENDED, ended, ended.GetProgress()
	j.noteEnd()
	j.tell(&ssiv1.RunResponse{Response: &ssiv1.RunResponse_Ended{Ended: ended}})
}

func (j *job) fail(failure *ssiv1.Failure) {
	j.Info.State, j.Info.Failure = ssiv1.ApplicationState_APPLICATION_STATE_FAILED, failure
	j.noteEnd()
	j.tell(&ssiv1.RunResponse{Response: &ssiv1.RunResponse_Failure{Failure: failure}})
}

// noteEnd frees the ports first, so that whoever learns of the end can have them.
func (j *job) noteEnd() {
	j.ports.StopListening()
	j.Info.EndedUnixNanos = time.Now().UnixNano()
	j.Info.ExpiresUnixNanos = j.service.expiryOf(j.Info)
}

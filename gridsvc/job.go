package gridsvc

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ssisim/ssisim/internal/policy"
	"github.com/ssisim/ssisim/internal/rpc"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// maxFalseStarts is how many nodes in a row may be lost before the application runs on them.
const maxFalseStarts = 3

type gridServer struct {
	ssiv1.UnimplementedGridServiceServer
	nodes *roster
	views *views
}

func (s *gridServer) Run(client ssiv1.GridService_RunServer) error {
	first, err := client.Recv()
	if err != nil {
		return err
	}
	spec := first.GetJob()
	if spec.GetOrigin() == nil {
		return status.Error(codes.InvalidArgument, "the first request must be a job that starts or restarts an application")
	}
	ctx, cancel := context.WithCancel(client.Context())
	defer cancel()
	j := &job{
		spec: spec, nodes: s.nodes, views: s.views, client: client, requests: rpc.Receive(ctx, client.Recv), downSince: time.Now(),
		crashTimes: slices.Sorted(slices.Values(spec.GetCrashAtNanos())),
	}
	if err := j.run(ctx); err != nil {
		return j.tell(&ssiv1.RunResponse{Response: &ssiv1.RunResponse_Failure{Failure: &ssiv1.Failure{Message: err.Error()}}})
	}
	return nil
}

// A job follows one application through its incarnations. One goroutine owns it.
type job struct {
	spec     *ssiv1.JobSpec
	nodes    *roster
	views    *views
	client   ssiv1.GridService_RunServer
	requests <-chan rpc.Received[*ssiv1.RunRequest]

	epoch         uint64
	downSince     time.Time
	falseStarts   int
	crashTimes    []int64 // those that have not fired, ascending
	closedOutputs []uint32
	committed     uint32         // checkpoints
	leaving       *ssiv1.Leaving // until the next incarnation has taken over
	leftAt        time.Time
	signals       []*ssiv1.ApplicationControl // sent to the present incarnation
	cause         string                      // of the last incarnation's end, if its node told

	// Known once the application has started.
	appID    int32
	settings *ssiv1.CheckpointSettings
	progress *ssiv1.Progress
	// The image last committed or restored, which after a restart need not be the newest.
	version       uint64
	faultsAtImage uint64
}

func (j *job) run(ctx context.Context) error {
	for previous := ""; ; {
		node, err := j.place(ctx, previous)
		if err != nil {
			return err
		}
		outcome, err := j.runOn(ctx, node)
		j.nodes.release(node)
		if err != nil || outcome == finished {
			return err
		}
		if j.falseStarts > maxFalseStarts {
			return fmt.Errorf("%d nodes in a row were lost before the application could start", j.falseStarts)
		}
		if outcome == moved {
			continue
		}
		j.leaving, j.signals = nil, nil
		interrupted := &ssiv1.Interrupted{Node: node.Name, Cause: j.cause, GuestNanos: j.progress.GetGuestNanos(), Stress: outcome == stressed}
		if err := j.tell(&ssiv1.RunResponse{Response: &ssiv1.RunResponse_Interrupted{Interrupted: interrupted}}); err != nil {
			return err
		}
		previous = node.Name
	}
}

// place chooses the node for the next incarnation.
func (j *job) place(ctx context.Context, previous string) (*peer, error) {
	if j.leaving != nil {
		if node, err := j.nodes.placeOn(j.leaving.GetNode()); node != nil || err != nil {
			return node, err
		}
	}
	if p := j.spec.GetPlacement(); p.GetDistantFork() || p.GetMigrateEveryNanos() > 0 {
		if err := j.views.share(ctx); err != nil {
			return nil, err
		}
	}
	return j.nodes.place(ctx, previous)
}

// runOn runs an incarnation to its end, and leaves nothing of it that could still act.
func (j *job) runOn(ctx context.Context, node *peer) (outcome, error) {
	j.epoch++
	j.falseStarts++
	j.cause = ""
	launch := j.nextLaunch()
	outcome, err := supervise(ctx, j, node, launch)
	j.downSince = time.Now()
	switch {
	case err != nil:
		node.fences(context.WithoutCancel(ctx), launch.Incarnation)
	case outcome == lost:
		err = j.nodes.fence(ctx, node, launch.Incarnation)
	}
	return outcome, err
}

func (j *job) nextLaunch() *ssiv1.HostLaunch {
	launch := &ssiv1.HostLaunch{Incarnation: rand.Text(), Stress: j.spec.GetStress(), Placement: j.spec.GetPlacement(), Traffic: j.progress.GetTraffic()}
	if len(j.crashTimes) > 0 {
		launch.CrashAtNanos = &j.crashTimes[0]
	}
	again := &ssiv1.RestartSpec{
		AppId: j.appID, Version: j.version, LeaveFiles: j.spec.GetLeaveFiles(),
		Overrides: j.settings, Mounts: j.spec.GetRestart().GetMounts(),
	}
	switch {
	case j.leaving != nil:
		launch.Origin = &ssiv1.HostLaunch_Takeover{Takeover: &ssiv1.Takeover{Application: again, Parcel: j.leaving.GetParcel()}}
	case j.appID != 0:
		launch.Origin = &ssiv1.HostLaunch_Recover{Recover: again}
	case j.spec.GetRestart() != nil:
		launch.Origin = &ssiv1.HostLaunch_Restart{Restart: j.spec.GetRestart()}
	default:
		launch.Origin = &ssiv1.HostLaunch_Start{Start: j.spec.GetStart()}
	}
	return launch
}

func (j *job) noteStart(started *ssiv1.Started) {
	started.WallNanos = int64(time.Since(j.downSince))
	j.falseStarts = 0
	j.appID, j.settings, j.progress = started.GetAppId(), started.GetSpec().GetSettings(), started.GetProgress()
	j.version, j.faultsAtImage = started.GetFromVersion(), j.progress.GetFaults().GetWrite()
}

// noteLeaving keeps the signals that came too late for the incarnation.
func (j *job) noteLeaving(leaving *ssiv1.Leaving) {
	j.leaving, j.progress, j.leftAt = leaving, leaving.GetProgress(), time.Now()
	j.signals = j.signals[min(int(leaving.GetSignals()), len(j.signals)):]
}

// noteTakeover tells the client of the migrations that are now complete.
func (j *job) noteTakeover() error {
	migrations := j.leaving.GetMigrations()
	j.leaving, j.falseStarts = nil, 0
	for _, m := range migrations {
		m.PauseNanos += int64(time.Since(j.leftAt))
		if err := j.tell(&ssiv1.RunResponse{Response: &ssiv1.RunResponse_Migration{Migration: m}}); err != nil {
			return err
		}
	}
	return nil
}

func (j *job) noteCheckpoint(checkpoint *ssiv1.CheckpointOutcome) {
	if checkpoint.GetFailure() == "" {
		j.committed++
		j.version, j.faultsAtImage = checkpoint.GetVersion(), checkpoint.GetProgress().GetFaults().GetWrite()
	}
}

func (j *job) answer(question *ssiv1.CheckpointQuestion) *ssiv1.CheckpointAnswer {
	j.progress = question.GetProgress()
	decision := policy.For(j.settings).Decide(policy.Interval{
		WriteFaults: j.progress.GetFaults().GetWrite() - j.faultsAtImage, FullPages: question.GetFullPages(), ParentProblem: question.GetParentProblem(),
	})
	decision.Stop = question.GetStress() || j.committed+1 == j.spec.GetStopAfter()
	return &ssiv1.CheckpointAnswer{Sequence: question.GetSequence(), Decision: decision}
}

func (j *job) hasReachedStop() bool {
	return j.spec.GetStopAfter() != 0 && j.committed >= j.spec.GetStopAfter()
}

// accept returns the control in a client's request, or nil if it answers an earlier incarnation.
func (j *job) accept(request *ssiv1.RunRequest) (*ssiv1.ApplicationControl, error) {
	control := request.GetControl()
	switch c := control.GetControl().(type) {
	case nil:
		return nil, errors.New("every request after the first must be a control")
	case *ssiv1.ApplicationControl_CloseOutput:
		if !slices.Contains(j.closedOutputs, c.CloseOutput) {
			j.closedOutputs = append(j.closedOutputs, c.CloseOutput)
		}
	case *ssiv1.ApplicationControl_Signal:
		j.signals = append(j.signals, control)
	case *ssiv1.ApplicationControl_Delivered, *ssiv1.ApplicationControl_Input:
		if request.GetEpoch() != j.epoch {
			return nil, nil
		}
	}
	return control, nil
}

func (j *job) tell(response *ssiv1.RunResponse) error {
	response.Epoch = j.epoch
	return j.client.Send(response)
}

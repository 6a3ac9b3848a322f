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

	"github.com/ssisim/ssisim/internal/rpc"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// maxFalseStarts is how many nodes in a row may be lost before the application runs on them.
const maxFalseStarts = 3

type gridServer struct {
	ssiv1.UnimplementedGridServiceServer
	nodes *roster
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
		spec: spec, nodes: s.nodes, client: client, requests: rpc.Receive(ctx, client.Recv), downSince: time.Now(),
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
	client   ssiv1.GridService_RunServer
	requests <-chan rpc.Received[*ssiv1.RunRequest]

	epoch         uint64
	downSince     time.Time
	falseStarts   int
	crashTimes    []int64 // those that have not fired, ascending
	closedOutputs []uint32
	committed     uint32 // checkpoints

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
		node, err := j.nodes.place(ctx, previous)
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
		interrupted := &ssiv1.Interrupted{Node: node.Name, GuestNanos: j.progress.GetGuestNanos(), Stress: outcome == stressed}
		if err := j.tell(&ssiv1.RunResponse{Response: &ssiv1.RunResponse_Interrupted{Interrupted: interrupted}}); err != nil {
			return err
		}
		previous = node.Name
	}
}

// runOn runs an incarnation to its end, and leaves nothing of it that could still act.
func (j *job) runOn(ctx context.Context, node *peer) (outcome, error) {
	j.epoch++
	j.falseStarts++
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
	launch := &ssiv1.HostLaunch{Incarnation: rand.Text(), Stress: j.spec.GetStress()}
	if len(j.crashTimes) > 0 {
		launch.CrashAtNanos = &j.crashTimes[0]
	}
	switch {
	case j.appID != 0:
		launch.Origin = &ssiv1.HostLaunch_Recover{Recover: &ssiv1.RestartSpec{
			AppId: j.appID, Version: j.version, LeaveFiles: j.spec.GetLeaveFiles(),
			Overrides: j.settings, Mounts: j.spec.GetRestart().GetMounts(),
		}}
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

func (j *job) noteCheckpoint(checkpoint *ssiv1.CheckpointOutcome) {
	if checkpoint.GetFailure() == "" {
		j.committed++
		j.version, j.faultsAtImage = checkpoint.GetVersion(), checkpoint.GetProgress().GetFaults().GetWrite()
	}
}

func (j *job) answer(question *ssiv1.CheckpointQuestion) *ssiv1.CheckpointAnswer {
	j.progress = question.GetProgress()
	decision := decide(policyFor(j.settings), question, j.faultsAtImage)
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

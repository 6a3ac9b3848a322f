package gridsvc

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/ssisim/ssisim/internal/rpc"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// An outcome is what has become of an incarnation.
type outcome int

const (
	running  outcome = iota
	finished         // the client has had its last response
	stressed         // checkpointed and destroyed at a stress point
	moved            // packed up for a takeover
	broken           // ended by its node, because a part on another was lost
	lost             // out of reach, and perhaps still running
)

// An incarnation is the stay of a job's application on one node.
type incarnation struct {
	job    *job
	node   *peer
	stream ssiv1.NodeService_HostClient
}

// supervise launches an incarnation and stands between it and the client until it is over.
func supervise(ctx context.Context, j *job, node *peer, launch *ssiv1.HostLaunch) (outcome, error) {
	var watching sync.WaitGroup
	defer watching.Wait()
	streamCtx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	watching.Go(func() {
		if j.nodes.awaitDeath(streamCtx, node) {
			hangUp()
		}
	})

	stream, err := node.Host(streamCtx)
	if err != nil {
		return lost, ctx.Err()
	}
	i := &incarnation{job: j, node: node, stream: stream}
	i.send(&ssiv1.HostRequest{Request: &ssiv1.HostRequest_Launch{Launch: launch}})
	for _, closed := range j.closedOutputs {
		i.control(&ssiv1.ApplicationControl{Control: &ssiv1.ApplicationControl_CloseOutput{CloseOutput: closed}})
	}
	for _, signal := range j.signals {
		i.control(signal)
	}

	responses := rpc.Receive(streamCtx, stream.Recv)
	result := running
	for result == running && err == nil {
		select {
		case request := <-j.requests:
			err = i.onClient(request)
		case response := <-responses:
			if response.Err != nil {
				return lost, ctx.Err()
			}
			result, err = i.onNode(streamCtx, response.Message)
		case <-streamCtx.Done():
			return lost, ctx.Err()
		}
	}
	return result, err
}

// send leaves a broken stream to be noticed by the side that receives.
func (i *incarnation) send(request *ssiv1.HostRequest) {
	_ = i.stream.Send(request)
}

func (i *incarnation) control(control *ssiv1.ApplicationControl) {
	i.send(&ssiv1.HostRequest{Request: &ssiv1.HostRequest_Control{Control: control}})
}

func (i *incarnation) onClient(request rpc.Received[*ssiv1.RunRequest]) error {
	if errors.Is(request.Err, io.EOF) {
		return errors.New("the client must keep its side of the stream open, to confirm output")
	} else if request.Err != nil {
		return request.Err
	}
	control, err := i.job.accept(request.Message)
	if control != nil {
		i.control(control)
	}
	return err
}

func (i *incarnation) onNode(ctx context.Context, response *ssiv1.HostResponse) (outcome, error) {
	j, news, result := i.job, &ssiv1.RunResponse{}, running
	switch r := response.GetResponse().(type) {
	case *ssiv1.HostResponse_Question:
		i.send(&ssiv1.HostRequest{Request: &ssiv1.HostRequest_Answer{Answer: j.answer(r.Question)}})
		return running, nil
	case *ssiv1.HostResponse_CrashDue:
		i.injectCrash(ctx, r.CrashDue)
		return running, nil
	case *ssiv1.HostResponse_Leaving:
		j.noteLeaving(r.Leaving)
		return moved, nil
	case *ssiv1.HostResponse_Lost:
		j.cause = r.Lost
		return broken, nil
	case *ssiv1.HostResponse_Migration:
		news.Response = &ssiv1.RunResponse_Migration{Migration: r.Migration}
	case *ssiv1.HostResponse_Started:
		if j.leaving != nil {
			return running, j.noteTakeover()
		}
		j.noteStart(r.Started)
		news.Response = &ssiv1.RunResponse_Started{Started: r.Started}
	case *ssiv1.HostResponse_Output:
		news.Response = &ssiv1.RunResponse_Output{Output: r.Output}
	case *ssiv1.HostResponse_InputRequest:
		news.Response = &ssiv1.RunResponse_InputRequest{InputRequest: r.InputRequest}
	case *ssiv1.HostResponse_Progress:
		j.progress = r.Progress
		news.Response = &ssiv1.RunResponse_Progress{Progress: r.Progress}
	case *ssiv1.HostResponse_Checkpoint:
		j.noteCheckpoint(r.Checkpoint)
		news.Response = &ssiv1.RunResponse_Checkpoint{Checkpoint: r.Checkpoint}
	case *ssiv1.HostResponse_CallbackFailure:
		news.Response = &ssiv1.RunResponse_CallbackFailure{CallbackFailure: r.CallbackFailure}
	case *ssiv1.HostResponse_Ended:
		if r.Ended.GetStoppedAtVersion() != 0 && !j.hasReachedStop() {
			return stressed, nil
		}
		news.Response, result = &ssiv1.RunResponse_Ended{Ended: r.Ended}, finished
	case *ssiv1.HostResponse_Failure:
		news.Response, result = &ssiv1.RunResponse_Failure{Failure: r.Failure}, finished
	default:
		return running, fmt.Errorf("%s sent a message that this service does not know", i.node.Name)
	}
	return result, j.tell(news)
}

// injectCrash only pulls the plug. The job learns of the death as of any other, by the broken
// stream and by gossip, and the call's own fate says nothing: the node may die before it answers.
func (i *incarnation) injectCrash(ctx context.Context, at *ssiv1.Progress) {
	if j := i.job; len(j.crashTimes) > 0 {
		j.progress, j.crashTimes = at, j.crashTimes[1:]
		_, _ = i.node.Crash(ctx, &ssiv1.CrashRequest{})
	}
}

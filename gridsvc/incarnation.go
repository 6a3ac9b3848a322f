package gridsvc

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ssisim/ssisim/internal/network/rpc"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// maxBatch is how many of a node's responses may be saved in one transaction.
const maxBatch = 64

// An outcome is what has become of an incarnation.
type outcome int

const (
	running   outcome = iota
	finished          // the application has ended or failed
	stressed          // checkpointed and destroyed at a stress point
	moved             // packed up for a takeover
	unborn            // its launch never reached the node
	unsent            // no stream to its node could be opened
	broken            // ended by its node, because a part on another was lost
	recalled          // to go back to the last cut with the others of its job
	postponed         // it cannot restart before the store has room
	lost              // out of reach, and perhaps still running
)

// An incarnation is the stream to the node that has a job's application.
type incarnation struct {
	node   *peer
	outbox *rpc.Outbox[*ssiv1.HostRequest]
	// What the node has been told on this stream.
	acknowledged, delivered uint64
}

// attend follows an incarnation until it is over, on as many streams as it takes.
func (j *job) attend(node *peer, launch *ssiv1.HostLaunch) (outcome, error) {
	first := &ssiv1.HostRequest{Request: &ssiv1.HostRequest_Launch{Launch: launch}}
	for ; ; launch = nil {
		if launch == nil {
			adoption := &ssiv1.HostAdoption{Incarnation: j.Stay.GetIncarnation(), After: j.Stay.GetReceived()}
			first = &ssiv1.HostRequest{Request: &ssiv1.HostRequest_Adopt{Adopt: adoption}}
		}
		outcome, err := j.converse(node, first)
		if outcome == unsent && launch != nil && j.service.isDaemon() {
			j.service.nodes.comesBack(j.ctx, node) // or else the next launch goes elsewhere
			return unborn, j.ctx.Err()
		} else if outcome == unsent {
			outcome = lost
		}
		if outcome != lost || err != nil || !j.service.isDaemon() {
			return outcome, err
		}
		if j.flush(); !j.service.nodes.comesBack(j.ctx, node) {
			return lost, j.ctx.Err()
		}
	}
}

// converse stands between the node and the job for as long as one stream lasts.
func (j *job) converse(node *peer, first *ssiv1.HostRequest) (outcome, error) {
	var helpers sync.WaitGroup
	defer helpers.Wait()
	ctx, hangUp := context.WithCancel(j.ctx)
	defer hangUp()
	helpers.Go(func() {
		if j.service.nodes.awaitDeath(ctx, node) {
			hangUp()
		}
	})
	stream, err := node.Host(ctx)
	if err != nil {
		return unsent, j.ctx.Err()
	}
	i := j.connect(node, first)
	defer func() { j.incarnation = nil }()
	helpers.Go(func() { _ = i.outbox.Drain(ctx, stream.Send) }) // Recv has the stream's error
	responses := make(chan *ssiv1.HostResponse, maxBatch)
	var streamErr error
	helpers.Go(func() {
		defer close(responses)
		streamErr = receiveAll(ctx, stream, responses)
	})

	name := j.Stay.GetIncarnation()
	relay := sync.OnceFunc(func() { helpers.Go(func() { relayClients(ctx, j.ports, node, name) }) })

	for batch := 0; !j.isRecalled(); {
		if j.ports != nil && j.Stay.GetReceived() > 0 { // The node has the incarnation.
			relay()
		}
		select {
		case errand := <-j.errands:
			errand()
		case response, open := <-responses:
			if !open && status.Code(streamErr) == codes.ResourceExhausted { // It would come again on any stream.
				return running, fmt.Errorf("%s and the grid service cannot pass a message about the application: %s", node.Name, status.Convert(streamErr).Message())
			} else if !open {
				return j.outcomeOfBreak(streamErr), j.ctx.Err()
			}
			if result, err := j.onNode(ctx, response); result != running || err != nil {
				return result, err
			}
		}
		if batch++; len(responses) == 0 || batch == maxBatch {
			j.flush()
			batch = 0
		}
	}
	j.cause = "another application of its job has lost its node"
	return recalled, nil
}

func receiveAll(ctx context.Context, stream ssiv1.NodeService_HostClient, responses chan<- *ssiv1.HostResponse) error {
	for {
		response, err := stream.Recv()
		if err != nil {
			return err
		}
		select {
		case responses <- response:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (j *job) outcomeOfBreak(err error) outcome {
	switch {
	case status.Code(err) != codes.NotFound && (!errors.Is(err, io.EOF) || !j.service.isDaemon()):
		return lost
	case j.Stay.GetReceived() == 0:
		return unborn
	}
	return broken
}

// connect begins a stream with all that the node may have missed.
func (j *job) connect(node *peer, first *ssiv1.HostRequest) *incarnation {
	j.incarnation = &incarnation{node: node, outbox: rpc.NewOutbox[*ssiv1.HostRequest]()}
	j.send(first)
	for _, closed := range j.ClosedOutputs {
		j.send(&ssiv1.HostRequest{Request: &ssiv1.HostRequest_CloseOutput{CloseOutput: closed}})
	}
	j.confirm()
	j.sendInput()
	for _, o := range j.orders {
		j.sendOrder(o)
	}
	if j.Killed {
		j.command(&ssiv1.HostOrder{Order: &ssiv1.HostOrder_Kill{Kill: true}})
	}
	return j.incarnation
}

// send does nothing without a stream.
func (j *job) send(request *ssiv1.HostRequest) {
	if j.incarnation != nil {
		j.incarnation.outbox.Put(request)
	}
}

// sendInput sends the answer to the last request for input, if there is one. Without a client it is the end.
func (j *job) sendInput() {
	if request := j.Stay.GetInput(); request != nil && j.Submitted {
		j.input = &ssiv1.HostInput{Sequence: j.Stay.GetInputAtNode(), Reply: &ssiv1.InputReply{Offset: request.GetOffset(), End: true}}
	}
	if j.input != nil {
		j.send(&ssiv1.HostRequest{Request: &ssiv1.HostRequest_Input{Input: j.input}})
	}
}

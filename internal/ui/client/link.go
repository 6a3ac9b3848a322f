package client

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/base/retry"
	"github.com/ssisim/ssisim/internal/network/rpc"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

const (
	// reconnectTimeout is how long a client waits for a service that it has lost.
	reconnectTimeout  = 5 * time.Minute
	reconnectInterval = 100 * time.Millisecond
)

// A link carries one job over as many streams as it takes. No response is lost or comes twice.
type link struct {
	grid ssiv1.GridServiceClient
	job  *ssiv1.JobSpec
	// onLoss is called when the service goes out of reach. Without it, that ends the link.
	onLoss func()
	// received is the sequence number of the last response, and belongs to run.
	received uint64

	mu       sync.Mutex
	requests *rpc.Outbox[*ssiv1.RunRequest] // for the present stream, or else the next
	lostAt   time.Time                      // zero while the service is in reach
	// The requests that each new stream repeats, because a broken one may have lost them.
	delivered, input *ssiv1.RunRequest
	closed           []*ssiv1.RunRequest
}

func newLink(grid ssiv1.GridServiceClient, job *ssiv1.JobSpec) *link {
	l := &link{grid: grid, job: proto.CloneOf(job), requests: rpc.NewOutbox[*ssiv1.RunRequest]()}
	if l.job.Key == "" {
		l.job.Key = rand.Text()
	}
	return l
}

// run returns nil after the job's last response.
func (l *link) run(ctx context.Context, responses chan<- *ssiv1.RunResponse) error {
	delays := retry.Between(reconnectInterval, 5*reconnectInterval)
	for reached := false; ; {
		opened, err := l.converse(ctx, responses)
		if err == nil || ctx.Err() != nil {
			return nil
		}
		if status.Code(err) == codes.AlreadyExists { // The job is refused, as for a port that is taken.
			return errors.New(status.Convert(err).Message())
		}
		if reached = reached || opened; !reached || l.onLoss == nil || status.Code(err) != codes.Unavailable || l.noteLoss() > reconnectTimeout {
			return errors.New("lost the grid service: " + status.Convert(err).Message())
		}
		select {
		case <-delays.Next():
		case <-ctx.Done():
		}
	}
}

func (l *link) converse(ctx context.Context, responses chan<- *ssiv1.RunResponse) (opened bool, err error) {
	var sending sync.WaitGroup
	defer sending.Wait()
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	stream, err := l.grid.Run(ctx)
	if err != nil {
		return false, err
	}
	first := &ssiv1.RunRequest{Request: &ssiv1.RunRequest_Job{Job: l.job}}
	if l.received != 0 {
		first.Request = &ssiv1.RunRequest_Attach{Attach: &ssiv1.Attachment{Key: l.job.GetKey(), After: l.received}}
	}
	requests := l.noteStream()
	sending.Go(func() { // Recv has the stream's error.
		if stream.Send(first) == nil {
			_ = requests.Drain(ctx, stream.Send)
		}
	})
	for {
		response, err := stream.Recv()
		if err != nil {
			return true, err
		}
		l.received = max(l.received, response.GetSequence())
		select {
		case responses <- response:
		case <-ctx.Done():
			return true, ctx.Err()
		}
		if response.GetEnded() != nil || response.GetFailure() != nil {
			return true, nil
		}
	}
}

// noteLoss prepares for the next stream, and returns how long the service has been lost.
func (l *link) noteLoss() time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.lostAt.IsZero() {
		l.lostAt = time.Now()
		l.onLoss()
	}
	l.requests = rpc.NewOutbox[*ssiv1.RunRequest]()
	for _, request := range append([]*ssiv1.RunRequest{l.delivered, l.input}, l.closed...) {
		if request != nil {
			l.requests.Put(request)
		}
	}
	return time.Since(l.lostAt)
}

func (l *link) noteStream() *rpc.Outbox[*ssiv1.RunRequest] {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lostAt = time.Time{}
	return l.requests
}

func (l *link) isDown() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return !l.lostAt.IsZero()
}

// confirm says that the output up to a response has been written.
func (l *link) confirm(sequence uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.delivered = &ssiv1.RunRequest{Request: &ssiv1.RunRequest_Delivered{Delivered: sequence}}
	l.requests.Put(l.delivered)
}

// control takes, for input, the sequence number of the request that it answers.
func (l *link) control(answers uint64, control *ssiv1.ApplicationControl) {
	l.mu.Lock()
	defer l.mu.Unlock()
	request := &ssiv1.RunRequest{Answers: answers, Request: &ssiv1.RunRequest_Control{Control: control}}
	if control.GetCloseOutput() != 0 {
		l.closed = append(l.closed, request)
	} else if answers > l.input.GetAnswers() {
		l.input = request
	}
	l.requests.Put(request)
}

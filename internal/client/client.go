// Package client runs a job on a cluster on behalf of a user: it connects the user's standard
// streams and signals to the application, so that restarts do not show in them.
package client

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"sync"
	"syscall"
	"time"

	"google.golang.org/grpc/status"

	"github.com/ssisim/ssisim/internal/rpc"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// lastOutputTimeout is how long a signalled application's last output waits for a reader.
const lastOutputTimeout = time.Second

// Options connects a job to its user.
type Options struct {
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	// Signals are passed on to the application.
	Signals <-chan os.Signal
	// Observe sees every response in order, on the goroutine that writes the output.
	Observe func(*ssiv1.RunResponse)
	// ReliableNodes says that a node is lost only when the job asks for it, so that input need
	// not be kept beyond the job's last crash.
	ReliableNodes bool
}

// A Failure is the cluster's reason why an application could not start or go on.
type Failure struct {
	Kind    ssiv1.FailureKind
	Message string
}

func (f *Failure) Error() string { return f.Message }

// A session is one job as its client sees it.
type session struct {
	ctx      context.Context
	fail     context.CancelCauseFunc
	requests *rpc.Outbox[*ssiv1.RunRequest]
	// backlog waits for the output's reader, who must not hold up signals or input.
	backlog *rpc.Outbox[*ssiv1.RunResponse]
	input   *input
	signal  syscall.Signal // the last that was passed on
}

// Run returns when the application has ended or stopped and its output is written.
// A read of Stdin that is under way by then is left behind.
func Run(ctx context.Context, grid ssiv1.GridServiceClient, job *ssiv1.JobSpec, options Options) (*ssiv1.Ended, error) {
	s := &session{requests: rpc.NewOutbox[*ssiv1.RunRequest](), backlog: rpc.NewOutbox[*ssiv1.RunResponse]()}
	s.ctx, s.fail = context.WithCancelCause(ctx)
	s.input = &input{session: s, stdin: options.Stdin, restartsToCome: math.MaxInt}
	if options.ReliableNodes && job.GetStress() == nil {
		s.input.restartsToCome = len(job.GetCrashAtNanos())
	}
	defer s.input.close()
	var sending sync.WaitGroup
	defer sending.Wait()
	defer s.fail(nil)

	stream, err := grid.Run(s.ctx)
	if err != nil {
		return nil, lostService(err)
	}
	s.requests.Put(&ssiv1.RunRequest{Request: &ssiv1.RunRequest_Job{Job: job}})
	sending.Go(func() { _ = s.requests.Drain(s.ctx, stream.Send) }) // Recv has the stream's error
	written := make(chan error, 1)
	go func() {
		err := s.backlog.Drain(ctx, newOutput(s, options).take)
		if err != nil {
			s.fail(err)
		}
		written <- err
	}()

	ended, err := s.follow(rpc.Receive(s.ctx, stream.Recv), options.Signals)
	if writeErr := s.awaitOutput(written, options.Signals); err == nil {
		err = writeErr
	}
	return ended, err
}

func (s *session) follow(responses <-chan rpc.Received[*ssiv1.RunResponse], signals <-chan os.Signal) (*ssiv1.Ended, error) {
	for {
		select {
		case signal := <-signals:
			s.forward(signal)
		case <-s.ctx.Done():
			return nil, context.Cause(s.ctx)
		case received := <-responses:
			if s.ctx.Err() != nil {
				return nil, context.Cause(s.ctx)
			} else if received.Err != nil {
				return nil, lostService(received.Err)
			}
			response := received.Message
			if response.GetProgress() == nil || s.backlog.Len() == 0 {
				s.backlog.Put(response)
			}
			s.input.follow(response)
			if f := response.GetFailure(); f != nil {
				return nil, &Failure{f.GetKind(), f.GetMessage()}
			} else if ended := response.GetEnded(); ended != nil {
				return ended, nil
			}
		}
	}
}

// An Abandoned job ended on a signal while nobody read its output. Observe may still be running.
type Abandoned struct{ Signal syscall.Signal }

func (a *Abandoned) Error() string {
	return fmt.Sprintf("%v: the application's last output was not read", a.Signal)
}

func (s *session) awaitOutput(written <-chan error, signals <-chan os.Signal) error {
	s.backlog.Close()
	if s.signal == 0 {
		select {
		case err := <-written:
			return err
		case signal := <-signals:
			s.forward(signal)
		}
	}
	select {
	case err := <-written:
		return err
	case <-time.After(lastOutputTimeout):
		return &Abandoned{s.signal}
	}
}

// forward relies on HUP, INT, QUIT and TERM having the same numbers on every Unix.
// It gives those that a terminal sends to the foreground process group, as the terminal would.
func (s *session) forward(signal os.Signal) {
	if number, ok := signal.(syscall.Signal); ok {
		s.signal = number
		s.control(0, &ssiv1.ApplicationControl{Control: &ssiv1.ApplicationControl_Signal{
			Signal: &ssiv1.OutsideSignal{Number: uint32(number), Group: number == syscall.SIGINT || number == syscall.SIGQUIT},
		}})
	}
}

func (s *session) control(epoch uint64, control *ssiv1.ApplicationControl) {
	s.requests.Put(&ssiv1.RunRequest{Epoch: epoch, Request: &ssiv1.RunRequest_Control{Control: control}})
}

func lostService(err error) error {
	return errors.New("lost the grid service: " + status.Convert(err).Message())
}

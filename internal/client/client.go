// Package client runs a job on a cluster on behalf of a user: it connects the user's standard
// streams and signals to the application, so that restarts do not show in them.
package client

import (
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"sync"
	"syscall"
	"time"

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
	// Reconnect attaches to the job again when the stream to the service breaks, as daemons allow.
	Reconnect bool
	// Warn, if it is set, is told what the user must know even of a quiet run. It is called as
	// Observe is.
	Warn func(string)
}

// A Failure is the cluster's reason why an application could not start or go on.
type Failure struct {
	Kind    ssiv1.FailureKind
	Message string
}

func (f *Failure) Error() string { return f.Message }

// A session is one job as its client sees it.
type session struct {
	ctx  context.Context
	fail context.CancelCauseFunc
	link *link
	// backlog waits for the output's reader, who must not hold up signals or input.
	backlog *rpc.Outbox[*ssiv1.RunResponse]
	input   *input
	signal  syscall.Signal // the last that was passed on
}

// Run returns when the application has ended or stopped and its output is written.
// A read of Stdin that is under way by then is left behind.
func Run(ctx context.Context, grid ssiv1.GridServiceClient, job *ssiv1.JobSpec, options Options) (*ssiv1.Ended, error) {
	s := &session{backlog: rpc.NewOutbox[*ssiv1.RunResponse]()}
	if options.Warn == nil {
		options.Warn = func(string) {}
	}
	s.link = newLink(grid, job)
	if options.Reconnect {
		s.link.onLoss = func() { s.backlog.Put(serviceLost) }
	}
	s.ctx, s.fail = context.WithCancelCause(ctx)
	s.input = &input{session: s, stdin: options.Stdin, restartsToCome: math.MaxInt}
	if options.ReliableNodes && job.GetStress() == nil {
		s.input.restartsToCome = len(job.GetCrashAtNanos())
	}
	defer s.input.close()
	var linked sync.WaitGroup
	defer linked.Wait()
	defer s.fail(nil)

	responses := make(chan *ssiv1.RunResponse)
	linked.Go(func() {
		if err := s.link.run(s.ctx, responses); err != nil {
			s.fail(err)
		}
	})
	written := make(chan error, 1)
	go func() {
		err := s.backlog.Drain(ctx, newOutput(s, options).take)
		if err != nil {
			s.fail(err)
		}
		written <- err
	}()

	ended, err := s.follow(responses, options.Signals)
	if writeErr := s.awaitOutput(written, options.Signals); err == nil {
		err = writeErr
	}
	return ended, err
}

func (s *session) follow(responses <-chan *ssiv1.RunResponse, signals <-chan os.Signal) (*ssiv1.Ended, error) {
	for {
		select {
		case signal := <-signals:
			if s.forward(signal); s.link.isDown() {
				return nil, fmt.Errorf("%v while the grid service is out of reach: the application goes on", signal)
			}
		case <-s.ctx.Done():
			return nil, context.Cause(s.ctx)
		case response := <-responses:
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
		s.link.control(0, &ssiv1.ApplicationControl{Control: &ssiv1.ApplicationControl_Signal{
			Signal: &ssiv1.OutsideSignal{Number: uint32(number), Group: number == syscall.SIGINT || number == syscall.SIGQUIT},
		}})
	}
}

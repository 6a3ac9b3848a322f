package stdio

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"sync"
	"time"

	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

const (
	// grace is how long a request waits for input that is not there yet. As it equals the guest time
	// that "nothing yet" is good for, a guest's time-out on input never runs ahead of the wall clock.
	grace = lookInterval
	// firstGrace gives the program that feeds a pipe time to start.
	firstGrace = 100 * time.Millisecond
)

// Source is the client's end of standard input. It reads only when the application asks, and
// remembers what it answered at which guest time, so that a replay gets the very same answers.
type Source struct {
	reader   io.Reader
	terminal hostTerminal

	answering sync.Mutex      // held throughout Answer; guards reading
	reading   chan readResult // the read under way, if any
	mu        sync.Mutex      // guards the rest
	log       []arrival       // in order of offset
	spool     spool
	refused   *ssiv1.InputRequest // the latest request that was answered with "nothing yet"
}

type readResult struct {
	data []byte
	err  error
}

// An arrival is input, and the request that got it first.
type arrival struct {
	request *ssiv1.InputRequest
	data    chunk
	end     bool
}

// NewSource returns a source that reads from stdin. A nil reader is at its end.
// A read that never returns keeps a goroutine until stdin is closed.
func NewSource(stdin io.Reader) *Source {
	return &Source{reader: stdin}
}

// Answer returns the reply to request. A patient request waits until there is input or ctx ends.
func (s *Source) Answer(ctx context.Context, request *ssiv1.InputRequest) (*ssiv1.InputReply, error) {
	s.answering.Lock()
	defer s.answering.Unlock()
	size := int(min(request.GetSize(), fileRequest))
	switch {
	case s.reader == nil:
		return &ssiv1.InputReply{Offset: request.GetOffset(), End: true}, nil
	case request.GetSeekable():
		return s.readAt(request.Offset, size)
	}
	if reply, err := s.replay(request); reply != nil || err != nil {
		return reply, err
	}
	s.terminal.set(s.reader, request)
	reply, err := s.await(ctx, request, size)
	if err != nil {
		return nil, err
	}
	return reply, s.remember(request, reply)
}

func (s *Source) remember(request *ssiv1.InputRequest, reply *ssiv1.InputReply) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(reply.Data) == 0 && !reply.End {
		s.refused = request
		return nil
	}
	data, err := s.spool.keep(reply.Data)
	if err != nil {
		return fmt.Errorf("cannot keep standard input for a restart: %w", err)
	}
	s.log = append(s.log, arrival{request, data, reply.End})
	return nil
}

// Close forgets all input, and gives a terminal back the modes that it had before the application
// changed them.
func (s *Source) Close() {
	s.Forget(math.MaxUint64)
	s.terminal.restore()
}

// Forget drops the input before offset, which no restart will ask for again.
func (s *Source) Forget(offset uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	count, _ := s.find(offset)
	for _, a := range s.log[:count] {
		s.spool.drop(a.data)
	}
	clear(s.log[:count])
	s.log = s.log[count:]
}

func (s *Source) find(offset uint64) (index int, found bool) {
	return slices.BinarySearchFunc(s.log, offset, func(a arrival, offset uint64) int { return cmp.Compare(a.request.Offset, offset) })
}

func (s *Source) readAt(offset uint64, size int) (*ssiv1.InputReply, error) {
	file, ok := s.reader.(io.ReaderAt)
	if !ok {
		return nil, errors.New("the application's standard input was a regular file: redirect it from that file again")
	}
	data := make([]byte, size)
	n, err := file.ReadAt(data, int64(offset))
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("the application's standard input was a regular file: %w", err)
	}
	return &ssiv1.InputReply{Offset: offset, Data: data[:n], End: n < size}, nil
}

// replay returns the answer that request had before a crash, or nil if it is a new one.
func (s *Source) replay(request *ssiv1.InputRequest) (*ssiv1.InputReply, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	nothing := &ssiv1.InputReply{Offset: request.Offset}
	i, found := s.find(request.Offset)
	if !found {
		if r := s.refused; r != nil && !request.Patient && r.Offset == request.Offset && request.GuestNanos <= r.GuestNanos {
			return nothing, nil
		}
		return nil, nil
	}
	a := s.log[i]
	if !a.answers(request) {
		return nothing, nil
	}
	data, err := a.data.load()
	if err != nil {
		return nil, fmt.Errorf("cannot replay standard input: %w", err)
	}
	return &ssiv1.InputReply{Offset: request.Offset, Data: data, End: a.end}, nil
}

// answers reports whether the input had come by the time of a request for its offset.
func (a arrival) answers(request *ssiv1.InputRequest) bool {
	return request.Patient || request.GuestNanos > a.request.GuestNanos || request.GuestNanos == a.request.GuestNanos && !a.request.Patient
}

// await collects input until the reply is full or the writer pauses. A writer that keeps up
// therefore gives the same replies in every run.
func (s *Source) await(ctx context.Context, request *ssiv1.InputRequest, size int) (*ssiv1.InputReply, error) {
	reply := &ssiv1.InputReply{Offset: request.Offset}
	for len(reply.Data) < size && !reply.End {
		var pause <-chan time.Time
		done := ctx.Done()
		switch {
		case len(reply.Data) > 0:
			pause, done = time.After(grace), nil // What has been read must reach the log.
		case request.Patient:
		case request.Offset == 0 && s.reading == nil:
			pause = time.After(firstGrace)
		default:
			pause = time.After(grace)
		}
		select {
		case result := <-s.read(size - len(reply.Data)):
			s.reading = nil
			reply.Data, reply.End = append(reply.Data, result.data...), result.err != nil
		case <-pause:
			return reply, nil
		case <-done:
			return nil, ctx.Err()
		}
	}
	return reply, nil
}

// read starts a read unless one is under way, and returns where its result will come.
func (s *Source) read(size int) <-chan readResult {
	if s.reading == nil {
		result := make(chan readResult, 1)
		s.reading = result
		go func() {
			data := make([]byte, size)
			n, err := s.reader.Read(data)
			result <- readResult{data[:n], err}
		}()
	}
	return s.reading
}

package stdio

import (
	"bytes"
	"time"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

const (
	// lookInterval is the guest time for which the client's "nothing yet" holds.
	lookInterval = 10 * time.Millisecond
	// pipeRequest and fileRequest are how much input is asked for at a time.
	pipeRequest = 64 << 10
	fileRequest = 1 << 20
)

// Request returns the request for input on which the application is stalled, or nil.
func (s *Streams) Request() *ssiv1.InputRequest {
	return s.request
}

// Feed takes the reply to the current request, and ignores any other.
func (s *Streams) Feed(reply *ssiv1.InputReply) {
	request := s.request
	if request == nil || reply.GetOffset() != request.Offset {
		return
	}
	s.request = nil
	switch state := s.state; {
	case request.Seekable:
		s.window = reply
	case len(reply.GetData()) == 0 && !reply.GetEnd():
		state.NextLookNanos = request.GuestNanos + int64(lookInterval)
	default:
		state.Unread = append(state.Unread, reply.Data...)
		state.Received += uint64(len(reply.Data))
		if reply.End {
			state.Received++ // A terminal has input after its end, which needs an offset of its own.
		}
		state.Ended, state.Awaited, state.NextLookNanos = reply.End, false, 0
	}
}

// InputOffset returns the lowest offset of a pipe's or terminal's input that the application,
// or a restart from its present state, can still ask for.
func (s *Streams) InputOffset() uint64 {
	return s.state.Received
}

// NextLook returns the guest time at which a task that waits for input should look again.
func (s *Streams) NextLook() (at time.Duration, awaited bool) {
	return time.Duration(s.state.NextLookNanos), s.state.Awaited
}

// Unawait forgets that input is awaited. Call it before all blocked calls are tried again.
func (s *Streams) Unawait() { s.state.Awaited = false }

// Idle tells the streams that no task or timer will ever run unless input comes.
// It reports whether input is awaited, in which case the application is now stalled.
func (s *Streams) Idle(now time.Duration) bool {
	if s.state.Awaited {
		s.ask(now, true)
	}
	return s.state.Awaited
}

func (s *Streams) ask(now time.Duration, patient bool) {
	modes := s.Termios().LocalModes
	s.request = &ssiv1.InputRequest{
		Offset: s.state.Received, Size: pipeRequest, GuestNanos: int64(now), Patient: patient,
		ByKey: modes&abi.ICANON == 0, Silent: modes&abi.ECHO == 0,
	}
}

// look reports whether a read of a pipe or terminal would find input or its end.
func (s *Streams) look(now time.Duration) (bool, error) {
	state := s.state
	switch {
	case len(state.Unread) > 0 || state.Ended:
		return true, nil
	case int64(now) < state.NextLookNanos:
		state.Awaited = true
		return false, nil
	}
	if s.request == nil || s.request.Patient { // A signal from outside can overtake a patient request.
		s.ask(now, false)
	}
	return false, ErrStalled
}

// take reads what look has found. A terminal gives a line at a time, and its end only once.
func (s *Streams) take(p []byte) int {
	found := s.state.Unread
	if s.isTerminal(Input) {
		s.state.Ended = s.state.Ended && len(found) > 0
		if end := bytes.IndexByte(found, '\n'); end >= 0 && s.Termios().LocalModes&abi.ICANON != 0 {
			found = found[:end+1]
		}
	}
	n := copy(p, found)
	s.state.Unread = s.state.Unread[n:]
	return n
}

// readAt reads a regular file. It fills p, or as much of it as one request holds, unless the file
// ends: the count never depends on what happens to be cached.
func (s *Streams) readAt(p []byte, position int64) (int, error) {
	p = p[:min(len(p), fileRequest)]
	if w := s.window; w != nil && uint64(position) >= w.Offset {
		skip, size := uint64(position)-w.Offset, uint64(len(w.Data))
		if w.End || skip == 0 || skip+uint64(len(p)) <= size {
			return copy(p, w.Data[min(skip, size):]), nil
		}
	}
	if s.request == nil {
		s.request = &ssiv1.InputRequest{Offset: uint64(position), Size: fileRequest, Seekable: true}
	}
	return 0, ErrStalled
}

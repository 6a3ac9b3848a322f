// Package stdio connects an application's standard streams to a client that may be far away.
//
// [Streams] is the application's end, [Sink] and [Source] are the client's. Streams are addressed
// by offset, so that after a restart output is delivered once and input is replayed.
//
// Waiting for the client is invisible to the guest: an operation returns [ErrStalled], the whole
// application stands still, and the operation is repeated once the node has drained the output or
// fed the input.
package stdio

import (
	"errors"

	"google.golang.org/protobuf/proto"

	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// Stream is the descriptor with which a standard stream starts out.
type Stream = uint32

// The standard streams.
const (
	Input Stream = iota
	Output
	Error
)

// ErrStalled means that the application cannot go on before [Streams.Drain] or [Streams.Feed].
var ErrStalled = errors.New("waiting for the client's standard streams")

// Streams is the application's end of its three standard streams.
type Streams struct {
	state    *ssiv1.StreamsState
	buffered int     // bytes in state.Undrained
	broken   [3]bool // the client's reader has gone

	request *ssiv1.InputRequest // not answered yet
	window  *ssiv1.InputReply   // the part of a regular file that was fed last
}

// New returns the streams of an application that starts. What layout leaves out is a pipe.
func New(layout *ssiv1.StreamLayout) *Streams {
	return Load(&ssiv1.StreamsState{
		Layout: layout,
		Output: &ssiv1.OutputState{WritePosition: layout.GetOutput().GetPosition()},
		Error:  &ssiv1.OutputState{WritePosition: layout.GetError().GetPosition()},
	})
}

// Load returns the streams that were saved as state.
func Load(state *ssiv1.StreamsState) *Streams {
	s := &Streams{state: &ssiv1.StreamsState{
		Layout: &ssiv1.StreamLayout{Input: &ssiv1.StreamInfo{}, Output: &ssiv1.StreamInfo{}, Error: &ssiv1.StreamInfo{}},
		Output: &ssiv1.OutputState{},
		Error:  &ssiv1.OutputState{},
	}}
	proto.Merge(s.state, state)
	for _, piece := range s.state.Undrained {
		s.buffered += len(piece.Data)
	}
	return s
}

// Save returns a copy of the streams' state. Output that has been drained is not part of it.
func (s *Streams) Save() *ssiv1.StreamsState {
	return proto.CloneOf(s.state)
}

// fileOf returns the first stream that leads to the same file as the given one.
func (s *Streams) fileOf(stream Stream) Stream {
	if stream == Error && s.state.Layout.Joined {
		return Output
	}
	return stream
}

// Info describes a stream. Its size and position are the live ones.
func (s *Streams) Info(stream Stream) *ssiv1.StreamInfo {
	switch layout := s.state.Layout; s.fileOf(stream) {
	case Input:
		return layout.Input
	case Output:
		return layout.Output
	default:
		return layout.Error
	}
}

package stdio

import (
	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

const (
	// outputLimit is how much undrained output stalls the next write.
	outputLimit = 1 << 20
	// pieceLimit keeps a piece well within a gRPC message.
	pieceLimit = 256 << 10
)

// Drain takes the output written since the last call, in the order it was written.
func (s *Streams) Drain() []*ssiv1.StreamOutput {
	pieces := s.state.Undrained
	s.state.Undrained, s.buffered = nil, 0
	return pieces
}

// CloseOutput makes further writes to stream fail as they do on a pipe without a reader.
func (s *Streams) CloseOutput(stream Stream) {
	if stream == Output || stream == Error {
		s.broken[stream] = true
	}
}

// write takes all of p or none of it, so what the guest sees never depends on the client's pace.
// What is written aside does not count towards the stream's offset. Even what goes to /dev/null
// is sent, because the client that restarts the application may have a reader for it.
func (s *Streams) write(stream Stream, p []byte, aside bool) error {
	switch {
	case len(p) == 0:
		return nil
	case s.broken[stream]:
		return abi.EPIPE
	case s.buffered >= outputLimit:
		return ErrStalled
	}
	out := s.output(stream)
	s.buffered += len(p)
	for seek := s.advance(s.fileOf(stream), len(p)); len(p) > 0; seek = 0 {
		piece := s.openPiece(&ssiv1.StreamOutput{Stream: stream, Offset: out.Written, Seek: seek, Aside: aside})
		n := min(len(p), pieceLimit-len(piece.Data))
		piece.Data = append(piece.Data, p[:n]...)
		if !aside {
			out.Written += uint64(n)
		}
		p = p[n:]
	}
	return nil
}

func (s *Streams) output(stream Stream) *ssiv1.OutputState {
	if stream == Error {
		return s.state.Error
	}
	return s.state.Output
}

// advance accounts for a write to a regular file, and returns how far the client must seek first.
func (s *Streams) advance(stream Stream, length int) (seek int64) {
	info, out := s.Info(stream), s.output(stream)
	switch {
	case info.Kind != ssiv1.StreamKind_STREAM_KIND_FILE:
		return 0
	case info.Append:
		info.Position = info.Size
	default:
		seek = info.Position - out.WritePosition
	}
	info.Position += int64(length)
	info.Size = max(info.Size, info.Position)
	out.WritePosition = info.Position
	return seek
}

// openPiece returns the last undrained piece if next would continue it, and otherwise adds next.
func (s *Streams) openPiece(next *ssiv1.StreamOutput) *ssiv1.StreamOutput {
	if pieces := s.state.Undrained; len(pieces) > 0 && next.Seek == 0 {
		last := pieces[len(pieces)-1]
		if last.Stream == next.Stream && last.Aside == next.Aside && len(last.Data) < pieceLimit {
			return last
		}
	}
	s.state.Undrained = append(s.state.Undrained, next)
	return next
}

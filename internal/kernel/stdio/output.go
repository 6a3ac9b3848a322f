package stdio

import (
	"errors"

	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

const (
	// outputLimit is how much undrained output stalls the next write.
	outputLimit = 1 << 20
	// pieceLimit keeps a piece well within a gRPC message.
	pieceLimit = 256 << 10
)

var errBroken = errors.New("the client's reader has gone")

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
func (s *Streams) write(stream Stream, p []byte) error {
	info, out := s.Info(stream), s.state.Output
	if stream == Error {
		out = s.state.Error
	}
	switch {
	case info.Kind == ssiv1.StreamKind_STREAM_KIND_NULL || len(p) == 0:
		return nil
	case s.broken[stream]:
		return errBroken
	case s.buffered >= outputLimit:
		return ErrStalled
	}
	var seek int64
	if info.Kind == ssiv1.StreamKind_STREAM_KIND_FILE {
		if info.Append {
			info.Position = info.Size
		} else {
			seek = info.Position - out.WritePosition
		}
		info.Position += int64(len(p))
		info.Size = max(info.Size, info.Position)
		out.WritePosition = info.Position
	}
	s.buffered += len(p)
	for ; len(p) > 0; seek = 0 {
		piece := s.openPiece(stream, out.Written, seek)
		n := min(len(p), pieceLimit-len(piece.Data))
		piece.Data = append(piece.Data, p[:n]...)
		out.Written += uint64(n)
		p = p[n:]
	}
	return nil
}

// openPiece returns the last undrained piece if it can grow, and otherwise begins a new one.
func (s *Streams) openPiece(stream Stream, offset uint64, seek int64) *ssiv1.StreamOutput {
	if pieces := s.state.Undrained; len(pieces) > 0 && seek == 0 {
		if last := pieces[len(pieces)-1]; last.Stream == stream && len(last.Data) < pieceLimit {
			return last
		}
	}
	piece := &ssiv1.StreamOutput{Stream: stream, Offset: offset, Seek: seek}
	s.state.Undrained = append(s.state.Undrained, piece)
	return piece
}

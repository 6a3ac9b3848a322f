package stdio

import (
	"encoding/binary"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

func (s *Streams) isTerminal(stream Stream) bool {
	return s.Info(stream).Kind == ssiv1.StreamKind_STREAM_KIND_TERMINAL
}

// Terminal returns the last of the streams that are a terminal. They are all the same one.
func (s *Streams) Terminal() (Stream, bool) {
	for _, stream := range []Stream{Error, Output, Input} {
		if s.isTerminal(stream) {
			return stream, true
		}
	}
	return 0, false
}

// Termios returns the terminal's modes. Of these, only ICANON and ECHO have an effect.
func (s *Streams) Termios() abi.Termios {
	var modes abi.Termios
	if _, err := binary.Decode(s.state.Termios, binary.LittleEndian, &modes); err != nil {
		return abi.DefaultTermios
	}
	return modes
}

// SetTermios sets the terminal's modes.
func (s *Streams) SetTermios(modes abi.Termios) {
	s.state.Termios = abi.Encode(modes)
}

// Foreground returns the process group that was last put in the terminal's foreground, or 0.
func (s *Streams) Foreground() int32 { return s.state.Foreground }

// SetForeground puts a process group in the terminal's foreground.
func (s *Streams) SetForeground(group int32) { s.state.Foreground = group }

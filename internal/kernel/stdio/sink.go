package stdio

import (
	"fmt"
	"io"

	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// Sink is the client's end of standard output and error.
type Sink struct {
	writers   [3]io.Writer
	delivered [3]uint64
}

// NewSink returns a sink that writes to stdout and stderr. A nil writer discards.
func NewSink(stdout, stderr io.Writer) *Sink {
	return &Sink{writers: [3]io.Writer{Output: stdout, Error: stderr}}
}

// Deliver writes the part of piece that it has not written before. The first piece may start at
// any offset, as it does when the application was restarted from an image.
func (s *Sink) Deliver(piece *ssiv1.StreamOutput) error {
	stream, end := piece.GetStream(), piece.GetOffset()+uint64(len(piece.GetData()))
	if stream != Output && stream != Error {
		return fmt.Errorf("output for unknown stream %d", stream)
	}
	w, delivered := s.writers[stream], s.delivered[stream]
	if w != nil && piece.Aside {
		_, err := w.Write(piece.Data)
		return err
	}
	if w == nil || end <= delivered {
		return nil
	}
	data := piece.Data
	if piece.Offset < delivered {
		data = data[delivered-piece.Offset:]
	} else if file, ok := w.(io.Seeker); ok && piece.Seek != 0 {
		if _, err := file.Seek(piece.Seek, io.SeekCurrent); err != nil {
			return err
		}
	}
	n, err := w.Write(data)
	s.delivered[stream] = end - uint64(len(data)-n)
	return err
}

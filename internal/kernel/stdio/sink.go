package stdio

import (
	"bytes"
	"fmt"
	"io"

	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// remembered is how much delivered output a sink keeps at least, to compare a replay with.
const remembered = 1 << 20

// Sink is the client's end of standard output and error.
type Sink struct{ streams [3]delivery }

type delivery struct {
	writer io.Writer
	end    uint64 // the offset after the last byte delivered
	tail   []byte // the bytes before end
	// differs is set when a replay has departed from tail.
	differs bool
}

// NewSink returns a sink that writes to stdout and stderr. A nil writer discards.
func NewSink(stdout, stderr io.Writer) *Sink {
	return &Sink{[3]delivery{Output: {writer: stdout}, Error: {writer: stderr}}}
}

// Deliver writes the part of piece that it has not written before. The first piece may start at
// any offset, as it does when the application was restarted from an image.
//
// An application whose callbacks tell it of a restart may not write the same again. Its output is
// then delivered from the first line that differs, so that none is lost.
func (s *Sink) Deliver(piece *ssiv1.StreamOutput) error {
	if stream := piece.GetStream(); stream != Output && stream != Error {
		return fmt.Errorf("output for unknown stream %d", stream)
	}
	d := &s.streams[piece.Stream]
	switch {
	case d.writer == nil:
		return nil
	case piece.Aside:
		return d.write(piece.Data, piece.Seek)
	case piece.Offset < d.end:
		return d.deliver(d.news(piece.Offset, piece.Data), 0)
	case piece.Offset > d.end:
		d.end, d.tail = piece.Offset, nil
	}
	return d.deliver(piece.Data, piece.Seek)
}

// Departed reports whether a replay of the stream has differed from what was delivered, since the
// last call.
func (s *Sink) Departed(stream Stream) bool {
	d := &s.streams[stream]
	differs := d.differs
	d.differs = false
	return differs
}

// Delivered returns the offset after the last byte of the stream that has been delivered.
func (s *Sink) Delivered(stream Stream) uint64 { return s.streams[stream].end }

// news returns what is to be written of data that starts before d.end. If it differs from what was
// delivered, d.end goes back to the start of that line.
func (d *delivery) news(offset uint64, data []byte) []byte {
	start := d.end - uint64(len(d.tail))
	forgotten := min(start-min(start, offset), uint64(len(data)))
	if data = data[forgotten:]; len(data) == 0 {
		return nil
	}
	at := int(offset + forgotten - start)
	for ; len(data) > 0 && at < len(d.tail); at, data = at+1, data[1:] {
		if data[0] != d.tail[at] {
			line := bytes.LastIndexByte(d.tail[:at], '\n') + 1
			data = append(bytes.Clone(d.tail[line:at]), data...)
			d.end, d.tail, d.differs = start+uint64(line), d.tail[:line], true
			break
		}
	}
	return data
}

func (d *delivery) deliver(data []byte, seek int64) error {
	if len(data) == 0 {
		return nil
	}
	if len(d.tail) > 2*remembered {
		d.tail = d.tail[:copy(d.tail, d.tail[len(d.tail)-remembered:])]
	}
	d.end, d.tail = d.end+uint64(len(data)), append(d.tail, data...)
	return d.write(data, seek)
}

func (d *delivery) write(data []byte, seek int64) error {
	if file, ok := d.writer.(io.Seeker); ok && seek != 0 {
		if _, err := file.Seek(seek, io.SeekCurrent); err != nil {
			return err
		}
	}
	_, err := d.writer.Write(data)
	return err
}

package stdio

import (
	"fmt"
	"math"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// Host is what the open files of the streams need of their application.
type Host struct {
	Now func() time.Duration
	// InCallback reports whether the calling thread is running a checkpoint's callbacks.
	InCallback func() bool
	// StatTerminal describes /dev/tty, by which ttyname recognises a terminal.
	StatTerminal func() (abi.Stat, error)
	UID, GID     uint32
}

// File is a standard stream as an open file.
type File struct {
	streams *Streams
	stream  Stream
	host    Host
}

// regularInput is standard input that is a regular file. It is a [vfs.RandomAccess], and hides the
// Seek of its File: its description keeps its position.
type regularInput struct {
	vfs.Foreign
	streams *Streams
}

func (f regularInput) ReadAt(p []byte, offset int64) (int, error) { return f.streams.readAt(p, offset) }
func (f regularInput) WriteAt([]byte, int64) (int, error)         { return 0, abi.EBADF }
func (f regularInput) Size() (int64, error)                       { return f.streams.Info(Input).Size, nil }

// Open returns a stream's file, the O_ flags to open it with, and where to seek it to.
func (s *Streams) Open(stream Stream, host Host) (file vfs.Foreign, flags uint32, position int64) {
	f, info := &File{s, min(stream, Error), host}, s.Info(stream)
	switch {
	case f.IsTerminal():
		return f, abi.O_RDWR, 0
	case stream == Input && info.Kind == ssiv1.StreamKind_STREAM_KIND_FILE:
		return regularInput{f, s}, abi.O_RDONLY, info.Position
	case stream == Input:
		return f, abi.O_RDONLY, 0
	case info.Append:
		return f, abi.O_WRONLY | abi.O_APPEND, 0
	}
	return f, abi.O_WRONLY, 0
}

// Info describes the stream.
func (f *File) Info() *ssiv1.StreamInfo { return f.streams.Info(f.stream) }

// IsTerminal reports whether the stream is a terminal.
func (f *File) IsTerminal() bool { return f.streams.isTerminal(f.stream) }

// takesInput reports whether reading the file reads a pipe or terminal on standard input.
func (f *File) takesInput() bool {
	kind := f.Info().Kind
	return f.IsTerminal() && f.streams.isTerminal(Input) ||
		f.stream == Input && kind != ssiv1.StreamKind_STREAM_KIND_NULL && kind != ssiv1.StreamKind_STREAM_KIND_FILE
}

// Probe asks the client for input, if it is time to, so that Poll can tell.
func (f *File) Probe() error {
	if !f.takesInput() {
		return nil
	}
	_, err := f.streams.look(f.host.Now())
	return err
}

// findInput fails unless there is input to be read, or its end.
func (f *File) findInput() error {
	found, err := f.streams.look(f.host.Now())
	if err == nil && !found {
		return abi.EAGAIN
	}
	return err
}

func (f *File) Read(p []byte) (int, error) {
	if len(p) == 0 || !f.takesInput() {
		return 0, nil
	}
	if err := f.findInput(); err != nil {
		return 0, err
	}
	return f.streams.take(p), nil
}

// Peek is Read for a pipe, but leaves the bytes unread.
func (f *File) Peek(p []byte) (int, error) {
	if f.IsTerminal() || !f.takesInput() {
		return 0, abi.EINVAL
	}
	if err := f.findInput(); err != nil {
		return 0, err
	}
	return copy(p, f.streams.state.Unread), nil
}

func (f *File) Write(p []byte) (int, error) {
	stream := f.stream
	if stream == Input {
		if stream, _ = f.streams.Terminal(); stream == Input {
			return len(p), nil // Neither output stream leads to the terminal.
		}
	}
	if err := f.streams.write(stream, p, f.host.InCallback()); err != nil {
		return 0, err
	}
	return len(p), nil
}

// Seek moves in a regular file that is written.
func (f *File) Seek(offset int64, whence int) (int64, error) {
	info := f.Info()
	switch {
	case info.Kind == ssiv1.StreamKind_STREAM_KIND_NULL:
		return 0, nil
	case info.Kind != ssiv1.StreamKind_STREAM_KIND_FILE:
		return 0, abi.ESPIPE
	case whence == abi.SEEK_CUR:
		offset += info.Position
	case whence == abi.SEEK_END:
		offset += info.Size
	case whence >= abi.SEEK_DATA && (offset < 0 || offset >= info.Size):
		return 0, abi.ENXIO
	case whence == abi.SEEK_HOLE:
		offset = info.Size
	}
	if offset < 0 || offset > math.MaxInt64/2 {
		return 0, abi.EINVAL
	}
	info.Position = offset
	return offset, nil
}

// Poll never finds output full: a write that would wait stalls the application instead.
func (f *File) Poll() vfs.Events {
	state := f.streams.state
	var events vfs.Events
	switch kind := f.Info().Kind; {
	case kind == ssiv1.StreamKind_STREAM_KIND_NULL, kind == ssiv1.StreamKind_STREAM_KIND_FILE:
		return vfs.Readable | vfs.Writable
	case f.streams.broken[f.stream]:
		return vfs.Writable | vfs.Failed
	case f.stream != Input || f.IsTerminal():
		events = vfs.Writable
	case state.Ended:
		events = vfs.HungUp
	}
	if f.takesInput() && (len(state.Unread) > 0 || state.Ended && f.IsTerminal()) {
		events |= vfs.Readable
	}
	return events
}

// Edges counts the arrivals of input.
func (f *File) Edges() (read, write uint64) { return f.streams.state.Received, 0 }

// Pollable reports whether epoll can watch the file.
func (f *File) Pollable() bool {
	kind := f.Info().Kind
	return kind != ssiv1.StreamKind_STREAM_KIND_NULL && kind != ssiv1.StreamKind_STREAM_KIND_FILE
}

// Unread returns how many bytes can be read at once.
func (f *File) Unread() int {
	if !f.takesInput() {
		return 0
	}
	return len(f.streams.state.Unread)
}

// Stat puts the streams on a device of their own, so that none is taken for another file.
func (f *File) Stat() (abi.Stat, error) {
	stat := abi.Stat{
		Dev: abi.MakeDevice(0, 0xfe), Ino: uint64(f.streams.fileOf(f.stream)) + 1, Nlink: 1,
		Mode: abi.S_IFIFO | 0o600, UID: f.host.UID, GID: f.host.GID, Blksize: 4096,
	}
	switch info := f.Info(); info.Kind {
	case ssiv1.StreamKind_STREAM_KIND_TERMINAL:
		return f.host.StatTerminal()
	case ssiv1.StreamKind_STREAM_KIND_NULL:
		stat.Mode, stat.Rdev = abi.S_IFCHR|0o666, abi.MakeDevice(1, 3)
	case ssiv1.StreamKind_STREAM_KIND_FILE:
		stat.Mode, stat.Size, stat.Blocks = abi.S_IFREG|0o644, info.Size, (info.Size+4095)/4096*8
	}
	return stat, nil
}

// Name implements [vfs.File].
func (f *File) Name() string {
	switch f.Info().Kind {
	case ssiv1.StreamKind_STREAM_KIND_TERMINAL:
		return "/dev/tty"
	case ssiv1.StreamKind_STREAM_KIND_NULL:
		return "/dev/null"
	case ssiv1.StreamKind_STREAM_KIND_FILE:
		return fmt.Sprintf("client:[%d]", f.stream)
	}
	return fmt.Sprintf("pipe:[%d]", f.streams.fileOf(f.stream)+1)
}

// Close leaves the client's side open until the application ends.
func (f *File) Close() {}

// Save implements [vfs.Foreign].
func (f *File) Save() (proto.Message, error) { return &ssiv1.StreamFile{Stream: f.stream}, nil }

package kernel

import (
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/stdio"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// Client is what the program that starts or restarts an application gives it.
type Client struct {
	// Streams describes its descriptors. At a start it may be nil, for those of the launch.
	Streams *ssiv1.StreamLayout
	// Files are the descriptors that Streams calls direct, by number.
	Files map[int]*os.File
	// NewInput has standard input go on with what the client has, even if it was a regular file.
	NewInput bool
}

func (c Client) files() vfs.Client {
	client := vfs.Client{ID: c.Streams.GetClient(), Streams: stdio.Infos(c.Streams), Files: map[uint32]*os.File{}, NewInput: c.NewInput}
	for stream, info := range client.Streams {
		if file := c.Files[int(stream)]; file != nil && info.GetDirect() {
			client.Files[stream] = file
		}
	}
	return client
}

// inheritStreams gives the first process the client's descriptors.
func (a *App) inheritStreams(root *Process) error {
	for stream, info := range a.streams.Descriptors {
		d, err := a.openStream(stream, info)
		if err != nil {
			return err
		} else if d == nil {
			continue
		}
		if stream == stdio.Input {
			a.ipc.input = d.Hold().ID()
		}
		root.files.table.Set(int(stream), d, false)
	}
	return nil
}

// openStream returns nil for a stream that cannot be passed on.
func (a *App) openStream(stream stdio.Stream, info *ssiv1.StreamInfo) (*vfs.Description, error) {
	fs := a.files.fs
	if d := fs.Inherited(stream); d != nil {
		return d.Hold(), nil
	}
	if info.GetKind() == ssiv1.StreamKind_STREAM_KIND_DIRECTORY {
		d, err := fs.OpenStream(info)
		if err != nil && stream > stdio.Error {
			a.notice(fmt.Sprintf("descriptor %d is not passed on: the application does not see the directory %q", stream, info.GetPath()))
			return nil, nil
		} else if err != nil {
			return nil, fmt.Errorf("%s is a directory that the application does not see", stdio.Name(stream))
		}
		return d, nil
	}
	a.streams.Relay(stream, info.GetSize(), info.GetPosition(), info.GetAppend())
	file, flags, position := a.streams.Open(stream, a.streamHost())
	d := fs.NewDescription(file, flags)
	if position != 0 {
		if _, err := d.Seek(position, io.SeekStart); err != nil {
			return nil, fmt.Errorf("%s cannot be at position %d", stdio.Name(stream), position)
		}
	}
	return d, nil
}

// relay is for [vfs.Config.Relay].
func (a *App) relay(stream uint32, size, position int64, flags uint32) vfs.File {
	if !a.streams.Has(stream) {
		return nil
	}
	a.streams.Relay(stream, size, position, flags&abi.O_APPEND != 0)
	file, _, _ := a.streams.Open(stream, a.streamHost())
	return file
}

// InputPosition returns where the application has got to in standard input that is a regular file.
func (a *App) InputPosition() int64 {
	position, _ := a.files.fs.Description(a.ipc.input).Seek(0, io.SeekCurrent) // Any other has none.
	return position
}

func (a *App) streamHost() stdio.Host {
	return stdio.Host{
		Now: a.Now, Queues: a.waits, InCallback: a.callerServesNode, StatTerminal: a.statTerminal, UID: a.creds.uid, GID: a.creds.gid,
		Identify: func(info *ssiv1.StreamInfo) (vfs.ID, bool) { return a.files.fs.IdentifyStream(info) },
	}
}

func (a *App) statTerminal() (abi.Stat, error) { return a.files.fs.Stat(vfs.Path{Name: "/dev/tty"}) }

// maxNotices bounds how many different things one incarnation tells.
const maxNotices = 32

// notices are lines for the user about what is not as on Linux.
type notices struct {
	all   []string
	taken int
}

func (a *App) notice(text string) {
	if text = words.Valid(text); len(a.notices.all) < maxNotices && !slices.Contains(a.notices.all, text) {
		a.notices.all = append(a.notices.all, text)
	}
}

// TakeNotices returns what the user is to be told since the last call. No line comes twice.
func (a *App) TakeNotices() []string {
	news := a.notices.all[a.notices.taken:]
	a.notices.taken = len(a.notices.all)
	return news
}

// Suspension returns the signal that has stopped the first process, if it is stopped.
func (a *App) Suspension() (abi.Signal, bool) {
	root := a.process(a.id)
	if root == nil || !root.stopped || root.status == nil {
		return 0, false
	}
	_, signal := root.status.Decode()
	return abi.Signal(signal), true
}

// hostRetry is the guest time after which a call that waits for a program of the host is tried again.
const hostRetry = 10 * time.Millisecond

// AwaitHost blocks a call that only a program of the host can end.
func (t *Task) AwaitHost() error {
	t.watchHost()
	return t.Block(Restartable)
}

func (t *Task) watchHost() {
	t.Watch(waitq.Host)
	t.app.waits.RetryAt(later(t.app.clock.now, hostRetry))
}

// AwaitsHost reports whether a task waits for a program of the host, so that idle time is not to be
// skipped faster than it passes there.
func (a *App) AwaitsHost() bool {
	return slices.ContainsFunc(a.waits.On(waitq.Host), func(t *Task) bool { return !t.suspended() })
}

// reviewInput has the calls that wait for the client's streams look again, and so say again which of
// the streams are awaited. It follows any use of a stream's input by another call.
func (a *App) reviewInput() {
	a.streams.Unawait()
	a.waits.Wake(waitq.Input)
	a.changed = true
}

// CloseOutput makes a stream a pipe without a reader.
func (a *App) CloseOutput(stream stdio.Stream) {
	a.streams.CloseOutput(stream)
	a.reviewInput()
}

// SetDate sets the guest's date forward. It reports false if that is later already.
func (a *App) SetDate(date time.Time) bool {
	start := time.Duration(date.UnixNano()) - a.clock.now
	if start < a.clock.start {
		return false
	}
	a.clock.start = start
	return true
}

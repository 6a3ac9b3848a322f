package mqueue

import (
	"fmt"
	"slices"
	"sort"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/anon"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// messageCost is what Linux charges for a message besides its bytes.
const messageCost = 96

type queue struct {
	anon.Node
	set   *Set
	state *ssiv1.MessageQueueState
	opens int
}

// capacity is what the queue takes of the quota, full or not.
func (q *queue) capacity() int { return int(q.state.MaxMessages * (q.state.MaxSize + messageCost)) }

func (q *queue) open() *File {
	q.opens++
	return &File{q}
}

func (q *queue) unlink() {
	if q.state.Unlinked = true; q.opens == 0 {
		q.Host.Quota.Return(q.capacity())
		delete(q.set.queues, q.Inode())
	}
}

// File is an open queue.
type File struct{ *queue }

// Attributes returns all but the flags, which are the description's.
func (f *File) Attributes() abi.MqAttr {
	return abi.MqAttr{MaxMessages: f.state.MaxMessages, MaxSize: f.state.MaxSize, Messages: int64(len(f.state.Messages))}
}

// Send queues a message, which is not too long, behind those of its priority. If a call already waits for
// one, nobody is notified.
func (f *File) Send(data []byte, priority uint32, awaited bool) error {
	messages := f.state.Messages
	if int64(len(messages)) >= f.state.MaxMessages {
		return abi.EAGAIN
	}
	place := sort.Search(len(messages), func(i int) bool { return messages[i].Priority < priority })
	f.state.Messages = slices.Insert(messages, place, &ssiv1.QueuedMessage{Priority: priority, Data: data})
	if f.Notify(vfs.Readable); len(messages) == 0 && !awaited {
		f.endNotification(true)
	}
	return nil
}

// Receive takes the oldest message of the highest priority.
func (f *File) Receive() (*ssiv1.QueuedMessage, error) {
	if len(f.state.Messages) == 0 {
		return nil, abi.EAGAIN
	}
	m := f.state.Messages[0]
	f.state.Messages = f.state.Messages[1:]
	f.Notify(vfs.Writable)
	return m, nil
}

// Register is mq_notify. Only one process can be registered.
func (f *File) Register(n *ssiv1.QueueNotification) error {
	if f.state.Notification != nil {
		return abi.EBUSY
	}
	f.state.Notification = n
	return nil
}

// Flush implements [vfs.Flusher], and is mq_notify without a request: it ends the caller's registration.
func (f *File) Flush(pid int32) {
	if f.state.Notification.GetPid() == pid {
		f.endNotification(false)
	}
}

func (f *File) endNotification(arrived bool) {
	if n := f.state.Notification; n != nil {
		f.state.Notification = nil
		f.set.notify(n, arrived)
	}
}

// Name implements [vfs.File].
func (f *File) Name() string {
	if f.state.Unlinked {
		return "/" + string(f.state.Name) + " (deleted)"
	}
	return "/" + string(f.state.Name)
}

// Poll implements [vfs.File].
func (f *File) Poll() (events vfs.Events) {
	if len(f.state.Messages) > 0 {
		events |= vfs.Readable
	}
	if int64(len(f.state.Messages)) < f.state.MaxMessages {
		events |= vfs.Writable
	}
	return events
}

func (f *File) status() string {
	size, n := 0, f.state.Notification
	for _, m := range f.state.Messages {
		size += len(m.Data)
	}
	return fmt.Sprintf("QSIZE:%-10d NOTIFY:%-5d SIGNO:%-5d NOTIFY_PID:%-6d\n", size, n.GetMethod(), n.GetSignal(), n.GetPid())
}

// ReadAt implements [vfs.RandomAccess]. The content is one line about the queue.
func (f *File) ReadAt(p []byte, offset int64) (int, error) {
	text := f.status()
	return copy(p, text[min(offset, int64(len(text))):]), nil
}

// Size implements [vfs.RandomAccess].
func (f *File) Size() (int64, error) { return int64(len(f.status())), nil }

// WriteAt implements [vfs.RandomAccess].
func (f *File) WriteAt([]byte, int64) (int, error) { return 0, abi.EINVAL }

func (f *File) Read([]byte) (int, error)  { return 0, abi.EINVAL }
func (f *File) Write([]byte) (int, error) { return 0, abi.EINVAL }

// Close implements [vfs.File].
func (f *File) Close() {
	if f.opens--; f.state.Unlinked {
		f.unlink()
	}
}

// Save implements [vfs.Foreign].
func (f *File) Save() (proto.Message, error) { return &ssiv1.MessageQueueFile{Queue: f.Inode()}, nil }

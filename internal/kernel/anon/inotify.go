package anon

import (
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

const (
	// MaxEvents is Linux's fs.inotify.max_queued_events.
	MaxEvents = 16384
	// watchCost and eventCost are what each costs of the quota, besides an event's name.
	watchCost, eventCost = 128, 64
	// eventSize is the size of struct inotify_event, and what a name is padded to.
	eventSize = 16
)

var inotifyKind = Kind{"inotify", 0o600}

// Inotify is an inotify instance. It is a [vfs.Watcher].
type Inotify struct {
	Node
	unwritable
	state   *ssiv1.InotifyFile
	watches map[vfs.ID]*ssiv1.InotifyWatch // those of state, by file
}

// OpenInotify returns the instance that lives in state.
func (h *Host) OpenInotify(state *ssiv1.InotifyFile) (*Inotify, error) {
	f := &Inotify{Node: h.Node(inotifyKind, &state.Node), state: state, watches: map[vfs.ID]*ssiv1.InotifyWatch{}}
	if err := h.Quota.Take(f.cost()); err != nil {
		return nil, err
	}
	for _, w := range state.Watches {
		f.watches[fileOf(w)] = w
		h.FS().Watch(fileOf(w), f)
	}
	return f, nil
}

func fileOf(w *ssiv1.InotifyWatch) vfs.ID { return vfs.ID{Dev: w.Device, Ino: w.Inode} }

func (f *Inotify) cost() int {
	total := watchCost * len(f.state.Watches)
	for _, e := range f.state.Events {
		total += eventCost + len(e.Name)
	}
	return total
}

// AddWatch is inotify_add_watch for a file that [vfs.FS.Watchable] has returned.
func (f *Inotify) AddWatch(file vfs.ID, mask uint32) (int32, error) {
	w := f.watches[file]
	switch {
	case w != nil && mask&abi.IN_MASK_CREATE != 0:
		return 0, abi.EEXIST
	case w != nil && mask&abi.IN_MASK_ADD != 0:
		mask |= w.Mask
	case w == nil && f.Host.Quota.Take(watchCost) != nil:
		return 0, abi.ENOSPC
	case w == nil:
		f.state.LastWatch++
		w = &ssiv1.InotifyWatch{Id: f.state.LastWatch, Device: file.Dev, Inode: file.Ino}
		f.state.Watches, f.watches[file] = append(f.state.Watches, w), w
		f.Host.FS().Watch(file, f)
		f.Wake() // A call that waits may now have to look at the host.
	}
	w.Mask = mask & (abi.IN_ALL_EVENTS | abi.IN_ONESHOT | abi.IN_EXCL_UNLINK)
	return w.Id, nil
}

// RemoveWatch is inotify_rm_watch.
func (f *Inotify) RemoveWatch(id int32) error {
	i := slices.IndexFunc(f.state.Watches, func(w *ssiv1.InotifyWatch) bool { return w.Id == id })
	if i < 0 {
		return abi.EINVAL
	}
	file := fileOf(f.state.Watches[i])
	f.state.Watches = slices.Delete(f.state.Watches, i, i+1)
	delete(f.watches, file)
	f.Host.FS().Unwatch(file, f)
	f.Host.Quota.Return(watchCost)
	f.enqueue(&ssiv1.InotifyEvent{Watch: id, Mask: abi.IN_IGNORED})
	return nil
}

// Observe implements [vfs.Watcher].
func (f *Inotify) Observe(file vfs.ID, event vfs.Event) {
	w := f.watches[file]
	if w == nil {
		return
	}
	wanted := w.Mask&event.Mask&abi.IN_ALL_EVENTS != 0 && (!event.Unlinked || w.Mask&abi.IN_EXCL_UNLINK == 0)
	if event.Mask == abi.IN_Q_OVERFLOW {
		f.enqueue(overflow())
	} else if wanted {
		f.enqueue(&ssiv1.InotifyEvent{Watch: w.Id, Mask: event.Mask, Cookie: event.Cookie, Name: []byte(event.Name)})
	}
	if event.Mask == abi.IN_DELETE_SELF || wanted && w.Mask&abi.IN_ONESHOT != 0 {
		_ = f.RemoveWatch(w.Id) // it is there
	}
}

func overflow() *ssiv1.InotifyEvent { return &ssiv1.InotifyEvent{Watch: -1, Mask: abi.IN_Q_OVERFLOW} }

// enqueue leaves out an event that repeats the last.
func (f *Inotify) enqueue(e *ssiv1.InotifyEvent) {
	events := f.state.Events
	repeats := func() bool { return len(events) > 0 && proto.Equal(events[len(events)-1], e) }
	if repeats() {
		return
	}
	if len(events) >= MaxEvents || f.Host.Quota.Take(eventCost+len(e.Name)) != nil {
		if e = overflow(); repeats() || f.Host.Quota.Take(eventCost) != nil {
			return
		}
	}
	f.state.Events = append(events, e)
	f.NotifyReaders()
}

func encodeEvent(e *ssiv1.InotifyEvent) []byte {
	var name []byte
	if len(e.Name) > 0 {
		name = make([]byte, (len(e.Name)/eventSize+1)*eventSize)
		copy(name, e.Name)
	}
	return append(abi.Encode(abi.InotifyEvent{Watch: e.Watch, Mask: e.Mask, Cookie: e.Cookie, Length: uint32(len(name))}), name...)
}

func (f *Inotify) Read(p []byte) (n int, err error) {
	if f.lookAtHost(); len(f.state.Events) == 0 {
		return 0, abi.EAGAIN
	}
	for ; len(f.state.Events) > 0; f.state.Events = f.state.Events[1:] {
		encoded := encodeEvent(f.state.Events[0])
		if len(encoded) > len(p)-n {
			break
		}
		n += copy(p[n:], encoded)
		f.Host.Quota.Return(eventCost + len(f.state.Events[0].Name))
	}
	if n == 0 {
		return 0, abi.EINVAL
	}
	return n, nil
}

// lookAtHost finds what other programs have done to the watched files, if no event is queued.
func (f *Inotify) lookAtHost() {
	if len(f.state.Events) == 0 && f.Host.FS().LookForChanges(slices.Collect(f.files)) {
		f.Host.Caller().AwaitHost()
	}
}

func (f *Inotify) files(yield func(vfs.ID) bool) {
	for _, w := range f.state.Watches {
		if !yield(fileOf(w)) {
			return
		}
	}
}

// Probe implements [Prober].
func (f *Inotify) Probe() error {
	f.lookAtHost()
	return nil
}

// Poll implements [vfs.File].
func (f *Inotify) Poll() vfs.Events {
	if len(f.state.Events) == 0 {
		return 0
	}
	return vfs.Readable
}

// Unread returns how many bytes the events take.
func (f *Inotify) Unread() (n int) {
	for _, e := range f.state.Events {
		n += len(encodeEvent(e))
	}
	return n
}

// Asynchronous implements [vfs.Signalling].
func (f *Inotify) Asynchronous() bool { return true }

// Info implements [vfs.Informative].
func (f *Inotify) Info() (text string) {
	for _, w := range f.state.Watches {
		text += fmt.Sprintf("inotify wd:%x ino:%x sdev:%x mask:%x ignored_mask:0\n", w.Id, w.Inode, w.Device, w.Mask)
	}
	return text
}

// Close implements [vfs.File].
func (f *Inotify) Close() {
	f.Host.Quota.Return(f.cost())
	for file := range f.files {
		f.Host.FS().Unwatch(file, f)
	}
}

// Save implements [vfs.Foreign].
func (f *Inotify) Save() (proto.Message, error) { return proto.Clone(f.state), nil }

// Package timeline writes events in the JSON trace format, which Perfetto and Chromium open. A node
// is one of the format's processes, and has a track for each task and each activity of its own.
// Times are measured on the host, since guest time goes back at a restart.
package timeline

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"math/bits"
	"slices"
	"strings"
	"sync"
	"time"
)

// Kinds is a set of kinds of event.
type Kinds uint8

// The kinds.
const (
	Faults Kinds = 1 << iota
	Syscalls
	Checkpoints // and restarts
	Migrations
	KDDM

	All      = Faults | Syscalls | Checkpoints | Migrations | KDDM
	frequent = Faults | Syscalls | KDDM
)

var kindNames = []string{"faults", "syscalls", "checkpoints", "migrations", "kddm"}

// ParseKinds takes names with commas between them.
func ParseKinds(list string) (kinds Kinds, err error) {
	for name := range strings.SplitSeq(strings.ToLower(list), ",") {
		i := slices.Index(kindNames, strings.TrimSpace(name))
		if i < 0 {
			return 0, fmt.Errorf("%q is no kind of event; want faults, syscalls, checkpoints, migrations or kddm", name)
		}
		kinds |= 1 << i
	}
	return kinds, nil
}

// A Track is a task's id, or one of these.
type Track int32

// The tracks of a node itself.
const (
	CheckpointTrack Track = 1 + iota
	ImageTrack
	RestartTrack
	MigrationTrack
	KDDMTrack
)

func (t Track) String() string {
	if t <= KDDMTrack {
		return [...]string{"node", "checkpoints", "images", "restarts", "migrations", "KDDM"}[t]
	}
	return fmt.Sprint("task ", int32(t))
}

// Args are what a viewer shows of an event when it is selected.
type Args map[string]any

// A Writer is one timeline. Any goroutine may use it.
type Writer struct {
	kinds Kinds
	limit int64
	began time.Time

	mu      sync.Mutex
	out     *bufio.Writer // keeps its first error
	written int64
	dropped uint64
	nodes   map[string]*Node
}

// New begins a timeline of at most limit bytes. The frequent kinds stop at nine tenths of that, to
// leave room for the others.
func New(out io.Writer, kinds Kinds, limit int64) *Writer {
	return &Writer{kinds: kinds, limit: limit, began: time.Now(), out: bufio.NewWriterSize(out, 1<<16), nodes: map[string]*Node{}}
}

// Close ends the timeline, and returns how many events had no room. Later ones are ignored.
func (w *Writer) Close() (dropped uint64, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.written == 0 {
		_ = w.out.WriteByte('[')
	}
	_, _ = w.out.WriteString(closing)
	w.written = w.limit
	return w.dropped, w.out.Flush()
}

const closing = "\n]\n"

// A Node is one node's part of a timeline. A nil one wants nothing.
type Node struct {
	writer *Writer
	name   string
	id     int
	tracks map[Track]time.Duration // those that have been named, and when the last event of each ended
}

// Node returns the part of the node with a name, or nil for a nil writer.
func (w *Writer) Node(name string) *Node {
	if w == nil {
		return nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.nodes[name] == nil {
		w.nodes[name] = &Node{w, name, len(w.nodes) + 1, map[Track]time.Duration{}}
	}
	return w.nodes[name]
}

// Wants reports whether it is worth describing an event.
func (n *Node) Wants(kind Kinds) bool { return n != nil && n.writer.kinds&kind != 0 }

type event struct {
	Name     string  `json:"name"`
	Category string  `json:"cat,omitempty"`
	Phase    string  `json:"ph"`
	Start    float64 `json:"ts"` // in microseconds
	Duration float64 `json:"dur,omitempty"`
	Node     int     `json:"pid"`
	Track    int     `json:"tid"`
	Args     Args    `json:"args,omitempty"`
}

// Add notes an event that has lasted from a time until now. With the zero time it is an instant.
// Viewers cannot show events that overlap on a track, so it begins no earlier than the one before ends.
func (n *Node) Add(kind Kinds, track Track, name string, since time.Time, args Args) {
	if !n.Wants(kind) {
		return
	}
	w := n.writer
	w.mu.Lock()
	defer w.mu.Unlock()
	now := time.Since(w.began)
	room := w.limit - w.written - int64(len(closing))
	if kind&frequent != 0 {
		room -= w.limit / 10
	}
	e := event{name, kindNames[bits.TrailingZeros8(uint8(kind))], "i", micros(now), 0, n.id, n.trackID(track), args}
	if !since.IsZero() {
		start := max(since.Sub(w.began), n.tracks[track])
		now = max(now, start+1)
		e.Phase, e.Start, e.Duration = "X", micros(start), micros(now-start)
	}
	if room > 0 && w.write(room, append(n.introduce(track), e)) {
		n.tracks[track] = now
	} else {
		w.dropped++
	}
}

// trackID differs between nodes, because viewers take a thread to be in one process.
func (n *Node) trackID(track Track) int { return n.id<<22 + int(track)%(1<<22) }

// introduce returns the events that name a node and its track, unless they have been written.
func (n *Node) introduce(track Track) (events []event) {
	if len(n.tracks) == 0 {
		events = append(events, event{Name: "process_name", Phase: "M", Node: n.id, Args: Args{"name": n.name}})
	}
	if _, named := n.tracks[track]; !named {
		events = append(events, event{Name: "thread_name", Phase: "M", Node: n.id, Track: n.trackID(track), Args: Args{"name": track.String()}})
	}
	return events
}

func (w *Writer) write(room int64, events []event) (fits bool) {
	var text []byte
	for _, e := range events {
		encoded, _ := json.Marshal(e) // of numbers and strings
		text = append(append(text, ",\n"...), encoded...)
	}
	if int64(len(text)) > room {
		return false
	} else if w.written == 0 {
		text[0] = '['
	}
	_, _ = w.out.Write(text)
	w.written += int64(len(text))
	return true
}

func micros(d time.Duration) float64 { return float64(d) / 1e3 }

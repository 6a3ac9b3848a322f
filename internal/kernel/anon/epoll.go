package anon

import (
	"fmt"
	"iter"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

const (
	// interestCost is what watching a file costs of the quota.
	interestCost = 128
	// maxNesting is how long a chain of instances can be, each watching the next.
	maxNesting = 5
	// exclusiveEvents are all that can go with EPOLLEXCLUSIVE.
	exclusiveEvents = uint32(vfs.Readable|vfs.Writable|alwaysWanted) | abi.EPOLLEXCLUSIVE | abi.EPOLLWAKEUP | abi.EPOLLET
)

// Epoll is an epoll instance. It does not keep the files that it watches open.
type Epoll struct {
	Node
	unwritable
	state *ssiv1.EpollFile
	// visiting keeps a circle of instances, which only a bad image can hold, from recursing.
	visiting bool
}

// OpenEpoll returns the instance that lives in state.
func (h *Host) OpenEpoll(state *ssiv1.EpollFile) (*Epoll, error) {
	e := &Epoll{Node: h.Node(Kind{"eventpoll", 0o600}, &state.Node), state: state}
	return e, h.Quota.Take(len(state.Interests) * interestCost)
}

func (e *Epoll) fileOf(interest *ssiv1.EpollInterest) vfs.File {
	if d := e.Host.FS().Description(vfs.DescriptionID(interest.Description)); d != nil {
		return d.File
	}
	return nil
}

// watched yields the interests whose files are still open.
func (e *Epoll) watched() iter.Seq2[*ssiv1.EpollInterest, vfs.File] {
	return func(yield func(*ssiv1.EpollInterest, vfs.File) bool) {
		if e.visiting {
			return
		}
		e.visiting = true
		defer func() { e.visiting = false }()
		for _, interest := range e.state.Interests {
			if file := e.fileOf(interest); file != nil && !yield(interest, file) {
				return
			}
		}
	}
}

func (e *Epoll) drop(match func(*ssiv1.EpollInterest) bool) {
	before := len(e.state.Interests)
	e.state.Interests = slices.DeleteFunc(e.state.Interests, match)
	e.Host.Quota.Return((before - len(e.state.Interests)) * interestCost)
}

// Control is epoll_ctl.
func (e *Epoll) Control(op, fd int32, d *vfs.Description, event abi.EpollEvent) error {
	if !canWatch(d.File) {
		return abi.EPERM
	}
	_, nested := d.File.(*Epoll)
	if d.File == vfs.File(e) || op < abi.EPOLL_CTL_ADD || op > abi.EPOLL_CTL_MOD ||
		event.Events&abi.EPOLLEXCLUSIVE != 0 && (op == abi.EPOLL_CTL_MOD || nested || event.Events&^exclusiveEvents != 0) {
		return abi.EINVAL
	}
	e.Wake()
	e.drop(func(i *ssiv1.EpollInterest) bool { return e.fileOf(i) == nil })
	wanted := &ssiv1.EpollInterest{Description: uint64(d.ID()), Fd: fd, Events: event.Events, Data: event.Data}
	same := func(i *ssiv1.EpollInterest) bool { return i.Description == wanted.Description && i.Fd == fd }
	switch i := slices.IndexFunc(e.state.Interests, same); {
	case op == abi.EPOLL_CTL_ADD && i >= 0:
		return abi.EEXIST
	case op == abi.EPOLL_CTL_ADD:
		return e.add(wanted, d.File)
	case i < 0:
		return abi.ENOENT
	case op == abi.EPOLL_CTL_MOD && e.state.Interests[i].Events&abi.EPOLLEXCLUSIVE != 0:
		return abi.EINVAL
	case op == abi.EPOLL_CTL_MOD:
		e.state.Interests[i] = wanted
	default:
		e.drop(same)
	}
	return nil
}

func canWatch(file vfs.File) bool {
	if some, ok := file.(interface{ Pollable() bool }); ok {
		return some.Pollable()
	}
	_, ok := file.(Watchable)
	return ok
}

func (e *Epoll) add(interest *ssiv1.EpollInterest, file vfs.File) error {
	if !e.canNest(file, maxNesting-1) {
		return abi.ELOOP
	}
	if err := e.Host.Quota.Take(interestCost); err != nil {
		return err
	}
	e.state.Interests = append(e.state.Interests, interest)
	return nil
}

// canNest reports whether the chains of instances from file on are short enough, and avoid e.
func (e *Epoll) canNest(file vfs.File, levels int) bool {
	inner, nested := file.(*Epoll)
	if !nested {
		return true
	}
	if inner == e || levels == 0 {
		return false
	}
	for _, file := range inner.watched() {
		if !e.canNest(file, levels-1) {
			return false
		}
	}
	return true
}

// edges returns the count of a file's edges that concern the interest.
func edges(interest *ssiv1.EpollInterest, file vfs.File) uint64 {
	watchable, ok := file.(Watchable)
	if !ok {
		return 0
	}
	read, write := watchable.Edges()
	switch wanted := vfs.Events(interest.Events); {
	case wanted&writeEvents == 0:
		return read
	case wanted&(readEvents|vfs.PeerShut) == 0:
		return write
	}
	return read + write
}

// due returns the events that epoll_wait would report of an interest.
func due(interest *ssiv1.EpollInterest, file vfs.File) vfs.Events {
	if interest.Spent {
		return 0
	}
	events := ready(file, vfs.Events(interest.Events))
	if reported := interest.ReportedEdges; interest.Events&abi.EPOLLET != 0 && reported != nil && *reported == edges(interest, file) {
		return 0
	}
	return events
}

// Collect is one try of epoll_wait. It hands up to limit events to report, and counts them as
// reported unless that fails. They then go to the back, so that every file has its turn.
func (e *Epoll) Collect(limit int, report func([]abi.EpollEvent) error) (int, error) {
	e.Watch()
	if err := e.Probe(); err != nil {
		return 0, err
	}
	var events []abi.EpollEvent
	var chosen []*ssiv1.EpollInterest
	for interest, file := range e.watched() {
		if found := due(interest, file); found != 0 && len(events) < limit && e.claims(interest, file) {
			events = append(events, abi.EpollEvent{Events: uint32(found), Data: interest.Data})
			chosen = append(chosen, interest)
		}
	}
	if len(events) == 0 {
		return 0, nil
	}
	if err := report(events); err != nil {
		return 0, err
	}
	others, next := e.state.Interests[:0], 0
	for _, interest := range e.state.Interests {
		if next == len(chosen) || interest != chosen[next] {
			others = append(others, interest)
			continue
		}
		next++
		interest.ReportedEdges = proto.Uint64(edges(interest, e.fileOf(interest)))
		interest.Spent = interest.Events&abi.EPOLLONESHOT != 0
	}
	e.state.Interests = append(others, chosen...)
	return len(events), nil
}

// claims reports whether a file's news is for this call. Of the calls that are blocked with EPOLLEXCLUSIVE,
// only the first to look is woken.
func (e *Epoll) claims(interest *ssiv1.EpollInterest, file vfs.File) bool {
	node, ok := file.(interface {
		claimed() bool
		claim()
	})
	if !ok || interest.Events&abi.EPOLLEXCLUSIVE == 0 || !e.Host.Caller().Resumed() {
		return true
	}
	defer node.claim()
	return !node.claimed()
}

// Info implements [vfs.Informative].
func (e *Epoll) Info() (text string) {
	for interest := range e.watched() {
		text += fmt.Sprintf("tfd: %8d events: %8x data: %16x\n", interest.Fd, interest.Events|uint32(alwaysWanted), interest.Data)
	}
	return text
}

// Probe implements [Prober], and watches the files.
func (e *Epoll) Probe() error {
	for interest, file := range e.watched() {
		if err := probe(file, vfs.Events(interest.Events)); err != nil {
			return err
		}
	}
	return nil
}

// Poll implements [vfs.File].
func (e *Epoll) Poll() vfs.Events {
	for interest, file := range e.watched() {
		if due(interest, file) != 0 {
			return vfs.Readable
		}
	}
	return 0
}

// Edges implements [Watchable].
func (e *Epoll) Edges() (read, write uint64) {
	for interest, file := range e.watched() {
		read += 1 + edges(interest, file)
	}
	return read, 0
}

func (e *Epoll) Read([]byte) (int, error) { return 0, abi.EINVAL }

// Close implements [vfs.File].
func (e *Epoll) Close() { e.drop(func(*ssiv1.EpollInterest) bool { return true }) }

// Save implements [vfs.Foreign].
func (e *Epoll) Save() (proto.Message, error) { return proto.Clone(e.state), nil }

// Target returns the open file that was added under a descriptor, after skipping as many as shared that number.
func (e *Epoll) Target(fd int32, skip uint32) (vfs.DescriptionID, error) {
	for interest := range e.watched() {
		if interest.Fd != fd {
			continue
		} else if skip == 0 {
			return vfs.DescriptionID(interest.Description), nil
		}
		skip--
	}
	return 0, abi.ENOENT
}

package kddm

import (
	"context"
	"errors"
	"sync"
	"time"

	"google.golang.org/grpc"

	"github.com/ssisim/ssisim/kddm/internal/protocol"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// NodeID names one life of a node. It is never 0, and a node that comes back needs a new one.
type NodeID = protocol.NodeID

// Config describes a node.
type Config struct {
	ID NodeID
	// DialOptions are for the connections to other nodes, and must name their credentials.
	DialOptions []grpc.DialOption
	// Loop, unless nil, must run work soon, and must not block. All hooks of linkers and all
	// callbacks then run inside work, so that a program with an event loop needs no locks.
	// Without it they run on any goroutine, but still one at a time.
	Loop func(work func())
	// Observer may be nil.
	Observer Observer
}

// An Observer measures a node's work. Its methods must not block.
type Observer interface {
	// SentMessages counts protocol messages.
	SentMessages(count int)
	// FinishedOperation has the time from the request for an object to the result.
	FinishedOperation(took time.Duration)
}

// Node is one member of a cluster. It is safe for concurrent use.
type Node struct {
	config   Config
	serial   serial
	inbound  inbound
	closed   context.Context
	close    context.CancelFunc
	carriers sync.WaitGroup

	// These belong to the tasks of serial.
	machine    *protocol.Machine
	addresses  map[NodeID]string
	links      map[NodeID]*link
	epoch      uint64 // of the view for which the links were last pruned
	watchers   []viewWatcher
	open       map[protocol.SetID]bool
	clientSets map[uint32]*Set[[]byte]
	leaving    bool
	codec      codec
	messages   []protocol.Message
	results    []protocol.Result
}

// NewNode returns a node that waits for its first view.
func NewNode(config Config) (*Node, error) {
	if config.ID == 0 {
		return nil, errors.New("a node's id must not be 0")
	}
	n := &Node{
		config: config, machine: protocol.New(config.ID),
		addresses: map[NodeID]string{}, links: map[NodeID]*link{},
		open: map[protocol.SetID]bool{}, clientSets: map[uint32]*Set[[]byte]{},
	}
	n.closed, n.close = context.WithCancel(context.Background())
	n.serial.loop, n.serial.settled = config.Loop, n.dispatch
	n.inbound.node, n.inbound.peers = n, map[NodeID]*peerBytes{}
	n.machine.Unopened = n.openForHeir
	return n, nil
}

// Register adds the service through which the other nodes reach this one.
func (n *Node) Register(server grpc.ServiceRegistrar) {
	ssiv1.RegisterKddmPeerServiceServer(server, &n.inbound)
}

// Close ends the node at once, which to the others is a crash unless it has left. Its operations
// end with [ErrClosed]. With a [Config.Loop], call it outside the loop, while that still runs.
func (n *Node) Close() {
	failed := make(chan struct{})
	n.serial.do(func() {
		n.machine.Fail(ErrClosed)
		n.close()
		close(failed)
	})
	<-failed
	n.carriers.Wait()
}

// dispatch sends the machine's messages and reports its results.
func (n *Node) dispatch() {
	n.messages, n.results = n.machine.Output(n.messages[:0], n.results[:0])
	n.pruneLinks()
	for i := range n.messages {
		if l := n.linkTo(n.messages[i].To); l != nil {
			l.add(&n.messages[i], &n.codec, n.addresses)
		}
	}
	if len(n.messages) > 0 {
		if observer := n.config.Observer; observer != nil {
			observer.SentMessages(len(n.messages))
		}
		for _, l := range n.links {
			l.push()
		}
	}
	for _, result := range n.results {
		result.Op.Done(result.Err)
	}
	clear(n.messages)
	clear(n.results)
	n.notifyWatchers()
}

// observe has the observer told how long op takes from now.
func (n *Node) observe(op *protocol.Op) {
	if observer := n.config.Observer; observer != nil {
		began, report := time.Now(), op.Done
		op.Done = func(err error) {
			observer.FinishedOperation(time.Since(began))
			report(err)
		}
	}
}

// await runs op and returns its result. If ctx ends first, so does op, with the context's error.
func (n *Node) await(ctx context.Context, op *protocol.Op, submit func(*protocol.Op)) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	result, report := make(chan error, 1), op.Done
	op.Done = func(err error) {
		if report != nil {
			report(err)
		}
		result <- err
	}
	n.serial.do(func() { submit(op) })
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
		n.serial.do(func() { n.machine.Cancel(op, ctx.Err()) })
		return <-result
	}
}

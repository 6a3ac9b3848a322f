// Package peers has a node's view of the cluster and its connections to the other nodes.
// Everything here is for any goroutine.
package peers

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"google.golang.org/grpc"

	"github.com/ssisim/ssisim/internal/base/timeline"
	"github.com/ssisim/ssisim/kddm"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// A Peer is one boot of a node.
type Peer struct {
	Name    string
	ID      kddm.NodeID
	Address string
	// Draining says that it is to get no more processes.
	Draining bool
}

// Local is this node, for one boot. Its exported fields never change.
type Local struct {
	// Timeline gets the node's events, and may be nil.
	Timeline *timeline.Node

	Self Peer
	// Post has the event loop do work soon, and never blocks.
	Post func(work func())

	dialOptions []grpc.DialOption
	ctx         context.Context // ends with Cancel
	cancel      context.CancelFunc
	running     sync.WaitGroup // the goroutines that Go started

	mu    sync.Mutex                  // guards the rest
	epoch uint64                      // of view; an older one is ignored
	view  []Peer                      // all nodes, this one too, in the order in which they take turns
	conns map[string]*grpc.ClientConn // by address; made at first use
}

// NewLocal returns a node that knows no others.
func NewLocal(self Peer, post func(work func()), dialOptions []grpc.DialOption) *Local {
	l := &Local{Self: self, Post: post, dialOptions: dialOptions, conns: map[string]*grpc.ClientConn{}}
	l.ctx, l.cancel = context.WithCancel(context.Background())
	return l
}

// SetView names the nodes, unless a later view is known, and disconnects from all others.
func (l *Local) SetView(epoch uint64, peers []Peer) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if epoch < l.epoch {
		return
	}
	l.epoch, l.view = epoch, slices.Clone(peers)
	for address, conn := range l.conns {
		if !slices.ContainsFunc(peers, func(p Peer) bool { return p.Address == address }) {
			_ = conn.Close() // which ends all that waits for that node
			delete(l.conns, address)
		}
	}
}

// Next returns the node whose turn is after that of the given one: that node itself if it is alone.
func (l *Local) Next(after string) string {
	l.mu.Lock()
	defer l.mu.Unlock()
	i := slices.IndexFunc(l.view, func(p Peer) bool { return p.Name == after })
	for _, peer := range slices.Concat(l.view[i+1:], l.view[:i+1]) {
		if !peer.Draining {
			return peer.Name
		}
	}
	return after
}

// Lookup finds a node of the view by its name.
func (l *Local) Lookup(name string) (Peer, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if i := slices.IndexFunc(l.view, func(p Peer) bool { return p.Name == name }); i >= 0 {
		return l.view[i], nil
	}
	return Peer{}, fmt.Errorf("the cluster has no node %q", name)
}

// Client returns the service of the node at an address.
func (l *Local) Client(address string) (ssiv1.PeerServiceClient, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.conns[address] == nil {
		conn, err := grpc.NewClient(address, l.dialOptions...)
		if err != nil {
			return nil, err
		}
		l.conns[address] = conn
	}
	return ssiv1.NewPeerServiceClient(l.conns[address]), nil
}

// Context ends with [Local.Cancel].
func (l *Local) Context() context.Context { return l.ctx }

// Go starts a goroutine, which must end once the context has.
func (l *Local) Go(work func()) { l.running.Go(work) }

// Cancel ends the context.
func (l *Local) Cancel() { l.cancel() }

// Close must follow Cancel. It waits for the goroutines, and closes the connections.
func (l *Local) Close() {
	l.running.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, conn := range l.conns {
		_ = conn.Close() // fails only if closed already
	}
}

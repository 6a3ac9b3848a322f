package gridsvc

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc"

	"github.com/ssisim/ssisim/internal/membership"
	"github.com/ssisim/ssisim/internal/rpc"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

const (
	// patience is how long a node may take over a call, and a cluster may be without nodes.
	patience = 30 * time.Second
	// retryInterval spaces the calls to a node whose fate is not known.
	retryInterval = time.Second
)

// A nodeView is gossip's opinion of which nodes live, as membership.View gives it.
type nodeView interface {
	Nodes() ([]membership.Node, <-chan struct{})
}

// A roster knows the nodes, what has been placed on them, and how to reach them.
type roster struct {
	view   nodeView
	access rpc.Access

	mu    sync.Mutex
	peers map[membership.Node]*peer
}

// A peer is one boot of a node.
type peer struct {
	membership.Node
	ssiv1.NodeServiceClient
	conn *grpc.ClientConn
	load int // incarnations placed on it; guarded by roster.mu
}

func newRoster(view nodeView, access rpc.Access) *roster {
	return &roster{view: view, access: access, peers: map[membership.Node]*peer{}}
}

// place chooses a node for an incarnation, which must later be released from it.
// previous names the node of the incarnation before, if there was one.
func (r *roster) place(ctx context.Context, previous string) (*peer, error) {
	timeout := time.After(patience)
	for {
		nodes, changed := r.view.Nodes()
		if len(nodes) > 0 {
			return r.occupy(nodes, previous)
		}
		select {
		case <-changed:
		case <-timeout:
			return nil, errors.New("the cluster has no live node")
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (r *roster) occupy(nodes []membership.Node, previous string) (*peer, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for node, p := range r.peers {
		if p.load == 0 && !slices.Contains(nodes, node) {
			_ = p.conn.Close() // fails only if closed already
			delete(r.peers, node)
		}
	}
	node := slices.MinFunc(candidates(nodes, previous), func(a, b membership.Node) int { return r.loadOf(a) - r.loadOf(b) })
	return r.hold(node)
}

// placeOn is place for the node of the given name. It returns nil if there is none.
func (r *roster) placeOn(name string) (*peer, error) {
	nodes, _ := r.view.Nodes()
	i := slices.IndexFunc(nodes, func(n membership.Node) bool { return n.Name == name })
	if i < 0 {
		return nil, nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.hold(nodes[i])
}

// call lends a connection to a node, which does not count as load.
func (r *roster) call(node membership.Node, use func(*peer) error) error {
	conn, err := r.access.Dial(node.Address)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }() // fails only if closed already
	return use(&peer{Node: node, NodeServiceClient: ssiv1.NewNodeServiceClient(conn)})
}

// hold is for the holder of mu.
func (r *roster) hold(node membership.Node) (*peer, error) {
	if r.peers[node] == nil {
		conn, err := r.access.Dial(node.Address)
		if err != nil {
			return nil, err
		}
		r.peers[node] = &peer{Node: node, NodeServiceClient: ssiv1.NewNodeServiceClient(conn), conn: conn}
	}
	r.peers[node].load++
	return r.peers[node], nil
}

// candidates lists the nodes in turn after previous, which is itself one only if it is alone.
func candidates(nodes []membership.Node, previous string) []membership.Node {
	at, found := slices.BinarySearchFunc(nodes, previous, func(n membership.Node, name string) int {
		return membership.CompareNames(n.Name, name)
	})
	if found && len(nodes) > 1 {
		return slices.Concat(nodes[at+1:], nodes[:at])
	}
	return slices.Concat(nodes[at:], nodes[:at])
}

func (r *roster) loadOf(node membership.Node) int {
	if p := r.peers[node]; p != nil {
		return p.load
	}
	return 0
}

func (r *roster) release(p *peer) {
	r.mu.Lock()
	defer r.mu.Unlock()
	p.load--
}

// awaitDeath reports true once gossip has given p up and p does not answer a direct call either:
// a busy host makes live nodes look dead. It reports false when ctx ends.
func (r *roster) awaitDeath(ctx context.Context, p *peer) bool {
	for {
		nodes, changed := r.view.Nodes()
		var retry <-chan time.Time
		if !slices.Contains(nodes, p.Node) {
			if !p.answers(ctx) {
				return ctx.Err() == nil
			}
			retry = time.After(retryInterval)
		}
		select {
		case <-changed:
		case <-retry:
		case <-ctx.Done():
			return false
		}
	}
}

func (p *peer) answers(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	pong, err := p.Ping(ctx, &ssiv1.PingRequest{})
	return err == nil && pong.GetBootId() == p.BootID
}

// fence returns once p confirms that the incarnation is gone, or gossip says that p's boot is.
// Should gossip be wrong, the incarnation still holds its application's lock in the store,
// which keeps the next one from starting.
func (r *roster) fence(ctx context.Context, p *peer, incarnation string) error {
	for {
		nodes, changed := r.view.Nodes()
		if p.fences(ctx, incarnation) || !slices.Contains(nodes, p.Node) {
			return nil
		}
		select {
		case <-changed:
		case <-time.After(retryInterval):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (p *peer) fences(ctx context.Context, incarnation string) bool {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	_, err := p.Fence(ctx, &ssiv1.FenceRequest{Incarnation: incarnation})
	return err == nil
}

func (r *roster) close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, p := range r.peers {
		_ = p.conn.Close() // fails only if closed already
	}
}

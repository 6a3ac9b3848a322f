package remote

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"google.golang.org/grpc"

	"github.com/ssisim/ssisim/kddm"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// A Peer is one boot of a node.
type Peer struct {
	Name    string
	ID      kddm.NodeID
	Address string
	// Draining says that it is to get no more processes.
	Draining bool
}

// Config describes a site.
type Config struct {
	Self   Peer
	Memory *vmm.Memory
	// Post has the event loop do work soon, and never blocks.
	Post func(work func())
	// DialOptions are for the connections to other nodes.
	DialOptions []grpc.DialOption
	// LinkBytesPerSecond is the rate of those connections, or 0 if they have none.
	LinkBytesPerSecond float64
	// Observer may be nil.
	Observer kddm.Observer
}

// A Site is a node's part in the applications that span nodes, for one boot.
type Site struct {
	config  Config
	kddm    *kddm.Node
	workers []*worker

	ctx     context.Context // ends with Close
	close   context.CancelFunc
	running sync.WaitGroup

	mu      sync.Mutex
	epoch   uint64
	peers   []Peer
	conns   map[string]*grpc.ClientConn
	parcels map[kddm.SetID]*parcel
}

// NewSite returns a site that knows no other nodes, and adds its services to the server.
// It is for any goroutine.
func NewSite(config Config, server grpc.ServiceRegistrar) (*Site, error) {
	node, err := kddm.NewNode(kddm.Config{ID: config.Self.ID, DialOptions: config.DialOptions, Loop: config.Post, Observer: config.Observer})
	if err != nil {
		return nil, err
	}
	s := &Site{config: config, kddm: node, conns: map[string]*grpc.ClientConn{}, parcels: map[kddm.SetID]*parcel{}}
	s.ctx, s.close = context.WithCancel(context.Background())
	node.Register(server)
	node.RegisterSessions(server)
	ssiv1.RegisterPeerServiceServer(server, peerServer{site: s})
	return s, nil
}

type peerServer struct {
	ssiv1.UnimplementedPeerServiceServer
	site *Site
}

// KDDM returns the node's KDDM. It is for any goroutine.
func (s *Site) KDDM() *kddm.Node { return s.kddm }

// SetView names the nodes, in the order in which they take turns, and returns once KDDM runs with
// them. It is for any goroutine but the loop's.
func (s *Site) SetView(ctx context.Context, epoch uint64, peers []Peer) error {
	view := kddm.View{Epoch: epoch, Members: map[kddm.NodeID]string{}}
	for _, peer := range peers {
		view.Members[peer.ID] = peer.Address
	}
	s.mu.Lock()
	if epoch >= s.epoch {
		s.epoch, s.peers = epoch, slices.Clone(peers)
		for address, conn := range s.conns {
			if !slices.ContainsFunc(peers, func(p Peer) bool { return p.Address == address }) {
				_ = conn.Close() // which ends all that waits for that node
				delete(s.conns, address)
			}
		}
	}
	s.mu.Unlock()
	return s.kddm.SetView(ctx, view)
}

// Next returns the node whose turn is after that of the given one: that node itself if it is alone.
func (s *Site) Next(after string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.IndexFunc(s.peers, func(p Peer) bool { return p.Name == after })
	for _, peer := range slices.Concat(s.peers[i+1:], s.peers[:i+1]) {
		if !peer.Draining {
			return peer.Name
		}
	}
	return after
}

// Knows reports whether the view has the node.
func (s *Site) Knows(node string) bool {
	_, err := s.peer(node)
	return err == nil
}

func (s *Site) peer(name string) (Peer, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if i := slices.IndexFunc(s.peers, func(p Peer) bool { return p.Name == name }); i >= 0 {
		return s.peers[i], nil
	}
	return Peer{}, fmt.Errorf("the cluster has no node %q", name)
}

func (s *Site) client(address string) (ssiv1.PeerServiceClient, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.conns[address] == nil {
		conn, err := grpc.NewClient(address, s.config.DialOptions...)
		if err != nil {
			return nil, err
		}
		s.conns[address] = conn
	}
	return ssiv1.NewPeerServiceClient(s.conns[address]), nil
}

// Step runs the tasks that other homes have here for a while, and reports whether there were any.
func (s *Site) Step() (progressed bool) {
	for _, w := range s.workers {
		progressed = w.step() || progressed
	}
	return progressed
}

// Needed reports whether another node's application has processes or pages here.
func (s *Site) Needed() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.workers) > 0 || len(s.parcels) > 0
}

// Close is for any goroutine but the loop's, once the homes are closed and the server has stopped.
func (s *Site) Close() {
	s.close()
	s.kddm.Close()
	s.running.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, conn := range s.conns {
		_ = conn.Close() // fails only if closed already
	}
	for _, p := range s.parcels {
		p.unclaimed.Stop()
	}
}

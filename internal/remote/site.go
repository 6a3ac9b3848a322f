package remote

import (
	"context"

	"google.golang.org/grpc"

	"github.com/ssisim/ssisim/internal/base/timeline"
	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/remote/home"
	"github.com/ssisim/ssisim/internal/remote/paging"
	"github.com/ssisim/ssisim/internal/remote/peers"
	"github.com/ssisim/ssisim/internal/remote/protocol"
	"github.com/ssisim/ssisim/internal/remote/worker"
	"github.com/ssisim/ssisim/kddm"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

type (
	// A Peer is one boot of a node.
	Peer = peers.Peer
	// A Home is the node that has an application's kernel.
	Home = home.Home
	// A Legacy is an application that has left its home, as it comes to the next.
	Legacy = home.Handover
)

// ErrBug is for an application that a panic in ssi has ended.
var ErrBug = protocol.ErrBug

// Config describes a site.
type Config struct {
	Self   Peer
	Memory *vmm.Memory
	Engine cpu.Engine
	// Timeline may be nil.
	Timeline *timeline.Node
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
	memory   *vmm.Memory      // the node's frames, for all applications
	kddm     *kddm.Node       // carries all pages, and the sets of gRPC clients
	local    *peers.Local     // the view and the connections
	exchange *paging.Exchange // the parcels that this node keeps for others
	workers  *worker.Pool     // the processes that other homes have here
}

// NewSite returns a site that knows no other nodes, and adds its services to the server.
// It is for any goroutine.
func NewSite(config Config, server grpc.ServiceRegistrar) (*Site, error) {
	node, err := kddm.NewNode(kddm.Config{ID: config.Self.ID, DialOptions: config.DialOptions, Loop: config.Post, Observer: config.Observer})
	if err != nil {
		return nil, err
	}
	s := &Site{memory: config.Memory, kddm: node, local: peers.NewLocal(config.Self, config.Post, config.DialOptions)}
	s.local.Timeline = config.Timeline
	s.exchange = paging.NewExchange(s.local, node, config.LinkBytesPerSecond)
	s.workers = worker.NewPool(s.local, s.exchange, config.Memory, config.Engine)
	node.Register(server)
	node.RegisterSessions(server)
	ssiv1.RegisterPeerServiceServer(server, peerServer{site: s})
	return s, nil
}

type peerServer struct {
	ssiv1.UnimplementedPeerServiceServer
	site *Site
}

func (s peerServer) Work(stream ssiv1.PeerService_WorkServer) error {
	return s.site.workers.Serve(stream)
}

func (s peerServer) Hold(request *ssiv1.HoldRequest, stream ssiv1.PeerService_HoldServer) error {
	return s.site.exchange.ServeHold(request, stream)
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
	s.local.SetView(epoch, peers)
	return s.kddm.SetView(ctx, view)
}

// Next returns the node whose turn is after that of the given one: that node itself if it is alone.
func (s *Site) Next(after string) string { return s.local.Next(after) }

// Knows reports whether the view has the node.
func (s *Site) Knows(node string) bool {
	_, err := s.local.Lookup(node)
	return err == nil
}

// NewHome returns the home of the incarnation that owns group. It is for any goroutine.
func (s *Site) NewHome(incarnation string, group *vmm.Group) *Home {
	return home.New(s.local, s.exchange, incarnation, group)
}

// Inherit is [home.Inherit] on this node.
func (s *Site) Inherit(ctx context.Context, from *ssiv1.Parcel, load func(state []byte, group *vmm.Group) error) (*Legacy, error) {
	return home.Inherit(ctx, s.exchange, s.memory, from, load)
}

// Step runs the tasks that other homes have here for a while, and reports whether there were any.
func (s *Site) Step() (progressed bool) { return s.workers.Step() }

// Users returns the incarnations that have processes here though their home is elsewhere, or pages
// that wait to be fetched. One may be named several times.
func (s *Site) Users() []string { return append(s.workers.Homes(), s.exchange.Owners()...) }

// Abandon frees the pages that wait here for incarnations which are gone. It is for any goroutine.
func (s *Site) Abandon(incarnations []string) { s.exchange.Abandon(incarnations) }

// Close is for any goroutine but the loop's, once the homes are closed and the server has stopped.
func (s *Site) Close() {
	s.local.Cancel()
	s.kddm.Close()
	s.local.Close()
	s.exchange.Close()
}

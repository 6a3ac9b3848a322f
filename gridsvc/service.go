// Package gridsvc is the grid checkpoint service. It places applications on nodes, chooses
// between full and incremental checkpoints by the page faults that the nodes report, and restarts
// an application whose node has died. It reaches nodes over gRPC only, and never opens the store.
package gridsvc

import (
	"context"
	"log/slog"
	"net"
	"net/netip"
	"sync"

	"google.golang.org/grpc"

	"github.com/ssisim/ssisim/internal/membership"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// Config describes the service.
type Config struct {
	// Network says where the service listens and whom it admits. It presents the same token to nodes.
	Network membership.Network

	// StateDir holds the database by which jobs outlive their clients and the service itself.
	// Without one the service is embedded: a job ends with its client's stream.
	StateDir string
	// Balancer is the load balancer's policy for the jobs that name none; empty for none.
	Balancer string
	// Logger may be nil.
	Logger *slog.Logger
	// Observe sees all that happens to applications, from several goroutines. It must not block.
	Observe func(app int32, event *ssiv1.RunResponse)
}

// A Service serves ssiv1.GridService.
type Service struct {
	member   *membership.Member
	nodes    *roster
	views    *views
	server   *grpc.Server
	listener net.Listener
	address  string
	serving  sync.WaitGroup
}

// Start starts a service, which nodes can then join.
func Start(config Config) (*Service, error) {
	server, err := config.Network.NewServer()
	if err != nil {
		return nil, err
	}
	member, err := membership.Listen("grid", config.Network)
	if err != nil {
		return nil, err
	}
	s := &Service{member: member, nodes: newRoster(member.View(), config.Network.Access), server: server}
	s.views = newViews(s.nodes)
	if err = member.Boot(&ssiv1.MemberInfo{BootId: membership.NewBootID()}); err == nil {
		s.listener, s.address, err = member.ListenRPC()
	}
	if err != nil {
		member.Close()
		return nil, err
	}
	ssiv1.RegisterGridServiceServer(server, &gridServer{nodes: s.nodes, views: s.views})
	s.serving.Go(func() { _ = server.Serve(s.listener) }) // ends with Close
	return s, nil
}

// Address is where the service serves gRPC.
func (s *Service) Address() string { return s.address }

// GossipAddress is where nodes join the cluster.
func (s *Service) GossipAddress() netip.AddrPort { return s.member.Address() }

// AwaitNodes returns once the service knows of at least count nodes.
func (s *Service) AwaitNodes(ctx context.Context, count int) error {
	for {
		nodes, changed := s.member.View().Nodes()
		if len(nodes) >= count {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Close ends the service's jobs and the service.
func (s *Service) Close() {
	s.server.Stop()
	s.serving.Wait()
	s.views.close()
	s.nodes.close()
	s.member.Close()
}

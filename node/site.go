package node

import (
	"context"
	"hash/fnv"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ssisim/ssisim/internal/network/link"
	"github.com/ssisim/ssisim/internal/network/membership"
	"github.com/ssisim/ssisim/internal/remote"
	"github.com/ssisim/ssisim/kddm"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// openSite lets the node share memory and processes with the others, once it is given a view.
func (b *boot) openSite(address string) (err error) {
	config := b.node.config
	network := &link.Interface{BytesPerSecond: config.LinkBytesPerSecond, RoundTrip: config.LinkRoundTrip}
	b.site, err = remote.NewSite(remote.Config{
		Engine: b.node.engine, Timeline: b.node.timeline,
		Self:   remote.Peer{Name: config.Name, ID: kddmID(b.id), Address: address},
		Memory: b.memory, Post: b.loop.post, Observer: b.node.metrics.KDDM(), LinkBytesPerSecond: config.LinkBytesPerSecond,
		DialOptions: append(membership.Access(config.Network).DialOptions(), grpc.WithContextDialer(network.Dial)),
	}, b.server)
	if err == nil {
		b.loop.adopt(b.site)
	}
	return err
}

func kddmID(bootID string) kddm.NodeID {
	hash := fnv.New64a()
	_, _ = hash.Write([]byte(bootID)) // never fails
	return kddm.NodeID(hash.Sum64() | 1)
}

func (s *nodeServer) SetView(ctx context.Context, request *ssiv1.SetViewRequest) (*ssiv1.SetViewResponse, error) {
	var peers []remote.Peer
	var listed, draining, others bool
	for _, m := range request.GetMembers() {
		peers = append(peers, remote.Peer{Name: m.GetName(), ID: kddmID(m.GetBootId()), Address: m.GetAddress(), Draining: m.GetDraining()})
		if m.GetBootId() == s.boot.id {
			listed, draining = true, m.GetDraining()
		} else if !m.GetDraining() {
			others = true
		}
	}
	if !listed {
		return nil, errOtherBoot
	}
	s.boot.admitted.Store(true)
	s.boot.alone.Store(!others)
	s.boot.draining.Store(draining)
	if err := s.boot.site.SetView(ctx, request.GetEpoch(), peers); ctx.Err() != nil {
		return nil, status.FromContextError(ctx.Err()).Err()
	} else if err != nil {
		return nil, status.Error(codes.FailedPrecondition, err.Error())
	}
	return &ssiv1.SetViewResponse{}, nil
}

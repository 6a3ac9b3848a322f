package node

import (
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

type nodeServer struct {
	ssiv1.UnimplementedNodeServiceServer
	boot *boot
}

func (s *nodeServer) Host(stream ssiv1.NodeService_HostServer) error {
	first, err := stream.Recv()
	if err != nil {
		return err
	}
	launch := first.GetLaunch()
	if launch.GetOrigin() == nil || launch.GetIncarnation() == "" {
		return status.Error(codes.InvalidArgument, "the first request must launch a named incarnation")
	}
	i, err := s.boot.host(launch)
	if err != nil {
		return err
	}
	go i.obey(stream)
	defer i.outbox.Close()
	return i.outbox.Drain(stream.Context(), stream.Send)
}

func (s *nodeServer) Fence(ctx context.Context, request *ssiv1.FenceRequest) (*ssiv1.FenceResponse, error) {
	if i := s.boot.incarnation(request.GetIncarnation()); i != nil {
		i.fence()
		select {
		case <-i.over:
		case <-ctx.Done():
			return nil, status.FromContextError(ctx.Err()).Err()
		}
	}
	return &ssiv1.FenceResponse{}, nil
}

func (s *nodeServer) Ping(context.Context, *ssiv1.PingRequest) (*ssiv1.PingResponse, error) {
	s.boot.loop.do(func() {})
	return &ssiv1.PingResponse{BootId: s.boot.id}, nil
}

func (s *nodeServer) Crash(context.Context, *ssiv1.CrashRequest) (*ssiv1.CrashResponse, error) {
	select {
	case s.boot.crashed <- struct{}{}:
	default:
	}
	return &ssiv1.CrashResponse{}, nil
}

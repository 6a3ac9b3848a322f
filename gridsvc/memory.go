package gridsvc

import (
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// maxWrite keeps an order within the message that carries it to the node.
const maxWrite = 1 << 20

func (s gridServer) Maps(ctx context.Context, request *ssiv1.MapsRequest) (*ssiv1.MapsResponse, error) {
	reply, err := s.askFor(ctx, request.GetPid(), &ssiv1.HostOrder{Order: &ssiv1.HostOrder_Maps{Maps: request}})
	return reply.GetMaps(), err
}

func (s gridServer) MapMemory(ctx context.Context, request *ssiv1.MapMemoryRequest) (*ssiv1.MapMemoryResponse, error) {
	reply, err := s.askFor(ctx, request.GetPid(), &ssiv1.HostOrder{Order: &ssiv1.HostOrder_Map{Map: request}})
	return unlessFailed(&ssiv1.MapMemoryResponse{Address: reply.GetAddress()}, err)
}

func (s gridServer) UnmapMemory(ctx context.Context, request *ssiv1.UnmapMemoryRequest) (*ssiv1.UnmapMemoryResponse, error) {
	_, err := s.askFor(ctx, request.GetPid(), &ssiv1.HostOrder{Order: &ssiv1.HostOrder_Unmap{Unmap: request}})
	return unlessFailed(&ssiv1.UnmapMemoryResponse{}, err)
}

func (s gridServer) ProtectMemory(ctx context.Context, request *ssiv1.ProtectMemoryRequest) (*ssiv1.ProtectMemoryResponse, error) {
	_, err := s.askFor(ctx, request.GetPid(), &ssiv1.HostOrder{Order: &ssiv1.HostOrder_Protect{Protect: request}})
	return unlessFailed(&ssiv1.ProtectMemoryResponse{}, err)
}

func (s gridServer) ReadMemory(ctx context.Context, request *ssiv1.ReadMemoryRequest) (*ssiv1.ReadMemoryResponse, error) {
	reply, err := s.askFor(ctx, request.GetPid(), &ssiv1.HostOrder{Order: &ssiv1.HostOrder_Read{Read: request}})
	return unlessFailed(&ssiv1.ReadMemoryResponse{Data: reply.GetData()}, err)
}

func (s gridServer) WriteMemory(ctx context.Context, request *ssiv1.WriteMemoryRequest) (*ssiv1.WriteMemoryResponse, error) {
	if len(request.GetData()) > maxWrite {
		return nil, status.Errorf(codes.InvalidArgument, "one call writes at most %d bytes", maxWrite)
	}
	_, err := s.askFor(ctx, request.GetPid(), &ssiv1.HostOrder{Order: &ssiv1.HostOrder_Write{Write: request}})
	return unlessFailed(&ssiv1.WriteMemoryResponse{}, err)
}

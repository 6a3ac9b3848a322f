package kddm

import (
	"sync"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// confirmEvery is how many bytes a sender has to keep, besides those under way.
const confirmEvery = 64 << 10

// inbound is the receiving end of the other nodes' links.
type inbound struct {
	ssiv1.UnimplementedKddmPeerServiceServer
	node *Node

	mu    sync.Mutex
	peers map[NodeID]*peerBytes
}

// peerBytes is how far one peer's bytes have arrived. It outlives the streams that carry them.
type peerBytes struct {
	mu       sync.Mutex
	received uint64
	partial  []byte // the start of a message
	codec    codec
}

func (in *inbound) peer(id NodeID) *peerBytes {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.peers[id] == nil {
		in.peers[id] = &peerBytes{}
	}
	return in.peers[id]
}

func (in *inbound) forget(id NodeID) {
	in.mu.Lock()
	defer in.mu.Unlock()
	delete(in.peers, id)
}

func (in *inbound) Carry(stream ssiv1.KddmPeerService_CarryServer) error {
	for confirmed := uint64(0); ; {
		request, err := stream.Recv()
		if err != nil {
			return err
		}
		if NodeID(request.To) != in.node.config.ID {
			return status.Errorf(codes.NotFound, "node %d is no longer at this address", request.To)
		}
		if err := in.accept(request); err != nil {
			return err
		}
		if end := request.Offset + uint64(len(request.Chunk)); end-confirmed >= confirmEvery {
			confirmed = end
			if err := stream.Send(&ssiv1.CarryResponse{Received: end}); err != nil {
				return err
			}
		}
	}
}

func (in *inbound) accept(request *ssiv1.CarryRequest) error {
	from := NodeID(request.From)
	p := in.peer(from)
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case request.Offset < p.received:
		return nil
	case request.Offset > p.received:
		return status.Errorf(codes.FailedPrecondition, "node %d is not a member, or skipped bytes", from)
	}
	data := request.Chunk
	if len(p.partial) > 0 {
		data = append(p.partial, data...)
	}
	var messages []received
	for {
		msg, size, err := p.codec.decode(data)
		if err != nil {
			return status.Errorf(codes.InvalidArgument, "message from node %d: %v", from, err)
		}
		if size == 0 {
			break
		}
		msg.From, data = from, data[size:]
		messages = append(messages, msg)
	}
	p.received += uint64(len(request.Chunk))
	p.partial = data
	in.node.serial.do(func() { in.node.receive(messages) })
	return nil
}

func (n *Node) receive(messages []received) {
	for _, msg := range messages {
		for i, address := range msg.addresses[:min(len(msg.addresses), len(msg.Nodes))] {
			n.addresses[msg.Nodes[i]] = address
		}
		n.machine.Receive(msg.Message)
	}
}

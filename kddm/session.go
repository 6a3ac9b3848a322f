package kddm

import (
	"context"
	"errors"
	"io"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ssisim/ssisim/kddm/internal/protocol"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// RegisterSessions adds ssi.v1.KddmService, which gives gRPC clients sets of their own, apart from
// those of [Open].
func (n *Node) RegisterSessions(server grpc.ServiceRegistrar) {
	ssiv1.RegisterKddmServiceServer(server, sessions{node: n})
}

// clientSet returns a set of the clients, which is open on every node from its first use there.
func (n *Node) clientSet(number uint32) *Set[[]byte] {
	s := n.clientSets[number]
	if s == nil {
		s = newSet(n, firstClientSet+SetID(number), Bytes())
		n.clientSets[number] = s
	}
	return s
}

func (n *Node) openForHeir(id SetID) (protocol.Set, bool) {
	if id>>32 != firstClientSet>>32 {
		return protocol.Set{}, false
	}
	return protocol.Set{Store: &n.clientSet(uint32(id)).store}, true
}

type sessions struct {
	ssiv1.UnimplementedKddmServiceServer
	node *Node
}

type session struct {
	node   *Node
	frozen map[protocol.Key]*Object[[]byte]
}

func (s sessions) Session(stream ssiv1.KddmService_SessionServer) error {
	session := session{s.node, map[protocol.Key]*Object[[]byte]{}}
	defer func() {
		for _, object := range session.frozen {
			object.Put()
		}
	}()
	for {
		request, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		response, err := respond(session.serve(stream.Context(), request))
		if err != nil {
			return err
		}
		if err := stream.Send(response); err != nil {
			return err
		}
	}
}

func (s session) set(number uint32) *Set[[]byte] {
	opened := make(chan *Set[[]byte], 1)
	s.node.serial.do(func() {
		set := s.node.clientSet(number)
		s.node.machine.Open(set.id, protocol.Set{Store: &set.store})
		opened <- set
	})
	return <-opened
}

func (s session) serve(ctx context.Context, request *ssiv1.SessionRequest) ([]byte, error) {
	set, id := s.set(request.Set), ObjectID(request.Object)
	if request.Operation == ssiv1.KddmOperation_KDDM_OPERATION_PUT {
		return nil, s.put(set.key(id), request.Value)
	}
	if s.frozen[set.key(id)] != nil {
		return nil, status.Errorf(codes.FailedPrecondition, "object %d is frozen by this session: put it first", id)
	}
	object, err := operate(ctx, set, request)
	if object == nil {
		return nil, err
	}
	s.frozen[set.key(id)] = object
	return object.Value, nil
}

func (s session) put(key protocol.Key, value []byte) error {
	object := s.frozen[key]
	switch {
	case object == nil:
		return status.Errorf(codes.FailedPrecondition, "object %d is not frozen by this session", key.Object)
	case value != nil && !object.grabbed:
		return status.Errorf(codes.FailedPrecondition, "object %d is a read copy: grab it to change it", key.Object)
	case value != nil:
		object.Value = value
	}
	object.Put()
	delete(s.frozen, key)
	return nil
}

func operate(ctx context.Context, set *Set[[]byte], request *ssiv1.SessionRequest) (*Object[[]byte], error) {
	id := ObjectID(request.Object)
	var option Option
	if request.NoFirstTouch {
		option = NoFirstTouch
	}
	switch request.Operation {
	case ssiv1.KddmOperation_KDDM_OPERATION_GET:
		return set.Get(ctx, id, option)
	case ssiv1.KddmOperation_KDDM_OPERATION_GRAB:
		return set.Grab(ctx, id, option)
	case ssiv1.KddmOperation_KDDM_OPERATION_TRY_GRAB:
		return set.TryGrab(ctx, id, option)
	case ssiv1.KddmOperation_KDDM_OPERATION_FIND:
		if object, found := set.Find(id); found {
			return object, nil
		}
		return nil, ErrAbsent
	case ssiv1.KddmOperation_KDDM_OPERATION_SET:
		return nil, set.Set(ctx, id, request.Value)
	case ssiv1.KddmOperation_KDDM_OPERATION_FLUSH:
		return nil, set.Flush(ctx, id)
	case ssiv1.KddmOperation_KDDM_OPERATION_REMOVE:
		return nil, set.Remove(ctx, id)
	}
	return nil, status.Errorf(codes.InvalidArgument, "unknown operation %v", request.Operation)
}

func respond(value []byte, err error) (*ssiv1.SessionResponse, error) {
	response := &ssiv1.SessionResponse{Value: value}
	switch {
	case err == nil:
		response.Outcome = ssiv1.KddmOutcome_KDDM_OUTCOME_DONE
	case errors.Is(err, ErrAbsent):
		response.Outcome = ssiv1.KddmOutcome_KDDM_OUTCOME_ABSENT
	case errors.Is(err, ErrBusy):
		response.Outcome = ssiv1.KddmOutcome_KDDM_OUTCOME_BUSY
	case errors.Is(err, ErrLost):
		response.Outcome = ssiv1.KddmOutcome_KDDM_OUTCOME_LOST
	case errors.Is(err, ErrNoHeir):
		return nil, status.Error(codes.FailedPrecondition, err.Error())
	case errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
		return nil, status.FromContextError(err).Err()
	case status.Code(err) == codes.Unknown:
		return nil, status.Error(codes.Unavailable, err.Error())
	default:
		return nil, err
	}
	return response, nil
}

package node

import (
	"context"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ssisim/ssisim/internal/network/relay"
	"github.com/ssisim/ssisim/internal/network/relay/relaypb"
	"github.com/ssisim/ssisim/internal/network/rpc"
	"github.com/ssisim/ssisim/node/internal/lifecycle"
)

// clientLinger is how long an application that has exited waits for the relay to take its last output.
const clientLinger = 2 * time.Second

// published is an application's side of the relay for its published ports.
type published struct {
	stream   *relay.Inside // the latest; nil before the first
	exitedAt time.Time
}

type relayServer struct {
	relaypb.UnimplementedRelayServiceServer
	boot *boot
}

func (s relayServer) Relay(stream relaypb.RelayService_RelayServer) error {
	first, err := stream.Recv()
	if err != nil {
		return err
	}
	i := s.boot.incarnation(first.GetIncarnation())
	if i == nil {
		return status.Error(codes.NotFound, "the node has no such incarnation")
	}
	outbox := rpc.NewOutbox[*relaypb.RelayResponse]()
	defer outbox.Close()
	defer context.AfterFunc(i.ctx, outbox.Close)()
	var inside *relay.Inside // the loop's
	i.post(func(a *application) {
		inside = relay.NewInside(a.guest.Outside(), outbox.Put)
		a.published.stream = inside
	})
	go func() { // ends with the stream
		for request, err := stream.Recv(); err == nil; request, err = stream.Recv() {
			i.post(func(a *application) {
				if a.published.stream == inside {
					a.serveClient(request)
				}
			})
		}
	}()
	return outbox.Drain(stream.Context(), stream.Send)
}

// serveClient first gives a guest that has been idle the time that has passed meanwhile.
func (a *application) serveClient(request *relaypb.RelayRequest) {
	if a.life.Next() == lifecycle.Run && a.life.IsAsleep() {
		a.guest.SkipIdle(min(a.pace.reached(), a.schedule.deadline()))
	}
	a.published.stream.Obey(request)
	a.life.Wake()
}

// lingersForClients reports whether an application that has exited must stay a little longer.
func (a *application) lingersForClients() bool {
	if a.published.stream.Flush(); len(a.guest.Outside().Clients()) == 0 {
		return false
	}
	if a.published.exitedAt.IsZero() {
		a.published.exitedAt = time.Now()
	}
	return a.sleep(clientLinger - time.Since(a.published.exitedAt))
}

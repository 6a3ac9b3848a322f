package gridsvc

import (
	"context"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

var errInterrupted = status.Error(codes.Aborted, "the application was interrupted, and restarts from its last checkpoint")

// An order is kept until a node has replied to it, and goes to each stream until then.
type order struct {
	*ssiv1.HostOrder
	// done is closed once reply is set and the job's picture shows its effect.
	reply *ssiv1.HostReply
	done  chan struct{}
}

// command gives the application an order.
func (j *job) command(request *ssiv1.HostOrder) *order {
	j.lastOrder = nextNumber(j.lastOrder)
	request.Id = j.lastOrder
	o := &order{HostOrder: request, done: make(chan struct{})}
	j.orders = append(j.orders, o)
	j.sendOrder(o)
	return o
}

// sendOrder leaves out the migration that a takeover is about to complete.
func (j *job) sendOrder(o *order) {
	if o.reply == nil && !slices.ContainsFunc(j.Leaving.GetMigrations(), func(m *ssiv1.Migration) bool { return m.GetOrderId() == o.GetId() }) {
		j.send(&ssiv1.HostRequest{Request: &ssiv1.HostRequest_Order{Order: o.HostOrder}})
	}
}

func (j *job) noteReply(reply *ssiv1.HostReply) {
	for _, o := range j.orders {
		if o.GetId() == reply.GetId() {
			o.reply = reply
		}
	}
}

func (j *job) abortOrders() {
	for _, o := range j.orders {
		if o.reply == nil {
			o.reply = &ssiv1.HostReply{Code: uint32(codes.Aborted), Message: status.Convert(errInterrupted).Message()}
		}
	}
}

func (j *job) settleOrders() {
	j.orders = slices.DeleteFunc(j.orders, func(o *order) bool {
		if o.reply != nil {
			close(o.done)
		}
		return o.reply != nil
	})
}

// ask gives an order and waits for the reply. It is for other goroutines. An order that has been
// given stands even if ctx ends.
func (j *job) ask(ctx context.Context, request *ssiv1.HostOrder) (*ssiv1.HostReply, error) {
	given := make(chan *order, 1)
	if !j.do(ctx, func() { given <- j.command(request) }) {
		return nil, j.unanswered(ctx)
	}
	o := <-given
	select {
	case <-o.done:
	case <-j.over:
	case <-ctx.Done():
	}
	select {
	case <-o.done:
		return o.reply, status.Error(codes.Code(o.reply.GetCode()), o.reply.GetMessage())
	default:
		return nil, j.unanswered(ctx)
	}
}

func (j *job) unanswered(ctx context.Context) error {
	if shown := j.shown.Load(); shown.isOver() {
		return status.Errorf(codes.FailedPrecondition, "application %d has ended", shown.info.GetAppId())
	} else if ctx.Err() != nil {
		return status.FromContextError(ctx.Err()).Err()
	}
	return errClosing
}

// kill ends the application for good, and returns once it has ended. It is for other goroutines.
func (j *job) kill(ctx context.Context) error {
	j.do(ctx, func() {
		j.Killed, j.unsaved = true, true
		j.command(&ssiv1.HostOrder{Order: &ssiv1.HostOrder_Kill{Kill: true}})
	})
	return j.follow(ctx, func(p *picture) (bool, error) { return p.isOver(), nil })
}

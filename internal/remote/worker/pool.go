// Package worker is the side of a node that runs processes whose kernel is on another node, their
// home. It has their private pages, executes their instructions in slices, and carries out the
// home's orders.
//
// Everything here belongs to the node's event loop, except where it says otherwise.
package worker

import (
	"cmp"
	"slices"

	"google.golang.org/grpc/metadata"

	"github.com/ssisim/ssisim/internal/base/timeline"
	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/network/rpc"
	"github.com/ssisim/ssisim/internal/remote/paging"
	"github.com/ssisim/ssisim/internal/remote/peers"
	"github.com/ssisim/ssisim/internal/remote/protocol"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// A Pool has a node's workers: one for each application of another home.
type Pool struct {
	local    *peers.Local
	exchange *paging.Exchange
	memory   *vmm.Memory // the node's frames
	engine   cpu.Engine
	workers  []*worker // one for each open stream, oldest first
}

// NewPool returns a pool without workers. It is for any goroutine.
func NewPool(local *peers.Local, exchange *paging.Exchange, memory *vmm.Memory, engine cpu.Engine) *Pool {
	return &Pool{local: local, exchange: exchange, memory: memory, engine: engine}
}

// Serve keeps a worker for a home until the stream ends. It is for the stream's goroutine.
func (p *Pool) Serve(stream ssiv1.PeerService_WorkServer) error {
	post := p.local.Post
	w := &worker{
		incarnation: cmp.Or(metadata.ValueFromIncomingContext(stream.Context(), protocol.IncarnationHeader)...),
		local:       p.local, exchange: p.exchange, group: p.memory.NewGroup(), outbox: rpc.NewOutbox[*ssiv1.WorkResponse](),
		decoder: cpu.Decoder{Engine: p.engine}, spaces: map[vmm.ID]*addressSpace{}, objects: map[vmm.ID]*vmm.Object{},
	}
	w.pager = paging.NewPager(p.exchange, w.fail)
	w.group.SetPager(w)
	if node := p.local.Timeline; node.Wants(timeline.Faults) {
		w.group.WatchFaults(func(addr vmm.Addr, kind string) { kernel.TraceFault(node, w.lastTask, addr, kind) })
	}
	post(func() { p.workers = append(p.workers, w) })
	go func() { // ends with the stream
		defer w.outbox.Close()
		for {
			request, err := rpc.ReceiveWhole(stream.Recv)
			if err != nil {
				return
			}
			post(func() { w.handleOrders(request.GetOrders()) })
		}
	}()
	defer post(func() {
		w.close()
		p.workers = slices.DeleteFunc(p.workers, func(other *worker) bool { return other == w })
	})
	send := rpc.InParts(stream.Send, func(part *ssiv1.MessagePart) *ssiv1.WorkResponse { return &ssiv1.WorkResponse{Part: part} })
	return w.outbox.Drain(stream.Context(), send)
}

// Step runs each worker's tasks for a while, and reports whether there were any.
func (p *Pool) Step() (progressed bool) {
	for _, w := range p.workers {
		progressed = w.step() || progressed
	}
	return progressed
}

// Homes returns the incarnations that have a stream to this node.
func (p *Pool) Homes() (incarnations []string) {
	for _, w := range p.workers {
		incarnations = append(incarnations, w.incarnation)
	}
	return incarnations
}

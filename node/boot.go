package node

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"google.golang.org/grpc"

	"github.com/ssisim/ssisim/internal/network/membership"
	"github.com/ssisim/ssisim/internal/network/relay/relaypb"
	"github.com/ssisim/ssisim/internal/remote"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// A boot is all that a node has between being switched on and a crash.
type boot struct {
	node   *Node
	id     string
	memory *vmm.Memory
	loop   *loop
	server *grpc.Server
	site   *remote.Site // nil until the node is online

	// ctx ends when the power does, and with it every incarnation.
	ctx      context.Context
	cutPower context.CancelFunc
	crashed  chan struct{} // holds a request to crash
	serving  sync.WaitGroup

	// By the last view, the node is a member, it is to get no more processes, and no other may get any.
	admitted, draining, alone atomic.Bool
	// dismissed says that the service has done what it can for the work of a node that shuts down.
	dismissed atomic.Bool

	mu           sync.Mutex
	incarnations map[string]*incarnation
	hosting      sync.WaitGroup // counts them
}

func (n *Node) boot() (*boot, error) {
	server, err := membership.NewServer(n.config.Network)
	if err != nil {
		return nil, err
	}
	memory, err := vmm.NewMemory(n.config.MemoryBytes)
	if err != nil {
		return nil, err
	}
	b := &boot{
		node: n, id: membership.NewBootID(), memory: memory, loop: startLoop(), server: server,
		crashed: make(chan struct{}, 1), incarnations: map[string]*incarnation{},
	}
	n.metrics.Booted(memory)
	b.ctx, b.cutPower = context.WithCancel(context.Background())
	if err := b.goOnline(); err != nil {
		b.powerOff()
		return nil, err
	}
	n.current.Store(b)
	return b, nil
}

func (b *boot) goOnline() error {
	listener, address, err := b.node.member.ListenRPC()
	if err != nil {
		return err
	}
	if err := b.openSite(address); err != nil {
		return errors.Join(err, listener.Close())
	}
	ssiv1.RegisterNodeServiceServer(b.server, &nodeServer{boot: b})
	relaypb.RegisterRelayServiceServer(b.server, relayServer{boot: b})
	b.serving.Go(func() { _ = b.server.Serve(listener) }) // ends with powerOff
	return b.node.member.Boot(&ssiv1.MemberInfo{BootId: b.id, NodeAddress: address})
}

// powerOff tells nobody anything. The incarnations go first, so that by the time a peer sees its
// connection break, their locks in the store are free, as they are after a real death.
func (b *boot) powerOff() {
	b.mu.Lock()
	b.cutPower()
	b.mu.Unlock()
	b.hosting.Wait()
	b.server.Stop()
	b.serving.Wait()
	if b.node.leaving.Load() && b.node.member.Rival() == "" { // or it would bid farewell in the other's name
		b.node.member.Leave()
	}
	b.node.member.Halt()
	if b.site != nil {
		b.site.Close()
	}
	b.loop.stop()
	_ = b.memory.Close() // there is nothing else to do with it
}

package relay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"time"

	"google.golang.org/grpc"

	"github.com/ssisim/ssisim/internal/network/relay/relaypb"
	"github.com/ssisim/ssisim/internal/network/rpc"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

const (
	// MaxConnections is how many clients one application has at a time. More wait in the host's backlog.
	MaxConnections = 256
	// lingerTime is how long a client has to take the last output of a guest that has ended.
	lingerTime = 5 * time.Second
	// acceptPause follows an accept that has failed, as for lack of descriptors.
	acceptPause = 100 * time.Millisecond
)

// Ports are the published ports of one application, with their clients. Nil stands for none.
type Ports struct {
	listeners []*net.TCPListener
	places    chan struct{} // has an element for each connection
	closing   chan struct{}
	running   sync.WaitGroup

	mu          sync.Mutex
	connections map[uint64]*connection
	lastID      uint64
	stream      *rpc.Outbox[*relaypb.RelayRequest] // nil while no node has sent its inventory
}

// Check refuses a list of ports that makes no sense.
func Check(ports []*ssiv1.PublishedPort) error {
	for _, p := range ports {
		if _, err := addressOf(p); err != nil {
			return fmt.Errorf("cannot publish on %q, which is no IP address", p.GetAddress())
		} else if p.GetPort() > math.MaxUint16 || p.GetGuestPort() == 0 || p.GetGuestPort() > math.MaxUint16 {
			return fmt.Errorf("cannot publish %d:%d: ports go from 1 to %d", p.GetPort(), p.GetGuestPort(), math.MaxUint16)
		}
	}
	return nil
}

func addressOf(p *ssiv1.PublishedPort) (netip.AddrPort, error) {
	ip, err := netip.ParseAddr(cmp.Or(p.GetAddress(), "127.0.0.1"))
	return netip.AddrPortFrom(ip, uint16(p.GetPort())), err
}

// Describe says where a port listens and leads, as in "127.0.0.1:8080->80".
func Describe(p *ssiv1.PublishedPort) string {
	at, _ := addressOf(p) // It has been checked.
	return fmt.Sprintf("%v->%d", at, p.GetGuestPort())
}

// Listen opens all of some ports that [Check] has passed, or none. It fills in what they leave to it.
func Listen(ports []*ssiv1.PublishedPort) (*Ports, error) {
	if len(ports) == 0 {
		return nil, nil
	}
	p := &Ports{
		places: make(chan struct{}, MaxConnections), closing: make(chan struct{}), connections: map[uint64]*connection{},
		lastID: uint64(time.Now().UnixNano()), // beyond the ids in any image
	}
	for _, port := range ports {
		at, _ := addressOf(port)
		network := "tcp"
		if at.Addr().Is4() {
			network = "tcp4" // or 0.0.0.0 would mean IPv6 too
		}
		listener, err := net.ListenTCP(network, net.TCPAddrFromAddrPort(at))
		if errno, ok := errors.AsType[syscall.Errno](err); ok {
			err = errno
		}
		if err != nil {
			p.Close()
			return nil, fmt.Errorf("cannot publish on %v: %w", at, err)
		}
		p.listeners = append(p.listeners, listener)
		port.Address, port.Port = at.Addr().String(), uint32(listener.Addr().(*net.TCPAddr).Port)
		guestPort := port.GetGuestPort()
		p.running.Go(func() { p.accept(listener, guestPort) })
	}
	return p, nil
}

func (p *Ports) accept(listener *net.TCPListener, guestPort uint32) {
	for {
		client, err := listener.AcceptTCP()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(acceptPause)
			continue
		}
		select {
		case p.places <- struct{}{}:
			p.admit(client, guestPort)
		case <-p.closing:
			reset(client)
		}
	}
}

func (p *Ports) admit(client *net.TCPConn, guestPort uint32) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.lastID++
	from := client.RemoteAddr().(*net.TCPAddr).AddrPort()
	opening := &relaypb.Opening{Client: netip.AddrPortFrom(from.Addr().Unmap().WithZone(""), from.Port()).String(), GuestPort: guestPort}
	c := &connection{ledger: ledger{id: p.lastID, opening: opening}, ports: p, client: client, changed: sync.NewCond(&p.mu)}
	p.connections[c.id] = c
	select {
	case <-p.closing:
		c.abort()
		return
	default:
	}
	if p.stream != nil {
		p.send(c.resume(nil))
	}
	p.running.Go(c.read)
	p.running.Go(c.write)
}

// send drops a request while there is no stream. The next begins with all that the guest lacks.
func (p *Ports) send(request *relaypb.RelayRequest) {
	if p.stream != nil {
		p.stream.Put(request)
	}
}

// Serve relays to an incarnation on a node until the stream or ctx ends. Two calls must not overlap.
func (p *Ports) Serve(ctx context.Context, node grpc.ClientConnInterface, incarnation string) error {
	var sending sync.WaitGroup
	defer sending.Wait()
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	stream, err := relaypb.NewRelayServiceClient(node).Relay(ctx)
	if err != nil {
		return err
	}
	outbox := rpc.NewOutbox[*relaypb.RelayRequest]()
	outbox.Put(&relaypb.RelayRequest{Incarnation: incarnation})
	sending.Go(func() { _ = outbox.Drain(ctx, stream.Send) }) // Recv has the stream's error
	first, err := stream.Recv()
	if err != nil {
		return err
	}
	p.attach(outbox, first.GetInventory())
	defer p.detach()
	for {
		response, err := stream.Recv()
		if err != nil {
			return err
		}
		p.take(response)
	}
}

// attach lets each connection go on in the guest that has sent an inventory, or resets it on both sides.
func (p *Ports) attach(stream *rpc.Outbox[*relaypb.RelayRequest], inventory []*relaypb.Known) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stream = stream
	known := map[uint64]*relaypb.Known{}
	for _, k := range inventory {
		if c := p.connections[k.GetConnection()]; c == nil || c.guestIsDone() {
			p.drop(k.GetConnection())
		}
		known[k.GetConnection()] = k
	}
	for _, id := range slices.Sorted(maps.Keys(p.connections)) {
		if c := p.connections[id]; c.guestIsDone() {
			continue
		} else if request := c.resume(known[id]); request != nil {
			p.send(request)
		} else {
			c.abort()
		}
	}
}

func (p *Ports) detach() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stream = nil
}

func (p *Ports) drop(id uint64) { p.send(&relaypb.RelayRequest{Connection: id, Drop: true}) }

func (p *Ports) take(response *relaypb.RelayResponse) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch c := p.connections[response.GetConnection()]; {
	case c == nil || c.guestIsDone():
	case !c.fromGuest(response):
		c.abort()
	default:
		if c.changed.Broadcast(); c.guestIsDone() {
			p.drop(c.id)
		}
	}
}

// StopListening frees the ports.
func (p *Ports) StopListening() {
	if p != nil {
		for _, listener := range p.listeners {
			_ = listener.Close() // fails only if it is closed
		}
	}
}

// Close frees the ports too. It resets the connections that the guest has not closed, and gives the others a
// few seconds for the rest of their output.
func (p *Ports) Close() {
	if p == nil {
		return
	}
	close(p.closing)
	p.StopListening()
	p.mu.Lock()
	for _, c := range p.connections {
		if !c.guestIsDone() || c.client.SetWriteDeadline(time.Now().Add(lingerTime)) != nil {
			c.abort()
		}
	}
	p.mu.Unlock()
	p.running.Wait()
}

package socket

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/netif"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// ClientWindow is how many bytes a connection to a published port holds in each direction.
const ClientWindow = 64 << 10

// Outside is the network as the relay for published ports sees it. Each of its clients has a socket that no
// descriptor leads to, and is saved like any other. Both streams are counted in bytes from their beginning, so
// the relay can send again whatever it is not sure of.
type Outside struct {
	// Ports are those of the guest that are published. They are not saved.
	Ports []uint16

	network *Network
	clients map[uint64]*Socket // by id
	changed map[uint64]bool    // the ids of those that have news for the relay
}

// Outside returns the side of the network that faces the published ports.
func (n *Network) Outside() *Outside { return &n.outside }

// An Ending is how the guest's stream has ended.
type Ending uint8

// The endings.
const (
	Unended  Ending = iota
	Finished        // by shutdown, so the guest may still read
	Closed
	Reset
)

// Client is the state of one connection.
type Client struct {
	ID    uint64
	Epoch uint32
	// Received is how much of the client's stream the guest has been given, and Consumed how much it has read.
	Received, Consumed uint64
	// Output is the guest's stream from OutputStart on. It is good until the guest runs.
	OutputStart uint64
	Output      []byte
	Ending      Ending
	// Restored is set from a restart until [Outside.Confirm]. It is how much of the guest's stream the image
	// had, in which an ending counts as one byte.
	Restored *uint64
}

// IsOpen reports whether a client could give the guest something to do.
func (o *Outside) IsOpen() bool {
	return len(o.clients) > 0 || slices.ContainsFunc(o.Ports, func(port uint16) bool {
		return slices.ContainsFunc(o.network.ports[port], func(s *Socket) bool { return s.state.Listening })
	})
}

// Clients returns the ids of all connections, in order.
func (o *Outside) Clients() []uint64 { return slices.Sorted(maps.Keys(o.clients)) }

// TakeChanged returns the ids of the connections that may have changed since the last call, in order.
func (o *Outside) TakeChanged() []uint64 {
	if len(o.changed) == 0 {
		return nil
	}
	defer clear(o.changed)
	return slices.Sorted(maps.Keys(o.changed))
}

// Client describes a connection, if there is one with the id.
func (o *Outside) Client(id uint64) (Client, bool) {
	s := o.clients[id]
	if s == nil {
		return Client{}, false
	}
	state := s.state
	c := Client{ID: id, Epoch: state.Client.Epoch, Received: state.SentBytes, Consumed: state.SentBytes, Restored: state.Client.RestoredOutput}
	if len(state.Queue) > 0 {
		c.Output = state.Queue[0].Data // Writes to it join in one message.
	}
	c.OutputStart = state.ReceivedBytes - uint64(len(c.Output))
	switch peer := s.peer(); {
	case state.Error != 0:
		c.Ending = Reset
	case peer == nil:
		c.Ending = Closed
	case state.PeerFinished:
		c.Ending = Finished
		fallthrough
	default:
		c.Consumed -= uint64(peer.Unread())
	}
	return c, true
}

// Connect gives the listener on a port a connection from a client, and reports whether there is one.
// As on a real host, only a client with a loopback address reaches a listener on the loopback.
func (o *Outside) Connect(id uint64, from netip.AddrPort, port uint16) bool {
	listener, to := o.listenerFor(from, port)
	if listener == nil || o.clients[id] != nil {
		return false
	}
	if to.Addr().Is4() != from.Addr().Is4() { // Its listener knows only the other version of IP.
		from = netip.AddrPortFrom(standIn(from.Addr(), to.Addr()), from.Port())
	}
	s, err := o.network.add(listener.domain, &ssiv1.SocketState{
		Node: listener.Host.NewInode(), Type: abi.SOCK_STREAM, Local: inetAddress(listener.domain, from), Client: &ssiv1.OutsideClient{Id: id},
	})
	if err != nil {
		return false
	}
	if _, err = listener.admit(s, inetAddress(listener.domain, to)); err != nil {
		o.Drop(id)
	}
	return err == nil
}

func (o *Outside) listenerFor(from netip.AddrPort, port uint16) (*Socket, netip.AddrPort) {
	for _, like := range []netip.Addr{from.Addr(), netip.IPv4Unspecified(), netip.IPv6Unspecified()} {
		for _, device := range netif.All {
			to := netip.AddrPortFrom(device.AddressLike(like), port)
			if listener := o.network.listenerAt(to, from.Port()); listener != nil && (device != netif.Local || from.Addr().IsLoopback()) {
				return listener, to
			}
		}
	}
	return nil, netip.AddrPort{}
}

// standIn returns an address of another IP version for a client: the loopback's, or else a neighbour's.
func standIn(client, like netip.Addr) netip.Addr {
	if client.IsLoopback() {
		return netif.Local.AddressLike(like)
	}
	return netif.Ethernet.AddressLike(like).Prev()
}

// Feed gives the guest the client's stream from an offset, less what it has had, and then perhaps its end.
// The relay must keep within [ClientWindow] of what the guest has read.
func (o *Outside) Feed(id, offset uint64, data []byte, end bool) {
	s := o.clients[id]
	if s == nil || s.peer() == nil || s.state.WriteShut {
		return
	}
	peer := s.peer()
	fresh := data[min(s.state.SentBytes-min(offset, s.state.SentBytes), uint64(len(data))):]
	if offset > s.state.SentBytes || len(fresh) > 0 && (peer.queued > 2*ClientWindow || peer.enqueue(&ssiv1.SocketMessage{Data: fresh}) != nil) {
		peer.hearEnd(true)
		s.abort(abi.ECONNRESET)
		return
	}
	if s.state.SentBytes += uint64(len(fresh)); end {
		s.state.WriteShut = true
		peer.hearEnd(false)
	}
}

// Acknowledge says that the client has the guest's stream up to an offset.
func (o *Outside) Acknowledge(id, offset uint64) {
	if c, ok := o.Client(id); ok && offset > c.OutputStart && len(c.Output) > 0 {
		o.clients[id].consume(int(min(offset-c.OutputStart, uint64(len(c.Output)))))
	}
}

// Drop forgets a connection. If the guest still has it, it is reset.
func (o *Outside) Drop(id uint64) {
	if s := o.clients[id]; s != nil {
		delete(o.clients, id)
		s.end(true)
	}
}

// Restarted says that the network has been loaded from an image, which may be behind its clients. Without
// published ports none of them can come back.
func (o *Outside) Restarted() {
	for _, id := range o.Clients() {
		state := o.clients[id].state
		if len(o.Ports) == 0 {
			o.Drop(id)
		} else if state.Client.RestoredOutput == nil {
			state.Client.RestoredOutput = new(state.ReceivedBytes + uint64(truth(state.PeerFinished)))
		}
	}
}

// Confirm says that a connection goes on after a restart, in a new epoch.
func (o *Outside) Confirm(id uint64, epoch uint32) {
	if s := o.clients[id]; s != nil {
		s.state.Client.Epoch, s.state.Client.RestoredOutput = epoch, nil
	}
}

package socket

import (
	"bytes"
	"net/netip"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// What fits in a packet after the headers.
const maxPayload, maxPayload6 = 65507, 65527

// maxUndelivered bounds the queue that MSG_ERRQUEUE reads.
const maxUndelivered = 64

func (s *Socket) isUDP() bool { return s.IsInet() && s.isDatagram() }

func (s *Socket) connectUDP(a Address) error {
	if a.family() == abi.AF_UNSPEC {
		s.state.Remote = nil
		s.releasePort()
		return nil
	}
	to, err := s.destination(a)
	if err == nil {
		err = s.takeSource(to.Addr())
	}
	if err == nil {
		s.state.Remote = inetAddress(s.domain, to)
	}
	return err
}

// heldBack returns what the datagrams outside the queue cost of the quota.
func (s *Socket) heldBack() (total int) {
	for _, m := range s.state.Undelivered {
		total += cost(m)
	}
	if s.state.Corked != nil {
		total += cost(s.state.Corked)
	}
	return total
}

func (s *Socket) takeCorked() *ssiv1.SocketMessage {
	m := s.state.Corked
	if s.state.Corked = nil; m != nil {
		s.Host.Quota.Return(cost(m))
	}
	return m
}

// sendUDP adds to the datagram that is held back, if there is one.
func (s *Socket) sendUDP(m Message) (_ int, err error) {
	datagram := s.takeCorked()
	if datagram == nil {
		if datagram, err = s.newDatagram(m); err != nil {
			return 0, err
		}
	}
	to, _ := Address(datagram.Destination).inet(s.domain)
	switch size := len(datagram.Data) + len(m.Data); {
	case size > maxPayload6, size > maxPayload && to.Addr().Is4():
		return 0, abi.EMSGSIZE
	case s.state.Error != 0:
		return 0, s.takeError()
	case s.state.WriteShut:
		return 0, abi.EPIPE
	}
	if datagram.Data = append(datagram.Data, m.Data...); m.Flags&abi.MSG_MORE == 0 && !s.isSet(abi.UDP_CORK) {
		err = s.transmit(datagram)
	} else if err = s.Host.Quota.Take(cost(datagram)); err == nil {
		s.state.Corked = datagram
	}
	if err != nil {
		return 0, err
	}
	return len(m.Data), nil
}

// newDatagram returns an empty datagram with the addresses and the header that a message asks for.
func (s *Socket) newDatagram(m Message) (*ssiv1.SocketMessage, error) {
	if len(m.Address) == 0 {
		m.Address = s.state.Remote
	}
	to, err := s.destination(m.Address)
	switch {
	case len(m.Address) == 0:
		return nil, abi.EDESTADDRREQ
	case err != nil:
		return nil, err
	case to.Port() == 0:
		return nil, abi.EINVAL
	case s.endpoint().Port() == 0 && s.takePort(s.endpoint()) != nil:
		return nil, abi.EAGAIN
	}
	h, err := s.headerFor(to.Addr(), m.Control)
	return &ssiv1.SocketMessage{
		Destination: inetAddress(s.domain, to), Sender: inetAddress(s.domain, netip.AddrPortFrom(h.source, s.endpoint().Port())),
		HopLimit: uint32(h.hopLimit), TrafficClass: uint32(h.trafficClass),
	}, err
}

// transmit drops a datagram that nobody takes or has room for.
func (s *Socket) transmit(m *ssiv1.SocketMessage) error {
	to, _ := Address(m.Destination).inet(s.domain)
	from, _ := Address(m.Sender).inet(s.domain)
	receiver := s.network.boundTo(to, from.Port(), func(r *Socket) bool {
		return r.protocol() == s.protocol() && (!r.connected() || r.remoteEndpoint() == from)
	})
	switch {
	case receiver == nil:
		s.reportUndelivered(m, to)
	case receiver.queued < int(receiver.option(abi.SO_RCVBUF)):
		m.Sender, m.Destination = inetAddress(receiver.domain, from), inetAddress(receiver.domain, to)
		return receiver.enqueue(m)
	}
	return nil
}

// reportUndelivered is the ICMP error for a closed port. It reaches only a sender that is connected or has asked.
func (s *Socket) reportUndelivered(m *ssiv1.SocketMessage, to netip.AddrPort) {
	const quoted = 520 // the bytes of the datagram that the error carries
	asked := s.isSet(abi.IP_RECVERR) && to.Addr().Is4() || s.isSet(abi.IPV6_RECVERR) && to.Addr().Is6()
	if !asked && s.remoteEndpoint() != to {
		return
	}
	m.Data = bytes.Clone(m.Data[:min(len(m.Data), quoted)])
	if asked && len(s.state.Undelivered) < maxUndelivered && s.Host.Quota.Take(cost(m)) == nil {
		s.state.Undelivered = append(s.state.Undelivered, m)
	}
	s.state.Error = uint32(abi.ECONNREFUSED)
	s.Notify(vfs.Readable | vfs.Writable)
	s.Signal(abi.POLL_ERR)
}

// receiveUndelivered serves MSG_ERRQUEUE.
func (s *Socket) receiveUndelivered(size int) (Message, error) {
	if len(s.state.Undelivered) == 0 {
		return Message{}, abi.EAGAIN
	}
	m := s.state.Undelivered[0]
	s.Host.Quota.Return(cost(m))
	if s.state.Undelivered, s.state.Error = s.state.Undelivered[1:], 0; len(s.state.Undelivered) > 0 {
		s.state.Error = uint32(abi.ECONNREFUSED)
	}
	to, _ := Address(m.Destination).inet(s.domain)
	kind, unreachable := abi.IP_RECVERR, abi.ExtendedError{Errno: uint32(abi.ECONNREFUSED), Origin: 2, Type: 3, Code: 3}
	if s.domain == abi.AF_INET6 {
		kind = abi.IPV6_RECVERR
	}
	if to.Addr().Is6() {
		unreachable.Origin, unreachable.Type, unreachable.Code = 3, 1, 4 // ICMPv6 has other numbers
	}
	body := append(abi.Encode(unreachable), inetAddress(s.domain, netip.AddrPortFrom(to.Addr(), 0))...)
	return Message{
		Data: m.Data[:min(size, len(m.Data))], Length: len(m.Data), Address: m.Destination, Flags: abi.MSG_ERRQUEUE, Control: []Control{{kind, body}},
	}, nil
}

package socket

import (
	"errors"
	"net/netip"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// The ports that the kernel chooses from: Linux's default range.
const firstPort, portCount = 32768, 28232

// endpoint returns a TCP socket's own address, which has port 0 until it is bound.
func (s *Socket) endpoint() netip.AddrPort {
	if at, err := Address(s.state.Local).inet(s.domain); err == nil {
		return at
	}
	if s.domain == abi.AF_INET {
		return netip.AddrPortFrom(netip.IPv4Unspecified(), 0)
	}
	return netip.AddrPortFrom(netip.IPv6Unspecified(), 0)
}

// covers reports whether the socket, if it is bound to own, takes what is sent to ip.
func (s *Socket) covers(own, ip netip.Addr) bool {
	return own == ip || own.IsUnspecified() && (own.Is4() == ip.Is4() || own.Is6() && !s.isSet(abi.IPV6_V6ONLY))
}

// clashes reports whether the socket cannot be bound to at because of other.
func (s *Socket) clashes(at netip.AddrPort, other *Socket) bool {
	if other == s || !other.IsTCP() {
		return false
	}
	theirs := other.endpoint()
	bothSet := func(option abi.SocketOption) bool { return s.isSet(option) && other.isSet(option) }
	return theirs.Port() == at.Port() &&
		(s.covers(at.Addr(), theirs.Addr()) || other.covers(theirs.Addr(), at.Addr())) &&
		!bothSet(abi.SO_REUSEPORT) && (!bothSet(abi.SO_REUSEADDR) || other.state.Listening)
}

// takePort binds the socket to at or, if its port is 0, to the next port that nobody has.
func (s *Socket) takePort(at netip.AddrPort) error {
	if at.Port() == 0 {
		port, ok := s.network.freePort()
		if !ok {
			return abi.EADDRINUSE
		}
		at = netip.AddrPortFrom(at.Addr(), port)
	}
	for _, other := range s.network.sockets {
		if s.clashes(at, other) {
			return abi.EADDRINUSE
		}
	}
	s.state.Local = inetAddress(s.domain, at)
	return nil
}

func (n *Network) freePort() (uint16, bool) {
	taken := map[uint16]bool{}
	for _, s := range n.sockets {
		taken[s.endpoint().Port()] = true
	}
	for range portCount {
		n.automaticNames++
		if port := uint16(firstPort + n.automaticNames%portCount); !taken[port] {
			return port, true
		}
	}
	return 0, false
}

func (s *Socket) bindTCP(a Address) error {
	at, err := a.inet(s.domain)
	switch {
	case err != nil:
		return err
	case !at.Addr().IsUnspecified() && !at.Addr().IsLoopback():
		return abi.EADDRNOTAVAIL
	case len(s.state.Local) > 0, at.Addr().Is4() && s.isSet(abi.IPV6_V6ONLY):
		return abi.EINVAL
	}
	return s.takePort(at)
}

// listenerFor prefers a listener on the very address to one on all addresses.
func (n *Network) listenerFor(to netip.AddrPort) (found *Socket) {
	for _, s := range n.all() {
		if at := s.endpoint(); s.IsTCP() && s.state.Listening && at.Port() == to.Port() && s.covers(at.Addr(), to.Addr()) {
			if found == nil || at == to {
				found = s
			}
		}
	}
	return found
}

func loopbackLike(ip netip.Addr) netip.Addr {
	if ip.Is4() {
		return netip.AddrFrom4([4]byte{127, 0, 0, 1})
	}
	return netip.IPv6Loopback()
}

// connectTCP tells a non-blocking caller EINPROGRESS, as Linux does, although the outcome is known.
func (s *Socket) connectTCP(a Address, nonBlocking bool) error {
	to, err := a.inet(s.domain)
	if to.Addr().IsUnspecified() {
		to = netip.AddrPortFrom(loopbackLike(to.Addr()), to.Port())
	}
	switch {
	case s.connected() || s.state.Listening:
		return abi.EISCONN
	case s.state.Error != 0:
		return s.takeError()
	case err != nil:
		return err
	case !to.Addr().IsLoopback(), to.Addr().Is4() && s.isSet(abi.IPV6_V6ONLY):
		return abi.ENETUNREACH
	}
	s.state.ReadShut, s.state.WriteShut = false, false
	err = s.handshake(to, nonBlocking)
	if refused := errors.Is(err, abi.ECONNREFUSED); nonBlocking && (err == nil || refused) {
		if refused {
			s.abort(abi.ECONNREFUSED)
		}
		return abi.EINPROGRESS
	}
	return err
}

// handshake lets a caller that cannot wait into a backlog that is full.
func (s *Socket) handshake(to netip.AddrPort, nonBlocking bool) error {
	listener := s.network.listenerFor(to)
	switch {
	case listener == nil:
		return abi.ECONNREFUSED
	case listener.backlogFull() && !nonBlocking:
		return abi.EAGAIN
	}
	from := s.endpoint()
	if from.Addr().IsUnspecified() || from.Addr().Is4() != to.Addr().Is4() {
		from = netip.AddrPortFrom(loopbackLike(to.Addr()), from.Port())
	}
	if from.Port() != 0 {
		s.state.Local = inetAddress(s.domain, from)
	} else if s.takePort(from) != nil {
		return abi.EADDRNOTAVAIL
	}
	server, err := listener.admit(s, inetAddress(listener.domain, to))
	if err == nil {
		s.state.Remote, server.state.Remote = inetAddress(s.domain, to), inetAddress(server.domain, s.endpoint())
	}
	return err
}

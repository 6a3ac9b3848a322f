package socket

import (
	"net/netip"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// The ports that the kernel chooses from: Linux's default range.
const firstPort, portCount = 32768, 28232

// endpoint returns an Internet socket's own address, which has port 0 until it is bound.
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
	if other == s || !other.isInet() || other.state.Type != s.state.Type {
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

func (s *Socket) bindInet(a Address) error {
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

// boundTo finds a willing socket, and prefers one on the very address to one on all addresses.
func (n *Network) boundTo(to netip.AddrPort, willing func(*Socket) bool) (found *Socket) {
	for _, s := range n.all() {
		if at := s.endpoint(); willing(s) && at.Port() == to.Port() && s.covers(at.Addr(), to.Addr()) {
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

// destination returns where a socket that connects or sends to an address gets to.
func (s *Socket) destination(a Address) (netip.AddrPort, error) {
	to, err := a.inet(s.domain)
	if to.Addr().IsUnspecified() {
		to = netip.AddrPortFrom(loopbackLike(to.Addr()), to.Port())
	}
	if err == nil && (!to.Addr().IsLoopback() || to.Addr().Is4() && s.isSet(abi.IPV6_V6ONLY)) {
		err = abi.ENETUNREACH
	}
	return to, err
}

// source returns the address from which the socket reaches another.
func (s *Socket) source(to netip.Addr) netip.AddrPort {
	from := s.endpoint()
	if from.Addr().IsUnspecified() || from.Addr().Is4() != to.Is4() {
		return netip.AddrPortFrom(loopbackLike(to), from.Port())
	}
	return from
}

// takeSource binds a socket that connects.
func (s *Socket) takeSource(to netip.Addr) error {
	if from := s.source(to); from.Port() != 0 {
		s.state.Local = inetAddress(s.domain, from)
	} else if s.takePort(from) != nil {
		return abi.EADDRNOTAVAIL
	}
	return nil
}

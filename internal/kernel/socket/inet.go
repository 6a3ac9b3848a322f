package socket

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/netif"
)

// The ports that the kernel chooses from: Linux's default range.
const (
	FirstPort, LastPort = 32768, 60999
	portCount           = LastPort - FirstPort + 1
)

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
	if other == s || other.protocol() != s.protocol() {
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
	automatic := at.Port() == 0
	if automatic {
		port, ok := s.network.freePort()
		if !ok {
			return abi.EADDRINUSE
		}
		at = netip.AddrPortFrom(at.Addr(), port)
	}
	for _, other := range s.network.ports[at.Port()] {
		if s.clashes(at, other) {
			return abi.EADDRINUSE
		}
	}
	s.state.AutomaticPort = s.state.AutomaticPort || automatic
	s.setEndpoint(at)
	return nil
}

func (s *Socket) setEndpoint(at netip.AddrPort) {
	s.network.leavePort(s)
	s.state.Local = inetAddress(s.domain, at)
	s.network.enterPort(s)
}

// releasePort is for a socket that is no longer connected. It keeps a port that it has asked for by number.
func (s *Socket) releasePort() {
	if s.state.AutomaticPort {
		s.network.leavePort(s)
		s.state.Local, s.state.AutomaticPort = nil, false
	}
}

func (n *Network) enterPort(s *Socket) {
	if port := s.endpoint().Port(); port != 0 && s.state.Client == nil {
		i, _ := slices.BinarySearchFunc(n.ports[port], s, func(a, b *Socket) int { return cmp.Compare(a.Inode(), b.Inode()) })
		n.ports[port] = slices.Insert(n.ports[port], i, s)
	}
}

func (n *Network) leavePort(s *Socket) {
	port := s.endpoint().Port()
	if n.ports[port] = slices.DeleteFunc(n.ports[port], func(other *Socket) bool { return other == s }); len(n.ports[port]) == 0 {
		delete(n.ports, port)
	}
}

func (n *Network) freePort() (uint16, bool) {
	for range portCount {
		n.automaticNames++
		if port := uint16(FirstPort + n.automaticNames%portCount); n.ports[port] == nil {
			return port, true
		}
	}
	return 0, false
}

func (s *Socket) bindInet(a Address) error {
	if s.domain == abi.AF_INET && a.family() == abi.AF_UNSPEC && len(a) >= inetSize && [4]byte(a[4:]) == [4]byte{} {
		a = addressOf(abi.AF_INET, a[familySize:]...) // Linux allows for old programs that leave the family out.
	}
	at, err := a.inet(s.domain)
	switch {
	case err != nil:
		return err
	case !at.Addr().IsUnspecified() && netif.Owning(at.Addr()) == nil && !s.isSet(abi.IP_FREEBIND) && !s.isSet(abi.IPV6_FREEBIND):
		return abi.EADDRNOTAVAIL
	case s.endpoint().Port() != 0, at.Addr().Is4() && s.isSet(abi.IPV6_V6ONLY):
		return abi.EINVAL
	case at.Port() == 0 && s.isSet(abi.IP_BIND_ADDRESS_NO_PORT):
		s.setEndpoint(at)
		return nil
	}
	err = s.takePort(at)
	s.state.AutomaticPort = false
	return err
}

// boundTo finds a willing socket for what comes from a port, and prefers those on the very address to those on
// all addresses. Sockets that share an address by SO_REUSEPORT divide the senders among them.
func (n *Network) boundTo(to netip.AddrPort, from uint16, willing func(*Socket) bool) *Socket {
	var exact, general []*Socket
	for _, s := range n.ports[to.Port()] {
		switch at := s.endpoint(); {
		case !willing(s):
		case at == to && s.connected():
			return s
		case at == to:
			exact = append(exact, s)
		case s.covers(at.Addr(), to.Addr()):
			general = append(general, s)
		}
	}
	if exact == nil {
		exact = general
	}
	switch {
	case exact == nil:
		return nil
	case exact[0].isSet(abi.SO_REUSEPORT):
		return exact[int(from)%len(exact)]
	}
	return exact[len(exact)-1]
}

// destination returns where a socket that connects or sends to an address gets to.
func (s *Socket) destination(a Address) (netip.AddrPort, error) {
	domain := s.domain
	if s.isUDP() && a.family() == abi.AF_INET {
		domain = abi.AF_INET // which one for IPv6 takes too
	}
	to, err := a.inet(domain)
	if to.Addr().IsUnspecified() {
		to = netip.AddrPortFrom(netif.Local.AddressLike(to.Addr()), to.Port())
	}
	if err == nil && (netif.Owning(to.Addr()) == nil || to.Addr().Is4() && s.isSet(abi.IPV6_V6ONLY)) {
		err = abi.ENETUNREACH
	}
	return to, err
}

// source returns the address from which the socket reaches one that [Socket.destination] has given.
func (s *Socket) source(to netip.Addr) netip.AddrPort {
	from := s.endpoint()
	if from.Addr().IsUnspecified() || from.Addr().Is4() != to.Is4() {
		return netip.AddrPortFrom(netif.Owning(to).AddressLike(to), from.Port())
	}
	return from
}

// takeSource binds a socket that connects.
func (s *Socket) takeSource(to netip.Addr) error {
	if from := s.source(to); from.Port() != 0 {
		s.setEndpoint(from)
	} else if s.takePort(from) != nil {
		return abi.EADDRNOTAVAIL
	}
	return nil
}

// remoteEndpoint returns the address to which an Internet socket is connected.
func (s *Socket) remoteEndpoint() netip.AddrPort {
	at, _ := Address(s.state.Remote).inet(s.domain) // or there is none
	return at
}

// protocol is SO_PROTOCOL.
func (s *Socket) protocol() int32 {
	switch {
	case !s.IsInet():
		return 0
	case s.state.UdpLite:
		return abi.IPPROTO_UDPLITE
	}
	return inetProtocols[s.state.Type]
}

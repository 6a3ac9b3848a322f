package socket

import (
	"encoding/binary"
	"math"
	"net/netip"
	"time"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/netif"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// Control is a control message. Most are named as the option that asks for them.
type Control struct {
	Kind abi.SocketOption
	Body []byte
}

// The sizes of struct in_pktinfo and struct in6_pktinfo.
const packetInfoSize, packetInfo6Size = 12, 20

// header is the fields of an IP header that a sender can choose.
type header struct {
	source                 netip.Addr
	hopLimit, trafficClass int64
}

// headerFor applies the control messages of sendmsg to what the socket's options say.
func (s *Socket) headerFor(to netip.Addr, controls []Control) (h header, err error) {
	h = header{s.source(to).Addr(), s.option(abi.IP_TTL), s.option(abi.IP_TOS)}
	level := int32(abi.IPPROTO_IP)
	if to.Is6() {
		h.hopLimit, h.trafficClass, level = s.option(abi.IPV6_UNICAST_HOPS), s.option(abi.IPV6_TCLASS), abi.IPPROTO_IPV6
	}
	for _, c := range controls {
		if c.Kind.Level() != level {
			continue
		}
		switch {
		case c.Kind == abi.IP_TTL:
			err = c.setNumber(&h.hopLimit, 1)
		case c.Kind == abi.IPV6_HOPLIMIT:
			err = c.setNumber(&h.hopLimit, -1)
		case c.Kind == abi.IP_TOS && len(c.Body) == 1:
			h.trafficClass = int64(c.Body[0])
		case c.Kind == abi.IP_TOS:
			err = c.setNumber(&h.trafficClass, 0)
		case c.Kind == abi.IPV6_TCLASS:
			err = c.setNumber(&h.trafficClass, -1)
		case c.Kind == abi.IP_PKTINFO && len(c.Body) == packetInfoSize:
			err = h.setSource(netip.AddrFrom4([4]byte(c.Body[4:])))
		case c.Kind == abi.IPV6_PKTINFO && len(c.Body) >= packetInfo6Size:
			err = h.setSource(netip.AddrFrom16([16]byte(c.Body)))
		default:
			err = abi.EINVAL
		}
		if err != nil {
			break
		}
	}
	return h, err
}

// setNumber takes an int from least to 255. The value -1 changes nothing.
func (c Control) setNumber(field *int64, least int32) error {
	if len(c.Body) != 4 {
		return abi.EINVAL
	}
	switch value := int32(binary.LittleEndian.Uint32(c.Body)); {
	case value < least || value > math.MaxUint8:
		return abi.EINVAL
	case value >= 0:
		*field = int64(value)
	}
	return nil
}

func (h *header) setSource(ip netip.Addr) error {
	switch {
	case ip.IsUnspecified():
	case netif.Owning(ip) == nil:
		return abi.EINVAL
	default:
		h.source = ip
	}
	return nil
}

// controlFor returns the control messages that the socket's options ask for with a datagram.
func (s *Socket) controlFor(m *ssiv1.SocketMessage) (controls []Control) {
	if s.IsStream() || len(s.state.Options) == 0 {
		return nil
	}
	add := func(option, kind abi.SocketOption, parts ...any) {
		if c := (Control{Kind: kind}); s.isSet(option) {
			for _, part := range parts {
				c.Body = append(c.Body, abi.Encode(part)...)
			}
			controls = append(controls, c)
		}
	}
	add(abi.SO_TIMESTAMP, abi.SO_TIMESTAMP, abi.TimevalOf(time.Duration(m.Arrived)))
	add(abi.SO_TIMESTAMPNS, abi.SO_TIMESTAMPNS, abi.TimespecOf(time.Duration(m.Arrived)))
	to, err := Address(m.Destination).inet(s.domain)
	device := netif.Owning(to.Addr())
	if err != nil || device == nil {
		return controls
	}
	add(abi.IPV6_RECVPKTINFO, abi.IPV6_PKTINFO, to.Addr().As16(), device.Index)
	if to.Addr().Is6() {
		add(abi.IPV6_RECVHOPLIMIT, abi.IPV6_HOPLIMIT, m.HopLimit)
		add(abi.IPV6_RECVTCLASS, abi.IPV6_TCLASS, m.TrafficClass)
		return controls
	}
	add(abi.IP_PKTINFO, abi.IP_PKTINFO, device.Index, to.Addr().As4(), to.Addr().As4())
	add(abi.IP_RECVTTL, abi.IP_TTL, m.HopLimit)
	add(abi.IP_RECVTOS, abi.IP_TOS, uint8(m.TrafficClass))
	add(abi.IP_RECVORIGDSTADDR, abi.IP_RECVORIGDSTADDR, []byte(inetAddress(abi.AF_INET, to)))
	return controls
}

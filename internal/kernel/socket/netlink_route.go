package socket

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"
	"strings"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/netif"
)

// The requests of rtnetlink come in fours: new, delete, get and set. The answer to a get is a new.
const (
	routeGet = 2

	getLink, getAddress, getRoute, getNeighbour = 18, 22, 26, 30
)

// record is the body of a message: a fixed part, and then attributes.
type record []byte

func (r record) with(kind uint16, value any) record {
	body := abi.Encode(value)
	r = append(append(r, abi.Encode([2]uint16{uint16(4 + len(body)), kind})...), body...)
	return append(r, make([]byte, align4(len(r))-len(r))...)
}

// attribute returns the body of an attribute that follows a fixed part of the given size, or nil.
func (r record) attribute(fixed int, kind uint16) []byte {
	for rest := r[min(fixed, len(r)):]; len(rest) >= 4; {
		length := int(binary.LittleEndian.Uint16(rest))
		if length < 4 || length > len(rest) {
			break
		} else if binary.LittleEndian.Uint16(rest[2:]) == kind {
			return rest[4:length]
		}
		rest = rest[min(align4(length), len(rest)):]
	}
	return nil
}

// routeRecords returns what a request asks for: with dump all of a kind, and else one.
func (s *Socket) routeRecords(kind uint16, dump bool, request record) (records [][]byte, errno abi.Errno) {
	switch {
	case kind%4 != routeGet:
		return nil, abi.EPERM
	case kind == getLink && !dump:
		return linkAskedFor(request)
	case kind == getRoute && !dump:
		return routeAskedFor(request)
	case !dump, kind != getLink && kind != getAddress && kind != getRoute && kind != getNeighbour:
		s.Host.Lacks(fmt.Sprintf("netlink request %d", kind))
		return nil, abi.EOPNOTSUPP
	}
	for _, device := range netif.All {
		if kind == getLink {
			records = append(records, linkRecord(device))
		}
		for _, prefix := range []netip.Prefix{device.V4, device.V6} {
			switch family := request[0]; {
			case family != abi.AF_UNSPEC && family != familyOf(prefix.Addr()):
			case kind == getAddress:
				records = append(records, addressRecord(device, prefix))
			case kind == getRoute && device != netif.Local:
				records = append(records, routeRecord(device, prefix.Masked(), false))
			}
		}
	}
	return records, 0
}

func familyOf(ip netip.Addr) uint8 {
	if ip.Is4() {
		return abi.AF_INET
	}
	return abi.AF_INET6
}

// The attributes of a link.
const (
	linkAddress, linkBroadcast, linkName, linkMTU, linkDiscipline = 1, 2, 3, 4, 6
	linkStatistics, linkQueueLength, linkState                    = 7, 13, 16
)

// linkHead is struct ifinfomsg.
type linkHead struct {
	_        uint16
	Type     uint16
	Index    int32
	Flags, _ uint32
}

func linkRecord(device *netif.Interface) record {
	state := uint8(6) // up
	if device == netif.Local {
		state = 0 // unknown
	}
	return record(abi.Encode(linkHead{Type: device.Type, Index: device.Index, Flags: device.Flags})).
		with(linkName, []byte(device.Name+"\x00")).with(linkQueueLength, uint32(netif.QueueLength)).with(linkState, state).
		with(linkMTU, device.MTU).with(linkDiscipline, []byte("noqueue\x00")).
		with(linkAddress, device.Hardware).with(linkBroadcast, device.HardwareBroadcast).with(linkStatistics, [24]uint32{})
}

func linkAskedFor(request record) ([][]byte, abi.Errno) {
	head, err := decode[linkHead](request)
	name, _, _ := strings.Cut(string(request.attribute(binary.Size(head), linkName)), "\x00")
	switch device := cmp.Or(netif.Numbered(head.Index), netif.Named(name)); {
	case err != nil, head.Index == 0 && name == "":
		return nil, abi.EINVAL
	case device == nil:
		return nil, abi.ENODEV
	default:
		return [][]byte{linkRecord(device)}, 0
	}
}

// How far an address or a route reaches.
const scopeUniverse, scopeLink, scopeHost = 0, 253, 254

// addressRecord begins with struct ifaddrmsg.
func addressRecord(device *netif.Interface, prefix netip.Prefix) record {
	const address, local, label, broadcast, permanent = 1, 2, 3, 4, 0x80
	ip, scope := prefix.Addr(), uint8(scopeUniverse)
	if device == netif.Local {
		scope = scopeHost
	}
	r := record(append([]byte{familyOf(ip), uint8(prefix.Bits()), permanent, scope}, abi.Encode(device.Index)...)).with(address, ip.AsSlice())
	if ip.Is6() {
		return r
	}
	if r = r.with(local, ip.As4()); device.Flags&netif.Broadcast != 0 {
		r = r.with(broadcast, device.BroadcastAddress().As4())
	}
	return r.with(label, []byte(device.Name+"\x00"))
}

// The size of struct rtmsg, and the attributes of a route.
const routeHeadSize, routeDestination, routeDevice, routeSource, routeTable = 12, 1, 4, 7, 15

// routeRecord describes the way to a network or, if local is set, to one of the machine's own addresses.
func routeRecord(device *netif.Interface, to netip.Prefix, local bool) record {
	const mainTable, byKernel, unicast, toSelf = 254, 2, 1, 2
	source, scope, kind := device.AddressLike(to.Addr()), uint8(scopeLink), uint8(unicast)
	if local {
		device, scope, kind = netif.Local, scopeUniverse, toSelf
	} else if to.Addr().Is6() {
		scope = scopeUniverse
	}
	return record{familyOf(to.Addr()), uint8(to.Bits()), 0, 0, mainTable, byKernel, scope, kind, 0, 0, 0, 0}.
		with(routeTable, uint32(mainTable)).with(routeDestination, to.Addr().AsSlice()).
		with(routeSource, source.AsSlice()).with(routeDevice, device.Index)
}

func routeAskedFor(request record) ([][]byte, abi.Errno) {
	ip, ok := netip.AddrFromSlice(request.attribute(routeHeadSize, routeDestination))
	device := netif.Owning(ip)
	if !ok || device == nil {
		return nil, abi.ENETUNREACH
	}
	return [][]byte{routeRecord(device, netip.PrefixFrom(ip, ip.BitLen()), true)}, 0
}

// Package netif describes the network interfaces that every application sees. Both are private to it:
// nothing that is sent on them leaves the application.
package netif

import (
	"net/netip"
	"slices"
)

// Flags of an interface.
const (
	Up        = 0x1
	Broadcast = 0x2
	Loopback  = 0x8
	Running   = 0x40
	LowerUp   = 0x10000
)

// QueueLength is every interface's tx_queue_len.
const QueueLength = 1000

// Interface is a network interface with its addresses.
type Interface struct {
	Index int32
	Name  string
	Type  uint16 // an ARPHRD_ constant
	Flags uint32
	MTU   uint32
	// Hardware and HardwareBroadcast are Ethernet addresses.
	Hardware, HardwareBroadcast [6]byte
	V4, V6                      netip.Prefix
}

// The interfaces. Ethernet is for programs that will not use a loopback, as Open MPI will not. Its addresses
// are among those reserved for documentation, so that no real host has them.
var (
	Local = &Interface{
		Index: 1, Name: "lo", Type: 772, Flags: Up | Loopback | Running | LowerUp, MTU: 65536,
		V4: netip.MustParsePrefix("127.0.0.1/8"), V6: netip.MustParsePrefix("::1/128"),
	}
	Ethernet = &Interface{
		Index: 2, Name: "eth0", Type: 1, Flags: Up | Broadcast | Running | LowerUp, MTU: 1500,
		Hardware: [6]byte{2, 0, 0, 0, 0, 2}, HardwareBroadcast: [6]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff},
		V4: netip.MustParsePrefix("192.0.2.2/24"), V6: netip.MustParsePrefix("2001:db8::2/64"),
	}
	All = []*Interface{Local, Ethernet}
)

func find(matches func(*Interface) bool) *Interface {
	if i := slices.IndexFunc(All, matches); i >= 0 {
		return All[i]
	}
	return nil
}

// Named returns the interface with a name, or nil.
func Named(name string) *Interface { return find(func(i *Interface) bool { return i.Name == name }) }

// Numbered returns the interface with an index, or nil.
func Numbered(index int32) *Interface {
	return find(func(i *Interface) bool { return i.Index == index })
}

// Owning returns the interface that has an address, or nil.
func Owning(ip netip.Addr) *Interface {
	if ip.IsLoopback() {
		return Local
	}
	return find(func(i *Interface) bool { return i.AddressLike(ip) == ip })
}

// AddressLike returns the interface's address of the same IP version as another.
func (i *Interface) AddressLike(ip netip.Addr) netip.Addr {
	if ip.Is4() {
		return i.V4.Addr()
	}
	return i.V6.Addr()
}

// Netmask returns the mask of the IPv4 network.
func (i *Interface) Netmask() netip.Addr {
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{255, 255, 255, 255}), i.V4.Bits()).Masked().Addr()
}

// BroadcastAddress returns the last address of the IPv4 network, or 0.0.0.0 on the loopback.
func (i *Interface) BroadcastAddress() netip.Addr {
	if i.Flags&Broadcast == 0 {
		return netip.IPv4Unspecified()
	}
	ip := i.V4.Addr().As4()
	for n, mask := range i.Netmask().As4() {
		ip[n] |= ^mask
	}
	return netip.AddrFrom4(ip)
}

package socket

import (
	"bytes"
	"encoding/binary"
	"net/netip"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/netif"
)

func ifreqAddress(ip netip.Addr) Address { return inetAddress(abi.AF_INET, netip.AddrPortFrom(ip, 0)) }

// Interfaces is SIOCGIFCONF: each interface with its IPv4 address.
func Interfaces() []abi.Ifreq {
	list := make([]abi.Ifreq, len(netif.All))
	for i, device := range netif.All {
		copy(list[i].Name[:], device.Name)
		copy(list[i].Value[:], ifreqAddress(device.V4.Addr()))
	}
	return list
}

// interfaceQueries has the answer to each request of ioctl that asks about one interface.
var interfaceQueries = map[uint32]func(*netif.Interface) any{
	abi.SIOCGIFFLAGS:   func(d *netif.Interface) any { return uint16(d.Flags) },
	abi.SIOCGIFADDR:    func(d *netif.Interface) any { return []byte(ifreqAddress(d.V4.Addr())) },
	abi.SIOCGIFDSTADDR: func(d *netif.Interface) any { return []byte(ifreqAddress(d.V4.Addr())) },
	abi.SIOCGIFBRDADDR: func(d *netif.Interface) any { return []byte(ifreqAddress(d.BroadcastAddress())) },
	abi.SIOCGIFNETMASK: func(d *netif.Interface) any { return []byte(ifreqAddress(d.Netmask())) },
	abi.SIOCGIFHWADDR:  func(d *netif.Interface) any { return []byte(addressOf(int32(d.Type), d.Hardware[:]...)) },
	abi.SIOCGIFMETRIC:  func(*netif.Interface) any { return int32(0) },
	abi.SIOCGIFMTU:     func(d *netif.Interface) any { return d.MTU },
	abi.SIOCGIFINDEX:   func(d *netif.Interface) any { return d.Index },
	abi.SIOCGIFNAME:    func(d *netif.Interface) any { return d.Index },
	abi.SIOCGIFTXQLEN:  func(*netif.Interface) any { return int32(netif.QueueLength) },
	abi.SIOCGIFMAP:     func(*netif.Interface) any { return [24]byte{} },
}

// AsksInterface reports whether a request of ioctl is one for [AskInterface].
func AsksInterface(request uint32) bool {
	return interfaceQueries[request] != nil || request == abi.SIOCETHTOOL
}

// AskInterface fills in what a request asks about the interface that r names.
func AskInterface(request uint32, r *abi.Ifreq) error {
	name, _, _ := bytes.Cut(r.Name[:abi.IFNAMSIZ-1], []byte{0})
	device := netif.Named(string(name))
	if request == abi.SIOCGIFNAME {
		device = netif.Numbered(int32(binary.LittleEndian.Uint32(r.Value[:])))
	}
	switch {
	case device == nil:
		return abi.ENODEV
	case request == abi.SIOCETHTOOL:
		return abi.EOPNOTSUPP // as for a device whose driver tells nothing
	}
	r.Name = [abi.IFNAMSIZ]byte{}
	copy(r.Name[:], device.Name)
	copy(r.Value[:], abi.Encode(interfaceQueries[request](device)))
	return nil
}

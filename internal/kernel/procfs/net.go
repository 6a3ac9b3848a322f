package procfs

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"strings"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/netif"
)

// interfaceFiles is an interface's directory in /sys.
func interfaceFiles(device *netif.Interface) dir {
	state := "up"
	if device == netif.Local {
		state = "unknown"
	}
	return values(map[string]any{
		"ifindex": device.Index, "iflink": device.Index, "type": device.Type, "mtu": device.MTU, "tx_queue_len": netif.QueueLength,
		"flags": fmt.Sprintf("%#x", device.Flags&^(netif.Running|netif.LowerUp)), "operstate": state, "carrier": 1, "addr_len": len(device.Hardware),
		"address": net.HardwareAddr(device.Hardware[:]), "broadcast": net.HardwareAddr(device.HardwareBroadcast[:]),
	})
}

func (s *System) net() dir {
	table := func(domain, kind int32) node { return file(func() string { return s.Network.Table(domain, kind) }) }
	return dir{
		"tcp": table(abi.AF_INET, abi.SOCK_STREAM), "tcp6": table(abi.AF_INET6, abi.SOCK_STREAM),
		"udp": table(abi.AF_INET, abi.SOCK_DGRAM), "udp6": table(abi.AF_INET6, abi.SOCK_DGRAM), "unix": table(abi.AF_UNIX, 0),
		"dev": file(interfaceCounters), "if_inet6": file(addressesOfVersion6), "route": file(routes),
	}
}

// interfaceCounters counts nothing, since no packet is ever made.
func interfaceCounters() string {
	text := "Inter-|   Receive                                                |  Transmit\n" +
		" face |bytes    packets errs drop fifo frame compressed multicast|bytes    packets errs drop fifo colls carrier compressed\n"
	for _, device := range netif.All {
		text += fmt.Sprintf("%6s:%s\n", device.Name, strings.Repeat("       0", 16))
	}
	return text
}

func addressesOfVersion6() (text string) {
	const hostScope, permanent = 0x10, 0x80
	for _, device := range netif.All {
		scope := 0
		if device == netif.Local {
			scope = hostScope
		}
		text += fmt.Sprintf("%x %02x %02x %02x %02x %8s\n", device.V6.Addr().As16(), device.Index, device.V6.Bits(), scope, permanent, device.Name)
	}
	return text
}

func routes() string {
	word := func(ip netip.Addr) uint32 { return binary.LittleEndian.Uint32(ip.AsSlice()) }
	device := netif.Ethernet
	return "Iface\tDestination\tGateway \tFlags\tRefCnt\tUse\tMetric\tMask\t\tMTU\tWindow\tIRTT\n" +
		fmt.Sprintf("%s\t%08X\t00000000\t0001\t0\t0\t0\t%08X\t0\t0\t0\n", device.Name, word(device.V4.Masked().Addr()), word(device.Netmask()))
}

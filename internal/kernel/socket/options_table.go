package socket

import (
	"math"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// Linux's net.core.wmem_default and wmem_max, and the least that each buffer can be.
const DefaultBuffer, leastSendBuffer, leastReceiveBuffer = 212992, 4608, 2304

// An intOption is an option whose value is an int.
type intOption struct {
	initial int64
	// accept returns what is kept of a value that the guest sets.
	accept func(int32) (int64, error)
}

var flag = intOption{accept: func(value int32) (int64, error) { return truth(value != 0), nil }}

func anyInt(initial int64) intOption { return between(math.MinInt32, math.MaxInt32, initial) }

func between(least, most int32, initial int64) intOption {
	return intOption{initial, func(value int32) (int64, error) {
		if value < least || value > most {
			return 0, abi.EINVAL
		}
		return int64(value), nil
	}}
}

// headerByte is a field of the IP header, which -1 sets back.
func headerByte(least int32, initial int64) intOption {
	return intOption{initial, func(value int32) (int64, error) {
		if value == -1 {
			return initial, nil
		}
		return between(least, math.MaxUint8, initial).accept(value)
	}}
}

// bufferSize doubles a size, as Linux does to allow for its bookkeeping.
func bufferSize(least int64) intOption {
	return intOption{DefaultBuffer, func(value int32) (int64, error) { return max(2*int64(min(uint32(value), DefaultBuffer)), least), nil }}
}

func refused(initial int64, errno abi.Errno) intOption {
	return intOption{initial, func(int32) (int64, error) { return 0, errno }}
}

func onByDefault() intOption { return intOption{1, flag.accept} }

var intOptions = map[abi.SocketOption]intOption{
	abi.SO_REUSEADDR: flag, abi.SO_REUSEPORT: flag, abi.SO_PASSCRED: flag, abi.SO_OOBINLINE: flag,
	abi.SO_TIMESTAMP: flag, abi.SO_TIMESTAMPNS: flag, abi.SO_PEEK_OFF: anyInt(-1),
	abi.SO_SNDBUF: bufferSize(leastSendBuffer), abi.SO_RCVBUF: bufferSize(leastReceiveBuffer),
	abi.SO_RCVLOWAT: {1, func(value int32) (int64, error) { return max(int64(min(uint32(value), math.MaxInt32)), 1), nil }},
	abi.IP_TTL:      headerByte(1, 64),
	abi.IP_TOS:      {0, func(value int32) (int64, error) { return int64(uint8(value)), nil }},
	abi.IP_PKTINFO:  flag, abi.IP_RECVERR: flag, abi.IP_RECVTTL: flag, abi.IP_RECVTOS: flag, abi.IP_RECVORIGDSTADDR: flag,
	abi.IP_FREEBIND: flag, abi.IP_BIND_ADDRESS_NO_PORT: flag, abi.UDP_CORK: flag,
	abi.IPV6_V6ONLY: flag, abi.IPV6_FREEBIND: flag, abi.IPV6_UNICAST_HOPS: headerByte(0, 64), abi.IPV6_TCLASS: headerByte(0, 0),
	abi.IPV6_RECVERR: flag, abi.IPV6_RECVPKTINFO: flag, abi.IPV6_RECVHOPLIMIT: flag, abi.IPV6_RECVTCLASS: flag,

	abi.SO_SNDLOWAT: refused(1, abi.ENOPROTOOPT), abi.SO_MARK: refused(0, abi.EPERM),
	abi.SO_SNDBUFFORCE: refused(0, abi.EPERM), abi.SO_RCVBUFFORCE: refused(0, abi.EPERM),

	// These only tune a real network. They are remembered, and have no effect.
	abi.SO_DEBUG: flag, abi.SO_DONTROUTE: flag, abi.SO_BROADCAST: flag, abi.SO_KEEPALIVE: flag, abi.SO_NO_CHECK: flag, abi.SO_PASSSEC: flag,
	abi.SO_PRIORITY: anyInt(0), abi.SO_BUSY_POLL: between(0, math.MaxInt32, 0), abi.SO_INCOMING_CPU: anyInt(-1),
	abi.IP_MTU_DISCOVER: between(0, 5, 1), abi.IP_MULTICAST_TTL: headerByte(0, 1), abi.IP_MULTICAST_LOOP: onByDefault(),
	abi.IPV6_MTU_DISCOVER: between(0, 5, 1), abi.IPV6_MULTICAST_HOPS: headerByte(0, 1), abi.IPV6_MULTICAST_LOOP: between(0, 1, 1),
	abi.IPV6_DONTFRAG: flag,
	abi.TCP_NODELAY:   flag, abi.TCP_CORK: flag, abi.TCP_QUICKACK: onByDefault(), abi.TCP_MAXSEG: between(0, math.MaxInt16, 0),
	abi.TCP_KEEPIDLE: between(1, math.MaxInt16, 7200), abi.TCP_KEEPINTVL: between(1, math.MaxInt16, 75),
	abi.TCP_KEEPCNT: between(1, math.MaxInt8, 9), abi.TCP_SYNCNT: between(1, math.MaxInt8, 6),
	abi.TCP_LINGER2: anyInt(60), abi.TCP_DEFER_ACCEPT: anyInt(0), abi.TCP_WINDOW_CLAMP: anyInt(0), abi.TCP_NOTSENT_LOWAT: anyInt(0),
	abi.TCP_USER_TIMEOUT: between(0, math.MaxInt32, 0), abi.TCP_FASTOPEN: between(0, math.MaxInt32, 0),
	abi.UDPLITE_SEND_CSCOV: anyInt(0), abi.UDPLITE_RECV_CSCOV: anyInt(0),
	abi.NETLINK_CAP_ACK: flag, abi.NETLINK_EXT_ACK: flag, abi.NETLINK_GET_STRICT_CHK: flag,
}

// congestionControls are the values of TCP_CONGESTION, by the number that is kept. They have no effect either.
var congestionControls = []string{"cubic", "reno"}

// lastOptions has the highest name that Linux gives an option at each level.
var lastOptions = map[int32]int32{
	abi.SOL_SOCKET: 85, abi.IPPROTO_IP: 52, abi.IPPROTO_TCP: 46, abi.IPPROTO_UDP: 104, abi.IPPROTO_IPV6: 78, abi.SOL_NETLINK: 12,
}

package abi

// Domains, types and protocols of sockets, and the arguments of shutdown.
const (
	AF_UNSPEC  = 0
	AF_UNIX    = 1
	AF_INET    = 2
	AF_INET6   = 10
	AF_NETLINK = 16
	AF_PACKET  = 17
	AF_MAX     = 46

	SOCK_STREAM    = 1
	SOCK_DGRAM     = 2
	SOCK_RAW       = 3
	SOCK_SEQPACKET = 5
	SOCK_MAX       = 11
	SOCK_TYPE_MASK = 0xf

	IPPROTO_IP      = 0
	IPPROTO_TCP     = 6
	IPPROTO_UDP     = 17
	IPPROTO_IPV6    = 41
	IPPROTO_UDPLITE = 136
	IPPROTO_MAX     = 263

	SHUT_RD   = 0
	SHUT_WR   = 1
	SHUT_RDWR = 2

	SOMAXCONN = 4096
)

// Flags of send and recv.
const (
	MSG_OOB          = 0x1
	MSG_PEEK         = 0x2
	MSG_CTRUNC       = 0x8
	MSG_TRUNC        = 0x20
	MSG_DONTWAIT     = 0x40
	MSG_WAITALL      = 0x100
	MSG_ERRQUEUE     = 0x2000
	MSG_NOSIGNAL     = 0x4000
	MSG_MORE         = 0x8000
	MSG_WAITFORONE   = 0x10000
	MSG_FASTOPEN     = 0x20000000
	MSG_CMSG_CLOEXEC = 0x40000000
)

// SocketOption is the level of an option times 65536, plus its name.
type SocketOption uint32

// SOL_SOCKET is the level of the options and control messages that all sockets have.
const SOL_SOCKET = 1

// SOL_NETLINK is the level of the options of netlink sockets.
const SOL_NETLINK = 270

// OptionOf returns the option with a level and a name. Control messages are named alike.
func OptionOf(level, name int32) SocketOption {
	return SocketOption(min(uint32(level), 0xffff)<<16 | min(uint32(name), 0xffff))
}

// Level returns the level of the option.
func (o SocketOption) Level() int32 { return int32(o >> 16) }

// Name returns the number of the option within its level.
func (o SocketOption) Name() int32 { return int32(o & 0xffff) }

// Socket options.
const (
	SO_DEBUG        SocketOption = SOL_SOCKET<<16 | 1
	SO_REUSEADDR    SocketOption = SOL_SOCKET<<16 | 2
	SO_TYPE         SocketOption = SOL_SOCKET<<16 | 3
	SO_ERROR        SocketOption = SOL_SOCKET<<16 | 4
	SO_DONTROUTE    SocketOption = SOL_SOCKET<<16 | 5
	SO_BROADCAST    SocketOption = SOL_SOCKET<<16 | 6
	SO_SNDBUF       SocketOption = SOL_SOCKET<<16 | 7
	SO_RCVBUF       SocketOption = SOL_SOCKET<<16 | 8
	SO_KEEPALIVE    SocketOption = SOL_SOCKET<<16 | 9
	SO_OOBINLINE    SocketOption = SOL_SOCKET<<16 | 10
	SO_NO_CHECK     SocketOption = SOL_SOCKET<<16 | 11
	SO_PRIORITY     SocketOption = SOL_SOCKET<<16 | 12
	SO_LINGER       SocketOption = SOL_SOCKET<<16 | 13
	SO_REUSEPORT    SocketOption = SOL_SOCKET<<16 | 15
	SO_PASSCRED     SocketOption = SOL_SOCKET<<16 | 16
	SO_PEERCRED     SocketOption = SOL_SOCKET<<16 | 17
	SO_RCVLOWAT     SocketOption = SOL_SOCKET<<16 | 18
	SO_SNDLOWAT     SocketOption = SOL_SOCKET<<16 | 19
	SO_RCVTIMEO     SocketOption = SOL_SOCKET<<16 | 20
	SO_SNDTIMEO     SocketOption = SOL_SOCKET<<16 | 21
	SO_BINDTODEVICE SocketOption = SOL_SOCKET<<16 | 25
	SO_TIMESTAMP    SocketOption = SOL_SOCKET<<16 | 29
	SO_ACCEPTCONN   SocketOption = SOL_SOCKET<<16 | 30
	SO_PEERSEC      SocketOption = SOL_SOCKET<<16 | 31
	SO_SNDBUFFORCE  SocketOption = SOL_SOCKET<<16 | 32
	SO_RCVBUFFORCE  SocketOption = SOL_SOCKET<<16 | 33
	SO_PASSSEC      SocketOption = SOL_SOCKET<<16 | 34
	SO_TIMESTAMPNS  SocketOption = SOL_SOCKET<<16 | 35
	SO_MARK         SocketOption = SOL_SOCKET<<16 | 36
	SO_PROTOCOL     SocketOption = SOL_SOCKET<<16 | 38
	SO_DOMAIN       SocketOption = SOL_SOCKET<<16 | 39
	SO_PEEK_OFF     SocketOption = SOL_SOCKET<<16 | 42
	SO_BUSY_POLL    SocketOption = SOL_SOCKET<<16 | 46
	SO_INCOMING_CPU SocketOption = SOL_SOCKET<<16 | 49
	SO_COOKIE       SocketOption = SOL_SOCKET<<16 | 57

	IP_TOS                  SocketOption = IPPROTO_IP<<16 | 1
	IP_TTL                  SocketOption = IPPROTO_IP<<16 | 2
	IP_OPTIONS              SocketOption = IPPROTO_IP<<16 | 4
	IP_PKTINFO              SocketOption = IPPROTO_IP<<16 | 8
	IP_MTU_DISCOVER         SocketOption = IPPROTO_IP<<16 | 10
	IP_RECVERR              SocketOption = IPPROTO_IP<<16 | 11
	IP_RECVTTL              SocketOption = IPPROTO_IP<<16 | 12
	IP_RECVTOS              SocketOption = IPPROTO_IP<<16 | 13
	IP_MTU                  SocketOption = IPPROTO_IP<<16 | 14
	IP_FREEBIND             SocketOption = IPPROTO_IP<<16 | 15
	IP_RECVORIGDSTADDR      SocketOption = IPPROTO_IP<<16 | 20
	IP_BIND_ADDRESS_NO_PORT SocketOption = IPPROTO_IP<<16 | 24
	IP_MULTICAST_TTL        SocketOption = IPPROTO_IP<<16 | 33
	IP_MULTICAST_LOOP       SocketOption = IPPROTO_IP<<16 | 34

	TCP_NODELAY       SocketOption = IPPROTO_TCP<<16 | 1
	TCP_MAXSEG        SocketOption = IPPROTO_TCP<<16 | 2
	TCP_CORK          SocketOption = IPPROTO_TCP<<16 | 3
	TCP_KEEPIDLE      SocketOption = IPPROTO_TCP<<16 | 4
	TCP_KEEPINTVL     SocketOption = IPPROTO_TCP<<16 | 5
	TCP_KEEPCNT       SocketOption = IPPROTO_TCP<<16 | 6
	TCP_SYNCNT        SocketOption = IPPROTO_TCP<<16 | 7
	TCP_LINGER2       SocketOption = IPPROTO_TCP<<16 | 8
	TCP_DEFER_ACCEPT  SocketOption = IPPROTO_TCP<<16 | 9
	TCP_WINDOW_CLAMP  SocketOption = IPPROTO_TCP<<16 | 10
	TCP_INFO          SocketOption = IPPROTO_TCP<<16 | 11
	TCP_QUICKACK      SocketOption = IPPROTO_TCP<<16 | 12
	TCP_CONGESTION    SocketOption = IPPROTO_TCP<<16 | 13
	TCP_USER_TIMEOUT  SocketOption = IPPROTO_TCP<<16 | 18
	TCP_FASTOPEN      SocketOption = IPPROTO_TCP<<16 | 23
	TCP_NOTSENT_LOWAT SocketOption = IPPROTO_TCP<<16 | 25

	UDP_CORK           SocketOption = IPPROTO_UDP<<16 | 1
	UDPLITE_SEND_CSCOV SocketOption = IPPROTO_UDPLITE<<16 | 10
	UDPLITE_RECV_CSCOV SocketOption = IPPROTO_UDPLITE<<16 | 11

	IPV6_UNICAST_HOPS   SocketOption = IPPROTO_IPV6<<16 | 16
	IPV6_MULTICAST_HOPS SocketOption = IPPROTO_IPV6<<16 | 18
	IPV6_MULTICAST_LOOP SocketOption = IPPROTO_IPV6<<16 | 19
	IPV6_MTU_DISCOVER   SocketOption = IPPROTO_IPV6<<16 | 23
	IPV6_MTU            SocketOption = IPPROTO_IPV6<<16 | 24
	IPV6_RECVERR        SocketOption = IPPROTO_IPV6<<16 | 25
	IPV6_V6ONLY         SocketOption = IPPROTO_IPV6<<16 | 26
	IPV6_RECVPKTINFO    SocketOption = IPPROTO_IPV6<<16 | 49
	IPV6_PKTINFO        SocketOption = IPPROTO_IPV6<<16 | 50
	IPV6_RECVHOPLIMIT   SocketOption = IPPROTO_IPV6<<16 | 51
	IPV6_HOPLIMIT       SocketOption = IPPROTO_IPV6<<16 | 52
	IPV6_DONTFRAG       SocketOption = IPPROTO_IPV6<<16 | 62
	IPV6_RECVTCLASS     SocketOption = IPPROTO_IPV6<<16 | 66
	IPV6_TCLASS         SocketOption = IPPROTO_IPV6<<16 | 67
	IPV6_FREEBIND       SocketOption = IPPROTO_IPV6<<16 | 78

	NETLINK_CAP_ACK        SocketOption = SOL_NETLINK<<16 | 10
	NETLINK_EXT_ACK        SocketOption = SOL_NETLINK<<16 | 11
	NETLINK_GET_STRICT_CHK SocketOption = SOL_NETLINK<<16 | 12
)

// Msghdr is struct msghdr.
type Msghdr struct {
	Name          uint64
	NameLength    uint32
	_             uint32
	Vector, Count uint64
	Control       uint64
	ControlLength uint64
	Flags         uint32
	_             uint32
}

// Cmsghdr is the head of a control message. Its Length includes the head.
type Cmsghdr struct {
	Length      uint64
	Level, Type int32
}

// The size of a Cmsghdr, the types of control message, and the most descriptors in one.
const (
	CmsghdrSize = 16

	SCM_RIGHTS      SocketOption = SOL_SOCKET<<16 | 1
	SCM_CREDENTIALS SocketOption = SOL_SOCKET<<16 | 2

	SCM_MAX_FD = 253
)

// Ucred is struct ucred.
type Ucred struct {
	PID      int32
	UID, GID uint32
}

// Linger is struct linger.
type Linger struct{ On, Seconds int32 }

// Requests of ioctl for sockets and network interfaces.
const (
	FIOSETOWN      = 0x8901
	SIOCSPGRP      = 0x8902
	FIOGETOWN      = 0x8903
	SIOCGPGRP      = 0x8904
	SIOCATMARK     = 0x8905
	SIOCGIFNAME    = 0x8910
	SIOCGIFCONF    = 0x8912
	SIOCGIFFLAGS   = 0x8913
	SIOCGIFADDR    = 0x8915
	SIOCGIFDSTADDR = 0x8917
	SIOCGIFBRDADDR = 0x8919
	SIOCGIFNETMASK = 0x891b
	SIOCGIFMETRIC  = 0x891d
	SIOCGIFMTU     = 0x8921
	SIOCGIFHWADDR  = 0x8927
	SIOCGIFINDEX   = 0x8933
	SIOCGIFTXQLEN  = 0x8942
	SIOCETHTOOL    = 0x8946
	SIOCOUTQNSD    = 0x894b
	SIOCGIFMAP     = 0x8970
)

// IFNAMSIZ is the size of an interface's name, with its terminator.
const IFNAMSIZ = 16

// Ifreq is struct ifreq. The request says what its value is.
type Ifreq struct {
	Name  [IFNAMSIZ]byte
	Value [24]byte
}

// Ifconf is struct ifconf.
type Ifconf struct {
	Length int32
	_      uint32
	Buffer uint64
}

// The states of a TCP socket.
const (
	TCP_ESTABLISHED = 1
	TCP_SYN_SENT    = 2
	TCP_FIN_WAIT2   = 5
	TCP_CLOSE       = 7
	TCP_CLOSE_WAIT  = 8
	TCP_LISTEN      = 10
)

// TCPInfo is struct tcp_info, of whose fields only those are named that mean something without packets.
type TCPInfo struct {
	State                           uint8
	_                               [7]byte
	Timeout, _, SendMSS, ReceiveMSS uint32
	// Of a listener: the connections that wait, and how many may.
	Unacked, Sacked                                        uint32
	_                                                      [7]uint32
	PathMTU, _, RoundTrip, _, _, SendWindow, AdvertisedMSS uint32
	_                                                      [8]uint32
	BytesAcked, BytesReceived                              uint64
	_                                                      [8]uint64
	BytesSent                                              uint64
	_                                                      [3]uint64
}

// ExtendedError is struct sock_extended_err.
type ExtendedError struct {
	Errno                 uint32
	Origin, Type, Code, _ uint8
	_                     [2]uint32
}

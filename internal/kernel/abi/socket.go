package abi

// Domains, types and protocols of sockets, and the arguments of shutdown.
const (
	AF_UNSPEC = 0
	AF_UNIX   = 1
	AF_INET   = 2
	AF_INET6  = 10

	SOCK_STREAM    = 1
	SOCK_DGRAM     = 2
	SOCK_SEQPACKET = 5
	SOCK_TYPE_MASK = 0xf

	IPPROTO_IP   = 0
	IPPROTO_TCP  = 6
	IPPROTO_UDP  = 17
	IPPROTO_IPV6 = 41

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
	MSG_NOSIGNAL     = 0x4000
	MSG_CMSG_CLOEXEC = 0x40000000
)

// SocketOption is the level of an option times 65536, plus its name.
type SocketOption uint32

// SOL_SOCKET is the level of the options and control messages that all sockets have.
const SOL_SOCKET = 1

// Socket options.
const (
	SO_DEBUG      SocketOption = SOL_SOCKET<<16 | 1
	SO_REUSEADDR  SocketOption = SOL_SOCKET<<16 | 2
	SO_TYPE       SocketOption = SOL_SOCKET<<16 | 3
	SO_ERROR      SocketOption = SOL_SOCKET<<16 | 4
	SO_DONTROUTE  SocketOption = SOL_SOCKET<<16 | 5
	SO_BROADCAST  SocketOption = SOL_SOCKET<<16 | 6
	SO_SNDBUF     SocketOption = SOL_SOCKET<<16 | 7
	SO_RCVBUF     SocketOption = SOL_SOCKET<<16 | 8
	SO_KEEPALIVE  SocketOption = SOL_SOCKET<<16 | 9
	SO_OOBINLINE  SocketOption = SOL_SOCKET<<16 | 10
	SO_PRIORITY   SocketOption = SOL_SOCKET<<16 | 12
	SO_LINGER     SocketOption = SOL_SOCKET<<16 | 13
	SO_REUSEPORT  SocketOption = SOL_SOCKET<<16 | 15
	SO_PASSCRED   SocketOption = SOL_SOCKET<<16 | 16
	SO_PEERCRED   SocketOption = SOL_SOCKET<<16 | 17
	SO_RCVTIMEO   SocketOption = SOL_SOCKET<<16 | 20
	SO_SNDTIMEO   SocketOption = SOL_SOCKET<<16 | 21
	SO_ACCEPTCONN SocketOption = SOL_SOCKET<<16 | 30
	SO_PROTOCOL   SocketOption = SOL_SOCKET<<16 | 38
	SO_DOMAIN     SocketOption = SOL_SOCKET<<16 | 39

	IP_TOS SocketOption = IPPROTO_IP<<16 | 1
	IP_TTL SocketOption = IPPROTO_IP<<16 | 2

	TCP_NODELAY      SocketOption = IPPROTO_TCP<<16 | 1
	TCP_MAXSEG       SocketOption = IPPROTO_TCP<<16 | 2
	TCP_CORK         SocketOption = IPPROTO_TCP<<16 | 3
	TCP_KEEPIDLE     SocketOption = IPPROTO_TCP<<16 | 4
	TCP_KEEPINTVL    SocketOption = IPPROTO_TCP<<16 | 5
	TCP_KEEPCNT      SocketOption = IPPROTO_TCP<<16 | 6
	TCP_DEFER_ACCEPT SocketOption = IPPROTO_TCP<<16 | 9
	TCP_QUICKACK     SocketOption = IPPROTO_TCP<<16 | 12
	TCP_USER_TIMEOUT SocketOption = IPPROTO_TCP<<16 | 18

	IPV6_V6ONLY SocketOption = IPPROTO_IPV6<<16 | 26
	IPV6_TCLASS SocketOption = IPPROTO_IPV6<<16 | 67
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

	SCM_RIGHTS      = 1
	SCM_CREDENTIALS = 2

	SCM_MAX_FD = 253
)

// Ucred is struct ucred.
type Ucred struct {
	PID      int32
	UID, GID uint32
}

// Linger is struct linger.
type Linger struct{ On, Seconds int32 }

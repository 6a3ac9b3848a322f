// Package socket is Unix sockets, netlink, and TCP and UDP on a network that exists only inside one
// application. It never touches the host's: the owner relays for the clients of published ports.
//
// Nothing here waits: what would is EAGAIN. A connection is complete as soon as it is in its
// listener's backlog, and what is sent is at once in the receiver's queue.
package socket

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/anon"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// ErrTCP is why a network that refuses TCP sockets cannot be saved.
var ErrTCP = errors.New("an open TCP socket cannot be saved")

// socketCost is what a socket costs of the quota.
const socketCost = 512

// inetProtocols has the usual protocol of each type of Internet socket.
var inetProtocols = map[int32]int32{abi.SOCK_STREAM: abi.IPPROTO_TCP, abi.SOCK_DGRAM: abi.IPPROTO_UDP}

// Network is the sockets of one application.
type Network struct {
	// RefuseTCP makes Save fail while there is a TCP socket, as the paper's checkpointer did.
	RefuseTCP bool

	host           *anon.Host
	sockets        map[uint64]*Socket
	names          map[string]*Socket   // the Unix sockets that are bound
	ports          map[uint16][]*Socket // the Internet sockets that are, oldest first
	automaticNames uint32
	outside        Outside
}

// NewNetwork returns a network without sockets.
func NewNetwork(host *anon.Host) *Network {
	n := &Network{host: host, sockets: map[uint64]*Socket{}, names: map[string]*Socket{}, ports: map[uint16][]*Socket{}}
	n.outside = Outside{network: n, clients: map[uint64]*Socket{}, changed: map[uint64]bool{}}
	return n
}

// Socket returns a new socket.
func (n *Network) Socket(domain, kind, protocol int32) (*Socket, error) {
	if domain == abi.AF_UNIX && kind == abi.SOCK_RAW {
		kind = abi.SOCK_DGRAM
	}
	if err := checkKind(domain, kind, protocol); err != nil {
		return nil, err
	}
	return n.add(domain, &ssiv1.SocketState{Node: n.host.NewInode(), Type: kind, Pid: n.host.Caller().PID(), UdpLite: protocol == abi.IPPROTO_UDPLITE})
}

func checkKind(domain, kind, protocol int32) error {
	inet, message := domain == abi.AF_INET || domain == abi.AF_INET6, kind == abi.SOCK_DGRAM || kind == abi.SOCK_RAW
	switch {
	case domain < 0 || domain >= abi.AF_MAX:
		return abi.EAFNOSUPPORT
	case kind >= abi.SOCK_MAX, inet && (protocol < 0 || protocol >= abi.IPPROTO_MAX):
		return abi.EINVAL
	case domain == abi.AF_PACKET, inet && kind == abi.SOCK_RAW && protocol != 0:
		return abi.EPERM
	case !inet && domain != abi.AF_UNIX && domain != abi.AF_NETLINK:
		return abi.EAFNOSUPPORT
	case domain == abi.AF_UNIX && protocol != 0 && protocol != abi.AF_UNIX:
		return abi.EPROTONOSUPPORT
	case !message && (domain == abi.AF_NETLINK || kind != abi.SOCK_STREAM && (inet || kind != abi.SOCK_SEQPACKET)):
		return abi.ESOCKTNOSUPPORT
	case inet && kind == abi.SOCK_DGRAM && protocol == abi.IPPROTO_UDPLITE:
	case domain == abi.AF_NETLINK && protocol != 0, inet && (kind == abi.SOCK_RAW || protocol != 0 && protocol != inetProtocols[kind]):
		return abi.EPROTONOSUPPORT
	}
	return nil
}

// Pair returns two new sockets that are connected to each other.
func (n *Network) Pair(domain, kind, protocol int32) (*Socket, *Socket, error) {
	first, err := n.Socket(domain, kind, protocol)
	if err != nil {
		return nil, nil, err
	}
	var second *Socket
	if err = abi.EOPNOTSUPP; first.isUnix() {
		second, err = n.Socket(domain, kind, protocol)
	}
	if err != nil {
		first.Close()
		return nil, nil, err
	}
	first.link(second)
	second.link(first)
	return first, second, nil
}

func (n *Network) add(domain int32, state *ssiv1.SocketState) (*Socket, error) {
	s := &Socket{network: n, domain: domain, state: state}
	s.Node = n.host.Node(anon.Kind{Name: "socket", Mode: abi.S_IFSOCK | 0o777}, &state.Node)
	for _, m := range state.Queue {
		s.queued += cost(m)
	}
	if err := n.host.Quota.Take(socketCost + s.queued + s.heldBack()); err != nil {
		return nil, err
	}
	n.sockets[s.Inode()] = s
	if n.enterPort(s); state.Client != nil {
		n.outside.clients[state.Client.Id] = s
	}
	if len(state.BoundName) > 0 {
		n.names[string(state.BoundName)] = s
	}
	return s, nil
}

// all returns the sockets, oldest first.
func (n *Network) all() (sockets []*Socket) {
	for _, inode := range slices.Sorted(maps.Keys(n.sockets)) {
		sockets = append(sockets, n.sockets[inode])
	}
	return sockets
}

// Save returns a copy of the sockets, or [ErrTCP].
func (n *Network) Save() (*ssiv1.NetworkState, error) {
	state := &ssiv1.NetworkState{AutomaticNames: n.automaticNames, RefuseTcp: n.RefuseTCP}
	for _, s := range n.all() {
		if s.IsTCP() && n.RefuseTCP {
			return nil, ErrTCP
		}
		saved := proto.CloneOf(s.state)
		if !s.isUnix() {
			saved.InetDomain = s.domain
		}
		state.Sockets = append(state.Sockets, saved)
	}
	return state, nil
}

// Load fills an empty network with what was saved.
func (n *Network) Load(state *ssiv1.NetworkState) error {
	n.automaticNames, n.RefuseTCP = state.GetAutomaticNames(), state.GetRefuseTcp()
	for _, saved := range state.GetSockets() {
		domain := cmp.Or(saved.GetInetDomain(), abi.AF_UNIX)
		if checkKind(domain, saved.GetType(), 0) != nil || n.sockets[saved.GetNode().GetInode()] != nil {
			return fmt.Errorf("socket %d is of no known kind, or is listed twice", saved.GetNode().GetInode())
		}
		if _, err := n.add(domain, proto.CloneOf(saved)); err != nil {
			return fmt.Errorf("restoring sockets: %w", err)
		}
	}
	return nil
}

// Reopen returns the socket that was saved as file. It holds again the open files that are on their
// way to the socket, or to the connections that it has not accepted.
func (n *Network) Reopen(file *ssiv1.SocketFile) (vfs.File, error) {
	s := n.sockets[file.Socket]
	if s == nil {
		return nil, fmt.Errorf("socket %d is not in the image", file.Socket)
	}
	for _, inode := range append([]uint64{file.Socket}, s.state.Pending...) {
		receiver := n.sockets[inode]
		if receiver == nil {
			return nil, fmt.Errorf("socket %d is not in the image", inode)
		}
		for _, m := range receiver.state.Queue {
			for _, d := range n.rightsOf(m) {
				if d == nil {
					return nil, fmt.Errorf("socket %d holds an open file that is not in the image", inode)
				}
				d.Hold()
			}
		}
	}
	return s, nil
}

func (n *Network) rightsOf(m *ssiv1.SocketMessage) (rights []*vfs.Description) {
	for _, id := range m.Rights {
		rights = append(rights, n.host.FS().Description(vfs.DescriptionID(id)))
	}
	return rights
}

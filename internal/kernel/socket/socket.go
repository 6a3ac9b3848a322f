package socket

import (
	"errors"
	"fmt"
	"maps"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/anon"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// Socket is one socket, and its open file.
type Socket struct {
	anon.Node
	network *Network
	domain  int32
	state   *ssiv1.SocketState
	queued  int // the cost of state.Queue
}

// Paths is the file system in which Unix sockets have their names.
type Paths interface {
	// Create makes a socket's file.
	Create(path string) (vfs.ID, error)
	// Find finds one.
	Find(path string) (vfs.ID, error)
}

// IsTCP reports whether this is a TCP socket.
func (s *Socket) IsTCP() bool { return s.IsInet() && s.IsStream() }

// IsInet reports whether this is a TCP or a UDP socket.
func (s *Socket) IsInet() bool { return s.domain == abi.AF_INET || s.domain == abi.AF_INET6 }

func (s *Socket) isUnix() bool { return s.domain == abi.AF_UNIX }

// IsNetlink reports whether this is a netlink socket.
func (s *Socket) IsNetlink() bool { return s.domain == abi.AF_NETLINK }

// IsStream reports whether the socket carries bytes and not messages.
func (s *Socket) IsStream() bool { return s.state.Type == abi.SOCK_STREAM }

func (s *Socket) isDatagram() bool {
	return s.state.Type == abi.SOCK_DGRAM || s.state.Type == abi.SOCK_RAW
}

func (s *Socket) connected() bool { return s.state.Peer != 0 || s.isUDP() && len(s.state.Remote) > 0 }

// peer returns the socket at the other end, or nil if there is none any more.
func (s *Socket) peer() *Socket { return s.network.sockets[s.state.Peer] }

func (s *Socket) link(peer *Socket) {
	s.state.Peer, s.state.PeerPid, s.state.Remote = peer.Inode(), peer.state.Pid, peer.Local()
	s.Notify(vfs.Writable)
}

// Notify is that of the node, and also tells the relay if the socket stands for a client.
func (s *Socket) Notify(events vfs.Events) {
	if s.Node.Notify(events); s.state.Client != nil {
		s.network.outside.changed[s.state.Client.Id] = true
	}
}

// Watch has the caller wait for the socket and for its peer, whose queue decides whether it can write.
func (s *Socket) Watch() {
	s.Node.Watch()
	if peer := s.peer(); peer != nil {
		peer.Node.Watch()
	}
}

// busy is the error of a caller that must wait for room at s.
func (s *Socket) busy() error {
	s.Node.Watch()
	return abi.EAGAIN
}

// Local is getsockname.
func (s *Socket) Local() Address {
	switch {
	case len(s.state.Local) > 0:
		return s.state.Local
	case s.IsInet():
		return inetAddress(s.domain, s.endpoint())
	case s.IsNetlink():
		return netlinkAddress(0, 0)
	}
	return unixAddress("")
}

// Remote is getpeername.
func (s *Socket) Remote() (Address, error) {
	switch peer := s.peer(); {
	case s.IsNetlink():
		return netlinkAddress(0, 0), nil
	case !s.connected(), s.IsTCP() && s.tcpState() == abi.TCP_CLOSE:
		return nil, abi.ENOTCONN
	case peer != nil && s.isUnix():
		return peer.Local(), nil
	}
	return s.state.Remote, nil
}

// Bind gives the socket its address.
func (s *Socket) Bind(a Address, paths Paths) error {
	switch {
	case s.IsInet():
		return s.bindInet(a)
	case s.IsNetlink():
		return s.bindNetlink(a)
	}
	return s.bindUnix(a, paths)
}

// Connect connects the socket. While the listener's backlog is full it is EAGAIN, or for a TCP socket that
// cannot wait EINPROGRESS.
func (s *Socket) Connect(a Address, paths Paths, nonBlocking bool) error {
	err := s.connect(a, paths, nonBlocking)
	if !errors.Is(err, abi.EAGAIN) {
		s.Wake()
	}
	return err
}

func (s *Socket) connect(a Address, paths Paths, nonBlocking bool) error {
	switch {
	case s.IsTCP():
		return s.connectTCP(a, nonBlocking)
	case s.isUDP():
		return s.connectUDP(a)
	case s.IsNetlink():
		return s.connectNetlink(a)
	}
	return s.connectUnix(a, paths)
}

// Listen makes the socket take connections.
func (s *Socket) Listen(backlog uint32) error {
	switch {
	case s.isDatagram():
		return abi.EOPNOTSUPP
	case s.connected(), s.state.ConnectUnreported, s.isUnix() && len(s.state.Local) == 0:
		return abi.EINVAL
	case s.IsTCP() && !s.state.Listening:
		if err := s.takePort(s.endpoint()); err != nil {
			return err
		}
		s.state.ReadShut, s.state.WriteShut = false, false
	}
	s.state.Listening, s.state.Backlog, s.state.Pid = true, min(backlog, abi.SOMAXCONN), s.Host.Caller().PID()
	s.Wake()
	s.retryConnects()
	return nil
}

func (s *Socket) backlogFull() bool { return len(s.state.Pending) > int(s.state.Backlog) }

// admit connects client to a new socket with the given address, which waits to be accepted.
func (s *Socket) admit(client *Socket, local Address) (*Socket, error) {
	server, err := s.network.add(s.domain, &ssiv1.SocketState{
		Node: s.Host.NewInode(), Type: s.state.Type, Pid: s.state.Pid, Local: local, Options: maps.Clone(s.state.Options),
	})
	if err != nil {
		return nil, err
	}
	client.link(server)
	server.link(client)
	s.state.Pending = append(s.state.Pending, server.Inode())
	s.NotifyReaders()
	return server, nil
}

// Accept returns the oldest connection that waits.
func (s *Socket) Accept() (*Socket, error) {
	switch {
	case s.isDatagram():
		return nil, abi.EOPNOTSUPP
	case !s.state.Listening, s.state.ReadShut && len(s.state.Pending) == 0:
		return nil, abi.EINVAL
	case len(s.state.Pending) == 0:
		return nil, abi.EAGAIN
	}
	server := s.network.sockets[s.state.Pending[0]]
	s.state.Pending = s.state.Pending[1:]
	s.Wake()
	s.retryConnects()
	return server, nil
}

// Shutdown ends reading, writing or both.
func (s *Socket) Shutdown(how int32) error {
	reading, writing := how != abi.SHUT_WR, how != abi.SHUT_RD
	switch {
	case how < abi.SHUT_RD || how > abi.SHUT_RDWR:
		return abi.EINVAL
	case s.IsNetlink():
		return abi.EOPNOTSUPP
	case s.IsTCP():
		return s.shutdownTCP(reading, writing)
	}
	s.shut(reading, writing)
	if peer := s.peer(); peer != nil && !s.isDatagram() {
		peer.shut(writing, reading)
	}
	if s.isUDP() && !s.connected() {
		return abi.ENOTCONN
	}
	return nil
}

func (s *Socket) shut(reading, writing bool) {
	s.state.ReadShut = s.state.ReadShut || reading
	s.state.WriteShut = s.state.WriteShut || writing
	if s.Notify(vfs.Readable | vfs.Writable); s.state.ReadShut && s.state.WriteShut {
		s.Signal(abi.POLL_HUP)
	} else if reading {
		s.Signal(abi.POLL_IN)
	}
}

// abort ends a connection with an error, which is reported once.
func (s *Socket) abort(errno abi.Errno) {
	s.state.Error, s.state.PeerFinished = uint32(errno), s.IsTCP()
	s.shut(true, true)
}

func (s *Socket) takeError() error {
	errno := abi.Errno(s.state.Error)
	if s.state.Error = 0; errno == 0 {
		return nil
	}
	return errno
}

func (s *Socket) stopListening() {
	if !s.state.Listening {
		return
	}
	pending := s.state.Pending
	s.state.Listening, s.state.Pending = false, nil
	s.Notify(vfs.Readable | vfs.Writable)
	for _, inode := range pending {
		if server := s.network.sockets[inode]; server != nil {
			server.end(true)
		}
	}
	s.retryConnects()
}

// Close implements [vfs.File]. Closing with data unread resets the connection.
func (s *Socket) Close() {
	linger, lingers := s.state.Options[uint32(abi.SO_LINGER)]
	s.end(len(s.state.Queue) > 0 || s.IsTCP() && lingers && linger == 0)
}

func (s *Socket) end(reset bool) {
	delete(s.network.sockets, s.Inode())
	s.network.leavePort(s)
	if name := string(s.state.BoundName); s.network.names[name] == s {
		delete(s.network.names, name)
	}
	s.stopListening()
	switch peer := s.peer(); {
	case peer == nil || s.isDatagram():
	case s.IsTCP():
		peer.hearEnd(reset)
	case reset:
		peer.abort(abi.ECONNRESET)
	default:
		peer.shut(true, true)
	}
	s.Host.Quota.Return(socketCost + s.heldBack())
	s.discardQueue()
}

// Poll implements [vfs.File].
func (s *Socket) Poll() (events vfs.Events) {
	state := s.state
	if s.hasEnoughToRead() || len(state.Pending) > 0 {
		events |= vfs.Readable
	}
	if s.urgent() != nil && !state.UrgentTaken {
		events |= vfs.Priority
	}
	if state.ReadShut {
		events |= vfs.Readable | vfs.PeerShut
	}
	if state.ReadShut && state.WriteShut || !s.connected() && !s.isDatagram() && !state.Listening && !state.Connecting {
		events |= vfs.HungUp
	}
	if state.Error != 0 || len(state.Undelivered) > 0 {
		events |= vfs.Failed
	}
	if peer := s.peer(); !state.Listening && !state.Connecting && (peer == nil || state.WriteShut || s.hasAmpleRoomAt(peer)) {
		events |= vfs.Writable
	}
	return events
}

// Save implements [vfs.Foreign].
func (s *Socket) Save() (proto.Message, error) { return &ssiv1.SocketFile{Socket: s.Inode()}, nil }

// Describe says what a TCP socket is doing, for a person.
func (s *Socket) Describe() string {
	switch {
	case s.state.Listening:
		return fmt.Sprintf("listening on %v", s.endpoint())
	case s.connected():
		return fmt.Sprintf("connected to %v", s.remoteEndpoint())
	}
	return "not connected"
}

// PeerAtAccept returns the address that accept gives, even of a peer that has reset the connection since.
func (s *Socket) PeerAtAccept() Address {
	if remote, err := s.Remote(); err == nil {
		return remote
	}
	return s.state.Remote
}

// Asynchronous implements [vfs.Signalling].
func (s *Socket) Asynchronous() bool { return true }

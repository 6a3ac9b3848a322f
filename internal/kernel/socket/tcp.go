package socket

import (
	"cmp"
	"math"
	"net/netip"
	"slices"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
)

// connectTCP tells a caller that cannot wait EINPROGRESS, as Linux does, even if the outcome is known.
// The attempt goes on whatever becomes of the call, and a later one reports its end.
func (s *Socket) connectTCP(a Address, nonBlocking bool) error {
	state := s.state
	switch {
	case a.family() == abi.AF_UNSPEC:
		s.disconnect()
		return nil
	case state.Connecting && nonBlocking:
		return abi.EALREADY
	case state.ConnectUnreported:
	case s.connected() && s.Host.Caller().Resumed():
		return nil // Another thread has been told first.
	case s.connected() || state.Listening:
		return abi.EISCONN
	default:
		if err := s.beginConnect(a); err != nil || nonBlocking {
			return cmp.Or[error](err, abi.EINPROGRESS)
		}
	}
	if state.Connecting {
		return abi.EAGAIN
	}
	if state.ConnectUnreported = false; s.connected() {
		return nil
	}
	state.ReadShut, state.WriteShut, state.PeerFinished = false, false, false
	return cmp.Or[error](s.takeError(), abi.ECONNABORTED)
}

func (s *Socket) beginConnect(a Address) error {
	to, err := s.destination(a)
	if err == nil {
		err = s.takeSource(to.Addr())
	}
	if err != nil {
		return err
	}
	state := s.state
	state.Error, state.ReadShut, state.WriteShut, state.PeerFinished = 0, false, false, false
	state.Remote, state.Connecting, state.ConnectUnreported = inetAddress(s.domain, to), true, true
	s.handshake()
	return nil
}

// handshake ends the attempt to connect, unless the listener's backlog is full.
func (s *Socket) handshake() {
	to := s.remoteEndpoint()
	listener := s.network.listenerAt(to, s.endpoint().Port())
	if listener != nil && listener.backlogFull() {
		return
	}
	if s.state.Connecting = false; listener != nil {
		if server, err := listener.admit(s, inetAddress(listener.domain, to)); err == nil {
			s.state.Remote, server.state.Remote = inetAddress(s.domain, to), inetAddress(server.domain, s.endpoint())
			s.Signal(abi.POLL_OUT)
			return
		}
	}
	s.releasePort()
	s.abort(abi.ECONNREFUSED)
}

func (n *Network) listenerAt(to netip.AddrPort, from uint16) *Socket {
	return n.boundTo(to, from, func(l *Socket) bool { return l.IsTCP() && l.state.Listening })
}

// retryConnects lets the sockets that wait for a listener try again, oldest first.
func (s *Socket) retryConnects() {
	if !s.IsTCP() {
		return
	}
	var waiting []*Socket
	for _, other := range s.network.sockets {
		if other.state.Connecting && other.remoteEndpoint().Port() == s.endpoint().Port() {
			waiting = append(waiting, other)
		}
	}
	slices.SortFunc(waiting, func(a, b *Socket) int { return cmp.Compare(a.Inode(), b.Inode()) })
	for _, other := range waiting {
		other.handshake()
	}
}

// disconnect resets the connection, and leaves a socket that can make another.
func (s *Socket) disconnect() {
	state := s.state
	if peer := s.peer(); peer != nil {
		peer.hearEnd(true)
		peer.state.Peer = goneForGood
	}
	if s.stopListening(); s.connected() || state.Connecting {
		state.Error = uint32(abi.ECONNRESET)
	}
	s.discardQueue()
	s.releasePort()
	state.Peer, state.Remote, state.Connecting, state.ConnectUnreported = 0, nil, false, false
	state.ReadShut, state.WriteShut, state.PeerFinished = false, false, false
	s.Notify(vfs.Readable | vfs.Writable)
}

// goneForGood is the peer of a socket whose real one has gone on to another connection. No socket has this inode.
const goneForGood = 1

func (s *Socket) shutdownTCP(reading, writing bool) error {
	switch s.tcpState() {
	case abi.TCP_LISTEN:
		if reading {
			s.stopListening()
		}
		return nil
	case abi.TCP_SYN_SENT:
		s.disconnect()
		return nil
	case abi.TCP_CLOSE:
		s.shut(reading, writing)
		return abi.ENOTCONN
	}
	if s.shut(reading, writing); writing && s.peer() != nil {
		s.peer().hearEnd(false)
	}
	return nil
}

// hearEnd takes the peer's FIN or RST.
func (s *Socket) hearEnd(reset bool) {
	switch state := s.tcpState(); {
	case state == abi.TCP_CLOSE && s.state.Client == nil:
	case reset && state == abi.TCP_CLOSE_WAIT:
		s.abort(abi.EPIPE)
	case reset:
		s.abort(abi.ECONNRESET)
	default:
		s.state.PeerFinished = true
		s.shut(true, false)
	}
}

// tcpState returns one of the states that last, since every segment arrives and is acknowledged at once.
func (s *Socket) tcpState() uint8 {
	switch state := s.state; {
	case state.Listening:
		return abi.TCP_LISTEN
	case state.Connecting:
		return abi.TCP_SYN_SENT
	case !s.connected(), state.WriteShut && state.PeerFinished:
		return abi.TCP_CLOSE
	case state.WriteShut:
		return abi.TCP_FIN_WAIT2
	case state.PeerFinished:
		return abi.TCP_CLOSE_WAIT
	}
	return abi.TCP_ESTABLISHED
}

// Sizes of a segment: before a connection has agreed on one, and on a loopback.
const leastSegment, loopbackSegment = 536, 32768

func (s *Socket) tcpInfo() abi.TCPInfo {
	const timeout, initialWindow = 200_000, 10 // in microseconds and in segments
	info := abi.TCPInfo{State: s.tcpState()}
	if s.state.Listening {
		info.Unacked, info.Sacked = uint32(len(s.state.Pending)), s.state.Backlog
		return info
	}
	info.Timeout, info.SendWindow, info.SendMSS = timeout, initialWindow, s.segmentSize()
	if s.connected() {
		info.ReceiveMSS, info.AdvertisedMSS, info.PathMTU, info.RoundTrip = leastSegment, info.SendMSS, math.MaxUint16, 1
		info.BytesSent, info.BytesAcked, info.BytesReceived = s.state.SentBytes, s.state.SentBytes, s.state.ReceivedBytes
	}
	return info
}

func (s *Socket) segmentSize() uint32 {
	if chosen := s.option(abi.TCP_MAXSEG); chosen != 0 {
		return uint32(chosen)
	} else if s.connected() {
		return loopbackSegment
	}
	return leastSegment
}

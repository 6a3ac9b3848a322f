package socket

import (
	"bytes"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

const (
	// messageCost is what a message takes of a buffer and of the quota, besides its bytes.
	messageCost = 768
	// maxDatagrams is Linux's net.unix.max_dgram_qlen, which does not bind the sockets of a pair.
	maxDatagrams = 10
	// tcpWindow is how much a TCP connection holds, unless the sender chose a buffer size.
	tcpWindow = 2560 << 10
)

func cost(m *ssiv1.SocketMessage) int { return messageCost + len(m.Data) + 8*len(m.Rights) }

// Message is what is sent or received at one time.
type Message struct {
	Data []byte
	// Rights are open files. Send takes references of its own, and Receive gives the caller some.
	Rights []*vfs.Description
	// Address is the destination, if one is given, or the sender.
	Address Address
	// Length is the length of a received datagram, of which Data may be only the start.
	Length int
	// PID is the process that sent what was received.
	PID int32
	// Flags are those of send, or those that recvmsg returns.
	Flags uint32
	// Control is the control messages other than rights and credentials.
	Control []Control
}

func (s *Socket) sendBuffer() int {
	_, chosen := s.state.Options[uint32(abi.SO_SNDBUF)]
	switch peer := s.peer(); {
	case s.state.Client != nil, peer != nil && peer.state.Client != nil:
		return ClientWindow
	case s.IsTCP() && !chosen:
		return tcpWindow
	}
	return int(s.option(abi.SO_SNDBUF))
}

// Unsent is SIOCOUTQ: what a Unix socket has sent and its peer has not read, with the cost of the messages.
// All that TCP has sent has arrived.
func (s *Socket) Unsent() int {
	if peer := s.peer(); peer != nil && s.isUnix() {
		return peer.queued
	}
	return 0
}

// roomAt returns how many more bytes the socket may send to receiver.
func (s *Socket) roomAt(receiver *Socket) int {
	if s.isDatagram() && receiver.peer() != s && len(receiver.state.Queue) > maxDatagrams {
		return 0
	}
	return s.sendBuffer() - receiver.queued
}

// hasAmpleRoomAt is the condition on which poll finds a socket writable.
func (s *Socket) hasAmpleRoomAt(receiver *Socket) bool {
	return s.roomAt(receiver) >= s.sendBuffer()*3/4
}

// Send returns how many bytes it sent: of a stream, perhaps not all.
func (s *Socket) Send(m Message, paths Paths) (int, error) {
	switch {
	case m.Flags&abi.MSG_OOB != 0 && !s.IsStream():
		return 0, abi.EOPNOTSUPP
	case s.isUDP():
		return s.sendUDP(m)
	case s.IsNetlink():
		return s.sendNetlink(m)
	}
	receiver, err := s.receiverOf(m, paths)
	switch {
	case err != nil:
		return 0, err
	case s.IsStream() && len(m.Data) == 0:
		return 0, nil
	case receiver == nil: // The TCP peer has closed, and answers these bytes with a reset.
		s.abort(abi.EPIPE)
		return len(m.Data), nil
	case s.IsTCP() && receiver.state.ReadShut && receiver.state.WriteShut:
		s.abort(abi.EPIPE)
		receiver.abort(abi.ECONNRESET)
		return len(m.Data), nil
	case !s.IsStream() && len(m.Data) > s.sendBuffer()-32:
		return 0, abi.EMSGSIZE
	case s.roomAt(receiver) <= 0:
		s.state.LackedRoom = true
		return 0, receiver.busy()
	}
	return s.deliver(m, receiver)
}

// deliver puts as much of a message in the receiver's queue as there is room for, which is not nothing.
func (s *Socket) deliver(m Message, receiver *Socket) (int, error) {
	data, enqueue := m.Data, receiver.enqueue
	if m.Flags&abi.MSG_OOB != 0 && len(data) == 1 {
		enqueue = receiver.enqueueUrgent
	} else if m.Flags&abi.MSG_OOB != 0 {
		data = data[:len(data)-1] // The caller comes again with the last byte.
	}
	if s.IsStream() {
		data = data[:min(len(data), max(s.roomAt(receiver), s.sendBuffer()/8))]
	}
	queued := &ssiv1.SocketMessage{Data: bytes.Clone(data)}
	if s.isUnix() {
		s.nameForCredentials()
		queued.Sender, queued.Pid = s.state.Local, s.Host.Caller().PID()
		for _, d := range m.Rights {
			queued.Rights = append(queued.Rights, uint64(d.ID()))
		}
	}
	if err := enqueue(queued); err != nil {
		return 0, err
	}
	s.state.SentBytes += uint64(len(data))
	return len(data), nil
}

func (s *Socket) receiverOf(m Message, paths Paths) (receiver *Socket, err error) {
	if s.isDatagram() {
		return s.receiverOfDatagram(m, paths)
	}
	switch {
	case s.state.Error != 0 && (s.IsTCP() || !s.IsStream()):
		return nil, s.takeError()
	case s.state.Connecting:
		return nil, abi.EAGAIN
	case len(m.Address) > 0 && s.IsStream() && s.isUnix() && s.connected():
		return nil, abi.EISCONN
	case len(m.Address) > 0 && s.IsStream() && s.isUnix():
		return nil, abi.EOPNOTSUPP
	case !s.connected() && !s.IsTCP():
		return nil, abi.ENOTCONN
	case !s.connected() || s.state.WriteShut, s.isUnix() && (s.peer() == nil || s.peer().state.ReadShut):
		return nil, abi.EPIPE
	}
	return s.peer(), nil
}

func (s *Socket) receiverOfDatagram(m Message, paths Paths) (receiver *Socket, err error) {
	if receiver = s.peer(); len(m.Address) > 0 {
		receiver, err = s.find(m.Address, paths)
	}
	switch {
	case err != nil:
		return nil, err
	case s.state.WriteShut:
		return nil, abi.EPIPE
	case receiver == nil && s.connected():
		s.state.Peer = 0
		s.discardQueue()
		return nil, abi.ECONNREFUSED
	case receiver == nil:
		return nil, abi.ENOTCONN
	case receiver.state.ReadShut:
		return nil, abi.EPIPE
	case !receiver.hears(s):
		return nil, abi.EPERM
	}
	return receiver, nil
}

func (s *Socket) enqueue(m *ssiv1.SocketMessage) error {
	var last *ssiv1.SocketMessage
	if queue := s.state.Queue; len(queue) > 0 {
		last = queue[len(queue)-1]
	}
	joins := s.IsStream() && last != nil && len(m.Rights)+len(last.Rights) == 0 && last.Pid == m.Pid && !m.Urgent && !last.Urgent
	size := cost(m)
	if joins {
		size = len(m.Data)
	}
	if err := s.Host.Quota.Take(size); err != nil {
		return err
	}
	if s.queued += size; joins {
		last.Data = append(last.Data, m.Data...)
	} else {
		s.state.Queue = append(s.state.Queue, m)
	}
	if !s.IsStream() {
		m.Arrived = s.Host.Date().UnixNano()
	}
	for _, d := range s.network.rightsOf(m) {
		d.Hold()
	}
	s.state.ReceivedBytes += uint64(len(m.Data))
	s.Notify(vfs.Readable)
	s.Signal(abi.POLL_IN)
	return nil
}

func (s *Socket) Write(p []byte) (int, error) { return s.Send(Message{Data: p}, nil) }

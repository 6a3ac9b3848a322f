package socket

import (
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// Receive returns at most size bytes, and none at the end. It heeds the flags MSG_PEEK, MSG_OOB and MSG_ERRQUEUE.
func (s *Socket) Receive(size int, flags uint32) (Message, error) {
	peek := flags&abi.MSG_PEEK != 0
	switch {
	case flags&abi.MSG_ERRQUEUE != 0 && s.IsInet():
		return s.receiveUndelivered(size)
	case flags&abi.MSG_OOB != 0 && !s.isUDP():
		return s.receiveUrgent(size, peek)
	case s.state.Error != 0 && !s.IsStream():
		return Message{}, s.takeError()
	case !peek && s.AtMark() && s.skips(s.state.Queue[0]):
		s.consume(1)
	}
	queue, offset := s.readable(peek)
	if len(queue) == 0 {
		return Message{}, s.whyNothing()
	}
	got := Message{Address: queue[0].Sender, Length: len(queue[0].Data) - offset, PID: queue[0].Pid, Control: s.controlFor(queue[0])}
	consumed := 0
	for i, m := range queue {
		if i > 0 && (m.Urgent || m.Pid != got.PID && s.PassesCredentials()) {
			break
		}
		n := min(len(m.Data)-offset, size-len(got.Data))
		got.Data, got.Rights = append(got.Data, m.Data[offset:offset+n]...), s.network.rightsOf(m)
		if offset = 0; peek {
			for _, d := range got.Rights {
				d.Hold()
			}
		} else {
			consumed += s.consume(n)
		}
		if !s.IsStream() || len(got.Data) == size || len(got.Rights) > 0 {
			break
		}
	}
	if s.IsStream() {
		got.Length = len(got.Data)
	}
	if at := s.option(abi.SO_PEEK_OFF); at >= 0 && peek {
		s.setOption(abi.SO_PEEK_OFF, at+int64(len(got.Data)))
	} else if at >= 0 {
		s.setOption(abi.SO_PEEK_OFF, max(at-int64(consumed), 0))
	}
	return got, nil
}

// readable returns the queue from where a read begins, and the offset of that in the first message.
func (s *Socket) readable(peek bool) (queue []*ssiv1.SocketMessage, offset int) {
	if peek {
		offset = int(max(s.option(abi.SO_PEEK_OFF), 0))
	}
	for queue = s.state.Queue; len(queue) > 0 && (s.skips(queue[0]) || offset > 0 && offset >= len(queue[0].Data)); queue = queue[1:] {
		offset = max(offset-len(queue[0].Data), 0)
	}
	return queue, offset
}

func (s *Socket) whyNothing() error {
	switch {
	case s.IsTCP() && abi.Errno(s.state.Error) == abi.EPIPE: // The peer had finished before it sent the reset.
		return nil
	case s.state.Error != 0:
		return s.takeError()
	case s.IsStream() && s.isUnix() && !s.connected():
		return abi.EINVAL
	case s.state.ReadShut && !s.isDatagram():
		return nil
	case s.connected() || s.isDatagram() || s.state.Connecting:
		return abi.EAGAIN
	}
	return abi.ENOTCONN
}

// HasEnded reports whether a caller that would wait for a message gets the end of the file instead.
func (s *Socket) HasEnded() bool { return s.state.ReadShut }

// LowWater returns how many bytes a read waits for, by SO_RCVLOWAT.
func (s *Socket) LowWater() uint64 {
	if !s.IsStream() {
		return 1
	}
	return uint64(max(s.option(abi.SO_RCVLOWAT), 1))
}

// hasEnoughToRead is the condition on which poll finds a socket readable.
func (s *Socket) hasEnoughToRead() bool {
	if !s.IsTCP() {
		return len(s.state.Queue) > 0
	}
	wanted := int(min(s.LowWater(), tcpWindow/2))
	for i, m := range s.state.Queue {
		if i > 0 || !s.skips(m) {
			wanted -= len(m.Data)
		}
	}
	return wanted <= 0
}

// discardQueue closes the open files in it, which may close other sockets.
func (s *Socket) discardQueue() {
	queue := s.state.Queue
	s.Host.Quota.Return(s.queued)
	s.state.Queue, s.queued = nil, 0
	s.Wake()
	for _, m := range queue {
		for _, d := range s.network.rightsOf(m) {
			d.Release()
		}
	}
}

// consume removes n bytes and the rights of the first message, or the whole of a datagram.
// It returns how many bytes that was.
func (s *Socket) consume(n int) int {
	m := s.state.Queue[0]
	if !s.IsStream() {
		n = len(m.Data)
	}
	freed := cost(m)
	if m.Data, m.Rights = m.Data[min(n, len(m.Data)):], nil; len(m.Data) > 0 {
		freed -= cost(m)
	} else {
		s.state.Queue[0], s.state.Queue = nil, s.state.Queue[1:]
	}
	s.queued -= freed
	s.Host.Quota.Return(freed)
	s.Wake()
	if s.isDatagram() && s.isUnix() {
		for _, sender := range s.network.all() {
			if sender.state.Peer == s.Inode() {
				sender.notifyRoom()
			}
		}
	} else if peer := s.peer(); peer != nil && peer.hasAmpleRoomAt(s) {
		peer.notifyRoom()
	}
	return n
}

func (s *Socket) notifyRoom() {
	if s.Notify(vfs.Writable); s.state.LackedRoom {
		s.state.LackedRoom = false
		s.Signal(abi.POLL_OUT)
	}
}

// Unread returns the length of the next datagram, or else of what is queued before the urgent byte.
func (s *Socket) Unread() (n int) {
	for _, m := range s.state.Queue {
		if s.IsTCP() && s.skips(m) {
			break
		}
		if n += len(m.Data); s.isDatagram() {
			break
		}
	}
	return n
}

// Read closes the open files that come with the bytes.
func (s *Socket) Read(p []byte) (int, error) { return s.read(p, 0) }

// Peek is Read, but leaves everything in the queue.
func (s *Socket) Peek(p []byte) (int, error) { return s.read(p, abi.MSG_PEEK) }

func (s *Socket) read(p []byte, flags uint32) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	got, err := s.Receive(len(p), flags)
	for _, d := range got.Rights {
		d.Release()
	}
	return copy(p, got.Data), err
}

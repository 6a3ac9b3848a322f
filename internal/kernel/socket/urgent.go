package socket

import (
	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// A stream has at most one urgent byte, which is a message of its own in the queue. Unless SO_OOBINLINE is set,
// only MSG_OOB reads it. Its place is the mark, at which ordinary reads stop.

// urgent returns the message with the urgent byte, or nil.
func (s *Socket) urgent() *ssiv1.SocketMessage {
	if s.IsStream() {
		for _, m := range s.state.Queue {
			if m.Urgent {
				return m
			}
		}
	}
	return nil
}

// skips reports whether an ordinary read passes over a message.
func (s *Socket) skips(m *ssiv1.SocketMessage) bool { return m.Urgent && !s.isSet(abi.SO_OOBINLINE) }

// AtMark reports whether the urgent byte comes next.
func (s *Socket) AtMark() bool { return len(s.state.Queue) > 0 && s.state.Queue[0].Urgent }

// enqueueUrgent makes an earlier urgent byte an ordinary one, unless the reader has got to it.
func (s *Socket) enqueueUrgent(m *ssiv1.SocketMessage) error {
	if old := s.urgent(); old != nil && s.AtMark() && s.skips(old) {
		s.consume(len(old.Data))
	} else if old != nil {
		old.Urgent = false
	}
	m.Urgent, s.state.UrgentTaken = s.state.Client == nil, false
	s.Signal(abi.PollUrgent)
	return s.enqueue(m)
}

func (s *Socket) receiveUrgent(size int, peek bool) (Message, error) {
	m := s.urgent()
	switch {
	case !s.IsStream():
		return Message{}, abi.EOPNOTSUPP
	case m == nil || s.state.UrgentTaken || !s.skips(m):
		return Message{}, abi.EINVAL
	}
	s.state.UrgentTaken = !peek
	return Message{Data: m.Data[:min(size, len(m.Data))], Length: len(m.Data), Flags: abi.MSG_OOB}, nil
}

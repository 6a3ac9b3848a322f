package socket

import (
	"bytes"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// maxPayload is what fits in an IPv4 packet after the headers.
const maxPayload = 65507

func (s *Socket) isUDP() bool { return s.isInet() && s.isDatagram() }

func (s *Socket) connectUDP(a Address) error {
	if a.family() == abi.AF_UNSPEC {
		s.state.Remote = nil
		return nil
	}
	to, err := s.destination(a)
	if err == nil {
		err = s.takeSource(to.Addr())
	}
	if err == nil {
		s.state.Remote = inetAddress(s.domain, to)
	}
	return err
}

// sendUDP drops a datagram that nobody takes or has room for. Only a connected sender learns of the first.
func (s *Socket) sendUDP(m Message) (int, error) {
	if len(m.Address) == 0 {
		m.Address = s.state.Remote
	}
	to, err := s.destination(m.Address)
	switch {
	case len(m.Address) == 0:
		return 0, abi.EDESTADDRREQ
	case err != nil:
		return 0, err
	case len(m.Data) > maxPayload:
		return 0, abi.EMSGSIZE
	case s.state.Error != 0:
		return 0, s.takeError()
	case s.state.WriteShut:
		return 0, abi.EPIPE
	case s.endpoint().Port() == 0 && s.takePort(s.endpoint()) != nil:
		return 0, abi.EADDRNOTAVAIL
	}
	from := s.source(to.Addr())
	receiver := s.network.boundTo(to, func(r *Socket) bool {
		return r.isUDP() && (!r.connected() || bytes.Equal(r.state.Remote, inetAddress(r.domain, from)))
	})
	switch {
	case receiver == nil && s.connected():
		s.state.Error = uint32(abi.ECONNREFUSED)
		s.Notify(vfs.Readable | vfs.Writable)
	case receiver != nil && receiver.queued < int(receiver.option(abi.SO_RCVBUF)):
		err = receiver.enqueue(&ssiv1.SocketMessage{Data: bytes.Clone(m.Data), Sender: inetAddress(receiver.domain, from)})
	}
	if err != nil {
		return 0, err
	}
	return len(m.Data), nil
}

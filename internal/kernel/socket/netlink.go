package socket

import (
	"encoding/binary"
	"fmt"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// A netlink socket can only ask the kernel for its interfaces, addresses and routes. They never change, so
// nothing comes to one that has joined a group.

// netlinkHeader is struct nlmsghdr. Its Length includes it.
type netlinkHeader struct {
	Length         uint32
	Type, Flags    uint16
	Sequence, Port uint32
}

// The size, the general types and the flags of a netlink message.
const (
	netlinkHeaderSize = 16

	netlinkError, netlinkDone, firstRouteType = 2, 3, 16

	netlinkRequest, netlinkMultipart, netlinkAck, netlinkCapped, netlinkDump = 0x1, 0x2, 0x4, 0x100, 0x300
)

func netlinkAddress(port, groups uint32) Address {
	return addressOf(abi.AF_NETLINK, append([]byte{0, 0}, abi.Encode([2]uint32{port, groups})...)...)
}

func (a Address) netlink() (port, groups uint32, err error) {
	if len(a) < netlinkSize || a.family() != abi.AF_NETLINK {
		return 0, 0, abi.EINVAL
	}
	return binary.LittleEndian.Uint32(a[4:]), binary.LittleEndian.Uint32(a[8:]), nil
}

// bindNetlink chooses for port 0: the process's id or, if that is taken, a negative number.
func (s *Socket) bindNetlink(a Address) error {
	port, groups, err := a.netlink()
	own, _, _ := s.Local().netlink()
	name := func() string { return fmt.Sprintf("netlink %d", port) }
	switch n := s.network; {
	case err != nil, own != 0 && port != own:
		return abi.EINVAL
	case own != 0:
	case port == 0:
		for port = uint32(s.Host.Caller().PID()); n.names[name()] != nil; port = -n.automaticNames - 4096 {
			n.automaticNames++
		}
	case n.names[name()] != nil:
		return abi.EADDRINUSE
	}
	s.state.Local, s.state.BoundName, s.network.names[name()] = netlinkAddress(port, groups), []byte(name()), s
	return nil
}

// connectNetlink accepts only the kernel, to which the socket sends anyway.
func (s *Socket) connectNetlink(a Address) error {
	port, groups, err := a.netlink()
	switch {
	case a.family() == abi.AF_UNSPEC:
		return nil
	case err != nil:
		return err
	case port != 0 || groups != 0:
		return abi.EPERM
	case len(s.state.Local) == 0:
		return s.bindNetlink(a)
	}
	return nil
}

func (s *Socket) sendNetlink(m Message) (int, error) {
	if len(m.Address) == 0 {
		m.Address = netlinkAddress(0, 0)
	}
	if err := s.connectNetlink(m.Address); err != nil {
		return 0, err
	}
	for rest := m.Data; len(rest) >= netlinkHeaderSize; {
		head, _ := decode[netlinkHeader](rest)
		if head.Length < netlinkHeaderSize || int(head.Length) > len(rest) {
			break
		}
		s.answer(head, rest[netlinkHeaderSize:head.Length])
		rest = rest[min(align4(int(head.Length)), len(rest)):]
	}
	return len(m.Data), nil
}

func align4(length int) int { return (length + 3) &^ 3 }

// answer carries out one request.
func (s *Socket) answer(request netlinkHeader, body []byte) {
	port, _, _ := s.Local().netlink()
	encode := func(kind, flags uint16, body []byte) []byte {
		return append(abi.Encode(netlinkHeader{uint32(netlinkHeaderSize + len(body)), kind, flags, request.Sequence, port}), body...)
	}
	var errno abi.Errno
	if request.Flags&netlinkRequest != 0 && request.Type >= firstRouteType && len(body) > 0 {
		dump := request.Flags&netlinkDump != 0
		var records [][]byte
		if records, errno = s.routeRecords(request.Type, dump, body); errno == 0 && dump {
			var all []byte
			for _, record := range records {
				all = append(all, encode(request.Type-routeGet, netlinkMultipart, record)...)
			}
			s.FromKernel(all)
			s.FromKernel(encode(netlinkDone, netlinkMultipart, make([]byte, 4)))
			return
		} else if errno == 0 {
			s.FromKernel(encode(request.Type-routeGet, 0, records[0]))
		}
	}
	if errno != 0 || request.Flags&netlinkAck != 0 {
		s.FromKernel(encode(netlinkError, netlinkCapped, append(abi.Encode(-int32(errno)), abi.Encode(request)...)))
	}
}

// FromKernel gives a netlink socket a datagram. If it has no room, its next read fails with ENOBUFS.
func (s *Socket) FromKernel(data []byte) {
	if len(data) > 0 && (s.queued >= int(s.option(abi.SO_RCVBUF)) || s.enqueue(&ssiv1.SocketMessage{Data: data, Sender: netlinkAddress(0, 0)}) != nil) {
		s.state.Error = uint32(abi.ENOBUFS)
	}
}

// Netlink returns the netlink socket with an inode, or nil.
func (n *Network) Netlink(inode uint64) *Socket {
	if s := n.sockets[inode]; s != nil && s.IsNetlink() {
		return s
	}
	return nil
}

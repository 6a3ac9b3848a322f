package socket

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/netif"
)

func (s *Socket) option(option abi.SocketOption) int64 {
	if value, set := s.state.Options[uint32(option)]; set {
		return value
	}
	return intOptions[option].initial
}

func (s *Socket) setOption(option abi.SocketOption, value int64) {
	if s.state.Options == nil {
		s.state.Options = map[uint32]int64{}
	}
	s.state.Options[uint32(option)] = value
}

func (s *Socket) isSet(option abi.SocketOption) bool { return s.option(option) != 0 }

// Timeout returns SO_RCVTIMEO or SO_SNDTIMEO, which are 0 for none.
func (s *Socket) Timeout(option abi.SocketOption) time.Duration {
	return time.Duration(max(s.option(option), 0))
}

// PassesCredentials reports whether the receiver wants to know who sent each message.
func (s *Socket) PassesCredentials() bool { return s.isUnix() && s.isSet(abi.SO_PASSCRED) }

// hasLevel reports whether the socket has the options of a level.
func (s *Socket) hasLevel(level int32) bool {
	switch level {
	case abi.IPPROTO_IP:
		return s.IsInet()
	case abi.IPPROTO_IPV6:
		return s.domain == abi.AF_INET6
	case abi.IPPROTO_TCP:
		return s.IsTCP()
	case abi.IPPROTO_UDP:
		return s.isUDP()
	case abi.IPPROTO_UDPLITE:
		return s.state.UdpLite
	case abi.SOL_NETLINK:
		return s.IsNetlink()
	}
	return level == abi.SOL_SOCKET
}

// unknownOption is the error for an option of one of the socket's levels.
func (s *Socket) unknownOption(call string, option abi.SocketOption) error {
	if 0 < option.Name() && option.Name() <= lastOptions[option.Level()] {
		s.Host.Lacks(fmt.Sprintf("%s level %d option %d", call, option.Level(), option.Name()))
	}
	return abi.ENOPROTOOPT
}

// Option is getsockopt.
func (s *Socket) Option(option abi.SocketOption) ([]byte, error) {
	switch {
	case s.hasLevel(option.Level()):
	case s.isUnix() || s.domain == abi.AF_INET:
		return nil, abi.EOPNOTSUPP
	default:
		return nil, abi.ENOPROTOOPT
	}
	switch option {
	case abi.SO_RCVTIMEO, abi.SO_SNDTIMEO:
		return abi.Encode(abi.TimevalOf(s.Timeout(option))), nil
	case abi.SO_LINGER:
		seconds, on := s.state.Options[uint32(option)]
		return abi.Encode(abi.Linger{On: int32(truth(on)), Seconds: int32(seconds)}), nil
	case abi.SO_PEERCRED:
		return abi.Encode(s.peerCredentials()), nil
	case abi.SO_PEERSEC:
		return nil, abi.ENOPROTOOPT // as without a security module
	case abi.SO_COOKIE:
		return abi.Encode(s.Inode()), nil
	case abi.SO_BINDTODEVICE:
		if device := netif.Numbered(int32(s.option(option))); device != nil {
			return append([]byte(device.Name), 0), nil
		}
		return nil, nil
	case abi.IP_OPTIONS:
		return nil, nil
	case abi.TCP_INFO:
		return abi.Encode(s.tcpInfo()), nil
	case abi.TCP_CONGESTION:
		name := make([]byte, 16)
		copy(name, congestionControls[uint64(s.option(option))%uint64(len(congestionControls))])
		return name, nil
	}
	value, err := s.intOption(option)
	return abi.Encode(int32(value)), err
}

func (s *Socket) peerCredentials() abi.Ucred {
	switch {
	case s.isUnix() && s.connected():
		return abi.Ucred{PID: s.state.PeerPid, UID: s.Host.UID, GID: s.Host.GID}
	case s.isUnix() && s.state.Listening:
		return abi.Ucred{PID: s.state.Pid, UID: s.Host.UID, GID: s.Host.GID}
	}
	return abi.Ucred{UID: math.MaxUint32, GID: math.MaxUint32}
}

func (s *Socket) intOption(option abi.SocketOption) (value int64, err error) {
	switch option {
	case abi.SO_ERROR:
		value, s.state.Error = int64(s.state.Error), 0
	case abi.SO_TYPE:
		value = int64(s.state.Type)
	case abi.SO_DOMAIN:
		value = int64(s.domain)
	case abi.SO_PROTOCOL:
		value = int64(s.protocol())
	case abi.SO_ACCEPTCONN:
		value = truth(s.state.Listening)
	case abi.TCP_MAXSEG:
		value = int64(s.segmentSize())
	case abi.IP_MTU, abi.IPV6_MTU:
		if value = int64(netif.Local.MTU) - truth(option == abi.IP_MTU); !s.connected() {
			err = abi.ENOTCONN
		}
	default:
		if _, known := intOptions[option]; !known {
			return 0, s.unknownOption("getsockopt", option)
		}
		value = s.option(option)
	}
	return value, err
}

func truth(b bool) int64 {
	if b {
		return 1
	}
	return 0
}

// SetOption is setsockopt.
func (s *Socket) SetOption(option abi.SocketOption, encoded []byte) error {
	switch {
	case s.hasLevel(option.Level()):
	case s.isUnix():
		return abi.EOPNOTSUPP
	default:
		return abi.ENOPROTOOPT
	}
	value, err := s.decodeOption(option, encoded)
	if err != nil {
		return err
	}
	s.Wake() // A larger buffer is room.
	switch s.setOption(option, value); {
	case option == abi.SO_LINGER && value == noLinger:
		delete(s.state.Options, uint32(option))
	case option == abi.UDP_CORK && value == 0 && s.state.Corked != nil:
		return s.transmit(s.takeCorked())
	}
	return nil
}

// noLinger is no number of seconds.
const noLinger = math.MinInt64

func decode[T any](encoded []byte) (value T, err error) {
	if _, err := binary.Decode(encoded, binary.LittleEndian, &value); err != nil {
		return value, abi.EINVAL
	}
	return value, nil
}

// decodeOption returns the number as which an option is kept.
func (s *Socket) decodeOption(option abi.SocketOption, encoded []byte) (int64, error) {
	name, _, _ := strings.Cut(string(encoded), "\x00")
	switch option {
	case abi.SO_RCVTIMEO, abi.SO_SNDTIMEO:
		timeout, err := decode[abi.Timeval](encoded)
		if timeout.Sec < 0 {
			timeout.Sec, timeout.Usec = 0, 1 // Linux takes it for no time at all.
		}
		d, outOfRange := timeout.Duration()
		if outOfRange != nil {
			err = abi.EDOM
		}
		return int64(d), err
	case abi.SO_LINGER:
		linger, err := decode[abi.Linger](encoded)
		if linger.On == 0 {
			return noLinger, err
		}
		return int64(linger.Seconds), err
	case abi.SO_BINDTODEVICE:
		if device := netif.Named(name); device != nil {
			return int64(device.Index), nil
		} else if name != "" {
			return 0, abi.ENODEV
		}
		return 0, nil
	case abi.TCP_CONGESTION:
		if i := slices.Index(congestionControls, name); i >= 0 {
			return int64(i), nil
		}
		return 0, abi.ENOENT
	case abi.SO_TYPE, abi.SO_ERROR, abi.SO_DOMAIN, abi.SO_PROTOCOL, abi.SO_ACCEPTCONN:
		return 0, abi.ENOPROTOOPT
	}
	if option.Level() == abi.IPPROTO_IP && len(encoded) > 0 && len(encoded) < 4 {
		encoded = []byte{encoded[0], 0, 0, 0} // This level also takes a char.
	}
	number, err := decode[int32](encoded)
	switch known, isKnown := intOptions[option]; {
	case err != nil && (isKnown || option.Level() != abi.IPPROTO_IP):
		return 0, err
	case !isKnown:
		return 0, s.unknownOption("setsockopt", option)
	case option == abi.IPV6_V6ONLY && s.endpoint().Port() != 0:
		return 0, abi.EINVAL
	default:
		return known.accept(number)
	}
}

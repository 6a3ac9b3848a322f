package socket

import (
	"errors"
	"fmt"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
)

// nameOfFile returns the name under which the socket of a file is found. No abstract name is like it.
func nameOfFile(id vfs.ID) string { return fmt.Sprintf("%d:%d", id.Dev, id.Ino) }

func (s *Socket) bindUnix(a Address, paths Paths) error {
	n := s.network
	name, err := a.unixName()
	if err != nil || len(s.state.Local) > 0 && name != "" {
		return abi.EINVAL
	} else if len(s.state.Local) > 0 {
		return nil
	}
	for taken := name == ""; taken; taken = n.names[name] != nil {
		n.automaticNames++
		name = fmt.Sprintf("\x00%05x", n.automaticNames&0xfffff)
	}
	bound := name
	if !isAbstract(name) {
		id, err := paths.Create(name)
		if errors.Is(err, abi.EEXIST) {
			return abi.EADDRINUSE
		} else if err != nil {
			return err
		}
		bound = nameOfFile(id)
	} else if n.names[name] != nil {
		return abi.EADDRINUSE
	}
	s.state.Local, s.state.BoundName, n.names[bound] = unixAddress(name), []byte(bound), s
	return nil
}

// find returns the socket of the same type that has the given address.
func (s *Socket) find(a Address, paths Paths) (*Socket, error) {
	name, err := a.unixName()
	if err != nil || name == "" {
		return nil, abi.EINVAL
	}
	if !isAbstract(name) {
		id, err := paths.Find(name)
		if err != nil {
			return nil, err
		}
		name = nameOfFile(id)
	}
	switch found := s.network.names[name]; {
	case found == nil:
		return nil, abi.ECONNREFUSED
	case found.state.Type != s.state.Type:
		return nil, abi.EPROTOTYPE
	default:
		return found, nil
	}
}

// hears reports whether a datagram socket takes messages from sender.
func (s *Socket) hears(sender *Socket) bool { return !s.connected() || s.state.Peer == sender.Inode() }

func (s *Socket) connectUnix(a Address, paths Paths) error {
	if s.isDatagram() && a.family() == abi.AF_UNSPEC {
		s.state.Peer = 0
		return nil
	}
	target, err := s.find(a, paths)
	switch {
	case err != nil:
		return err
	case s.isDatagram() && !target.hears(s):
		return abi.EPERM
	case s.isDatagram():
		s.link(target)
		return nil
	case !target.state.Listening || target.state.ReadShut:
		return abi.ECONNREFUSED
	case s.connected():
		return abi.EISCONN
	case s.state.Listening:
		return abi.EINVAL
	case target.backlogFull():
		return target.busy()
	}
	s.state.Pid = s.Host.Caller().PID()
	s.nameForCredentials()
	_, err = target.admit(s, target.Local())
	return err
}

// nameForCredentials gives a socket with SO_PASSCRED an abstract name, if it has no other.
func (s *Socket) nameForCredentials() {
	if s.PassesCredentials() {
		_ = s.bindUnix(unixAddress(""), nil) // an automatic name is always to be had
	}
}

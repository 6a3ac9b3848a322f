package syscalls

import (
	"errors"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/socket"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
)

func splitSocketType(typeAndFlags int32) (kind int32, flags uint32, err error) {
	if typeAndFlags&^(abi.SOCK_TYPE_MASK|descriptorFlags) != 0 {
		return 0, 0, abi.EINVAL
	}
	return typeAndFlags & abi.SOCK_TYPE_MASK, uint32(typeAndFlags)&descriptorFlags | abi.O_RDWR, nil
}

func sysSocket(t *kernel.Task, a args) (uint64, error) {
	kind, flags, err := splitSocketType(a.int(1))
	if err != nil {
		return 0, err
	}
	s, err := t.System().Network().Socket(a.int(0), kind, a.int(2))
	if err != nil {
		return 0, err
	}
	return installNew(t, s, flags)
}

func sysSocketpair(t *kernel.Task, a args) (uint64, error) {
	kind, flags, err := splitSocketType(a.int(1))
	if err != nil {
		return 0, err
	}
	first, second, err := t.System().Network().Pair(a.int(0), kind, a.int(2))
	if err != nil {
		return 0, err
	}
	return 0, installPair(t, a.addr(3), [2]vfs.File{first, second}, [2]uint32{flags, flags})
}

// A socketHandler is the handler of a call whose first argument is a socket.
type socketHandler func(*kernel.Task, *socket.Socket, *vfs.Description, args) (uint64, error)

func onSocket(handle socketHandler) handler {
	return func(t *kernel.Task, a args) (uint64, error) {
		s, d, err := fileAs[*socket.Socket](t, a.int(0), abi.ENOTSOCK)
		if err != nil {
			return 0, err
		}
		return handle(t, s, d, a)
	}
}

func sysBind(t *kernel.Task, s *socket.Socket, _ *vfs.Description, a args) (uint64, error) {
	address, err := loadAddress(t, a.addr(1), a.int(2))
	if err != nil {
		return 0, err
	}
	return 0, s.Bind(address, socketPaths{t})
}

func sysListen(t *kernel.Task, s *socket.Socket, _ *vfs.Description, a args) (uint64, error) {
	return 0, s.Listen(uint32(a[1]))
}

func sysConnect(t *kernel.Task, s *socket.Socket, d *vfs.Description, a args) (uint64, error) {
	address, err := loadAddress(t, a.addr(1), a.int(2))
	if err == nil {
		err = s.Connect(address, socketPaths{t}, !mayWait(t, d))
	}
	if errors.Is(err, abi.EAGAIN) && mayWait(t, d) {
		if _, err = awaitFile(t, d, vfs.Writable); errors.Is(err, abi.EAGAIN) && s.IsTCP() {
			err = abi.EINPROGRESS // SO_SNDTIMEO has run out, and the attempt goes on.
		}
	}
	return 0, err
}

func sysAccept(t *kernel.Task, s *socket.Socket, d *vfs.Description, a args) (uint64, error) {
	return sysAccept4(t, s, d, args{a[0], a[1], a[2]})
}

func sysAccept4(t *kernel.Task, s *socket.Socket, d *vfs.Description, a args) (uint64, error) {
	flags := uint32(a[3])
	if flags&^descriptorFlags != 0 {
		return 0, abi.EINVAL
	}
	if _, err := freeDescriptor(t, 0); err != nil {
		return 0, err
	}
	server, err := s.Accept()
	if errors.Is(err, abi.EAGAIN) && mayWait(t, d) {
		return awaitFile(t, d, vfs.Readable)
	} else if err != nil {
		return 0, err
	}
	if a[1] != 0 {
		if err := storeAddress(t, a.addr(1), a.addr(2), server.PeerAtAccept()); err != nil {
			server.Close()
			return 0, err
		}
	}
	return installNew(t, server, flags|abi.O_RDWR)
}

func sysShutdown(t *kernel.Task, s *socket.Socket, _ *vfs.Description, a args) (uint64, error) {
	return 0, s.Shutdown(a.int(1))
}

func sysGetsockname(t *kernel.Task, s *socket.Socket, _ *vfs.Description, a args) (uint64, error) {
	return 0, storeAddress(t, a.addr(1), a.addr(2), s.Local())
}

func sysGetpeername(t *kernel.Task, s *socket.Socket, _ *vfs.Description, a args) (uint64, error) {
	remote, err := s.Remote()
	if err != nil {
		return 0, err
	}
	return 0, storeAddress(t, a.addr(1), a.addr(2), remote)
}

func sysGetsockopt(t *kernel.Task, s *socket.Socket, _ *vfs.Description, a args) (uint64, error) {
	value, err := s.Option(abi.OptionOf(a.int(1), a.int(2)))
	if err != nil {
		return 0, err
	}
	return 0, storeSized(t, a.addr(3), a.addr(4), value, func(stored int) int { return stored })
}

func sysSetsockopt(t *kernel.Task, s *socket.Socket, _ *vfs.Description, a args) (uint64, error) {
	value, err := loadAddress(t, a.addr(3), min(a.int(4), maxAddress))
	if err != nil {
		return 0, err
	}
	return 0, s.SetOption(abi.OptionOf(a.int(1), a.int(2)), value)
}

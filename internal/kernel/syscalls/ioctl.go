package syscalls

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/pty"
	"github.com/ssisim/ssisim/internal/kernel/socket"
	"github.com/ssisim/ssisim/internal/kernel/stdio"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/vmm"
)

func sysIoctl(t *kernel.Task, d *vfs.Description, a args) (uint64, error) {
	request := uint32(a[1])
	file, stored := d.File.(vfs.RandomAccess)
	switch {
	case request == abi.FIOCLEX || request == abi.FIONCLEX:
		t.Descriptors().SetCloseOnExec(int(a.int(0)), request == abi.FIOCLEX)
		return 0, nil
	case request == abi.FIONBIO:
		return 0, apply(t, a.addr(2), func(on int32) { d.SetFlags(d.Flags()&^abi.O_NONBLOCK | number(on != 0)*abi.O_NONBLOCK) })
	case request == abi.FIOASYNC:
		on, err := t.LoadWord(a.addr(2))
		if err != nil {
			return 0, err
		}
		return 0, setAsynchronous(t, d, a.int(0), on != 0)
	case request == abi.FIONREAD && stored:
		size, err := file.Size()
		if err != nil {
			return 0, err
		}
		position, _ := d.Seek(0, abi.SEEK_CUR) // cannot fail in such a file
		return 0, t.Store(a.addr(2), int32(size-position))
	case slices.Contains([]uint32{abi.FICLONE, abi.FICLONERANGE, abi.FS_IOC_FIEMAP}, request):
		return 0, abi.EOPNOTSUPP // as on many file systems, so programs know another way
	}
	err := ioctlStream(t, d, request, a.addr(2))
	if errors.Is(err, abi.ENOTTY) && !isForOtherFiles(d, request) {
		t.System().Lacks(fmt.Sprintf("ioctl %#x", request))
	}
	return 0, err
}

// isForOtherFiles reports whether Linux too answers a request with ENOTTY on this kind of file.
func isForOtherFiles(d *vfs.Description, request uint32) bool {
	const terminals, sockets = 'T', 0x89
	_, isSocket := d.File.(*socket.Socket)
	_, isTerminal := d.File.(*pty.End)
	if file, relayed := d.File.(*stdio.File); relayed {
		isTerminal = file.IsTerminal()
	}
	switch uint8(request >> 8) {
	case terminals:
		return !isTerminal || slices.Contains(conditionalRequests, request)
	case sockets:
		return !isSocket
	}
	return request == abi.FS_IOC_GETFLAGS
}

// conditionalRequests are those that only some terminals answer.
var conditionalRequests = []uint32{abi.TIOCGPGRP, abi.TIOCSPGRP, abi.TIOCGSID, abi.TIOCNOTTY, abi.TIOCGPTN, abi.TIOCSPTLCK, abi.TIOCGPTPEER}

// ioctlStream carries out the requests of ioctl that are for pipes, sockets and terminals.
func ioctlStream(t *kernel.Task, d *vfs.Description, request uint32, arg vmm.Addr) error {
	if file, ok := d.File.(interface{ Unread() int }); ok && request == abi.FIONREAD {
		if prober, ok := file.(*stdio.File); ok {
			if err := prober.Probe(); err != nil {
				return err
			}
		}
		return t.Store(arg, int32(file.Unread()))
	}
	switch file := d.File.(type) {
	case *socket.Socket:
		return ioctlSocket(t, file, d, request, arg)
	case *stdio.File:
		if file.IsTerminal() {
			return ioctlTerminal(t, usersTerminal{file, t}, request, arg)
		}
	case *pty.End:
		return ioctlPty(t, file, request, arg)
	}
	return abi.ENOTTY
}

func ioctlSocket(t *kernel.Task, s *socket.Socket, d *vfs.Description, request uint32, arg vmm.Addr) error {
	switch request {
	case abi.TIOCOUTQ:
		return t.Store(arg, int32(s.Unsent()))
	case abi.SIOCOUTQNSD:
		return t.Store(arg, int32(0))
	case abi.SIOCATMARK:
		return t.Store(arg, number(s.AtMark()))
	case abi.FIOGETOWN, abi.SIOCGPGRP:
		return t.Store(arg, ownerID(t, d))
	case abi.FIOSETOWN, abi.SIOCSPGRP:
		id, err := t.LoadWord(arg)
		if err != nil {
			return err
		}
		return setOwnerID(t, d, int32(id))
	case abi.SIOCGIFCONF:
		return listInterfaces(t, arg)
	}
	if !socket.AsksInterface(request) {
		return abi.ENOTTY
	}
	var r abi.Ifreq
	if err := t.Load(arg, &r); err != nil {
		return err
	} else if err := socket.AskInterface(request, &r); err != nil {
		return err
	}
	return t.Store(arg, &r)
}

// listInterfaces stores as many as fit or, without a buffer, says how much room all would take.
func listInterfaces(t *kernel.Task, addr vmm.Addr) error {
	var conf abi.Ifconf
	if err := t.Load(addr, &conf); err != nil {
		return err
	}
	list, size := socket.Interfaces(), binary.Size(abi.Ifreq{})
	if conf.Buffer != 0 {
		list = list[:min(len(list), int(max(conf.Length, 0))/size)]
		if err := t.Store(vmm.Addr(conf.Buffer), list); err != nil {
			return err
		}
	}
	return t.Store(addr, int32(len(list)*size))
}

package syscalls

import (
	"errors"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/socket"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/vmm"
)

func sysRecvfrom(t *kernel.Task, s *socket.Socket, d *vfs.Description, a args) (uint64, error) {
	m, n, err := receiveMessage(t, s, d, oneBuffer(a[1], a[2]), uint32(a[3]))
	releaseAll(m.Rights)
	if err == nil && a[4] != 0 {
		err = storeAddress(t, a.addr(4), a.addr(5), m.Address)
	}
	return n, err
}

func releaseAll(rights []*vfs.Description) {
	for _, d := range rights {
		d.Release()
	}
}

func sysRecvmsg(t *kernel.Task, s *socket.Socket, d *vfs.Description, a args) (uint64, error) {
	header, v, err := loadMessageHeader(t, a.addr(1))
	if err != nil {
		return 0, err
	}
	flags := uint32(a[2])
	m, n, err := receiveMessage(t, s, d, v, flags)
	if err != nil {
		releaseAll(m.Rights)
		return 0, err
	}
	control := controlBuffer{room: int(min(header.ControlLength, maxControl) * uint64(number(header.Control != 0)))}
	if s.PassesCredentials() && m.PID != 0 {
		control.add(abi.SCM_CREDENTIALS, abi.Encode(abi.Ucred{PID: m.PID, UID: t.System().UID(), GID: t.System().GID()}))
	}
	for _, c := range m.Control {
		control.add(c.Kind, c.Body)
	}
	installRights(t, &control, m.Rights, flags&abi.MSG_CMSG_CLOEXEC != 0)
	header.ControlLength, header.Flags = uint64(len(control.bytes)), flags&abi.MSG_CMSG_CLOEXEC|m.Flags
	if control.truncated {
		header.Flags |= abi.MSG_CTRUNC
	}
	if m.Length > len(m.Data) {
		header.Flags |= abi.MSG_TRUNC
	}
	if header.Name != 0 {
		err = t.CopyOut(vmm.Addr(header.Name), m.Address[:min(len(m.Address), int(header.NameLength))])
		header.NameLength = uint32(len(m.Address))
	}
	return n, errors.Join(err, t.CopyOut(vmm.Addr(header.Control), control.bytes), t.Store(a.addr(1), header))
}

func sysRecvmmsg(t *kernel.Task, s *socket.Socket, d *vfs.Description, a args) (uint64, error) {
	limited := a.addr(4) != 0
	if limited {
		if _, err := loadDuration(t, a.addr(4)); err != nil {
			return 0, err
		}
	}
	waitsForAll := a[3]&abi.MSG_WAITFORONE == 0 && !limited && !s.IsStream()
	return eachMessage(t, a, waitsForAll, func(a args) (uint64, error) { return sysRecvmsg(t, s, d, a) })
}

// receiveMessage fills v from the call's progress on. It returns the last thing that it received,
// whose rights are the caller's, and the result of the call.
func receiveMessage(t *kernel.Task, s *socket.Socket, d *vfs.Description, v ioVector, flags uint32) (m socket.Message, n uint64, err error) {
	size, peek := v.size(), flags&abi.MSG_PEEK != 0
	wanted := min(s.LowWater(), size)
	if flags&abi.MSG_WAITALL != 0 {
		wanted = size
	}
	for {
		if m, err = s.Receive(int(size-min(size, t.Progress())), flags); err == nil && (flags&abi.MSG_TRUNC == 0 || !s.IsTCP()) {
			_, err = scatter(t, v, t.Progress(), m.Data)
		}
		switch {
		case errors.Is(err, abi.EAGAIN) && mayWait(t, d) && flags&abi.MSG_DONTWAIT == 0 && (flags&abi.MSG_ERRQUEUE == 0 || !s.IsInet()):
			n, err = awaitFile(t, d, vfs.Readable)
			return m, n, err
		case err != nil:
			n, err = progressOr(t, err)
			return m, n, err
		case flags&abi.MSG_TRUNC != 0 && !s.IsStream():
			return m, uint64(m.Length), nil
		}
		t.AddProgress(uint64(len(m.Data)))
		wantsMore := s.IsStream() && !peek && m.Flags == 0 && t.Progress() < wanted && !s.AtMark()
		if !wantsMore || len(m.Data) == 0 || len(m.Rights) > 0 {
			return m, t.Progress(), nil
		}
	}
}

// controlBuffer collects the control messages of recvmsg.
type controlBuffer struct {
	bytes     []byte
	room      int
	truncated bool
}

// roomForBody returns how long the body of the next message can be.
func (c *controlBuffer) roomForBody() int { return c.room - len(c.bytes) - abi.CmsghdrSize }

func (c *controlBuffer) add(kind abi.SocketOption, body []byte) {
	room := c.roomForBody()
	if c.truncated = c.truncated || len(body) > room; room < 0 {
		return
	}
	body = body[:min(len(body), room)]
	head := abi.Cmsghdr{Length: uint64(abi.CmsghdrSize + len(body)), Level: kind.Level(), Type: kind.Name()}
	c.bytes = append(append(c.bytes, abi.Encode(head)...), body...)
	c.bytes = append(c.bytes, make([]byte, min(alignControl(len(c.bytes)), c.room)-len(c.bytes))...)
}

// installRights gives descriptors to as many open files as there is room for, and closes the rest.
func installRights(t *kernel.Task, control *controlBuffer, rights []*vfs.Description, closeOnExec bool) {
	var body []byte
	for _, d := range rights {
		if len(body)+4 > control.roomForBody() {
			d.Release()
		} else if fd, err := install(t, d, closeOnExec); err == nil {
			body = order.AppendUint32(body, uint32(fd))
		}
	}
	if len(body) > 0 {
		control.add(abi.SCM_RIGHTS, body)
	}
	control.truncated = control.truncated || len(body)/4 < len(rights)
}

package syscalls

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/socket"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/vmm"
)

const (
	// socketChunk is how much of a stream is copied at a time. maxDatagram exceeds any send buffer.
	socketChunk = 64 << 10
	maxDatagram = 512 << 10
	// maxControl is Linux's net.core.optmem_max.
	maxControl = 128 << 10
)

func sysSendto(t *kernel.Task, s *socket.Socket, d *vfs.Description, a args) (uint64, error) {
	m := socket.Message{Flags: uint32(a[3])}
	if a[4] != 0 {
		var err error
		if m.Address, err = loadAddress(t, a.addr(4), a.int(5)); err != nil {
			return 0, err
		}
	}
	return sendMessage(t, s, d, oneBuffer(a[1], a[2]), m)
}

// loadControl adds the guest's control messages to m.
func loadControl(t *kernel.Task, addr vmm.Addr, length uint64, m *socket.Message) error {
	if length > maxControl {
		return abi.ENOBUFS
	}
	control := make([]byte, length)
	err := t.CopyIn(addr, control)
	for err == nil && len(control) >= abi.CmsghdrSize {
		var head abi.Cmsghdr
		if _, err := binary.Decode(control, order, &head); err != nil || head.Length < abi.CmsghdrSize || head.Length > uint64(len(control)) {
			return abi.EINVAL
		}
		body := control[abi.CmsghdrSize:head.Length]
		control = control[min(alignControl(int(head.Length)), len(control)):]
		switch kind := abi.OptionOf(head.Level, head.Type); {
		case kind == abi.SCM_RIGHTS:
			err = addRights(t, body, m)
		case kind == abi.SCM_CREDENTIALS:
			err = checkCredentials(t, body)
		case head.Level == abi.SOL_SOCKET:
			err = abi.EINVAL
		default:
			m.Control = append(m.Control, socket.Control{Kind: kind, Body: body})
		}
	}
	return err
}

func addRights(t *kernel.Task, body []byte, m *socket.Message) error {
	if len(m.Rights)+len(body)/4 > abi.SCM_MAX_FD {
		return abi.EINVAL
	}
	for ; len(body) >= 4; body = body[4:] {
		d, err := t.Descriptors().GetAny(int(int32(order.Uint32(body))))
		if err != nil {
			return err
		}
		m.Rights = append(m.Rights, d)
	}
	return nil
}

// checkCredentials allows only the sender's own, which the kernel supplies anyway.
func checkCredentials(t *kernel.Task, body []byte) error {
	own := abi.Encode(abi.Ucred{PID: int32(t.Process().PID()), UID: t.System().UID(), GID: t.System().GID()})
	switch {
	case len(body) != len(own):
		return abi.EINVAL
	case !bytes.Equal(body, own):
		return abi.EPERM
	}
	return nil
}

func sysSendmsg(t *kernel.Task, s *socket.Socket, d *vfs.Description, a args) (uint64, error) {
	header, v, err := loadMessageHeader(t, a.addr(1))
	if err != nil {
		return 0, err
	}
	m := socket.Message{Flags: uint32(a[2])}
	if header.Name != 0 {
		if m.Address, err = loadAddress(t, vmm.Addr(header.Name), min(int32(header.NameLength), maxAddress)); err != nil {
			return 0, err
		}
	}
	if t.Progress() == 0 {
		if err = loadControl(t, vmm.Addr(header.Control), header.ControlLength, &m); err != nil {
			return 0, err
		}
	}
	return sendMessage(t, s, d, v, m)
}

func loadMessageHeader(t *kernel.Task, addr vmm.Addr) (header abi.Msghdr, v ioVector, err error) {
	if err := t.Load(addr, &header); err != nil {
		return header, nil, err
	}
	if header.Name != 0 && int32(header.NameLength) < 0 {
		return header, nil, abi.EINVAL
	} else if header.Count > abi.IOV_MAX {
		return header, nil, abi.EMSGSIZE
	}
	v, err = loadIOVector(t, vmm.Addr(header.Vector), header.Count)
	return header, v, err
}

func alignControl(length int) int { return (length + 7) &^ 7 }

// sendMessage sends the bytes of v, from the call's progress on, with the rest of m.
func sendMessage(t *kernel.Task, s *socket.Socket, d *vfs.Description, v ioVector, m socket.Message) (uint64, error) {
	size, chunk, flags := v.size(), uint64(socketChunk), m.Flags
	if !s.IsStream() {
		chunk = maxDatagram
	}
	for {
		m.Data, m.Flags = make([]byte, min(size-min(size, t.Progress()), chunk)), flags
		if s.IsStream() && t.Progress()+chunk < size {
			m.Flags &^= abi.MSG_OOB // Only the last byte is urgent.
		}
		n, err := gather(t, v, t.Progress(), m.Data)
		if err == nil {
			n, err = s.Send(m, socketPaths{t})
		}
		switch {
		case errors.Is(err, abi.EAGAIN) && mayWait(t, d) && flags&abi.MSG_DONTWAIT == 0:
			return awaitFile(t, d, vfs.Writable)
		case errors.Is(err, abi.EPIPE) && flags&abi.MSG_NOSIGNAL == 0 && s.IsStream() && t.Progress() == 0:
			t.Raise(abi.SIGPIPE)
		}
		if err != nil {
			return progressOr(t, err)
		}
		if t.AddProgress(uint64(n)); t.Progress() >= size {
			return t.Progress(), nil
		}
		m.Rights = nil
	}
}

func sysSendmmsg(t *kernel.Task, s *socket.Socket, d *vfs.Description, a args) (uint64, error) {
	return eachMessage(t, a, !s.IsStream(), func(a args) (uint64, error) { return sysSendmsg(t, s, d, a) })
}

// eachMessage makes one call for each struct mmsghdr of an array. The call's progress is how many are done,
// unless it is within the first. So only the first may block if its progress matters, as on a stream.
func eachMessage(t *kernel.Task, a args, waitsForAll bool, transfer func(args) (uint64, error)) (uint64, error) {
	const headerSize, entrySize = 56, 64
	count, flags, done := uint64(min(uint32(a[2]), abi.IOV_MAX)), a[3], uint64(0)
	if waitsForAll {
		done = t.Progress()
		t.ResetProgress()
	}
	for ; done < count; done++ {
		entry := a[1] + done*entrySize
		n, err := transfer(args{a[0], entry, flags})
		if err == nil {
			err = t.Store(vmm.Addr(entry+headerSize), uint32(n))
		}
		if _, failed := errors.AsType[abi.Errno](err); failed && done > 0 {
			break
		} else if err != nil {
			t.AddProgress(done)
			return 0, err
		}
		if t.ResetProgress(); !waitsForAll {
			flags |= abi.MSG_DONTWAIT
		}
	}
	return done, nil
}

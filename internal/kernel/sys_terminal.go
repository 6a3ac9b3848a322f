package kernel

import (
	"cmp"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/socket"
	"github.com/ssisim/ssisim/internal/kernel/stdio"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/vmm"
)

// ioctlForeign carries out the requests of ioctl that are for pipes, sockets and the terminal.
func (t *Task) ioctlForeign(d *vfs.Description, request uint32, arg vmm.Addr) (uint64, error) {
	if file, ok := d.File.(interface{ Unread() int }); ok && request == abi.FIONREAD {
		if prober, ok := file.(*stdio.File); ok {
			if err := prober.Probe(); err != nil {
				return 0, err
			}
		}
		return 0, t.store(arg, int32(file.Unread()))
	}
	switch file := d.File.(type) {
	case *socket.Socket:
		if request == abi.TIOCOUTQ {
			return 0, t.store(arg, int32(0))
		}
	case *stdio.File:
		if file.IsTerminal() {
			return 0, t.ioctlTerminal(file, request, arg)
		}
	}
	return 0, abi.ENOTTY
}

func (t *Task) ioctlTerminal(file *stdio.File, request uint32, arg vmm.Addr) error {
	streams, info := t.app.streams, file.Info()
	switch request {
	case abi.TCGETS:
		return t.store(arg, streams.Termios())
	case abi.TCSETS, abi.TCSETSW, abi.TCSETSF:
		return apply(t, arg, streams.SetTermios)
	case abi.TIOCGWINSZ:
		return t.store(arg, abi.Winsize{Rows: uint16(info.Rows), Columns: uint16(info.Columns)})
	case abi.TIOCSWINSZ:
		return apply(t, arg, func(size abi.Winsize) { info.Rows, info.Columns = uint32(size.Rows), uint32(size.Columns) })
	case abi.TIOCGPGRP:
		return t.store(arg, cmp.Or(streams.Foreground(), int32(t.app.id)))
	case abi.TIOCSPGRP:
		return apply(t, arg, streams.SetForeground)
	case abi.TIOCGSID:
		return t.store(arg, t.proc.session)
	case abi.TIOCOUTQ:
		return t.store(arg, int32(0))
	case abi.TCSBRK, abi.TCXONC, abi.TCFLSH, abi.TIOCSCTTY, abi.TIOCNOTTY:
		return nil // Output is never held back, and there is one terminal for all sessions.
	}
	return abi.ENOTTY
}

// apply loads a value from guest memory and hands it to set.
func apply[T any](t *Task, addr vmm.Addr, set func(T)) error {
	var value T
	err := t.load(addr, &value)
	if err == nil {
		set(value)
	}
	return err
}

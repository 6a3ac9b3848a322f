package syscalls

import (
	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/pty"
	"github.com/ssisim/ssisim/internal/kernel/stdio"
	"github.com/ssisim/ssisim/vmm"
)

// terminal is the settings that the user's terminal and a pseudo-terminal both have.
type terminal interface {
	Termios() abi.Termios
	SetTermios(abi.Termios)
	Size() abi.Winsize
	Resize(abi.Winsize)
	Foreground() int32
	SetForeground(group int32)
	Session() int32
	DiscardInput()
}

// usersTerminal is a terminal of the client as one process sees it: it serves every session.
type usersTerminal struct {
	*stdio.File
	caller *kernel.Task
}

func (u usersTerminal) Foreground() int32 { return u.caller.System().Foreground() }

func (u usersTerminal) SetForeground(group int32) { u.caller.System().SetForeground(group) }

func (u usersTerminal) Session() int32 { return int32(u.caller.Process().Session()) }

func ioctlTerminal(t *kernel.Task, tty terminal, request uint32, arg vmm.Addr) error {
	switch request {
	case abi.TCGETS:
		return t.Store(arg, tty.Termios())
	case abi.TCSETS, abi.TCSETSW:
		return apply(t, arg, tty.SetTermios)
	case abi.TCSETSF:
		tty.DiscardInput()
		return apply(t, arg, tty.SetTermios)
	case abi.TCGETA:
		return t.Store(arg, tty.Termios().Termio())
	case abi.TCSETAF:
		tty.DiscardInput()
		fallthrough
	case abi.TCSETA, abi.TCSETAW:
		return apply(t, arg, func(part abi.Termio) { tty.SetTermios(tty.Termios().With(part)) })
	case abi.TIOCGLCKTRMIOS:
		return t.Store(arg, abi.Termios{}) // Locking a setting needs a privilege.
	case abi.TCFLSH:
		if arg != abi.TCOFLUSH {
			tty.DiscardInput()
		}
		return nil
	case abi.TIOCGWINSZ:
		return t.Store(arg, tty.Size())
	case abi.TIOCSWINSZ:
		return apply(t, arg, tty.Resize)
	case abi.TIOCGPGRP:
		return t.Store(arg, tty.Foreground())
	case abi.TIOCSPGRP:
		return apply(t, arg, tty.SetForeground)
	case abi.TIOCGSID:
		return t.Store(arg, tty.Session())
	case abi.TIOCOUTQ:
		return t.Store(arg, int32(0))
	case abi.TCSBRK, abi.TCXONC, abi.TIOCSCTTY, abi.TIOCNOTTY:
		return nil // Output is never held back.
	}
	return abi.ENOTTY
}

func ioctlPty(t *kernel.Task, end *pty.End, request uint32, arg vmm.Addr) error {
	switch {
	case request == abi.TIOCGPTN && end.IsMaster:
		return t.Store(arg, end.Number())
	case request == abi.TIOCSPTLCK && end.IsMaster:
		return apply(t, arg, func(locked int32) { end.Lock(locked != 0) })
	case request == abi.TIOCSCTTY:
		return t.Process().AcquireTerminal(end.Terminal)
	case request == abi.TCFLSH && end.IsMaster:
		return nil // What it has written is the other end's input already.
	case request == abi.TIOCGPGRP, request == abi.TIOCSPGRP, request == abi.TIOCGSID, request == abi.TIOCNOTTY:
		if !end.IsMaster && end.Terminal != t.Process().ControllingPty() {
			return abi.ENOTTY
		}
		if request == abi.TIOCNOTTY {
			t.Process().ReleaseTerminal()
		}
	}
	return ioctlTerminal(t, end, request, arg)
}

package pty

import (
	"bytes"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/anon"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// Terminal is one pseudo-terminal. Its master types and reads the screen; programs use its slave.
type Terminal struct {
	set             *Set
	state           *ssiv1.PtyState
	modes           abi.Termios
	size            abi.Winsize
	master, slave   anon.Node
	masters, slaves int // open files
}

// Number is the terminal's name in /dev/pts.
func (t *Terminal) Number() uint32 { return t.state.Number }

// Lock sets whether the slave refuses to be opened.
func (t *Terminal) Lock(locked bool) { t.state.Locked = locked }

// OpenSlave opens the terminal as programs use it.
func (t *Terminal) OpenSlave() (*End, error) {
	if t.state.Locked {
		return nil, abi.EIO
	}
	t.state.SlaveWasOpen = true
	return t.open(false), nil
}

// Termios returns the modes.
func (t *Terminal) Termios() abi.Termios { return t.modes }

// SetTermios sets the modes. What has been typed can be read at once if ICANON changes.
func (t *Terminal) SetTermios(modes abi.Termios) {
	wasCanonical, state := t.canonical(), t.state
	switch t.modes = modes; {
	case wasCanonical && !t.canonical():
		state.Lines, state.Typed = nil, append(bytes.Join(state.Lines, nil), state.Typed...)
	case !wasCanonical && t.canonical() && len(state.Typed) > 0:
		t.endLine()
	}
	t.slave.Notify(vfs.Readable)
}

// Size returns the window's size.
func (t *Terminal) Size() abi.Winsize { return t.size }

// Resize sets the window's size, and tells the foreground of a change.
func (t *Terminal) Resize(size abi.Winsize) {
	if size != t.size {
		t.size = size
		t.signalForeground(abi.SIGWINCH)
	}
}

// Session returns the session that the terminal controls, or 0.
func (t *Terminal) Session() int32 { return t.state.Session }

// Control makes this the controlling terminal of a session, with its leader in the foreground.
func (t *Terminal) Control(session int32) { t.state.Session, t.state.Foreground = session, session }

// Detach ends the terminal's control of its session, as when the leader exits.
func (t *Terminal) Detach() {
	t.signalForeground(abi.SIGHUP)
	t.Control(0)
}

// Foreground returns the process group that the terminal's signals go to, or 0.
func (t *Terminal) Foreground() int32 { return t.state.Foreground }

// SetForeground puts a process group in the foreground.
func (t *Terminal) SetForeground(group int32) { t.state.Foreground = group }

func (t *Terminal) signalForeground(signal abi.Signal) {
	if t.state.Foreground > 0 {
		t.set.signal(t.state.Foreground, signal)
	}
}

// DiscardInput drops what has been typed and not read.
func (t *Terminal) DiscardInput() {
	t.state.Lines, t.state.Typed = nil, nil
	t.master.Notify(vfs.Writable)
}

// hangUp is the end of the master.
func (t *Terminal) hangUp() {
	if leader := t.state.Session; leader > 0 {
		t.set.signal(leader, abi.SIGHUP)
		t.set.signal(leader, abi.SIGCONT)
	}
	t.Detach()
	t.DiscardInput()
}

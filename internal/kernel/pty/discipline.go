package pty

import (
	"bytes"
	"unicode/utf8"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
)

// The most bytes that wait for the slave and for the master.
const (
	inputCapacity  = 4096
	outputCapacity = 16 << 10
)

func (t *Terminal) local(mode uint32) bool { return t.modes.LocalModes&mode != 0 }

func (t *Terminal) canonical() bool { return t.local(abi.ICANON) }

// is reports whether c is the control character with the given index, which 0 disables.
func (t *Terminal) is(c byte, index int) bool { return c != 0 && c == t.modes.Characters[index] }

// takesInput is false while a reader could make room. A line that is too long loses its end instead.
func (t *Terminal) takesInput() bool {
	held := len(t.state.Typed)
	for _, line := range t.state.Lines {
		held += max(len(line), 1)
	}
	return held < inputCapacity || t.canonical() && len(t.state.Lines) == 0
}

// press takes one character from the master.
func (t *Terminal) press(c byte) {
	switch input := t.modes.InputModes; {
	case c == '\r' && input&abi.IGNCR != 0:
		return
	case c == '\r' && input&abi.ICRNL != 0:
		c = '\n'
	case c == '\n' && input&abi.INLCR != 0:
		c = '\r'
	}
	switch signal := t.signalOf(c); {
	case signal != 0:
		if !t.local(abi.NOFLSH) {
			t.DiscardInput()
		}
		t.echo(c)
		t.signalForeground(signal)
	case t.canonical():
		t.edit(c)
	default:
		t.state.Typed = append(t.state.Typed, c)
		t.echo(c)
		t.slave.NotifyReaders()
	}
}

func (t *Terminal) signalOf(c byte) abi.Signal {
	switch {
	case !t.local(abi.ISIG):
	case t.is(c, abi.VINTR):
		return abi.SIGINT
	case t.is(c, abi.VQUIT):
		return abi.SIGQUIT
	case t.is(c, abi.VSUSP):
		return abi.SIGTSTP
	}
	return 0
}

// edit applies a character to the line that is being typed.
func (t *Terminal) edit(c byte) {
	state := t.state
	switch {
	case t.is(c, abi.VERASE):
		t.erase()
	case t.is(c, abi.VKILL):
		for len(state.Typed) > 0 {
			t.erase()
		}
	case t.is(c, abi.VEOF):
		t.endLine()
	case c == '\n' || t.is(c, abi.VEOL):
		state.Typed = append(state.Typed, c)
		t.echo(c)
		t.endLine()
	case len(state.Typed) < inputCapacity-1:
		state.Typed = append(state.Typed, c)
		t.echo(c)
	}
}

func (t *Terminal) erase() {
	typed := t.state.Typed
	size := min(len(typed), 1)
	if t.modes.InputModes&abi.IUTF8 != 0 {
		_, size = utf8.DecodeLastRune(typed)
	}
	if t.state.Typed = typed[:len(typed)-size]; size > 0 && t.local(abi.ECHO) {
		t.show([]byte("\b \b"))
	}
}

// endLine lets the line be read. An empty one is an end of file.
func (t *Terminal) endLine() {
	t.state.Lines, t.state.Typed = append(t.state.Lines, bytes.Clone(t.state.Typed)), nil
	t.slave.NotifyReaders()
}

func (t *Terminal) echo(c byte) {
	switch control := c < ' ' && c != '\t' && c != '\n' || c == 0x7f; {
	case t.local(abi.ECHO) && control && t.local(abi.ECHOCTL):
		t.show([]byte{'^', c ^ 0x40})
	case t.local(abi.ECHO), c == '\n' && t.local(abi.ECHONL) && t.canonical():
		t.show([]byte{c})
	}
}

// show puts as much of p on the screen as there is room for.
func (t *Terminal) show(p []byte) (n int) {
	const newlines = abi.OPOST | abi.ONLCR
	for ; n < len(p) && len(t.state.Output) < outputCapacity; n++ {
		if p[n] == '\n' && t.modes.OutputModes&newlines == newlines {
			t.state.Output = append(t.state.Output, '\r')
		}
		t.state.Output = append(t.state.Output, p[n])
	}
	if n > 0 {
		t.master.NotifyReaders()
	}
	return n
}

func (t *Terminal) hasInput() bool {
	return len(t.state.Lines) > 0 || !t.canonical() && len(t.state.Typed) > 0
}

// takeInput gives the slave at most one line, or without ICANON all that there is.
func (t *Terminal) takeInput(p []byte) (n int) {
	state := t.state
	t.master.Notify(vfs.Writable)
	if len(state.Lines) == 0 {
		n = copy(p, state.Typed)
		state.Typed = state.Typed[n:]
		return n
	}
	n = copy(p, state.Lines[0])
	if state.Lines[0] = state.Lines[0][n:]; len(state.Lines[0]) == 0 {
		state.Lines = state.Lines[1:]
	}
	return n
}

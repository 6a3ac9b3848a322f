package pty

import (
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/anon"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// End is an open file of a terminal.
type End struct {
	anon.Node
	*Terminal
	// IsMaster tells the master from the slave.
	IsMaster bool
}

func (t *Terminal) open(master bool) *End {
	if master {
		t.masters++
		return &End{t.master, t, true}
	}
	t.slaves++
	return &End{t.slave, t, false}
}

// Watch has the caller wait for a change on either side.
func (e *End) Watch() {
	e.master.Watch()
	e.slave.Watch()
}

// alone reports whether the other side has come and gone.
func (e *End) alone() bool {
	if e.IsMaster {
		return e.slaves == 0 && e.state.SlaveWasOpen
	}
	return e.masters == 0
}

func (e *End) Read(p []byte) (int, error) {
	switch {
	case len(p) == 0:
		return 0, nil
	case e.IsMaster && len(e.state.Output) > 0:
		n := copy(p, e.state.Output)
		e.state.Output = e.state.Output[n:]
		e.slave.Notify(vfs.Writable)
		return n, nil
	case e.IsMaster && e.alone():
		return 0, abi.EIO
	case e.IsMaster:
		return 0, abi.EAGAIN
	case e.hasInput():
		return e.takeInput(p), nil
	case e.alone():
		return 0, nil
	}
	return 0, abi.EAGAIN
}

func (e *End) Write(p []byte) (n int, err error) {
	switch {
	case e.IsMaster:
		for ; n < len(p) && e.takesInput(); n++ {
			e.press(p[n])
		}
	case e.alone():
		return 0, abi.EIO
	default:
		n = e.show(p)
	}
	if n == 0 && len(p) > 0 {
		return 0, abi.EAGAIN
	}
	return n, nil
}

// Poll implements [vfs.File].
func (e *End) Poll() (events vfs.Events) {
	readable, writable := e.hasInput() || e.alone(), len(e.state.Output) < outputCapacity || e.alone()
	if e.IsMaster {
		readable, writable = len(e.state.Output) > 0, e.takesInput()
	}
	if readable {
		events |= vfs.Readable
	}
	if writable {
		events |= vfs.Writable
	}
	if e.alone() {
		events |= vfs.HungUp
	}
	return events
}

// Unread returns how many bytes can be read.
func (e *End) Unread() (n int) {
	switch {
	case e.IsMaster:
		return len(e.state.Output)
	case !e.canonical():
		return len(e.state.Typed)
	}
	for _, line := range e.state.Lines {
		n += len(line)
	}
	return n
}

// Name implements [vfs.File].
func (e *End) Name() string {
	if e.IsMaster {
		return vfs.MasterPath
	}
	return fmt.Sprint(vfs.SlaveDir, "/", e.Number())
}

// Stat implements [vfs.File].
func (e *End) Stat() (abi.Stat, error) { return e.Host.FS().DeviceStat(e.Name()), nil }

// Close implements [vfs.File]. A terminal's number is free once both sides have closed it.
func (e *End) Close() {
	if !e.IsMaster {
		e.slaves--
	} else if e.masters--; e.masters == 0 {
		e.hangUp()
	}
	if e.masters == 0 || e.slaves == 0 {
		e.master.Notify(vfs.Readable | vfs.Writable)
		e.slave.Notify(vfs.Readable | vfs.Writable)
	}
	if e.masters == 0 && e.slaves == 0 {
		delete(e.set.terminals, e.Number())
	}
}

// Save implements [vfs.Foreign].
func (e *End) Save() (proto.Message, error) {
	return &ssiv1.PtyEnd{Number: e.Number(), Master: e.IsMaster}, nil
}

// ReadTimeout returns how long a read waits before it returns nothing, if the modes set a limit.
func (e *End) ReadTimeout() (time.Duration, bool) {
	limit, limited := e.modes.ReadTimeout()
	return limit, limited && !e.IsMaster
}

// Asynchronous implements [vfs.Signalling].
func (e *End) Asynchronous() bool { return true }

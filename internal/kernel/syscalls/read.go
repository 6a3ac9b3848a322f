package syscalls

import (
	"errors"
	"time"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/anon"
	"github.com/ssisim/ssisim/internal/kernel/socket"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
)

// maxAppend is the most bytes that are appended to a file in one step.
const maxAppend = 64 << 20

// currentPosition, as an offset, is the description's own, which the call advances.
const currentPosition = -1

// A mover reads or writes.
type mover func(t *kernel.Task, d *vfs.Description, v ioVector, offset int64) (uint64, error)

// How the calls of the read and write families differ.
const (
	withVector = 1 << iota
	withOffset
	withFlags // and an offset that may be currentPosition
)

func transferCall(move mover, form int) handler {
	return onFile(func(t *kernel.Task, d *vfs.Description, a args) (_ uint64, err error) {
		v, offset := oneBuffer(a[1], a[2]), int64(currentPosition)
		if form&withVector != 0 {
			if v, err = loadIOVector(t, a.addr(1), a[2]); err != nil {
				return 0, err
			}
		}
		if form&(withOffset|withFlags) != 0 {
			offset = int64(a[3])
		}
		switch {
		case offset < currentPosition || (offset < 0 && form&withOffset != 0):
			return 0, abi.EINVAL
		case form&withFlags != 0:
			return moveWithFlags(d, a.int(5), func() (uint64, error) { return move(t, d, v, offset) })
		}
		return move(t, d, v, offset)
	})
}

// moveWithFlags applies the RWF_ flags of one call.
func moveWithFlags(d *vfs.Description, flags int32, move func() (uint64, error)) (n uint64, err error) {
	if flags&^(abi.RWF_HIPRI|abi.RWF_DSYNC|abi.RWF_SYNC|abi.RWF_NOWAIT|abi.RWF_APPEND) != 0 {
		return 0, abi.EOPNOTSUPP
	}
	more := number(flags&(abi.RWF_DSYNC|abi.RWF_SYNC) != 0)*abi.O_DSYNC | number(flags&abi.RWF_NOWAIT != 0)*abi.O_NONBLOCK |
		number(flags&abi.RWF_APPEND != 0)*abi.O_APPEND
	d.WithFlags(more, func() { n, err = move() })
	return n, err
}

func readChunk(d *vfs.Description, p []byte, offset int64, done uint64) (int, error) {
	if offset == currentPosition {
		return d.Read(p)
	}
	return d.ReadAt(p, offset+int64(done))
}

func writeChunk(d *vfs.Description, p []byte, offset int64, done uint64) (int, error) {
	if offset == currentPosition {
		return d.Write(p)
	}
	return d.WriteAt(p, offset+int64(done))
}

// read fills the buffers from a file that has a position, and takes what there is from any other.
func read(t *kernel.Task, d *vfs.Description, v ioVector, offset int64) (uint64, error) {
	stream := !d.Seekable()
	if s, ok := d.File.(*socket.Socket); ok && s.LowWater() > 1 && offset == currentPosition {
		m, n, err := receiveMessage(t, s, d, v, 0)
		releaseAll(m.Rights)
		return n, err
	}
	// A stream cannot take bytes back, so find out first whether they have somewhere to go.
	if _, err := gather(t, v, 0, t.Chunk(min(v.size(), 1))); stream && err != nil {
		return 0, err
	}
	for size := v.size(); ; {
		buffer := t.Chunk(size - t.Progress())
		n, err := readChunk(d, buffer, offset, t.Progress())
		stored, fault := scatter(t, v, t.Progress(), buffer[:n])
		t.AddProgress(uint64(stored))
		if fault != nil {
			if err = fault; offset == currentPosition {
				_, _ = d.Seek(int64(stored-n), abi.SEEK_CUR) // where that is possible
			}
		}
		if err != nil || stream || n == 0 || t.Progress() >= size {
			return transferred(t, d, vfs.Readable, err)
		}
	}
}

// write writes all of the buffers, waiting if it must and may.
func write(t *kernel.Task, d *vfs.Description, v ioVector, offset int64) (uint64, error) {
	size, err := withinFileLimit(t, d, offset, v.size())
	if err != nil {
		return 0, err
	}
	if s, ok := d.File.(*socket.Socket); ok && !s.IsStream() && offset == currentPosition {
		return sendMessage(t, s, d, v, socket.Message{}) // which keeps a datagram whole
	}
	for {
		if t.Resumed() && d.File.Poll()&(vfs.Writable|vfs.Failed|vfs.HungUp) == 0 {
			return awaitFile(t, d, vfs.Writable) // and spare copying the chunk
		}
		buffer := t.Chunk(size - t.Progress())
		if left := size - t.Progress(); left > kernel.ChunkSize && d.Appends() {
			buffer = make([]byte, min(left, maxAppend))
		}
		n, err := gather(t, v, t.Progress(), buffer)
		if n > 0 || err == nil {
			n, err = writeChunk(d, buffer[:n], offset, t.Progress())
			t.AddProgress(uint64(n))
		}
		if err != nil || n == 0 || t.Progress() >= size {
			return transferred(t, d, vfs.Writable, err)
		}
	}
}

// transferred ends a try of a call that has made its progress and then met err.
func transferred(t *kernel.Task, d *vfs.Description, events vfs.Events, err error) (uint64, error) {
	switch {
	case kernel.Stalls(err):
		return 0, err
	case errors.Is(err, abi.EAGAIN) && mayWait(t, d):
		return awaitFile(t, d, events)
	case errors.Is(err, abi.EPIPE):
		t.Raise(abi.SIGPIPE)
	}
	if t.Progress() > 0 {
		return t.Progress(), nil
	}
	return 0, err
}

func sysLseek(t *kernel.Task, d *vfs.Description, a args) (uint64, error) {
	position, err := d.Seek(int64(a[1]), int(a.int(2)))
	return uint64(position), err
}

// mayWait reports whether a call may block on a file. One that has goes on waiting, even if another
// task sets O_NONBLOCK meanwhile.
func mayWait(t *kernel.Task, d *vfs.Description) bool { return t.Resumed() || !d.NonBlocking() }

// awaitFile blocks a call that must wait to read or write a file, within the time-out of a socket
// or a terminal.
func awaitFile(t *kernel.Task, d *vfs.Description, events vfs.Events) (uint64, error) {
	t.KeepFile(d)
	anon.Watch(d.File)
	option := abi.SO_RCVTIMEO
	if events&vfs.Writable != 0 {
		option = abi.SO_SNDTIMEO
	}
	if terminal, ok := d.File.(interface{ ReadTimeout() (time.Duration, bool) }); ok && events == vfs.Readable {
		if limit, limited := terminal.ReadTimeout(); limited {
			if t.SetTimeout(limit); t.TimedOut() {
				return 0, nil
			}
		}
	}
	s, isSocket := d.File.(*socket.Socket)
	if isSocket && events == vfs.Readable && s.HasEnded() {
		return progressOr(t, nil)
	}
	if !isSocket || s.Timeout(option) == 0 {
		return 0, t.Block(kernel.Restartable)
	}
	if t.SetTimeout(s.Timeout(option)); !t.TimedOut() {
		return 0, t.Block(kernel.Interruptible)
	}
	return progressOr(t, abi.EAGAIN)
}

// progressOr ends a call with what it has done so far or, if that is nothing, with err.
func progressOr(t *kernel.Task, err error) (uint64, error) {
	if t.Progress() > 0 {
		return t.Progress(), nil
	}
	return 0, err
}

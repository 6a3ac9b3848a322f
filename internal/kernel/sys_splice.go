package kernel

import (
	"cmp"
	"errors"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
)

const spliceFlags = abi.SPLICE_F_MOVE | abi.SPLICE_F_NONBLOCK | abi.SPLICE_F_MORE | abi.SPLICE_F_GIFT

// A peeker is a stream that can show what the next Read would return.
type peeker interface {
	Peek(p []byte) (int, error)
}

// pipeOf returns which pipe a file is an end of, if any.
func pipeOf(d *vfs.Description) (id vfs.ID, isPipe bool) {
	stat, err := d.File.Stat()
	return vfs.ID{Dev: stat.Dev, Ino: stat.Ino}, err == nil && stat.Type() == abi.S_IFIFO
}

func (t *Task) sysSplice(a args) (uint64, error) {
	from, to, err := t.loadCopyEnds(a.int(0), a.addr(1), a.int(2), a.addr(3))
	if err != nil {
		return 0, err
	}
	source, fromPipe := pipeOf(from.Description)
	sink, toPipe := pipeOf(to.Description)
	length, flags := a[4], a.int(5)
	switch {
	case fromPipe && from.offsetAddr != 0, toPipe && to.offsetAddr != 0:
		return 0, abi.ESPIPE
	case flags&^spliceFlags != 0, !fromPipe && !toPipe, source == sink, to.Flags()&abi.O_APPEND != 0 && !toPipe:
		return 0, abi.EINVAL
	case from.Seekable() && flags&abi.SPLICE_F_NONBLOCK != 0 && to.File.Poll()&vfs.Writable == 0:
		return 0, abi.EAGAIN
	case from.Seekable():
		return t.copyFile(from, to, length)
	}
	n, err := t.copyUnread(from.Description, to, length, flags)
	if n == 0 {
		return 0, err
	}
	_, err = from.Read(t.chunk(n))
	return n, cmp.Or(err, t.storeIfWanted(to.offsetAddr, to.offset+int64(n)))
}

func (t *Task) sysTee(a args) (uint64, error) {
	from, to, err := t.loadCopyEnds(a.int(0), 0, a.int(1), 0)
	if err != nil {
		return 0, err
	}
	source, fromPipe := pipeOf(from.Description)
	sink, toPipe := pipeOf(to.Description)
	if !fromPipe || !toPipe || source == sink || a.int(3)&^spliceFlags != 0 {
		return 0, abi.EINVAL
	}
	return t.copyUnread(from.Description, to, a[2], a.int(3))
}

// copyUnread writes some of what a stream holds, and leaves it there.
func (t *Task) copyUnread(from *vfs.Description, to copyEnd, length uint64, flags int32) (uint64, error) {
	stream, ok := from.File.(peeker)
	if !ok {
		return 0, abi.EINVAL
	}
	length, err := t.withinFileLimit(to.Description, to.offset, length)
	if length == 0 {
		return 0, err
	}
	buffer := t.chunk(length)
	n, err := stream.Peek(buffer)
	if n == 0 {
		return t.spliced(from, vfs.Readable, flags, err)
	}
	if n, err = writeChunk(to.Description, buffer[:n], to.offset, 0); n == 0 {
		return t.spliced(to.Description, vfs.Writable, flags, err)
	}
	return uint64(n), nil
}

// spliced ends a try that has moved nothing. SPLICE_F_NONBLOCK holds for the pipes alone.
func (t *Task) spliced(d *vfs.Description, events vfs.Events, flags int32, err error) (uint64, error) {
	if _, isPipe := pipeOf(d); isPipe && flags&abi.SPLICE_F_NONBLOCK != 0 && errors.Is(err, abi.EAGAIN) {
		return 0, err
	}
	return t.transferred(d, events, err)
}

// sysVmsplice copies, where Linux lends the pages. It waits only until it can move something.
func (t *Task) sysVmsplice(d *vfs.Description, a args) (uint64, error) {
	flags := a.int(3)
	v, err := t.loadIOVector(a.addr(1), a[2])
	switch _, isPipe := pipeOf(d); {
	case flags&^spliceFlags != 0:
		return 0, abi.EINVAL
	case err != nil || v.size() == 0:
		return 0, err
	case !isPipe:
		return 0, abi.EBADF
	case !d.CanWrite() && flags&abi.SPLICE_F_NONBLOCK != 0 && d.File.Poll() == 0:
		return 0, abi.EAGAIN
	case !d.CanWrite():
		return t.read(d, v, currentPosition)
	}
	buffer := t.chunk(v.size())
	n, err := t.gather(v, 0, buffer)
	if n > 0 {
		n, err = d.Write(buffer[:n])
	}
	if n == 0 {
		return t.spliced(d, vfs.Writable, flags, err)
	}
	return uint64(n), nil
}

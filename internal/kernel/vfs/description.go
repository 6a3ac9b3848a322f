package vfs

import (
	"cmp"
	"math"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// DescriptionID names a description within its application, also across a restart. It is never 0
// and never reused.
type DescriptionID uint64

// Description is an open file with its flags and position. Descriptors that come from one another
// by dup or fork share one.
type Description struct {
	// File is what is open. The description closes it.
	File File

	fs     *FS
	id     DescriptionID   // its key in fs.descriptions
	refs   int             // descriptors, and whoever else has called Hold
	flags  uint32          // the access mode and the status flags
	offset int64           // in bytes, or an index into listing; out of date while shared is set
	shared *sharedPosition // has the position, if that is the client's too
	// stream is the client's descriptor that it is, or was opened through, if that is a regular file.
	stream *uint32
	// listing is the names in a directory as they were when reading it began. Only setListing sets it.
	listing []string

	signals Signals
	lease   *ssiv1.FileLease // nil without one
}

const (
	openOnlyFlags   = abi.O_CREAT | abi.O_EXCL | abi.O_NOCTTY | abi.O_TRUNC | abi.O_CLOEXEC
	changeableFlags = abi.O_APPEND | abi.O_NONBLOCK | abi.O_ASYNC | abi.O_DIRECT | abi.O_NOATIME
)

// NewDescription describes a file opened with the given O_ flags. The caller has the one reference.
func (fs *FS) NewDescription(file File, flags uint32) *Description {
	fs.lastDescription++
	d := &Description{File: file, fs: fs, id: fs.lastDescription, refs: 1, flags: flags &^ openOnlyFlags}
	fs.descriptions[d.id] = d
	return d
}

// Description returns the description with the given id, or nil once it is closed.
func (fs *FS) Description(id DescriptionID) *Description { return fs.descriptions[id] }

// ID returns the description's name in saved state.
func (d *Description) ID() DescriptionID { return d.id }

// Hold adds a reference. References are not saved: whoever had one takes it again after [Load].
func (d *Description) Hold() *Description {
	d.refs++
	return d
}

// Release drops a reference, and closes the file with the last.
func (d *Description) Release() {
	if d.refs--; d.refs > 0 {
		return
	}
	delete(d.fs.descriptions, d.id)
	delete(d.fs.owned, d.id)
	d.fs.locks.releaseDescription(d)
	d.dropLease()
	if d.CanWrite() {
		d.report(abi.IN_CLOSE_WRITE)
	} else {
		d.report(abi.IN_CLOSE_NOWRITE)
	}
	d.fs.copiedBytes -= d.copiedBytes()
	d.shared.close()
	d.File.Close()
}

// Flags returns the access mode and status flags.
func (d *Description) Flags() uint32 { return d.flags }

// SetFlags sets those status flags that may change after open, and ignores the rest.
func (d *Description) SetFlags(flags uint32) {
	if !d.CanSignal() {
		flags = flags&^abi.O_ASYNC | d.flags&abi.O_ASYNC
	}
	d.flags = d.flags&^changeableFlags | flags&changeableFlags
}

// NonBlocking reports whether calls fail with EAGAIN instead of waiting.
func (d *Description) NonBlocking() bool { return d.flags&abi.O_NONBLOCK != 0 }

// WithFlags runs a transfer as if the description had some more status flags.
func (d *Description) WithFlags(more uint32, transfer func()) {
	defer func(flags uint32) { d.flags = flags }(d.flags)
	d.flags |= more
	transfer()
}

// PathOnly reports whether the description only names a file, as O_PATH asks.
func (d *Description) PathOnly() bool { return d.flags&abi.O_PATH != 0 }

// CanRead reports whether the file was opened for reading.
func (d *Description) CanRead() bool { return opensForReading(d.flags) }

// CanWrite reports whether the file was opened for writing.
func (d *Description) CanWrite() bool { return opensForWriting(d.flags) }

func opensForReading(flags uint32) bool {
	mode := flags & (abi.O_ACCMODE | abi.O_PATH)
	return mode == abi.O_RDONLY || mode == abi.O_RDWR
}

func opensForWriting(flags uint32) bool {
	mode := flags & (abi.O_ACCMODE | abi.O_PATH)
	return mode == abi.O_WRONLY || mode == abi.O_RDWR
}

// Read reads at the current position and advances it.
func (d *Description) Read(p []byte) (int, error) {
	if !d.CanRead() {
		return 0, abi.EBADF
	}
	if _, ok := d.File.(RandomAccess); !ok {
		return d.File.Read(p)
	}
	if d.shared != nil && d.node().object == nil {
		n, err := d.shared.read(p)
		return d.reportTransfer(abi.IN_ACCESS, n), err
	}
	offset := d.position()
	n, err := d.ReadAt(p, offset)
	return n, cmp.Or(err, d.setPosition(offset+int64(n)))
}

// Write writes at the current position, or the end with O_APPEND, and advances the position.
func (d *Description) Write(p []byte) (int, error) {
	if !d.CanWrite() {
		return 0, abi.EBADF
	}
	if file, ok := d.File.(PacketWriter); ok && d.flags&abi.O_DIRECT != 0 {
		return file.WritePacket(p)
	}
	if _, ok := d.File.(RandomAccess); !ok {
		return d.File.Write(p)
	}
	return d.writeAt(p, d.position(), true)
}

// ReadAt reads at an offset and leaves the position alone.
func (d *Description) ReadAt(p []byte, offset int64) (int, error) {
	file, err := d.randomAccess(offset, len(p), d.CanRead())
	if err != nil {
		return 0, err
	}
	n, err := file.ReadAt(p, offset)
	return d.reportTransfer(abi.IN_ACCESS, n), err
}

// WriteAt writes at an offset and leaves the position alone. As on Linux, O_APPEND overrides the
// offset.
func (d *Description) WriteAt(p []byte, offset int64) (int, error) {
	return d.writeAt(p, offset, false)
}

// Appends reports whether each write goes to the end of a file in one step.
func (d *Description) Appends() bool { return d.flags&abi.O_APPEND != 0 && d.node() != nil }

func (d *Description) writeAt(p []byte, offset int64, advances bool) (n int, err error) {
	file, err := d.randomAccess(offset, len(p), d.CanWrite())
	appends := d.flags&abi.O_APPEND != 0 || advances && d.shared.appendsAt(offset)
	if err == nil && appends {
		offset, err = file.Size()
	}
	if err != nil || len(p) == 0 {
		return 0, err
	}
	if shared := d.sharedInode(); shared != nil {
		n, err = shared.write(d, p, offset, appends, advances)
	} else if n, err = file.WriteAt(p, offset); advances && n > 0 {
		d.offset = offset + int64(n)
	}
	return d.reportTransfer(abi.IN_MODIFY, n), err
}

func (d *Description) position() int64 {
	if d.shared != nil {
		d.offset = d.shared.position()
	}
	return d.offset
}

func (d *Description) setPosition(offset int64) error {
	if d.offset = offset; d.shared != nil {
		return d.shared.setPosition(offset)
	}
	return nil
}

func (d *Description) randomAccess(offset int64, length int, permitted bool) (RandomAccess, error) {
	file, ok := d.File.(RandomAccess)
	switch {
	case offset < 0 || offset > math.MaxInt64-int64(length):
		return nil, abi.EINVAL
	case !ok:
		return nil, abi.ESPIPE
	case !permitted:
		return nil, abi.EBADF
	}
	return file, nil
}

// Seekable reports whether the file has a position.
func (d *Description) Seekable() bool {
	if _, ok := d.File.(RandomAccess); ok {
		return true
	}
	_, err := d.Seek(0, abi.SEEK_CUR)
	return err == nil
}

// Seek moves the position as lseek does.
func (d *Description) Seek(offset int64, whence int) (_ int64, err error) {
	if whence < abi.SEEK_SET || whence > abi.SEEK_HOLE {
		return 0, abi.EINVAL
	}
	if seeker, ok := d.File.(Seeker); ok {
		return seeker.Seek(offset, whence)
	}
	file, ok := d.File.(RandomAccess)
	if !ok {
		return 0, abi.ESPIPE
	}
	if isDevice(d.File) {
		return 0, nil
	}
	var size int64
	if whence >= abi.SEEK_END {
		if size, err = file.Size(); err != nil {
			return 0, err
		}
	}
	switch {
	case whence == abi.SEEK_CUR && offset == 0:
		return d.position(), nil
	case whence == abi.SEEK_CUR:
		offset += d.position()
	case whence == abi.SEEK_END:
		offset += size
	case whence >= abi.SEEK_DATA && (offset < 0 || offset >= size):
		return 0, abi.ENXIO
	case whence >= abi.SEEK_DATA:
		if offset, err = d.seekSparse(offset, size, whence); err != nil {
			return 0, err
		}
	}
	if offset < 0 {
		return 0, abi.EINVAL
	}
	return offset, d.setPosition(offset)
}

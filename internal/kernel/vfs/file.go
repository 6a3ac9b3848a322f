package vfs

import (
	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// Events is a set of the events that poll reports, with Linux's values.
type Events uint32

// The events.
const (
	Readable Events = 0x1
	Priority Events = 0x2
	Writable Events = 0x4
	Failed   Events = 0x8
	HungUp   Events = 0x10
	PeerShut Events = 0x2000
)

// File is what a [Description] has open. It never blocks: what would have to wait fails with
// [abi.EAGAIN].
type File interface {
	// Read returns no bytes and no error at the end of the file.
	Read(p []byte) (int, error)
	// Write may take only the first part of p.
	Write(p []byte) (int, error)
	// Poll returns the events that the file is ready for.
	Poll() Events
	Stat() (abi.Stat, error)
	// Name is the text of the file's link in /proc, such as "pipe:[7]".
	Name() string
	// Close is called when the last reference to the description goes.
	Close()
}

// Foreign is a File of a kind that this package does not implement, such as a pipe or a socket.
type Foreign interface {
	File
	// Save returns what [Config.LoadForeign] needs to open the file again.
	Save() (proto.Message, error)
}

// RandomAccess is implemented by a File whose position its [Description] keeps. These methods are
// then used in place of Read and Write.
type RandomAccess interface {
	// ReadAt is short, without an error, at the end of the file.
	ReadAt(p []byte, offset int64) (int, error)
	WriteAt(p []byte, offset int64) (int, error)
	Size() (int64, error)
}

// Seeker is implemented by a File that keeps a position of its own.
type Seeker interface {
	Seek(offset int64, whence int) (int64, error)
}

// Rendezvous is implemented by the ends of a FIFO, whose open waits for the other end.
type Rendezvous interface {
	// Connected reports whether the other end has been open since this one was opened.
	Connected() bool
}

// Signalling is implemented by a File that can send its owner SIGIO.
type Signalling interface {
	// Asynchronous reports whether O_ASYNC has any effect.
	Asynchronous() bool
	// Inode returns the number under which it sends.
	Inode() uint64
}

// Reopener is implemented by a File that can be opened anew through its link in /proc.
type Reopener interface {
	Reopen(flags uint32) (File, error)
}

// PacketWriter is implemented by a File on which O_DIRECT makes each write a packet.
type PacketWriter interface {
	WritePacket(p []byte) (int, error)
}

// Flusher is implemented by a File that must know when a process closes any descriptor for it.
type Flusher interface{ Flush(pid int32) }

// Informative is implemented by a File that has lines of its own in /proc's fdinfo.
type Informative interface{ Info() string }

// inert supplies the methods of File for the kinds that have no use for them.
type inert struct{}

func (inert) Read([]byte) (int, error)  { return 0, abi.EINVAL }
func (inert) Write([]byte) (int, error) { return 0, abi.EINVAL }
func (inert) Poll() Events              { return Readable | Writable }
func (inert) Close()                    {}

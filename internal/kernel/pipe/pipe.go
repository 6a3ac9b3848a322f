// Package pipe is pipes and the open ends of FIFOs.
package pipe

import (
	"encoding/binary"
	"math/bits"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/anon"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// DefaultCapacity is the capacity of a new pipe. MaxCapacity is Linux's fs.pipe-max-size.
const (
	DefaultCapacity = 64 << 10
	MaxCapacity     = 1 << 20
)

type pipe struct {
	anon.Node
	set              *Set
	state            *ssiv1.PipeState
	readers, writers int
}

// room counts a page for each packet, as Linux does.
func (p *pipe) room() int {
	used := len(p.state.Data)
	for _, packet := range p.state.Packets {
		used += abi.PIPE_BUF - int(packet.Length)
	}
	return max(int(p.state.Capacity)-used, 0)
}

// WritePacket implements [vfs.PacketWriter]. It takes at most PIPE_BUF bytes.
func (e *End) WritePacket(p []byte) (int, error) {
	if len(p) > 0 && e.readers > 0 && e.room() < abi.PIPE_BUF {
		return 0, abi.EAGAIN
	}
	gap := uint32(len(e.state.Data))
	for _, packet := range e.state.Packets {
		gap -= packet.Gap + packet.Length
	}
	n, err := e.Write(p[:min(len(p), abi.PIPE_BUF)])
	if n > 0 {
		e.state.Packets = append(e.state.Packets, &ssiv1.PipePacket{Gap: gap, Length: uint32(n)})
	}
	return n, err
}

// Reopen implements [vfs.Reopener].
func (e *End) Reopen(flags uint32) (vfs.File, error) {
	if len(e.state.FifoStat) > 0 {
		stat, _ := e.Stat() // or it matches no FIFO
		return e.set.OpenFIFO(stat, flags)
	}
	mode := flags & abi.O_ACCMODE
	if mode == abi.O_ACCMODE {
		return nil, abi.EINVAL
	}
	end := e.openNew(mode != abi.O_WRONLY, mode != abi.O_RDONLY)
	end.end.PartnerOpens = 0 // Only a FIFO waits for its other end.
	return end, nil
}

// Asynchronous implements [vfs.Signalling].
func (e *End) Asynchronous() bool { return true }

// End is an open file of a pipe.
type End struct {
	*pipe
	end *ssiv1.PipeEnd
}

// open returns the end that lives in state.
func (p *pipe) open(state *ssiv1.PipeEnd) *End {
	e := &End{p, state}
	e.count(1)
	return e
}

// openNew opens another end. As on Linux, a FIFO's reader sees no hang-up before there was a writer.
func (p *pipe) openNew(reads, writes bool) *End {
	end := &ssiv1.PipeEnd{Pipe: p.Inode(), Reads: reads, Writes: writes}
	switch {
	case !writes && p.writers == 0:
		end.PartnerOpens = p.state.WriterOpens + 1
	case !reads && p.readers == 0:
		end.PartnerOpens = p.state.ReaderOpens + 1
	}
	if reads {
		p.state.ReaderOpens++
	}
	if writes {
		p.state.WriterOpens++
	}
	p.Wake()
	return p.open(end)
}

func (e *End) count(change int) {
	if e.end.Reads {
		e.readers += change
	}
	if e.end.Writes {
		e.writers += change
	}
}

// Connected implements [vfs.Rendezvous].
func (e *End) Connected() bool {
	if e.end.Reads {
		return e.state.WriterOpens >= e.end.PartnerOpens
	}
	return e.state.ReaderOpens >= e.end.PartnerOpens
}

// Peek is Read, but leaves the bytes in the pipe.
func (e *End) Peek(p []byte) (int, error) {
	n, _ := e.extent(len(p))
	if n == 0 && len(p) > 0 && e.writers > 0 {
		return 0, abi.EAGAIN
	}
	return copy(p, e.state.Data[:n]), nil
}

// extent returns how many bytes a read of some size gets, and how many it takes away. It ends with the first
// packet that it reaches, of which the rest is lost.
func (p *pipe) extent(size int) (got, taken int) {
	got = min(size, len(p.state.Data))
	if packets := p.state.Packets; len(packets) > 0 && got > int(packets[0].Gap) {
		end := min(int(packets[0].Gap)+int(packets[0].Length), len(p.state.Data))
		return min(got, end), end
	}
	return got, got
}

func (e *End) Read(p []byte) (int, error) {
	n, err := e.Peek(p)
	if n == 0 {
		return 0, err
	}
	if e.room() < abi.PIPE_BUF {
		e.Notify(vfs.Writable)
	}
	_, taken := e.extent(len(p))
	if packets := e.state.Packets; len(packets) > 0 && taken > int(packets[0].Gap) {
		e.state.Packets = packets[1:]
	} else if len(packets) > 0 {
		packets[0].Gap -= uint32(taken)
	}
	if e.state.Data = e.state.Data[taken:]; len(e.state.Data) == 0 {
		e.state.Data = nil
	}
	e.Host.Quota.Return(taken)
	e.Signal(abi.POLL_OUT)
	return n, nil
}

// Write takes at most PIPE_BUF bytes whole or not at all.
func (e *End) Write(p []byte) (int, error) {
	n := min(len(p), e.room())
	switch {
	case len(p) == 0:
		return 0, nil
	case e.readers == 0:
		return 0, abi.EPIPE
	case n < min(len(p), abi.PIPE_BUF):
		return 0, abi.EAGAIN
	}
	if err := e.Host.Quota.Take(n); err != nil {
		return 0, err
	}
	e.state.Data = append(e.state.Data, p[:n]...)
	e.NotifyReaders()
	return n, nil
}

// Poll implements [vfs.File].
func (e *End) Poll() (events vfs.Events) {
	if e.end.Reads && len(e.state.Data) > 0 {
		events |= vfs.Readable
	}
	if e.end.Reads && e.writers == 0 && e.Connected() {
		events |= vfs.HungUp
	}
	if e.end.Writes && e.room() >= abi.PIPE_BUF {
		events |= vfs.Writable
	}
	if e.end.Writes && e.readers == 0 {
		events |= vfs.Failed
	}
	return events
}

// Unread returns how many bytes the pipe holds.
func (e *End) Unread() int { return len(e.state.Data) }

// Capacity returns how many bytes the pipe can hold.
func (e *End) Capacity() uint64 { return uint64(e.state.Capacity) }

// Resize sets the capacity to at least size: a power of two, and a page or more.
func (e *End) Resize(size uint32) error {
	if size > 1<<31 {
		return abi.EINVAL
	}
	size = 1 << bits.Len32(max(size, abi.PIPE_BUF)-1)
	switch {
	case size > MaxCapacity:
		return abi.EPERM
	case int(size) < len(e.state.Data):
		return abi.EBUSY
	}
	e.state.Capacity = size
	e.Notify(vfs.Writable)
	return nil
}

// Stat implements [vfs.File]. A FIFO looks as it did when it was first opened.
func (p *pipe) Stat() (stat abi.Stat, err error) {
	if len(p.state.FifoStat) == 0 {
		return p.Node.Stat()
	}
	_, err = binary.Decode(p.state.FifoStat, binary.LittleEndian, &stat)
	return stat, err
}

// Close implements [vfs.File]. The last end takes what is unread with it.
func (e *End) Close() {
	e.count(-1)
	e.Wake()
	switch {
	case e.readers == 0 && e.writers == 0:
		e.set.remove(e.pipe)
	case e.readers == 0 || e.writers == 0:
		e.Notify(vfs.Readable | vfs.Writable)
		e.Signal(abi.POLL_IN)
		e.Signal(abi.POLL_OUT)
	}
}

// Save implements [vfs.Foreign].
func (e *End) Save() (proto.Message, error) { return proto.Clone(e.end), nil }

package vmm

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/ssisim/ssisim/internal/base/tlb"
	"golang.org/x/sys/unix"
)

// Frame is the number of a page of physical memory.
type Frame uint32

// zeroFrame is never written or freed. It stands in for pages that hold only zeros.
const zeroFrame Frame = 0

const maxMemory = 1 << 40

// Memory is a node's physical memory. It takes memory from the host only as frames are used.
//
// A frame that only a snapshot still needs does not count as used. So whether an application runs
// out of memory does not depend on how quickly its image is written.
type Memory struct {
	arena []byte       // frames for twice the limit, to leave room for snapshots, and then state
	state []frameState // each entry belongs to the group that allocated the frame
	limit uint64       // in frames

	tlbs   tlb.Pool
	noTLBs *tlb.Pair // stay empty, for the spaces that have been released

	mu    sync.Mutex
	used  uint64
	free  []Frame
	fresh Frame // this frame and all above it were never used

	low atomic.Bool // follows used, for those who do not hold mu
}

type frameState struct {
	refs   uint32 // page-table entries and objects that hold the frame
	pins   uint32 // times that snapshots hold its content
	awaits uint32 // 1 plus the index of the page in an Inflow that will fill it, or 0
}

// NewMemory returns a physical memory of the given size in bytes.
func NewMemory(size uint64) (*Memory, error) {
	if size < PageSize || size > maxMemory {
		return nil, fmt.Errorf("a node's memory must be between 4 KiB and 1 TiB, not %d bytes", size)
	}
	limit := size / PageSize
	frames := 2*limit + 1
	frameBytes, stateBytes := wholeHugePages(frames*PageSize), wholeHugePages(frames*uint64(unsafe.Sizeof(frameState{})))
	arena, err := unix.Mmap(-1, 0, int(frameBytes+stateBytes), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON|unix.MAP_NORESERVE)
	if err != nil {
		return nil, fmt.Errorf("reserve %d bytes for a node's memory: %w", size, err)
	}
	preferHugePages(arena)
	state := unsafe.Slice((*frameState)(unsafe.Pointer(&arena[frameBytes])), frames)
	m := &Memory{arena: arena, state: state, limit: limit, fresh: zeroFrame + 1}
	if m.noTLBs, err = m.tlbs.Get(); err != nil {
		return nil, errors.Join(err, m.Close())
	}
	return m, nil
}

// wholeHugePages rounds a size up. Linux aligns a mapping of such a size, so that its first use
// clears as few huge pages as can be.
func wholeHugePages(bytes uint64) uint64 {
	const hugePage = 2 << 20
	return (bytes + hugePage - 1) &^ (hugePage - 1)
}

// Close gives the memory back to the host. No group or snapshot of it may be used afterwards.
func (m *Memory) Close() error { return errors.Join(unix.Munmap(m.arena), m.tlbs.Close()) }

// Size returns the size of the memory in bytes.
func (m *Memory) Size() uint64 { return m.limit * PageSize }

// Used returns the bytes in frames that hold pages or page tables.
func (m *Memory) Used() uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.used * PageSize
}

// Copied returns the bytes in frames that only snapshots still need.
func (m *Memory) Copied() uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return (uint64(m.fresh) - 1 - uint64(len(m.free)) - m.used) * PageSize
}

func (m *Memory) bytes(f Frame) *[PageSize]byte {
	return (*[PageSize]byte)(m.arena[uint64(f)*PageSize:])
}

// allocate returns a frame with one reference and the content of source. The caller may exceed
// the limit by spare frames that it is about to release.
func (m *Memory) allocate(source Frame, spare uint64) (Frame, error) {
	m.mu.Lock()
	f, recycled, err := m.take(spare)
	m.mu.Unlock()
	if err != nil {
		return 0, err
	}
	if source != zeroFrame {
		*m.bytes(f) = *m.bytes(source)
	} else if recycled {
		clear(m.bytes(f)[:])
	}
	return f, nil
}

// allocateUnwritten returns count frames, with one reference each and any content, or none.
func (m *Memory) allocateUnwritten(count uint64) ([]Frame, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if count > m.limit-min(m.used, m.limit) || count > uint64(len(m.free)+len(m.state))-uint64(m.fresh) {
		return nil, ErrNoMemory
	}
	frames := make([]Frame, count)
	for i := range frames {
		frames[i], _, _ = m.take(0) // there is room
	}
	return frames, nil
}

// take is for the holder of mu.
func (m *Memory) take(spare uint64) (f Frame, recycled bool, err error) {
	switch last := len(m.free) - 1; {
	case m.used >= m.limit+spare, last < 0 && int(m.fresh) == len(m.state):
		return 0, false, ErrNoMemory
	case last >= 0:
		f, m.free, recycled = m.free[last], m.free[:last], true
	default:
		f = m.fresh
		m.fresh++
	}
	m.setUsed(m.used + 1)
	m.state[f] = frameState{refs: 1}
	return f, recycled, nil
}

// setUsed is for the holder of mu.
func (m *Memory) setUsed(frames uint64) {
	m.used = frames
	if low := frames >= m.limit-m.limit/lowShare; low != m.low.Load() {
		m.low.Store(low)
	}
}

func (m *Memory) retain(f Frame) {
	if f != zeroFrame {
		m.state[f].refs++
	}
}

// release drops a reference to each frame, and returns how many were the last.
func (m *Memory) release(frames ...Frame) (ended uint64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, f := range frames {
		if f == zeroFrame {
			continue
		}
		state := &m.state[f]
		if state.refs--; state.refs > 0 {
			continue
		}
		if ended++; state.pins == 0 {
			m.free = append(m.free, f)
		}
	}
	m.setUsed(m.used - ended)
	return ended
}

// exclusive reports whether a write to f would be seen by its one holder alone.
func (m *Memory) exclusive(f Frame) bool { return m.state[f] == frameState{refs: 1} }

// pin keeps the content of f as it is until a matching unpin.
func (m *Memory) pin(f Frame) {
	if f != zeroFrame {
		m.state[f].pins++
	}
}

func (m *Memory) unpin(frames []Frame) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, f := range frames {
		if f == zeroFrame {
			continue
		}
		state := &m.state[f]
		if state.pins--; state.pins == 0 && state.refs == 0 {
			m.free = append(m.free, f)
		}
	}
}

package anon

import (
	"encoding/binary"
	"fmt"
	"math"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// counterSize is the size of what an eventfd or a timerfd reads.
const counterSize = 8

const maxCount = math.MaxUint64 - 1

type eventFile struct {
	Node
	state *ssiv1.EventFile
}

// OpenEvent returns the eventfd that lives in state.
func (h *Host) OpenEvent(state *ssiv1.EventFile) vfs.Foreign {
	return &eventFile{h.Node(Kind{"eventfd", 0o600}, &state.Node), state}
}

func (f *eventFile) Read(p []byte) (int, error) {
	taken := f.state.Count
	switch {
	case len(p) < counterSize:
		return 0, abi.EINVAL
	case taken == 0:
		return 0, abi.EAGAIN
	case f.state.Semaphore:
		taken = 1
	}
	f.state.Count -= taken
	f.Notify(vfs.Writable)
	binary.LittleEndian.PutUint64(p, taken)
	return counterSize, nil
}

func (f *eventFile) Write(p []byte) (int, error) {
	if len(p) != counterSize {
		return 0, abi.EINVAL
	}
	added := binary.LittleEndian.Uint64(p)
	switch {
	case added > maxCount:
		return 0, abi.EINVAL
	case added > maxCount-f.state.Count:
		return 0, abi.EAGAIN
	}
	f.state.Count += added
	f.Notify(vfs.Readable)
	return counterSize, nil
}

func (f *eventFile) Poll() (events vfs.Events) {
	if f.state.Count > 0 {
		events |= vfs.Readable
	}
	if f.state.Count < maxCount {
		events |= vfs.Writable
	}
	return events
}

func (f *eventFile) Close() {}

func (f *eventFile) Save() (proto.Message, error) { return proto.Clone(f.state), nil }

// Info implements [vfs.Informative].
func (f *eventFile) Info() string { return fmt.Sprintf("eventfd-count: %16x\n", f.state.Count) }

package anon

import (
	"encoding/binary"
	"fmt"
	"math"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// Timer is a timerfd. It counts its expirations only when someone looks.
type Timer struct {
	Node
	unwritable
	state *ssiv1.TimerFile
}

// OpenTimer returns the timerfd that lives in state.
func (h *Host) OpenTimer(state *ssiv1.TimerFile) *Timer {
	return &Timer{Node: h.Node(Kind{"timerfd", 0o600}, &state.Node), state: state}
}

// Clock returns the id of the timer's clock.
func (t *Timer) Clock() int32 { return t.state.Clock }

// catchUp counts the expirations until now, and has the call, should it block, look again at the next.
func (t *Timer) catchUp() {
	s, now := t.state, int64(t.Host.Now())
	if s.Next != nil && *s.Next <= now {
		if s.Expirations == 0 {
			t.Notify(vfs.Readable)
		}
		if s.Expirations++; s.Interval <= 0 {
			s.Next = nil
			return
		}
		late := now - *s.Next
		s.Expirations += uint64(late / s.Interval)
		*s.Next = now + min(s.Interval-late%s.Interval, math.MaxInt64-now)
	}
	if s.Next != nil && s.Expirations == 0 {
		t.Host.Queues.RetryAt(time.Duration(*s.Next))
	}
}

// Get returns the time until the next expiration, and the interval.
func (t *Timer) Get() abi.Itimerspec {
	t.catchUp()
	spec := abi.Itimerspec{Interval: abi.TimespecOf(time.Duration(t.state.Interval))}
	if next := t.state.Next; next != nil {
		spec.Value = abi.TimespecOf(time.Duration(*next) - t.Host.Now())
	}
	return spec
}

// Set forgets past expirations and, if armed, has the timer expire first at a guest time.
func (t *Timer) Set(armed bool, first, interval time.Duration) {
	t.state.Next, t.state.Interval, t.state.Expirations = nil, int64(interval), 0
	if t.Wake(); armed {
		t.state.Next = proto.Int64(int64(first))
	}
}

func (t *Timer) Read(p []byte) (int, error) {
	if len(p) < counterSize {
		return 0, abi.EINVAL
	}
	if t.catchUp(); t.state.Expirations == 0 {
		return 0, abi.EAGAIN
	}
	binary.LittleEndian.PutUint64(p, t.state.Expirations)
	t.state.Expirations = 0
	t.Wake() // Those who saw it ready must learn of the next expiration.
	return counterSize, nil
}

// Poll implements [vfs.File].
func (t *Timer) Poll() vfs.Events {
	if t.catchUp(); t.state.Expirations == 0 {
		return 0
	}
	return vfs.Readable
}

// Save implements [vfs.Foreign].
func (t *Timer) Save() (proto.Message, error) { return proto.Clone(t.state), nil }

// Info implements [vfs.Informative].
func (t *Timer) Info() string {
	left := t.Get()
	return fmt.Sprintf("clockid: %d\nticks: %d\nsettime flags: 00\nit_value: (%d, %d)\nit_interval: (%d, %d)\n",
		t.state.Clock, t.state.Expirations, left.Value.Sec, left.Value.Nsec, left.Interval.Sec, left.Interval.Nsec)
}

package kernel

import (
	"errors"
	"time"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/anon"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/vmm"
)

// setMillisecondTimeout takes the time-out of poll or epoll_wait, which is negative for none.
func (t *Task) setMillisecondTimeout(milliseconds int32) {
	if milliseconds >= 0 {
		t.setTimeout(time.Duration(milliseconds) * time.Millisecond)
	}
}

// loadTimeout takes the time-out from a struct timespec, unless addr is null.
func (t *Task) loadTimeout(addr vmm.Addr) error {
	if addr == 0 || t.call.resumed {
		return nil
	}
	d, err := t.loadDuration(addr)
	if err == nil {
		t.setTimeout(d)
	}
	return err
}

// loadMask takes the signal mask for the length of the call, unless addr is null.
func (t *Task) loadMask(addr vmm.Addr, size uint64) error {
	if addr == 0 || t.call.resumed {
		return nil
	}
	mask, err := t.loadSigset(addr, size)
	if err == nil {
		t.useMask(mask)
	}
	return err
}

// storeTimeLeft updates the time-out of a call that is over. As on Linux, it may be read-only.
func storeTimeLeft[T any](t *Task, addr vmm.Addr, outcome error, convert func(time.Duration) T) {
	if outcome == nil || errors.Is(outcome, abi.EINTR) {
		_ = t.storeIfWanted(addr, convert(t.timeLeft()))
	}
}

// awaitEvents ends a try that found the given number of events.
func (t *Task) awaitEvents(found int) error {
	if found > 0 {
		return nil
	}
	if err := t.block(interruptible); !t.timedOut() || errors.Is(err, abi.EINTR) {
		return err
	}
	return nil
}

func (t *Task) sysPoll(a args) (uint64, error) {
	t.setMillisecondTimeout(a.int(2))
	return t.poll(a.addr(0), uint32(a[1]))
}

func (t *Task) sysPpoll(a args) (uint64, error) {
	if err := errors.Join(t.loadTimeout(a.addr(2)), t.loadMask(a.addr(3), a[4])); err != nil {
		return 0, err
	}
	found, err := t.poll(a.addr(0), uint32(a[1]))
	storeTimeLeft(t, a.addr(2), err, abi.TimespecOf)
	return found, err
}

func (t *Task) poll(addr vmm.Addr, count uint32) (uint64, error) {
	if uint64(count) > min(t.proc.limits[abi.RLIMIT_NOFILE].Cur, vfs.MaxDescriptors) {
		return 0, abi.EINVAL
	}
	list := make([]abi.Pollfd, count)
	if err := t.load(addr, list); err != nil {
		return 0, err
	}
	found := 0
	for i, entry := range list {
		var events vfs.Events
		if d, err := t.file(entry.FD); err == nil {
			if events, err = anon.Poll(d.File, vfs.Events(entry.Events)); err != nil {
				return 0, err
			}
		} else if entry.FD >= 0 {
			events = abi.POLLNVAL
		}
		if list[i].Result = uint16(events); events != 0 {
			found++
		}
	}
	if err := t.awaitEvents(found); err != nil {
		return 0, err
	}
	return uint64(found), t.store(addr, list)
}

func (t *Task) sysSelect(a args) (uint64, error) {
	if addr := a.addr(4); addr != 0 && !t.call.resumed {
		var timeout abi.Timeval
		if err := t.load(addr, &timeout); err != nil {
			return 0, err
		}
		d, err := abi.Timeval{Sec: timeout.Sec + timeout.Usec/1e6, Usec: timeout.Usec % 1e6}.Duration()
		if err != nil {
			return 0, err
		}
		t.setTimeout(d)
	}
	found, err := t.selectFiles(a)
	storeTimeLeft(t, a.addr(4), err, abi.TimevalOf)
	return found, err
}

func (t *Task) sysPselect6(a args) (uint64, error) {
	var mask abi.Iovec // It too is an address and a size.
	if a[5] != 0 {
		if err := t.load(a.addr(5), &mask); err != nil {
			return 0, err
		}
	}
	if err := errors.Join(t.loadTimeout(a.addr(4)), t.loadMask(vmm.Addr(mask.Base), mask.Len)); err != nil {
		return 0, err
	}
	found, err := t.selectFiles(a)
	storeTimeLeft(t, a.addr(4), err, abi.TimespecOf)
	return found, err
}

// selected are the events that put a file in select's sets for reading, writing and exceptions.
var selected = [3]vfs.Events{vfs.Readable | vfs.HungUp | vfs.Failed, vfs.Writable | vfs.Failed, vfs.Priority}

func (t *Task) selectFiles(a args) (uint64, error) {
	if a.int(0) < 0 {
		return 0, abi.EINVAL
	}
	count, found := min(a.int(0), t.selectLimit()), 0
	var sets [len(selected)][]byte
	for i := range sets {
		if a[1+i] == 0 {
			continue
		}
		sets[i] = make([]byte, (count+63)/64*8)
		if err := t.copyIn(a.addr(1+i), sets[i]); err != nil {
			return 0, err
		}
		ready, err := t.keepReady(sets[i], count, selected[i])
		if err != nil {
			return 0, err
		}
		found += ready
	}
	if err := t.awaitEvents(found); err != nil {
		return 0, err
	}
	for i, set := range sets {
		if err := t.copyOut(a.addr(1+i), set); err != nil {
			return 0, err
		}
	}
	return uint64(found), nil
}

// selectLimit returns how many descriptors select looks at. Programs pass counts far beyond their
// sets, since Linux stops at the size of the descriptor table.
func (t *Task) selectLimit() int32 {
	limit := int32(64)
	for fd := range t.descriptors().All() {
		for int32(fd) >= limit {
			limit = max(2*limit, 256)
		}
	}
	return limit
}

// keepReady clears the bits of a set but for those below count whose files have some of the events.
func (t *Task) keepReady(set []byte, count int32, wanted vfs.Events) (kept int, err error) {
	for fd := range int32(8 * len(set)) {
		bit := byte(1) << (fd % 8)
		var events vfs.Events
		if fd < count && set[fd/8]&bit != 0 {
			d, err := t.file(fd)
			if err != nil {
				return 0, err
			}
			if events, err = anon.Poll(d.File, wanted); err != nil {
				return 0, err
			}
		}
		if events&wanted == 0 {
			set[fd/8] &^= bit
		} else {
			kept++
		}
	}
	return kept, nil
}

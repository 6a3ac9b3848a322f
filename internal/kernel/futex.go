package kernel

import (
	"math"
	"slices"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
	"github.com/ssisim/ssisim/vmm"
)

// FutexKey names a futex word alike for all who map it. The zero key is none.
type FutexKey struct {
	owner  vmm.ID // an object or a space
	offset uint64
}

func (k FutexKey) queue() waitq.Key { return waitq.Futex(uint64(k.owner), k.offset) }

// FutexAt returns the key of the word at addr. A private one is not looked up in the memory map.
func (t *Task) FutexAt(addr vmm.Addr, private bool) (FutexKey, error) {
	if addr%4 != 0 {
		return FutexKey{}, abi.EINVAL
	}
	if !private {
		region, mapped := t.Space().RegionAt(addr)
		if !mapped || region.Prot == 0 {
			return FutexKey{}, abi.EFAULT
		}
		if region.Flags&vmm.MapShared != 0 {
			return FutexKey{region.Object, region.Offset + uint64(addr-region.Start)}, nil
		}
	}
	return FutexKey{t.Space().ID(), uint64(addr)}, nil
}

// UpdateWord changes a futex word in one step, though tasks on other nodes may be changing it too.
// It returns the value that change last saw, and stores nothing if change returns that.
func (t *Task) UpdateWord(addr vmm.Addr, change func(uint32) uint32) (uint32, error) {
	for {
		old, err := t.LoadWord(addr)
		if err != nil || change(old) == old {
			return old, err
		}
		if swapped, fault := t.Space().CompareAndSwap(addr, old, change(old)); swapped || fault != nil {
			return old, t.copyError(fault)
		}
	}
}

// WaitFutex blocks the call until a wake-up that has one of the bits, its deadline or a signal.
func (t *Task) WaitFutex(key FutexKey, bits uint32) error {
	t.call.futex, t.call.futexBits = key, bits
	return t.awaitFutex()
}

// ResumeFutexWait is the later tries of WaitFutex. It reports false if the call is not in one.
func (t *Task) ResumeFutexWait() (waiting bool, err error) {
	if t.call.futex == (FutexKey{}) {
		return false, nil
	}
	return true, t.awaitFutex()
}

func (t *Task) awaitFutex() error {
	t.Watch(t.call.futex.queue())
	switch {
	case t.call.woken:
		return nil
	case t.TimedOut():
		return abi.ETIMEDOUT
	case t.call.deadline != never:
		return t.Block(Interruptible)
	}
	return t.Block(Restartable)
}

// futexWaiters returns at most count of a futex's waiters that have one of the bits, oldest first.
func (a *App) futexWaiters(key FutexKey, count int32, bits uint32) (waiters []*Task) {
	for _, t := range a.waits.On(key.queue()) {
		if c := &t.call; len(waiters) < int(count) && (c.futex == key || slices.Contains(c.futexes, key)) && c.futexBits&bits != 0 && !c.woken {
			waiters = append(waiters, t)
		}
	}
	return waiters
}

// WakeFutex wakes at most count waiters that have one of the bits, and returns how many.
func (s System) WakeFutex(key FutexKey, count int32, bits uint32) uint64 {
	waiters := s.app.futexWaiters(key, count, bits)
	for _, t := range waiters {
		if i := slices.Index(t.call.futexes, key); i >= 0 {
			t.call.note = uint64(i)
		}
		t.wake()
	}
	return uint64(len(waiters))
}

// RequeueFutex wakes some waiters, has some more wait for another futex, and counts them all.
func (s System) RequeueFutex(from, to FutexKey, wake, move int32) uint64 {
	woken := s.WakeFutex(from, wake, math.MaxUint32)
	moved := s.app.futexWaiters(from, move, math.MaxUint32)
	for _, waiter := range moved {
		wait, _ := s.app.waits.Get(waiter)
		if i := slices.Index(waiter.call.futexes, from); i >= 0 {
			waiter.call.futexes[i], wait.Keys = to, append(slices.Clone(wait.Keys), to.queue())
		} else {
			waiter.call.futex, wait.Keys = to, append(without(slices.Clone(wait.Keys), from.queue()), to.queue())
		}
		s.app.waits.Set(waiter, wait)
	}
	return woken + uint64(len(moved))
}

// WaitFutexes is WaitFutex for several. It returns the index of the one that was woken.
func (t *Task) WaitFutexes(keys []FutexKey) (uint64, error) {
	if !t.call.resumed {
		t.call.futexes, t.call.futexBits = keys, math.MaxUint32
	}
	for _, key := range t.call.futexes {
		t.Watch(key.queue())
	}
	switch {
	case t.call.woken:
		return t.call.note, nil
	case t.TimedOut():
		return 0, abi.ETIMEDOUT
	}
	return 0, t.Block(Restartable)
}

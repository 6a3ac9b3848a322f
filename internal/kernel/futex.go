package kernel

import (
	"math"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/vmm"
)

// futexKey names a futex word alike for all who map it. The zero key is none.
type futexKey struct {
	owner  vmm.ID // an object or a space
	offset uint64
}

func (t *Task) futexAt(addr vmm.Addr, private bool) (futexKey, error) {
	if addr%4 != 0 {
		return futexKey{}, abi.EINVAL
	}
	if !private {
		region, mapped := t.space().RegionAt(addr)
		if !mapped {
			return futexKey{}, abi.EFAULT
		}
		if region.Flags&vmm.MapShared != 0 {
			return futexKey{region.Object, region.Offset + uint64(addr-region.Start)}, nil
		}
	}
	return futexKey{t.space().ID(), uint64(addr)}, nil
}

func (t *Task) loadWord(addr vmm.Addr) (uint32, error) {
	var word [4]byte
	err := t.copyIn(addr, word[:])
	return order.Uint32(word[:]), err
}

// updateWord changes a futex word in one step, though tasks on other nodes may be changing it too.
// It returns the value that change last saw, and stores nothing if change returns that.
func (t *Task) updateWord(addr vmm.Addr, change func(uint32) uint32) (uint32, error) {
	for {
		old, err := t.loadWord(addr)
		if err != nil || change(old) == old {
			return old, err
		}
		if swapped, fault := t.space().CompareAndSwap(addr, old, change(old)); swapped || fault != nil {
			return old, t.copyError(fault)
		}
	}
}

func (t *Task) sysFutex(a args) (uint64, error) {
	op := a.int(1) &^ (abi.FUTEX_PRIVATE_FLAG | abi.FUTEX_CLOCK_REALTIME)
	if t.call.futex != (futexKey{}) {
		return 0, t.awaitFutex()
	}
	key, err := t.futexAt(a.addr(0), a[1]&abi.FUTEX_PRIVATE_FLAG != 0)
	if err != nil {
		return 0, err
	}
	switch op {
	case abi.FUTEX_WAIT:
		return 0, t.futexWait(op, key, a, abi.FUTEX_BITSET_MATCH_ANY)
	case abi.FUTEX_WAIT_BITSET:
		return 0, t.futexWait(op, key, a, uint32(a[5]))
	case abi.FUTEX_WAKE:
		return t.app.wakeFutex(key, max(a.int(2), 1), abi.FUTEX_BITSET_MATCH_ANY), nil
	case abi.FUTEX_WAKE_BITSET:
		if uint32(a[5]) == 0 {
			return 0, abi.EINVAL
		}
		return t.app.wakeFutex(key, max(a.int(2), 1), uint32(a[5])), nil
	case abi.FUTEX_REQUEUE, abi.FUTEX_CMP_REQUEUE:
		return t.futexRequeue(op, key, a)
	case abi.FUTEX_WAKE_OP:
		return t.futexWakeOp(key, a)
	case abi.FUTEX_LOCK_PI, abi.FUTEX_LOCK_PI2, abi.FUTEX_TRYLOCK_PI:
		return 0, t.futexLock(op, a)
	case abi.FUTEX_UNLOCK_PI:
		return 0, t.futexUnlock(a.addr(0))
	}
	return 0, abi.ENOSYS
}

// setFutexDeadline interprets the timeout argument, whose meaning depends on the operation.
func (t *Task) setFutexDeadline(op int32, a args) error {
	if a.addr(3) == 0 || t.call.resumed {
		return nil
	}
	d, err := t.loadDuration(a.addr(3))
	switch {
	case op == abi.FUTEX_WAIT:
		t.setTimeout(d)
	case op == abi.FUTEX_LOCK_PI || a[1]&abi.FUTEX_CLOCK_REALTIME != 0:
		t.setDeadline(since(t.app.clock.start, d))
	default:
		t.setDeadline(since(bootAge, d))
	}
	return err
}

func (t *Task) futexWait(op int32, key futexKey, a args, bits uint32) error {
	if bits == 0 {
		return abi.EINVAL
	}
	if err := t.setFutexDeadline(op, a); err != nil {
		return err
	}
	if err := t.expectWord(a.addr(0), uint32(a[2])); err != nil {
		return err
	}
	t.call.futex, t.call.futexBits = key, bits
	return t.awaitFutex()
}

func (t *Task) expectWord(addr vmm.Addr, expected uint32) error {
	word, err := t.loadWord(addr)
	if err == nil && word != expected {
		return abi.EAGAIN
	}
	return err
}

func (t *Task) awaitFutex() error {
	switch {
	case t.call.woken:
		return nil
	case t.timedOut():
		return abi.ETIMEDOUT
	case t.call.deadline != never:
		return t.sleep(interruptible)
	}
	return t.sleep(restartable)
}

// futexWaiters returns at most count of a futex's waiters that have one of the bits, oldest first.
func (a *App) futexWaiters(key futexKey, count int32, bits uint32) (waiters []*Task) {
	for _, t := range a.waiting {
		if len(waiters) < int(count) && t.call.futex == key && t.call.futexBits&bits != 0 && !t.call.woken {
			waiters = append(waiters, t)
		}
	}
	return waiters
}

func (a *App) wakeFutex(key futexKey, count int32, bits uint32) uint64 {
	waiters := a.futexWaiters(key, count, bits)
	for _, t := range waiters {
		t.wake()
	}
	return uint64(len(waiters))
}

func (t *Task) futexRequeue(op int32, key futexKey, a args) (uint64, error) {
	target, err := t.futexAt(a.addr(4), a[1]&abi.FUTEX_PRIVATE_FLAG != 0)
	switch {
	case a.int(2) < 0, a.int(3) < 0:
		return 0, abi.EINVAL
	case err == nil && op == abi.FUTEX_CMP_REQUEUE:
		err = t.expectWord(a.addr(0), uint32(a[5]))
	}
	if err != nil {
		return 0, err
	}
	woken := t.app.wakeFutex(key, a.int(2), math.MaxUint32)
	moved := t.app.futexWaiters(key, a.int(3), math.MaxUint32)
	for _, waiter := range moved {
		waiter.call.futex = target
	}
	return woken + uint64(len(moved)), nil
}

// futexWakeOp decodes its last argument, from the top: an operation and a comparison of four
// bits each, and their signed operands of twelve bits each.
func (t *Task) futexWakeOp(key futexKey, a args) (uint64, error) {
	const operations, comparisons, shiftedOperand = 5, 6, 8
	second, err := t.futexAt(a.addr(4), a[1]&abi.FUTEX_PRIVATE_FLAG != 0)
	if err != nil {
		return 0, err
	}
	code := a.int(5)
	operation, comparison, operand, bound := code>>28&7, code>>24&15, code<<8>>20, code<<20>>20
	if code>>28&shiftedOperand != 0 {
		operand = 1 << (operand & 31)
	}
	if operation >= operations || comparison >= comparisons {
		return 0, abi.ENOSYS
	}
	word, err := t.updateWord(a.addr(4), func(word uint32) uint32 {
		old := int32(word)
		return uint32([operations]int32{operand, old + operand, old | operand, old &^ operand, old ^ operand}[operation])
	})
	if err != nil {
		return 0, err
	}
	old := int32(word)
	truths := [comparisons]bool{old == bound, old != bound, old < bound, old <= bound, old > bound, old >= bound}
	woken := t.app.wakeFutex(key, max(a.int(2), 1), math.MaxUint32)
	if truths[comparison] {
		woken += t.app.wakeFutex(second, max(a.int(3), 1), math.MaxUint32)
	}
	return woken, nil
}

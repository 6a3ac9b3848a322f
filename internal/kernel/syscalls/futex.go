package syscalls

import (
	"cmp"
	"fmt"
	"math"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/vmm"
)

func sysFutex(t *kernel.Task, a args) (uint64, error) {
	op := a.int(1) &^ (abi.FUTEX_PRIVATE_FLAG | abi.FUTEX_CLOCK_REALTIME)
	if waiting, err := t.ResumeFutexWait(); waiting {
		return 0, err
	}
	if a[1]&abi.FUTEX_CLOCK_REALTIME != 0 && op != abi.FUTEX_WAIT_BITSET && op != abi.FUTEX_LOCK_PI2 {
		return 0, abi.ENOSYS
	}
	key, err := t.FutexAt(a.addr(0), a[1]&abi.FUTEX_PRIVATE_FLAG != 0)
	if err != nil {
		return 0, err
	}
	switch op {
	case abi.FUTEX_WAIT:
		return 0, futexWait(t, op, key, a, abi.FUTEX_BITSET_MATCH_ANY)
	case abi.FUTEX_WAIT_BITSET:
		return 0, futexWait(t, op, key, a, uint32(a[5]))
	case abi.FUTEX_WAKE:
		return t.System().WakeFutex(key, max(a.int(2), 1), abi.FUTEX_BITSET_MATCH_ANY), nil
	case abi.FUTEX_WAKE_BITSET:
		if uint32(a[5]) == 0 {
			return 0, abi.EINVAL
		}
		return t.System().WakeFutex(key, max(a.int(2), 1), uint32(a[5])), nil
	case abi.FUTEX_REQUEUE, abi.FUTEX_CMP_REQUEUE:
		return futexRequeue(t, op, key, a)
	case abi.FUTEX_WAKE_OP:
		return futexWakeOp(t, key, a)
	case abi.FUTEX_LOCK_PI, abi.FUTEX_LOCK_PI2, abi.FUTEX_TRYLOCK_PI:
		return 0, futexLock(t, op, a)
	case abi.FUTEX_UNLOCK_PI:
		return 0, t.UnlockFutex(a.addr(0))
	case abi.FUTEX_WAIT_REQUEUE_PI, abi.FUTEX_CMP_REQUEUE_PI:
		t.System().Lacks(fmt.Sprint("futex ", op))
	}
	return 0, abi.ENOSYS
}

// setFutexDeadline interprets the timeout argument, whose meaning depends on the operation.
func setFutexDeadline(t *kernel.Task, op int32, a args) error {
	if a.addr(3) == 0 || t.Resumed() {
		return nil
	}
	d, err := loadDuration(t, a.addr(3))
	switch {
	case op == abi.FUTEX_WAIT:
		t.SetTimeout(d)
	case op == abi.FUTEX_LOCK_PI || a[1]&abi.FUTEX_CLOCK_REALTIME != 0:
		t.SetDeadline(abi.CLOCK_REALTIME, d)
	default:
		t.SetDeadline(abi.CLOCK_MONOTONIC, d)
	}
	return err
}

func futexWait(t *kernel.Task, op int32, key kernel.FutexKey, a args, bits uint32) error {
	if bits == 0 {
		return abi.EINVAL
	}
	if err := setFutexDeadline(t, op, a); err != nil {
		return err
	}
	if err := expectWord(t, a.addr(0), uint32(a[2])); err != nil {
		return err
	}
	return t.WaitFutex(key, bits)
}

func expectWord(t *kernel.Task, addr vmm.Addr, expected uint32) error {
	word, err := t.LoadWord(addr)
	if err == nil && word != expected {
		return abi.EAGAIN
	}
	return err
}

func futexRequeue(t *kernel.Task, op int32, key kernel.FutexKey, a args) (uint64, error) {
	target, err := t.FutexAt(a.addr(4), a[1]&abi.FUTEX_PRIVATE_FLAG != 0)
	switch {
	case a.int(2) < 0, a.int(3) < 0:
		return 0, abi.EINVAL
	case err == nil && op == abi.FUTEX_CMP_REQUEUE:
		err = expectWord(t, a.addr(0), uint32(a[5]))
	}
	if err != nil {
		return 0, err
	}
	return t.System().RequeueFutex(key, target, a.int(2), a.int(3)), nil
}

// futexWakeOp decodes its last argument, from the top: an operation and a comparison of four
// bits each, and their signed operands of twelve bits each.
func futexWakeOp(t *kernel.Task, key kernel.FutexKey, a args) (uint64, error) {
	const operations, comparisons, shiftedOperand = 5, 6, 8
	second, err := t.FutexAt(a.addr(4), a[1]&abi.FUTEX_PRIVATE_FLAG != 0)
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
	word, err := t.UpdateWord(a.addr(4), func(word uint32) uint32 {
		old := int32(word)
		return uint32([operations]int32{operand, old + operand, old | operand, old &^ operand, old ^ operand}[operation])
	})
	if err != nil {
		return 0, err
	}
	old := int32(word)
	truths := [comparisons]bool{old == bound, old != bound, old < bound, old <= bound, old > bound, old >= bound}
	woken := t.System().WakeFutex(key, max(a.int(2), 1), math.MaxUint32)
	if truths[comparison] {
		woken += t.System().WakeFutex(second, max(a.int(3), 1), math.MaxUint32)
	}
	return woken, nil
}

func futexLock(t *kernel.Task, op int32, a args) error {
	if op != abi.FUTEX_TRYLOCK_PI {
		if err := setFutexDeadline(t, op, a); err != nil {
			return err
		}
	}
	return t.LockFutex(a.addr(0), op != abi.FUTEX_TRYLOCK_PI)
}

func sysFutexWaitv(t *kernel.Task, a args) (uint64, error) {
	if t.Resumed() {
		return t.WaitFutexes(nil)
	}
	count, clock := uint32(a[1]), a.int(4)
	if a.int(2) != 0 || count == 0 || count > abi.FUTEX_WAITV_MAX || a.addr(0) == 0 {
		return 0, abi.EINVAL
	}
	if a.addr(3) != 0 {
		deadline, err := loadDuration(t, a.addr(3))
		if err != nil || clock != abi.CLOCK_REALTIME && clock != abi.CLOCK_MONOTONIC {
			return 0, cmp.Or[error](err, abi.EINVAL)
		}
		t.SetDeadline(clock, deadline)
	}
	waiters, keys := make([]abi.FutexWaiter, count), make([]kernel.FutexKey, count)
	err := t.Load(a.addr(0), waiters)
	for i, w := range waiters {
		if err == nil && (w.Flags&^abi.FUTEX_PRIVATE_FLAG != abi.FUTEX_32 || w.Reserved != 0) {
			err = abi.EINVAL
		} else if err == nil {
			keys[i], err = t.FutexAt(vmm.Addr(w.Addr), w.Flags&abi.FUTEX_PRIVATE_FLAG != 0)
		}
	}
	for i := 0; i < len(waiters) && err == nil; i++ {
		err = expectWord(t, vmm.Addr(waiters[i].Addr), uint32(waiters[i].Value))
	}
	if err != nil {
		return 0, err
	}
	return t.WaitFutexes(keys)
}

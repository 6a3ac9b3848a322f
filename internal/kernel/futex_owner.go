package kernel

import (
	"errors"
	"math"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
	"github.com/ssisim/ssisim/vmm"
)

// maxRobustLocks ends the walk of a robust list that has a loop.
const maxRobustLocks = 2048

// LockFutex takes a futex whose word is its owner's id. There are no priorities to inherit, and
// the waiters look at the word again, oldest first, before the thread that unlocked it goes on.
func (t *Task) LockFutex(addr vmm.Addr, wait bool) error {
	var mayWait, taken bool
	word, err := t.UpdateWord(addr, func(word uint32) uint32 {
		owner := PID(word & abi.FUTEX_TID_MASK)
		died := owner != 0 && t.app.task(owner) == nil
		taken = owner == 0 || died && t.call.resumed
		mayWait = !taken && !died && owner != t.id && wait && !t.TimedOut()
		if taken {
			word = word&^abi.FUTEX_TID_MASK | uint32(t.id)
		}
		if taken && died {
			word |= abi.FUTEX_OWNER_DIED
		}
		if mayWait || taken && t.call.resumed {
			word |= abi.FUTEX_WAITERS
		}
		return word
	})
	switch owner := PID(word & abi.FUTEX_TID_MASK); {
	case err != nil, taken:
		return err
	case owner == t.id:
		return abi.EDEADLK
	case t.app.task(owner) == nil:
		return abi.ESRCH
	case !wait:
		return abi.EAGAIN
	case !mayWait:
		return abi.ETIMEDOUT
	}
	t.Watch(waitq.OwnedFutexes)
	if err := t.Block(Restartable); errors.Is(err, errBlocked) {
		return err
	}
	return errRestart // with or without SA_RESTART
}

// UnlockFutex frees what LockFutex took. It fails with EPERM if t is not the owner.
func (t *Task) UnlockFutex(addr vmm.Addr) error {
	word, err := t.LoadWord(addr)
	if err != nil {
		return err
	}
	if PID(word&abi.FUTEX_TID_MASK) != t.id {
		return abi.EPERM
	}
	t.app.waits.Wake(waitq.OwnedFutexes)
	return t.Store(addr, uint32(0))
}

// SetClearTID names the word that is cleared and woken when the thread leaves its address space.
func (t *Task) SetClearTID(addr vmm.Addr) { t.clearTID = addr }

// ClearTID returns that word's address, or 0.
func (t *Task) ClearTID() vmm.Addr { return t.clearTID }

// RobustList returns the head of the list of locks that the thread holds, or 0.
func (t *Task) RobustList() vmm.Addr { return t.robustList }

// SetRobustList names that list. Its locks are abandoned when the thread leaves its address space.
func (t *Task) SetRobustList(addr vmm.Addr) { t.robustList = addr }

// releaseFutexes tells those who wait for the thread, or for a lock of its, that it has left its
// address space.
func (t *Task) releaseFutexes() {
	t.app.waits.Wake(waitq.OwnedFutexes)
	if t.robustList != 0 {
		t.abandonRobustLocks()
	}
	if t.clearTID != 0 && (len(t.proc.threads) > 1 || t.proc.mm.users > 1) && t.Store(t.clearTID, uint32(0)) == nil {
		t.wakeOne(t.clearTID)
	}
	t.robustList, t.clearTID = 0, 0
}

func (t *Task) wakeOne(addr vmm.Addr) {
	if key, err := t.FutexAt(addr, false); err == nil {
		t.System().WakeFutex(key, 1, math.MaxUint32)
	}
}

func (t *Task) abandonRobustLocks() {
	var head abi.RobustListHead
	if t.Load(t.robustList, &head) != nil {
		return
	}
	entry := head.First
	for range maxRobustLocks {
		if entry &^= 1; vmm.Addr(entry) == t.robustList {
			break
		}
		if entry != head.Pending&^1 {
			t.abandonLock(vmm.Addr(entry+head.FutexOffset), false)
		}
		if t.Load(vmm.Addr(entry), &entry) != nil {
			return
		}
	}
	if head.Pending != 0 {
		t.abandonLock(vmm.Addr(head.Pending&^1+head.FutexOffset), true)
	}
}

// abandonLock marks a lock that t holds as its owner's last. A pending lock that is free may have
// been dropped without the wake-up that should follow.
func (t *Task) abandonLock(addr vmm.Addr, pending bool) {
	word, err := t.UpdateWord(addr, func(word uint32) uint32 {
		if PID(word&abi.FUTEX_TID_MASK) != t.id {
			return word
		}
		return word&abi.FUTEX_WAITERS | abi.FUTEX_OWNER_DIED
	})
	if owner := PID(word & abi.FUTEX_TID_MASK); err == nil && (owner == t.id || owner == 0 && pending) {
		t.wakeOne(addr)
	}
}

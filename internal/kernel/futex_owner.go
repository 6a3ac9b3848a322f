package kernel

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/vmm"
)

// maxRobustLocks ends the walk of a robust list that has a loop.
const maxRobustLocks = 2048

// futexLock takes a futex whose word is its owner's id. There are no priorities to inherit, and
// the waiters look at the word again, oldest first, before the thread that unlocked it goes on.
func (t *Task) futexLock(op int32, a args) error {
	if op != abi.FUTEX_TRYLOCK_PI {
		if err := t.setFutexDeadline(op, a); err != nil {
			return err
		}
	}
	var mayWait, taken bool
	word, err := t.updateWord(a.addr(0), func(word uint32) uint32 {
		owner := PID(word & abi.FUTEX_TID_MASK)
		died := owner != 0 && t.app.task(owner) == nil
		taken = owner == 0 || died && t.call.resumed
		mayWait = !taken && !died && owner != t.id && op != abi.FUTEX_TRYLOCK_PI && !t.timedOut()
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
	case op == abi.FUTEX_TRYLOCK_PI:
		return abi.EAGAIN
	case !mayWait:
		return abi.ETIMEDOUT
	}
	if err := t.block(restartable); errors.Is(err, errBlocked) {
		return err
	}
	return errRestart // with or without SA_RESTART
}

func (t *Task) futexUnlock(addr vmm.Addr) error {
	word, err := t.loadWord(addr)
	if err != nil {
		return err
	}
	if PID(word&abi.FUTEX_TID_MASK) != t.id {
		return abi.EPERM
	}
	return t.store(addr, uint32(0))
}

func (t *Task) sysSetTidAddress(a args) (uint64, error) {
	t.clearTID = a.addr(0)
	return uint64(t.id), nil
}

func (t *Task) sysSetRobustList(a args) (uint64, error) {
	if a[1] != uint64(binary.Size(abi.RobustListHead{})) {
		return 0, abi.EINVAL
	}
	t.robustList = a.addr(0)
	return 0, nil
}

func (t *Task) sysGetRobustList(a args) (uint64, error) {
	target, err := t.taskOrSelf(a.pid(0))
	if err != nil {
		return 0, err
	}
	if err := t.store(a.addr(2), uint64(binary.Size(abi.RobustListHead{}))); err != nil {
		return 0, err
	}
	return 0, t.store(a.addr(1), target.robustList)
}

// releaseFutexes tells those who wait for the thread, or for a lock of its, that it has left its
// address space.
func (t *Task) releaseFutexes() {
	if t.robustList != 0 {
		t.abandonRobustLocks()
	}
	if t.clearTID != 0 && (len(t.proc.threads) > 1 || t.proc.mm.users > 1) && t.store(t.clearTID, uint32(0)) == nil {
		t.wakeOne(t.clearTID)
	}
	t.robustList, t.clearTID = 0, 0
}

func (t *Task) wakeOne(addr vmm.Addr) {
	if key, err := t.futexAt(addr, false); err == nil {
		t.app.wakeFutex(key, 1, math.MaxUint32)
	}
}

func (t *Task) abandonRobustLocks() {
	var head abi.RobustListHead
	if t.load(t.robustList, &head) != nil {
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
		if t.load(vmm.Addr(entry), &entry) != nil {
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
	word, err := t.updateWord(addr, func(word uint32) uint32 {
		if PID(word&abi.FUTEX_TID_MASK) != t.id {
			return word
		}
		return word&abi.FUTEX_WAITERS | abi.FUTEX_OWNER_DIED
	})
	if owner := PID(word & abi.FUTEX_TID_MASK); err == nil && (owner == t.id || owner == 0 && pending) {
		t.wakeOne(addr)
	}
}

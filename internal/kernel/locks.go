package kernel

import (
	"math"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
)

// leaseNote is the note of an open that waits for a lease, and so has no descriptor yet.
const leaseNote = math.MaxUint64

// AwaitLease blocks a call that has found a lease in its way.
func (t *Task) AwaitLease(leased vfs.LeasedError) error {
	t.call.note = leaseNote
	t.Watch(waitq.Locks)
	t.app.waits.RetryAt(later(t.app.clock.now, leased.Left))
	return t.Block(Restartable)
}

// AwaitRecordLock blocks a call that wants a lock which a descriptor table has, or fails with EDEADLK if that
// waits in turn, perhaps through others, for one of the caller's. With 0 the lock is of another kind.
func (t *Task) AwaitRecordLock(holder vfs.TableID) error {
	t.call.note = uint64(holder)
	waitsFor := map[vfs.TableID]vfs.TableID{}
	for _, other := range t.app.waits.On(waitq.Locks) {
		if wait, _ := t.app.waits.Get(other); other != t && !wait.Due && other.waitCause() == forLock && other.call.note != 0 {
			waitsFor[other.Descriptors().ID()] = vfs.TableID(other.call.note)
		}
	}
	for range len(waitsFor) {
		if holder = waitsFor[holder]; holder == t.Descriptors().ID() {
			return abi.EDEADLK
		}
	}
	return t.Block(Restartable)
}

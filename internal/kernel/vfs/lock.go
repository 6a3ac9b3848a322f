package vfs

import (
	"math"
	"slices"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
)

// Lock is an advisory lock, or a request for one.
type Lock struct {
	Type        int16 // F_RDLCK, F_WRLCK or F_UNLCK
	First, Last int64
	PID         int32 // what F_GETLK reports

	// Table owns a record lock. Without one the description does, as with flock and F_OFD_SETLK.
	Table TableID
	// Whole marks a lock of flock, which meets only its like.
	Whole bool

	description DescriptionID
}

// EndOfFile, as the last byte of a lock, covers however far the file grows.
const EndOfFile = math.MaxInt64

// maxLocks bounds the locks on one file.
const maxLocks = 1 << 14

type lockTable map[ID][]Lock

func (l Lock) sameOwner(other Lock) bool {
	return l.Whole == other.Whole && l.Table == other.Table && l.description == other.description
}

func (l Lock) overlaps(other Lock) bool { return l.First <= other.Last && other.First <= l.Last }

func (l Lock) excludes(other Lock) bool {
	return l.Whole == other.Whole && !l.sameOwner(other) && l.overlaps(other) &&
		(l.Type == abi.F_WRLCK || other.Type == abi.F_WRLCK)
}

func (d *Description) own(request Lock) Lock {
	if request.Table == 0 {
		request.description = d.id
	}
	return request
}

// Conflict returns a lock that stands in the way of a request.
func (d *Description) Conflict(request Lock) (Lock, bool) {
	if n := d.node(); n != nil && request.Type != abi.F_UNLCK {
		locks := d.fs.locks[n.id]
		if i := slices.IndexFunc(locks, d.own(request).excludes); i >= 0 {
			return locks[i], true
		}
		return n.hostConflict(request)
	}
	return Lock{}, false
}

// SetLock takes, changes or drops a lock, or fails with EAGAIN or [ErrLockedOutside].
// Only stored files keep locks.
func (d *Description) SetLock(request Lock) error {
	n, request := d.node(), d.own(request)
	if n == nil {
		return nil
	}
	if request.Type != abi.F_UNLCK && slices.ContainsFunc(d.fs.locks[n.id], request.excludes) {
		if request.Whole { // flock gives the old lock up first, so two upgrades cannot deadlock
			n.dropLocks(request.sameOwner)
		}
		return abi.EAGAIN
	}
	if request.Type != abi.F_UNLCK && len(d.fs.locks[n.id]) >= maxLocks {
		return abi.ENOLCK
	}
	after := overlay(d.fs.locks[n.id], request)
	if err := n.lockHost(request, after); err != nil {
		if request.Whole {
			n.dropLocks(request.sameOwner)
		}
		return err
	}
	n.storeLocks(after)
	return nil
}

// overlay returns the locks after a request: it cuts what its owner had of another type, and
// absorbs what it touches of its own.
func overlay(locks []Lock, request Lock) (result []Lock) {
	for _, l := range locks {
		touches := l.First-1 <= request.Last && request.First-1 <= l.Last
		switch {
		case l.sameOwner(request) && l.Type == request.Type && touches:
			request.First, request.Last = min(l.First, request.First), max(l.Last, request.Last)
		case l.sameOwner(request) && l.overlaps(request):
			if before := l; l.First < request.First {
				before.Last = request.First - 1
				result = append(result, before)
			}
			if after := l; l.Last > request.Last {
				after.First = request.Last + 1
				result = append(result, after)
			}
		default:
			result = append(result, l)
		}
	}
	if request.Type != abi.F_UNLCK {
		result = append(result, request)
	}
	return result
}

// storeLocks replaces the file's locks, which may leave room for a call that waits.
func (n *node) storeLocks(locks []Lock) {
	n.fs.locks.store(n.id, locks)
	n.fs.wakeLockers()
}

func (fs *FS) wakeLockers() {
	if fs.config.Queues != nil {
		fs.config.Queues.Wake(waitq.Locks)
	}
}

func (t lockTable) store(file ID, locks []Lock) {
	if len(locks) == 0 {
		delete(t, file)
	} else {
		t[file] = locks
	}
}

func (t lockTable) releaseDescription(d *Description) {
	if n := d.node(); n != nil {
		n.dropLocks(func(l Lock) bool { return l.description == d.id })
	}
}

// releaseRecords drops a table's record locks on a file, as closing any descriptor for it does.
func (t lockTable) releaseRecords(table *Table, d *Description) {
	if n := d.node(); n != nil && !d.PathOnly() {
		n.dropLocks(func(l Lock) bool { return l.Table == table.id })
	}
}

func (n *node) dropLocks(matches func(Lock) bool) {
	before := n.fs.locks[n.id]
	if !slices.ContainsFunc(before, matches) {
		return
	}
	after := slices.DeleteFunc(slices.Clone(before), matches)
	for _, l := range before {
		if matches(l) {
			l.Type = abi.F_UNLCK
			_ = n.lockHost(l, after) // nothing is in the way of unlocking
		}
	}
	n.storeLocks(after)
}

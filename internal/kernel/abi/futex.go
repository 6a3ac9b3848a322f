package abi

// The operations of futex and their flags.
const (
	FUTEX_WAIT            = 0
	FUTEX_WAKE            = 1
	FUTEX_REQUEUE         = 3
	FUTEX_CMP_REQUEUE     = 4
	FUTEX_WAKE_OP         = 5
	FUTEX_LOCK_PI         = 6
	FUTEX_UNLOCK_PI       = 7
	FUTEX_TRYLOCK_PI      = 8
	FUTEX_WAIT_BITSET     = 9
	FUTEX_WAKE_BITSET     = 10
	FUTEX_WAIT_REQUEUE_PI = 11
	FUTEX_CMP_REQUEUE_PI  = 12
	FUTEX_LOCK_PI2        = 13

	FUTEX_PRIVATE_FLAG   = 128
	FUTEX_CLOCK_REALTIME = 256

	FUTEX_BITSET_MATCH_ANY = 0xffffffff
)

// The parts of a robust or priority-inheriting futex word.
const (
	FUTEX_WAITERS    = 0x80000000
	FUTEX_OWNER_DIED = 0x40000000
	FUTEX_TID_MASK   = 0x3fffffff
)

// RobustListHead is struct robust_list_head: the locks that a thread holds, and the one that it
// is about to take or drop. The lowest bit of a pointer marks a priority-inheriting lock.
type RobustListHead struct {
	First       uint64
	FutexOffset uint64
	Pending     uint64
}

// FutexWaiter is struct futex_waitv.
type FutexWaiter struct {
	Value, Addr     uint64
	Flags, Reserved uint32
}

// FUTEX_32 is the one size that a FutexWaiter can have, and FUTEX_WAITV_MAX how many one call takes.
const FUTEX_32, FUTEX_WAITV_MAX = 2, 128

package abi

// The flags of clone. The low byte of the flags is the signal that the child's end sends.
const (
	CSIGNAL              = 0xff
	CLONE_VM             = 0x100
	CLONE_FS             = 0x200
	CLONE_FILES          = 0x400
	CLONE_SIGHAND        = 0x800
	CLONE_PIDFD          = 0x1000
	CLONE_PTRACE         = 0x2000
	CLONE_VFORK          = 0x4000
	CLONE_PARENT         = 0x8000
	CLONE_THREAD         = 0x10000
	CLONE_SYSVSEM        = 0x40000
	CLONE_SETTLS         = 0x80000
	CLONE_PARENT_SETTID  = 0x100000
	CLONE_CHILD_CLEARTID = 0x200000
	CLONE_DETACHED       = 0x400000
	CLONE_UNTRACED       = 0x800000
	CLONE_CHILD_SETTID   = 0x1000000
	CLONE_IO             = 0x80000000
	CLONE_CLEAR_SIGHAND  = 0x100000000

	// CloneNamespaces are all the CLONE_NEW flags that clone can take.
	CloneNamespaces = 0x7e020000
)

// CloneArgs is the first version of clone3's struct clone_args.
type CloneArgs struct {
	Flags, PidFD, ChildTID, ParentTID, ExitSignal, Stack, StackSize, TLS uint64
}

// The options of wait4 and waitid, and the kinds of id that waitid takes.
const (
	WNOHANG    = 0x1
	WSTOPPED   = 0x2
	WEXITED    = 0x4
	WCONTINUED = 0x8
	WNOWAIT    = 0x1000000
	WNOTHREAD  = 0x20000000
	WALL       = 0x40000000
	WCLONE     = 0x80000000

	P_ALL   = 0
	P_PID   = 1
	P_PGID  = 2
	P_PIDFD = 3
)

// WaitStatus is a change in a child, as wait4 encodes it. A stop for a tracer may have an event above its signal.
type WaitStatus uint32

// Continued is the status of a stopped process that went on.
const Continued WaitStatus = 0xffff

const stoppedMark = 0x7f

// Exited returns the status of a process that called exit.
func Exited(code uint8) WaitStatus { return WaitStatus(code) << 8 }

// Killed returns the status of a process that a signal ended.
func Killed(s Signal) WaitStatus { return WaitStatus(s) }

// Stopped returns the status of a process that a signal stopped.
func Stopped(s Signal) WaitStatus { return WaitStatus(s)<<8 | stoppedMark }

// Decode returns the CLD_ code of the status, and the exit code or signal that goes with it.
func (w WaitStatus) Decode() (code int32, value uint8) {
	switch {
	case w == Continued:
		return CLD_CONTINUED, uint8(SIGCONT)
	case uint8(w) == stoppedMark:
		return CLD_STOPPED, uint8(w >> 8)
	case uint8(w) != 0:
		return CLD_KILLED, uint8(w)
	}
	return CLD_EXITED, uint8(w >> 8)
}

// CAP_LAST_CAP is the highest capability.
const CAP_LAST_CAP = 40

// Rlimit is struct rlimit.
type Rlimit struct{ Cur, Max uint64 }

// Resources that have a limit.
const (
	RLIMIT_CPU = iota
	RLIMIT_FSIZE
	RLIMIT_DATA
	RLIMIT_STACK
	RLIMIT_CORE
	RLIMIT_RSS
	RLIMIT_NPROC
	RLIMIT_NOFILE
	RLIMIT_MEMLOCK
	RLIMIT_AS
	RLIMIT_LOCKS
	RLIMIT_SIGPENDING
	RLIMIT_MSGQUEUE
	RLIMIT_NICE
	RLIMIT_RTPRIO
	RLIMIT_RTTIME
	RLIM_NLIMITS

	RLIM_INFINITY = 1<<64 - 1
)

// Rusage is struct rusage.
type Rusage struct {
	User, System Timeval
	_            [14]int64
}

// Whose usage getrusage reports.
const (
	RUSAGE_CHILDREN = -1
	RUSAGE_SELF     = 0
	RUSAGE_THREAD   = 1
)

// Sysinfo is struct sysinfo.
type Sysinfo struct {
	Uptime            int64
	_                 [3]uint64
	TotalRAM, FreeRAM uint64
	_                 [4]uint64
	Procs             uint16
	_                 [22]byte
	MemUnit           uint32
	_                 uint32
}

// The operations of prctl and arch_prctl.
const (
	PR_SET_PDEATHSIG       = 1
	PR_GET_PDEATHSIG       = 2
	PR_GET_DUMPABLE        = 3
	PR_SET_DUMPABLE        = 4
	PR_GET_KEEPCAPS        = 7
	PR_SET_KEEPCAPS        = 8
	PR_SET_NAME            = 15
	PR_GET_NAME            = 16
	PR_GET_SECCOMP         = 21
	PR_CAPBSET_READ        = 23
	PR_CAPBSET_DROP        = 24
	PR_GET_SECUREBITS      = 27
	PR_SET_SECUREBITS      = 28
	PR_SET_TIMERSLACK      = 29
	PR_GET_TIMERSLACK      = 30
	PR_SET_CHILD_SUBREAPER = 36
	PR_GET_CHILD_SUBREAPER = 37
	PR_SET_NO_NEW_PRIVS    = 38
	PR_GET_NO_NEW_PRIVS    = 39
	PR_GET_TID_ADDRESS     = 40
	PR_SET_THP_DISABLE     = 41
	PR_GET_THP_DISABLE     = 42

	ARCH_SET_GS = 0x1001
	ARCH_SET_FS = 0x1002
	ARCH_GET_FS = 0x1003
	ARCH_GET_GS = 0x1004
)

// The scheduling policies, and the flag that goes with them.
const (
	SCHED_OTHER    = 0
	SCHED_FIFO     = 1
	SCHED_RR       = 2
	SCHED_BATCH    = 3
	SCHED_IDLE     = 5
	SCHED_DEADLINE = 6

	SCHED_RESET_ON_FORK = 0x40000000
)

// The keys of the auxiliary vector.
const (
	AT_NULL     = 0
	AT_PHDR     = 3
	AT_PHENT    = 4
	AT_PHNUM    = 5
	AT_PAGESZ   = 6
	AT_BASE     = 7
	AT_FLAGS    = 8
	AT_ENTRY    = 9
	AT_UID      = 11
	AT_EUID     = 12
	AT_GID      = 13
	AT_EGID     = 14
	AT_PLATFORM = 15
	AT_HWCAP    = 16
	AT_CLKTCK   = 17
	AT_SECURE   = 23
	AT_RANDOM   = 25
	AT_EXECFN   = 31
)

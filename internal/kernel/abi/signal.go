package abi

import (
	"math/bits"
	"strconv"
)

// Signal is the number of a signal, from 1 to SIGRTMAX.
type Signal int32

// Signals.
const (
	SIGHUP Signal = iota + 1
	SIGINT
	SIGQUIT
	SIGILL
	SIGTRAP
	SIGABRT
	SIGBUS
	SIGFPE
	SIGKILL
	SIGUSR1
	SIGSEGV
	SIGUSR2
	SIGPIPE
	SIGALRM
	SIGTERM
	SIGSTKFLT
	SIGCHLD
	SIGCONT
	SIGSTOP
	SIGTSTP
	SIGTTIN
	SIGTTOU
	SIGURG
	SIGXCPU
	SIGXFSZ
	SIGVTALRM
	SIGPROF
	SIGWINCH
	SIGIO
	SIGPWR
	SIGSYS
	SIGRTMIN
	SIGRTMAX Signal = 64
)

var signalNames = [...]string{
	"HUP", "INT", "QUIT", "ILL", "TRAP", "ABRT", "BUS", "FPE", "KILL", "USR1", "SEGV", "USR2", "PIPE",
	"ALRM", "TERM", "STKFLT", "CHLD", "CONT", "STOP", "TSTP", "TTIN", "TTOU", "URG", "XCPU", "XFSZ",
	"VTALRM", "PROF", "WINCH", "IO", "PWR", "SYS",
}

func (s Signal) String() string {
	if s.Valid() && s < SIGRTMIN {
		return "SIG" + signalNames[s-1]
	}
	return "signal " + strconv.Itoa(int(s))
}

// Valid reports whether there is such a signal.
func (s Signal) Valid() bool { return 1 <= s && s <= SIGRTMAX }

// Sigset is a set of signals.
type Sigset uint64

// SigsetSize is the size that calls which take a Sigset must be told.
const SigsetSize = 8

// Unblockable are the signals that cannot be blocked, caught or ignored.
const Unblockable Sigset = 1<<(SIGKILL-1) | 1<<(SIGSTOP-1)

// SetOf returns the set of the given valid signals.
func SetOf(signals ...Signal) (set Sigset) {
	for _, s := range signals {
		set |= 1 << (s - 1)
	}
	return set
}

// Has reports whether the valid signal s is in the set.
func (set Sigset) Has(s Signal) bool { return set&SetOf(s) != 0 }

// Lowest returns the lowest signal of a set that is not empty.
func (set Sigset) Lowest() Signal { return Signal(bits.TrailingZeros64(uint64(set)) + 1) }

// Sigaction is the kernel's struct sigaction.
type Sigaction struct {
	Handler  uint64
	Flags    uint64
	Restorer uint64
	Mask     Sigset
}

// Special handlers, the flags of a Sigaction, and the operations of sigprocmask.
const (
	SIG_DFL = 0
	SIG_IGN = 1

	SA_NOCLDSTOP = 0x1
	SA_NOCLDWAIT = 0x2
	SA_SIGINFO   = 0x4
	SA_RESTORER  = 0x04000000
	SA_ONSTACK   = 0x08000000
	SA_RESTART   = 0x10000000
	SA_NODEFER   = 0x40000000
	SA_RESETHAND = 0x80000000

	SIG_BLOCK   = 0
	SIG_UNBLOCK = 1
	SIG_SETMASK = 2
)

// Siginfo is siginfo_t. What its Fields mean depends on Signo and Code:
//
//	kill, sigqueue   pid and uid, value
//	timer            id and overrun, value
//	SIGCHLD          pid and uid, status, user time, system time
//	fault address
//	SIGIO events, descriptor
type Siginfo struct {
	Signo   Signal
	Errno   int32
	Code    int32
	Padding int32 // rt_sigqueueinfo passes it on
	Fields  [4]uint64
	_       [80]byte
}

// Pair packs two 32-bit values into one of the Fields of a Siginfo.
func Pair(first, second uint32) uint64 { return uint64(first) | uint64(second)<<32 }

// Values of Siginfo.Code.
const (
	SI_USER   = 0
	SI_KERNEL = 0x80
	SI_TIMER  = -2
	SI_MESGQ  = -3
	SI_SIGIO  = -5
	SI_TKILL  = -6

	ILL_ILLOPN  = 2
	TRAP_BRKPT  = 1
	TRAP_TRACE  = 2
	SEGV_MAPERR = 1
	SEGV_ACCERR = 2
	BUS_ADRERR  = 2

	FPE_INTDIV = 1
	FPE_FLTDIV = 3
	FPE_FLTOVF = 4
	FPE_FLTUND = 5
	FPE_FLTRES = 6
	FPE_FLTINV = 7

	CLD_EXITED    = 1
	CLD_KILLED    = 2
	CLD_TRAPPED   = 4
	CLD_STOPPED   = 5
	CLD_CONTINUED = 6
)

// PollReason is why a file sends its owner a signal. All but the last are values of Siginfo.Code.
type PollReason int32

// The reasons.
const (
	POLL_IN PollReason = iota + 1
	POLL_OUT
	POLL_MSG
	POLL_ERR
	POLL_PRI
	POLL_HUP
	// PollUrgent sends SIGURG, with or without O_ASYNC.
	PollUrgent
)

// Band returns the events of poll that go with a reason, for si_band.
func (r PollReason) Band() uint64 {
	return [...]uint64{POLL_IN: 0x41, POLL_OUT: 0x304, POLL_MSG: 0x441, POLL_ERR: 0x8, POLL_PRI: 0x82, POLL_HUP: 0x18}[r]
}

// SignalStack is stack_t.
type SignalStack struct {
	Base  uint64
	Flags uint32
	_     uint32
	Size  uint64
}

// The flags and the least size of a SignalStack.
const (
	SS_ONSTACK    = 1
	SS_DISABLE    = 2
	SS_AUTODISARM = 1 << 31
	MINSIGSTKSZ   = 2048
)

// Sigcontext is the interrupted code's registers, as a handler sees them.
type Sigcontext struct {
	// General is R8 to R15, RDI, RSI, RBP, RBX, RDX, RAX, RCX and RSP.
	General        [16]uint64
	RIP, RFLAGS    uint64
	CS, GS, FS, SS uint16
	ErrorCode      uint64
	Trap           uint64
	OldMask        Sigset
	FaultAddr      uint64
	FPState        uint64 // the address of an FXSAVE image
	_              [8]uint64
}

// Ucontext is the kernel's ucontext_t.
type Ucontext struct {
	Flags   uint64
	Link    uint64
	Stack   SignalStack
	Context Sigcontext
	Mask    Sigset
}

// SignalFrame is what a handler finds at its stack pointer.
type SignalFrame struct {
	Return uint64
	Ucontext
	Info Siginfo
}

// The flags of a Ucontext, and the segment selectors of 64-bit user code.
const (
	UC_FP_XSTATE         = 1
	UC_SIGCONTEXT_SS     = 2
	UC_STRICT_RESTORE_SS = 4

	UserCS = 0x33
	UserSS = 0x2b
)

// Sigevent is the start of struct sigevent.
type Sigevent struct {
	Value  uint64
	Signo  Signal
	Notify int32
	Thread int32
}

// Values of Sigevent.Notify.
const (
	SIGEV_SIGNAL    = 0
	SIGEV_NONE      = 1
	SIGEV_THREAD    = 2
	SIGEV_THREAD_ID = 4
)

package abi

// The requests of ptrace.
const (
	PTRACE_TRACEME          = 0
	PTRACE_PEEKTEXT         = 1
	PTRACE_PEEKDATA         = 2
	PTRACE_PEEKUSER         = 3
	PTRACE_POKETEXT         = 4
	PTRACE_POKEDATA         = 5
	PTRACE_POKEUSER         = 6
	PTRACE_CONT             = 7
	PTRACE_KILL             = 8
	PTRACE_SINGLESTEP       = 9
	PTRACE_GETREGS          = 12
	PTRACE_SETREGS          = 13
	PTRACE_GETFPREGS        = 14
	PTRACE_SETFPREGS        = 15
	PTRACE_ATTACH           = 16
	PTRACE_DETACH           = 17
	PTRACE_SYSCALL          = 24
	PTRACE_SETOPTIONS       = 0x4200
	PTRACE_GETEVENTMSG      = 0x4201
	PTRACE_GETSIGINFO       = 0x4202
	PTRACE_SETSIGINFO       = 0x4203
	PTRACE_GETREGSET        = 0x4204
	PTRACE_SETREGSET        = 0x4205
	PTRACE_SEIZE            = 0x4206
	PTRACE_INTERRUPT        = 0x4207
	PTRACE_LISTEN           = 0x4208
	PTRACE_GETSIGMASK       = 0x420a
	PTRACE_SETSIGMASK       = 0x420b
	PTRACE_GET_SYSCALL_INFO = 0x420e
)

// The events for which a traced thread stops. The option that asks for one of the first six is 1 << event.
const (
	PTRACE_EVENT_FORK       = 1
	PTRACE_EVENT_VFORK      = 2
	PTRACE_EVENT_CLONE      = 3
	PTRACE_EVENT_EXEC       = 4
	PTRACE_EVENT_VFORK_DONE = 5
	PTRACE_EVENT_EXIT       = 6
	PTRACE_EVENT_STOP       = 128
)

// The other options, and all of them together.
const (
	PTRACE_O_TRACESYSGOOD = 1
	PTRACE_O_EXITKILL     = 1 << 20
	PTRACE_O_MASK         = 0xff | PTRACE_O_EXITKILL
)

// The sets of registers that PTRACE_GETREGSET knows.
const NT_PRSTATUS, NT_PRFPREG, NT_X86_XSTATE = 1, 2, 0x202

// What a tracer sees as the result of a call that a signal has interrupted, and that may start again.
const ERESTARTSYS, ERESTART_RESTARTBLOCK Errno = 512, 516

// UserRegs is struct user_regs_struct.
type UserRegs struct {
	// General is R15 down to R12, RBP, RBX, R11 down to R8, RAX, RCX, RDX, RSI and RDI.
	General [15]uint64
	// Call is the number of the system call that the thread is in, or -1.
	Call                                                     int64
	RIP, CS, RFLAGS, RSP, SS, FSBase, GSBase, DS, ES, FS, GS uint64
}

// SyscallInfo is struct ptrace_syscall_info.
type SyscallInfo struct {
	Op       uint8 // 0, or 1 at the entry of a call and 2 at its exit
	_        [3]uint8
	Arch     uint32
	RIP, RSP uint64
	// Values are the number and the arguments, or the result and whether that is an error.
	Values [7]uint64
}

// AUDIT_ARCH_X86_64 is the Arch of a SyscallInfo.
const AUDIT_ARCH_X86_64 = 0xc000003e

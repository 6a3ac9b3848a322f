package difftest

import (
	"fmt"
	"os"
	"unsafe"

	"golang.org/x/sys/cpu"
	"golang.org/x/sys/unix"
)

// childVariable, in its environment, turns a test binary into the native child.
const childVariable = "SSI_DIFFTEST_CHILD"

const (
	sharedFD = 3

	// The child's own memory, far from any address that a case computes.
	recordsAddr     = 0x5a5a_1234_0000
	signalStackAddr = 0x5a5a_5678_0000
	signalStackSize = 16 * pageSize
)

func init() {
	if os.Getenv(childVariable) == "" {
		return
	}
	if err := prepareChild(); err != nil {
		fmt.Fprintln(os.Stderr, "difftest:", err)
		os.Exit(1)
	}
	hasAVX = cpu.X86.HasAVX
	serve()
}

var hasAVX bool //nolint:unused // serve reads it, in assembly

// serve runs batches until its standard input ends. It takes the thread from the Go runtime for good.
func serve()

// handlerAddr returns the address of the signal handler that records how a case ended.
func handlerAddr() uintptr

// prepareChild builds the address space and routes this thread's exceptions to the handler.
func prepareChild() error {
	const (
		readWrite = unix.PROT_READ | unix.PROT_WRITE
		private   = unix.MAP_PRIVATE | unix.MAP_ANONYMOUS
	)
	for _, m := range []struct{ addr, size, prot, flags uintptr }{
		{CodeAddr, pageSize, readWrite | unix.PROT_EXEC, private},
		{DataStart, DataEnd - DataStart, readWrite, private},
		{DataEnd, pageSize, unix.PROT_READ, private},
		{signalStackAddr, signalStackSize, readWrite, private},
		{recordsAddr, uintptr(batchBytes), readWrite, unix.MAP_SHARED},
	} {
		if _, _, errno := unix.RawSyscall6(unix.SYS_MMAP, m.addr, m.size, m.prot, m.flags|unix.MAP_FIXED_NOREPLACE, sharedFD, 0); errno != 0 {
			return fmt.Errorf("map %#x: %w", m.addr, errno)
		}
	}
	return catchExceptions()
}

func catchExceptions() error {
	const (
		saSiginfo, saRestorer, saOnstack, saNodefer = 0x4, 0x400_0000, 0x800_0000, 0x4000_0000
		sigsetSize                                  = 8
	)
	stack := struct{ base, flags, size uintptr }{base: signalStackAddr, size: signalStackSize}
	if _, _, errno := unix.RawSyscall(unix.SYS_SIGALTSTACK, uintptr(unsafe.Pointer(&stack)), 0, 0); errno != 0 {
		return fmt.Errorf("sigaltstack: %w", errno)
	}
	// The handler never returns: it goes on to the next case. So it must not block its signal.
	action := struct{ handler, flags, restorer, mask uintptr }{
		handler: handlerAddr(),
		flags:   saSiginfo | saRestorer | saOnstack | saNodefer,
	}
	blocked := unix.Sigset_t{Val: [16]uint64{^uint64(0)}}
	for _, signal := range []unix.Signal{unix.SIGTRAP, unix.SIGILL, unix.SIGFPE, unix.SIGSEGV, unix.SIGBUS} {
		blocked.Val[0] &^= 1 << (signal - 1)
		if _, _, errno := unix.RawSyscall6(unix.SYS_RT_SIGACTION, uintptr(signal), uintptr(unsafe.Pointer(&action)), 0, sigsetSize, 0, 0); errno != 0 {
			return fmt.Errorf("sigaction: %w", errno)
		}
	}
	return unix.PthreadSigmask(unix.SIG_SETMASK, &blocked, nil)
}

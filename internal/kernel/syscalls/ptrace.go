package syscalls

import (
	"cmp"
	"encoding/binary"
	"fmt"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/vmm"
)

func sysPtrace(t *kernel.Task, a args) (uint64, error) {
	request := a[0]
	switch request {
	case abi.PTRACE_TRACEME:
		return 0, kernel.TraceMe(t)
	case abi.PTRACE_ATTACH:
		return 0, kernel.Attach(t, a.pid(1), false, 0)
	case abi.PTRACE_SEIZE:
		if a[2] != 0 || a[3]&^abi.PTRACE_O_MASK != 0 {
			return 0, abi.EIO
		}
		return 0, kernel.Attach(t, a.pid(1), true, uint32(a[3]))
	}
	tr, err := t.Process().Tracee(a.pid(1), request == abi.PTRACE_KILL || request == abi.PTRACE_INTERRUPT)
	if err != nil {
		return 0, err
	}
	switch request {
	case abi.PTRACE_CONT, abi.PTRACE_SYSCALL, abi.PTRACE_SINGLESTEP, abi.PTRACE_DETACH:
		if a[3] > uint64(abi.SIGRTMAX) {
			return 0, abi.EIO
		}
		tr.Resume(uint32(request), abi.Signal(a[3]))
		return 0, nil
	case abi.PTRACE_KILL:
		return 0, t.Kill(a.pid(1), t.SignalInfo(abi.SIGKILL, abi.SI_KERNEL))
	case abi.PTRACE_INTERRUPT:
		return 0, tr.Interrupt()
	case abi.PTRACE_LISTEN:
		return 0, tr.Listen()
	case abi.PTRACE_SETOPTIONS:
		if a[3]&^abi.PTRACE_O_MASK != 0 {
			return 0, abi.EINVAL
		}
		tr.SetOptions(uint32(a[3]))
		return 0, nil
	case abi.PTRACE_GET_SYSCALL_INFO:
		info := tr.SyscallInfo()
		return uint64(len(info)), t.CopyOut(a.addr(3), info[:min(uint64(len(info)), a[2])])
	}
	return 0, accessTracee(t, tr, request, a.addr(2), a.addr(3))
}

// accessTracee carries out the requests that read or change a stopped thread.
func accessTracee(t *kernel.Task, tr *kernel.Tracee, request uint64, addr, data vmm.Addr) error {
	memory, word := tr.Task().Process().MemoryMap(), abi.Encode(data)
	switch request {
	case abi.PTRACE_PEEKTEXT, abi.PTRACE_PEEKDATA:
		if memory.Peek(addr, word) < len(word) {
			return abi.EIO
		}
		return t.CopyOut(data, word)
	case abi.PTRACE_POKETEXT, abi.PTRACE_POKEDATA:
		if memory.Poke(addr, word) < len(word) {
			return abi.EIO
		}
		return nil
	case abi.PTRACE_PEEKUSER, abi.PTRACE_POKEUSER:
		return accessUserArea(t, tr, request == abi.PTRACE_POKEUSER, uint64(addr), data)
	case abi.PTRACE_GETREGS, abi.PTRACE_SETREGS:
		return accessRegisters(t, tr, request == abi.PTRACE_SETREGS, abi.NT_PRSTATUS, &abi.Iovec{Base: uint64(data), Len: vmm.PageSize})
	case abi.PTRACE_GETFPREGS, abi.PTRACE_SETFPREGS:
		return accessRegisters(t, tr, request == abi.PTRACE_SETFPREGS, abi.NT_PRFPREG, &abi.Iovec{Base: uint64(data), Len: vmm.PageSize})
	case abi.PTRACE_GETREGSET, abi.PTRACE_SETREGSET:
		var buffer abi.Iovec
		if err := t.Load(data, &buffer); err != nil {
			return err
		}
		return cmp.Or(accessRegisters(t, tr, request == abi.PTRACE_SETREGSET, uint32(addr), &buffer), t.Store(data, &buffer))
	case abi.PTRACE_GETEVENTMSG:
		return t.Store(data, tr.EventMessage())
	case abi.PTRACE_GETSIGINFO:
		info, err := tr.Siginfo()
		if err != nil {
			return err
		}
		return t.Store(data, &info)
	case abi.PTRACE_SETSIGINFO:
		var info abi.Siginfo
		if err := t.Load(data, &info); err != nil {
			return err
		}
		return tr.SetSiginfo(info)
	case abi.PTRACE_GETSIGMASK, abi.PTRACE_SETSIGMASK:
		if addr != abi.SigsetSize {
			return abi.EINVAL
		} else if request == abi.PTRACE_GETSIGMASK {
			return t.Store(data, tr.Task().SignalMask())
		}
		return apply(t, data, tr.Task().SetSignalMask)
	}
	t.System().Lacks(fmt.Sprintf("ptrace %#x", request))
	return abi.EIO
}

// accessRegisters moves as much of a set of registers as the buffer holds, and cuts the buffer to that.
func accessRegisters(t *kernel.Task, tr *kernel.Tracee, write bool, set uint32, buffer *abi.Iovec) (err error) {
	encoded, store := abi.Encode(tr.Registers()), func(encoded []byte) error { return setRegisters(tr, encoded) }
	switch {
	case buffer.Len%8 != 0, set != abi.NT_PRSTATUS && set != abi.NT_PRFPREG && set != abi.NT_X86_XSTATE:
		return abi.EINVAL
	case set != abi.NT_PRSTATUS:
		store = tr.SetFloats
		if encoded, err = tr.Floats(set == abi.NT_X86_XSTATE); err != nil {
			return err
		}
	}
	if buffer.Len = min(buffer.Len, uint64(len(encoded))); !write {
		return t.CopyOut(vmm.Addr(buffer.Base), encoded[:buffer.Len])
	} else if err := t.CopyIn(vmm.Addr(buffer.Base), encoded[:buffer.Len]); err != nil {
		return err
	}
	return store(encoded)
}

func setRegisters(tr *kernel.Tracee, encoded []byte) error {
	var regs abi.UserRegs
	_, _ = binary.Decode(encoded, order, &regs) // It was encoded from one.
	return tr.SetRegisters(regs)
}

// accessUserArea reads or writes one word of struct user, which begins with the registers. The rest is zeros.
func accessUserArea(t *kernel.Task, tr *kernel.Tracee, write bool, offset uint64, data vmm.Addr) error {
	const size, debugRegisters = 912, 848
	regs := abi.Encode(tr.Registers())
	switch isRegister := offset < uint64(len(regs)); {
	case offset%8 != 0 || offset >= size:
		return abi.EIO
	case !write && isRegister:
		return t.CopyOut(data, regs[offset:offset+8])
	case !write:
		return t.Store(data, uint64(0))
	case isRegister:
		order.PutUint64(regs[offset:], uint64(data))
		return setRegisters(tr, regs)
	case offset >= debugRegisters && data == 0:
		return nil
	case offset >= debugRegisters:
		t.System().Notice("the processor has no debug registers; in gdb, use \"set can-use-hw-watchpoints 0\"")
	}
	return abi.EIO
}

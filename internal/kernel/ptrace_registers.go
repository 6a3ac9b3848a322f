package kernel

import (
	"encoding/binary"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/vmm"
)

// userOrder is the order of the general registers in a struct user_regs_struct.
var userOrder = [15]cpu.Reg{
	cpu.R15, cpu.R14, cpu.R13, cpu.R12, cpu.RBP, cpu.RBX, cpu.R11, cpu.R10, cpu.R9, cpu.R8, cpu.RAX, cpu.RCX, cpu.RDX, cpu.RSI, cpu.RDI,
}

// result returns what the tracer sees in RAX, which in a blocked call still has the call's number.
func (tr *Tracee) result() uint64 {
	errno := abi.ENOSYS
	switch t := tr.task; {
	case !t.call.resumed:
		return t.cpu.Reg(cpu.RAX)
	case tr.state.ShownInterrupted && t.call.deadline != never:
		errno = abi.ERESTART_RESTARTBLOCK
	case tr.state.ShownInterrupted:
		errno = abi.ERESTARTSYS
	}
	return -uint64(errno)
}

// Registers returns the general registers.
func (tr *Tracee) Registers() abi.UserRegs {
	state := tr.task.cpu.State()
	state.GPR[cpu.RAX] = tr.result()
	regs := abi.UserRegs{
		Call: tr.state.Call, RIP: state.RIP, RFLAGS: state.RFLAGS, RSP: state.GPR[cpu.RSP], FSBase: state.FSBase, GSBase: state.GSBase,
		CS: abi.UserCS, SS: abi.UserSS,
		ES: uint64(state.Selectors[0]), DS: uint64(state.Selectors[3]), FS: uint64(state.Selectors[4]), GS: uint64(state.Selectors[5]),
	}
	for i, reg := range userOrder {
		regs.General[i] = state.GPR[reg]
	}
	return regs
}

// SetRegisters sets them, but for the selectors. That takes a thread out of a blocked call, unless the call has
// not begun or only its arguments change.
func (tr *Tracee) SetRegisters(regs abi.UserRegs) error {
	t := tr.task
	if vmm.Addr(max(regs.FSBase, regs.GSBase)) >= vmm.UserLimit {
		return abi.EIO
	}
	state := t.cpu.State()
	for i, reg := range userOrder {
		state.GPR[reg] = regs.General[i]
	}
	unchanged := regs.Call == tr.state.Call && regs.RIP == state.RIP && state.GPR[cpu.RAX] == tr.result()
	if t.call.resumed && regs.Call >= 0 && (unchanged || tr.state.BeforeCall) {
		state.GPR[cpu.RAX] = uint64(regs.Call)
	} else if t.call.resumed {
		t.endCall(0, ErrNoResult)
	}
	state.RIP, state.RFLAGS, state.GPR[cpu.RSP], state.FSBase, state.GSBase = regs.RIP, regs.RFLAGS, regs.RSP, regs.FSBase, regs.GSBase
	t.cpu.SetState(&state)
	tr.state.Call = regs.Call
	return nil
}

// restartIfAsked starts a call again if the tracer has put back registers that show it as interrupted.
func (tr *Tracee) restartIfAsked() {
	t := tr.task
	errno := -t.cpu.Reg(cpu.RAX)
	if !t.call.resumed && tr.state.Call >= 0 && errno >= uint64(abi.ERESTARTSYS) && errno <= uint64(abi.ERESTART_RESTARTBLOCK) {
		t.cpu.SetReg(cpu.RAX, uint64(tr.state.Call))
		t.cpu.SetRIP(t.cpu.RIP() - cpu.SyscallLength)
	}
}

// Floats returns the floating-point registers as FXSAVE or, if extended, XSAVE stores them.
func (tr *Tracee) Floats(extended bool) ([]byte, error) {
	image, hasXSave := tr.task.cpu.XSave()
	switch {
	case !extended:
		return image.FPU()[:], nil
	case !hasXSave:
		return nil, abi.ENODEV
	}
	order.PutUint64(image[softwareBytes:], x87SSEAndAVXComponents) // where debuggers look for XCR0
	return image[:], nil
}

// SetFloats is the inverse of Floats.
func (tr *Tracee) SetFloats(encoded []byte) error {
	image, _ := tr.task.cpu.XSave()
	if copy(image[:], encoded); !tr.task.cpu.XRestore(&image) {
		return abi.EINVAL
	}
	return nil
}

// Siginfo returns the signal for which the thread has stopped. The stop of its whole process has none.
func (tr *Tracee) Siginfo() (info abi.Siginfo, err error) {
	if _, err := binary.Decode(tr.state.Stop.GetInfo(), order, &info); err != nil {
		return info, abi.EINVAL
	}
	return info, nil
}

// SetSiginfo replaces it.
func (tr *Tracee) SetSiginfo(info abi.Siginfo) error {
	if _, err := tr.Siginfo(); err != nil || !info.Signo.Valid() {
		return abi.EINVAL
	}
	tr.state.Stop.Info = abi.Encode(&info)
	return nil
}

// SyscallInfo describes the call at whose entry or exit the thread has stopped, in as many bytes as that takes.
func (tr *Tracee) SyscallInfo() []byte {
	const none, entry, exit, noneSize, exitSize, maxErrno = 0, 1, 2, 24, 33, 4095
	t, r := tr.task, tr.task.cpu.Reg
	info := abi.SyscallInfo{Op: none, Arch: abi.AUDIT_ARCH_X86_64, RIP: uint64(t.cpu.RIP()), RSP: r(cpu.RSP)}
	switch {
	case tr.state.Stop.Status != uint32(abi.Stopped(syscallTrap)):
		return abi.Encode(info)[:noneSize]
	case t.call.resumed && !tr.state.ShownInterrupted:
		info.Op, info.Values = entry, [7]uint64{uint64(tr.state.Call), r(cpu.RDI), r(cpu.RSI), r(cpu.RDX), r(cpu.R10), r(cpu.R8), r(cpu.R9)}
		return abi.Encode(info)
	}
	if info.Op, info.Values[0] = exit, tr.result(); info.Values[0] != 0 && -info.Values[0] <= maxErrno {
		info.Values[1] = 1
	}
	return abi.Encode(info)[:exitSize]
}

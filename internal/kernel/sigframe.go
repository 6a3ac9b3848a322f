package kernel

import (
	"encoding/binary"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/vmm"
)

// contextOrder is the order of the general registers in a sigcontext.
var contextOrder = [16]cpu.Reg{
	cpu.R8, cpu.R9, cpu.R10, cpu.R11, cpu.R12, cpu.R13, cpu.R14, cpu.R15,
	cpu.RDI, cpu.RSI, cpu.RBP, cpu.RBX, cpu.RDX, cpu.RAX, cpu.RCX, cpu.RSP,
}

const (
	redZone    = 128 // bytes below the stack pointer that a function may use
	returnSize = 8   // of the return address that precedes the ucontext
	// handlerClears are the trap and direction flags.
	handlerClears = 1<<8 | 1<<10
)

var (
	frameSize    = uint64(binary.Size(abi.SignalFrame{}))
	ucontextSize = uint64(binary.Size(abi.Ucontext{}))
)

// runHandler saves the thread's state on its stack and enters the handler of a signal.
func (t *Task) runHandler(info abi.Siginfo, tr trap) {
	action := &t.proc.actions[info.Signo-1]
	frame, ok := t.pushFrame(action, info, tr)
	if !ok {
		if failure := protectionTrap("no room on the stack for a signal handler"); info.Signo == abi.SIGSEGV {
			t.crash(failure)
		} else {
			t.forceSignal(failure)
		}
		return
	}
	c := t.cpu
	c.SetReg(cpu.RSP, frame)
	c.SetReg(cpu.RDI, uint64(info.Signo))
	c.SetReg(cpu.RSI, frame+returnSize+ucontextSize)
	c.SetReg(cpu.RDX, frame+returnSize)
	c.SetReg(cpu.RAX, 0)
	c.SetRIP(vmm.Addr(action.Handler))
	c.SetFlags(c.Flags() &^ handlerClears)
	c.ResetFPU()

	t.savedMask = nil
	t.mask |= action.Mask
	if action.Flags&abi.SA_NODEFER == 0 {
		t.mask |= abi.SetOf(info.Signo)
	}
	if action.Flags&abi.SA_RESETHAND != 0 {
		action.Handler = abi.SIG_DFL
	}
	if t.altStack.Flags&abi.SS_AUTODISARM != 0 {
		t.altStack = abi.SignalStack{}
	}
	if t.trace.steps() {
		t.trace.state.OwesExit = true // Entering a handler is a step.
	}
	t.app.changed = true // the new mask may leave a signal to another thread
}

// pushFrame writes the floating-point state and below it the frame, whose address it returns.
func (t *Task) pushFrame(action *abi.Sigaction, info abi.Siginfo, tr trap) (uint64, bool) {
	state := t.cpu.State()
	top := state.GPR[cpu.RSP] - redZone
	alternate := t.onAltStack()
	if action.Flags&abi.SA_ONSTACK != 0 && t.altStack.Size != 0 && !alternate {
		top, alternate = t.altStack.Base+t.altStack.Size, true
	}
	floats, flags := floatFrame(t.cpu)
	fpu := (top - uint64(len(floats))) &^ 63
	at := (fpu-frameSize)&^15 - returnSize
	if alternate && at <= t.altStack.Base || action.Flags&abi.SA_RESTORER == 0 {
		return 0, false
	}
	frame := abi.SignalFrame{Return: action.Restorer, Ucontext: t.ucontext(&state, tr), Info: info}
	frame.Context.FPState, frame.Flags = fpu, frame.Flags|flags
	return at, t.CopyOut(vmm.Addr(fpu), floats) == nil && t.Store(vmm.Addr(at), &frame) == nil
}

func (t *Task) ucontext(state *cpu.State, tr trap) abi.Ucontext {
	mask := t.mask
	if t.savedMask != nil {
		mask = *t.savedMask
	}
	context := abi.Sigcontext{
		RIP: state.RIP, RFLAGS: state.RFLAGS, CS: abi.UserCS, SS: abi.UserSS,
		Trap: tr.vector, ErrorCode: tr.errorCode, OldMask: mask,
	}
	for i, reg := range contextOrder {
		context.General[i] = state.GPR[reg]
	}
	if tr.vector == vectorPage {
		context.FaultAddr = uint64(tr.addr)
	}
	stack := t.altStack
	if stack.Size == 0 {
		stack.Flags = abi.SS_DISABLE
	}
	return abi.Ucontext{Flags: abi.UC_SIGCONTEXT_SS | abi.UC_STRICT_RESTORE_SS, Stack: stack, Context: context, Mask: mask}
}

// ReturnFromHandler restores the registers and the mask from the frame at the stack pointer.
// A frame that is not sound is a SIGSEGV.
func (t *Task) ReturnFromHandler() {
	var saved abi.Ucontext
	if t.Load(vmm.Addr(t.cpu.Reg(cpu.RSP)), &saved) != nil || !t.restoreFloats(vmm.Addr(saved.Context.FPState)) {
		t.forceSignal(protectionTrap("return from a signal handler without its frame"))
		return
	}
	state := t.cpu.State()
	for i, reg := range contextOrder {
		state.GPR[reg] = saved.Context.General[i]
	}
	state.RIP, state.RFLAGS = saved.Context.RIP, saved.Context.RFLAGS
	_ = t.SetAltStack(saved.Stack) // refused, and rightly, while the handler is on it
	t.cpu.SetState(&state)
	t.mask = saved.Mask &^ abi.Unblockable
}

func (t *Task) onAltStack() bool {
	s, sp := t.altStack, t.cpu.Reg(cpu.RSP)
	return s.Flags&abi.SS_AUTODISARM == 0 && sp > s.Base && sp-s.Base <= s.Size
}

// SetAltStack sets or disables the stack for signal handlers. It fails with EPERM while t is on it.
func (t *Task) SetAltStack(stack abi.SignalStack) error {
	mode := stack.Flags &^ abi.SS_AUTODISARM
	switch {
	case t.onAltStack():
		return abi.EPERM
	case mode > abi.SS_DISABLE:
		return abi.EINVAL
	case mode == abi.SS_DISABLE:
		stack = abi.SignalStack{}
	case stack.Size < abi.MINSIGSTKSZ:
		return abi.ENOMEM
	}
	stack.Flags &= abi.SS_AUTODISARM
	t.altStack = stack
	return nil
}

// AltStack returns the stack for signal handlers, with the flags that say whether it is in use.
func (t *Task) AltStack() abi.SignalStack {
	stack := t.altStack
	switch {
	case stack.Size == 0:
		stack.Flags |= abi.SS_DISABLE
	case t.onAltStack():
		stack.Flags |= abi.SS_ONSTACK
	}
	return stack
}

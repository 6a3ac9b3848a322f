package kernel

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/memmap"
	"github.com/ssisim/ssisim/vmm"
)

// trap is an exception, as a signal handler learns of it.
type trap struct {
	signal    abi.Signal
	code      int32    // the siginfo's
	addr      vmm.Addr // the siginfo's
	vector    uint64
	errorCode uint64
	cause     string
}

// The x86's exception vectors.
const (
	vectorDivide     = 0
	vectorDebug      = 1
	vectorBreakpoint = 3
	vectorOpcode     = 6
	vectorProtection = 13
	vectorPage       = 14
	vectorX87        = 16
	vectorSIMD       = 19
)

// handleStop acts on the end of a run of the CPU.
func (t *Task) handleStop(stop cpu.Stop) {
	switch {
	case stop.Reason == cpu.BudgetSpent:
	case stop.Reason == cpu.Syscall:
		t.syscall()
	case stop.Reason == cpu.PageFault && stop.Fault.Kind == vmm.Remote:
		t.awaitPage()
	case stop.Reason == cpu.PageFault && stop.Fault.Kind == vmm.Bus && t.app.lacksRoom: // It is tried again.
	case stop.Reason == cpu.PageFault && stop.Fault.Kind == vmm.OutOfMemory:
		t.killForMemory(t.app.largestProcess(t.proc.mm.node()), stop.Fault.Addr)
	default:
		if stop.Reason == cpu.InvalidOpcode && !strings.HasPrefix(strings.ToLower(stop.Disassembly), "ud") {
			tally(&t.app.outcome.unknownInstructions, fmt.Sprintf("%s (% x)", stop.Disassembly, stop.Bytes))
		}
		t.forceSignal(t.trapOf(stop))
	}
}

func (t *Task) trapOf(stop cpu.Stop) trap {
	tr := trap{addr: t.cpu.RIP(), cause: stop.String()}
	switch stop.Reason {
	case cpu.PageFault:
		return pageTrap(stop.Fault)
	case cpu.InvalidOpcode:
		tr.signal, tr.code, tr.vector = abi.SIGILL, abi.ILL_ILLOPN, vectorOpcode
		tr.cause += t.explainOpcode(stop.Bytes)
	case cpu.DivideError:
		tr.signal, tr.code, tr.vector = abi.SIGFPE, abi.FPE_INTDIV, vectorDivide
	case cpu.X87Exception:
		fpu := t.cpu.FPU()
		control, status := order.Uint16(fpu[0:]), order.Uint16(fpu[2:])
		tr.signal, tr.code, tr.vector = abi.SIGFPE, floatCode(status&^control), vectorX87
	case cpu.SIMDException:
		fpu := t.cpu.FPU()
		mxcsr := order.Uint16(fpu[24:])
		tr.signal, tr.code, tr.vector = abi.SIGFPE, floatCode(mxcsr&^(mxcsr>>7)), vectorSIMD
	case cpu.DebugTrap:
		tr.signal, tr.code, tr.vector = abi.SIGTRAP, abi.TRAP_TRACE, vectorDebug
	case cpu.Breakpoint:
		tr.signal, tr.code, tr.vector, tr.addr = abi.SIGTRAP, abi.SI_KERNEL, vectorBreakpoint, 0
	default:
		return protectionTrap(tr.cause)
	}
	return tr
}

// explainOpcode says where the instruction at RIP is, and which processor would have it.
func (t *Task) explainOpcode(code []byte) (text string) {
	if region, ok := t.proc.mm.Space.RegionAt(t.cpu.RIP()); ok && region.Name != "" {
		text = " in " + strings.ToValidUTF8(region.Name, "?")
	}
	switch extension, since, simulated := cpu.Needs(code); {
	case simulated && since > t.cpu.Model():
		text += fmt.Sprintf("; %v lacks %s, which --cpu %v has", t.cpu.Model(), extension, since)
	case !simulated && extension != "":
		text += fmt.Sprintf("; no processor that ssi simulates has %s", extension)
	}
	return text
}

func protectionTrap(cause string) trap {
	return trap{signal: abi.SIGSEGV, code: abi.SI_KERNEL, vector: vectorProtection, cause: cause}
}

func pageTrap(fault *vmm.Fault) trap {
	tr := trap{
		signal: abi.SIGSEGV, code: abi.SEGV_MAPERR, addr: fault.Addr,
		vector: vectorPage, errorCode: uint64(fault.Code), cause: fault.Error(),
	}
	switch fault.Kind {
	case vmm.Denied:
		tr.code = abi.SEGV_ACCERR
	case vmm.Bus:
		tr.signal, tr.code = abi.SIGBUS, abi.BUS_ADRERR
	}
	return tr
}

// floatCode returns the siginfo code of the gravest of some floating-point exception flags.
func floatCode(flags uint16) int32 {
	const invalid, denormal, zeroDivide, overflow, underflow = 1, 2, 4, 8, 16
	switch {
	case flags&invalid != 0:
		return abi.FPE_FLTINV
	case flags&zeroDivide != 0:
		return abi.FPE_FLTDIV
	case flags&overflow != 0:
		return abi.FPE_FLTOVF
	case flags&(underflow|denormal) != 0:
		return abi.FPE_FLTUND
	}
	return abi.FPE_FLTRES
}

// forceSignal acts on a trap, unless a tracer is to see it first.
func (t *Task) forceSignal(tr trap) {
	if t.app.changed = true; t.trace != nil {
		t.trace.stopForTrap(tr)
	} else {
		t.takeTrap(tr)
	}
}

// takeTrap runs the handler of a trap's signal. If there is none, or it is blocked, the process dies.
func (t *Task) takeTrap(tr trap) {
	if !t.proc.handles(tr.signal) || t.mask.Has(tr.signal) {
		t.crash(tr)
	} else {
		t.runHandler(tr.info(), tr)
	}
}

func (tr trap) info() abi.Siginfo {
	return abi.Siginfo{Signo: tr.signal, Code: tr.code, Fields: [4]uint64{uint64(tr.addr)}}
}

func (t *Task) crash(tr trap) {
	if tr.code == abi.SI_KERNEL {
		tr.addr = t.cpu.RIP()
	}
	t.app.outcome.recordCrash(t, tr)
	t.proc.exit(abi.Killed(tr.signal))
}

// killForMemory makes room after t found none for the page at addr.
func (t *Task) killForMemory(victim *Process, addr vmm.Addr) {
	if !victim.pending.set.Has(abi.SIGKILL) {
		cause := vmm.ErrNoMemory.Error() + "; " + words.MoreMemory
		t.app.outcome.recordCrash(victim.threads[0], trap{signal: abi.SIGKILL, addr: addr, cause: cause})
		victim.raise(abi.SIGKILL)
	}
}

// largestProcess returns the newest of the processes that use the most of a node's memory.
func (a *App) largestProcess(node string) (largest *Process) {
	var most uint64
	for _, p := range slices.Backward(a.processes) {
		if p.zombie() || p.mm.node() != node {
			continue
		}
		if pages := p.mm.Space.Resident(memmap.UserSpace); largest == nil || pages > most {
			largest, most = p, pages
		}
	}
	return largest
}

// Package arch is the x86-64 processor as a task sees it: its registers, what it says of itself, and
// the reasons for which it stops. It executes nothing, so that any way of executing can share it.
package arch

// Reg names a register that holds 64 bits.
type Reg uint8

// The general registers, in the order of their encoding, and the two segment bases.
const (
	RAX Reg = iota
	RCX
	RDX
	RBX
	RSP
	RBP
	RSI
	RDI
	R8
	R9
	R10
	R11
	R12
	R13
	R14
	R15
	FSBase
	GSBase

	ZeroReg // always 0: stands for the parts that an address lacks
)

// Registers are all that a task has in the processor, in the form that execution works on.
type Registers struct {
	Regs   [256]uint64 // by Reg; any is a valid index, which spares hot code its bounds checks
	Status LazyFlags   // the six status flags of RFLAGS
	XMM    [16]Vector
	MXCSR  uint32 // never has a bit outside MXCSRBits
	X87    X87

	Upper [16]Vector // the halves that make YMM registers of the XMM ones

	Selectors    Selectors
	ControlFlags uint64 // the bits of RFLAGS outside Status
	RIP          uint64 // the address of the next instruction; while one runs, its own
}

// Reset gives the flags and the floating-point units the state in which Linux starts a program.
func (r *Registers) Reset() {
	r.SetFlags(0)
	r.ResetFPU()
}

// State is everything that the processor holds of its task, as plain data.
type State struct {
	GPR            [16]uint64 // indexed by Reg
	RIP, RFLAGS    uint64
	FSBase, GSBase uint64
	Selectors      Selectors
	FPU            FPUImage
	Upper          [16]Vector // of the YMM registers
}

// Selectors are the segment registers ES, CS, SS, DS, FS and GS. CS and SS never change and are left zero.
type Selectors [6]uint16

// State returns a copy of all registers.
func (r *Registers) State() State {
	return State{
		GPR:       [16]uint64(r.Regs[:16]),
		RIP:       r.RIP,
		RFLAGS:    r.Flags(),
		FSBase:    r.Regs[FSBase],
		GSBase:    r.Regs[GSBase],
		Selectors: r.Selectors,
		FPU:       r.FPU(),
		Upper:     r.Upper,
	}
}

// SetState replaces all registers. It ignores the bits that user code cannot set.
func (r *Registers) SetState(s *State) {
	copy(r.Regs[:], s.GPR[:])
	r.RIP = s.RIP
	r.Regs[FSBase], r.Regs[GSBase] = s.FSBase, s.GSBase
	r.Selectors, r.Upper = s.Selectors, s.Upper
	r.SetFlags(s.RFLAGS)
	r.SetFPU(&s.FPU)
}

// Canonical reports whether the upper 17 bits of addr are all alike.
func Canonical(addr uint64) bool { return uint64(int64(addr<<16)>>16) == addr }

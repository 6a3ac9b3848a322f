package cpu

import "github.com/ssisim/ssisim/internal/cpu/softfloat"

// x87State is the state of the x87 unit, whose registers MMX shares.
type x87State struct {
	control uint16
	status  uint16 // without x87Summary, which follows from the rest
	inUse   uint8  // the abridged tag word: one bit for each physical register
	regs    [8]softfloat.Float80

	// The last instruction other than a control instruction, for exception handlers.
	lastOpcode        uint16
	lastAddr, lastMem uint64

	env softfloat.Env // of the running instruction
}

// The status word. Its low six bits are the exception flags, and those of the control word mask them.
const (
	x87Exceptions = uint16(softfloat.AllFlags)
	x87StackFault = 1 << 6
	x87Summary    = 1<<7 | 1<<15 // ES and B: an unmasked exception is pending
	x87C0         = 1 << 8
	x87C1         = 1 << 9
	x87C2         = 1 << 10
	x87C3         = 1 << 14
	x87Conditions = x87C0 | x87C1 | x87C2 | x87C3
	x87TopShift   = 11
	x87Top        = 7 << x87TopShift
)

// The control word.
const (
	x87PrecisionShift = 8
	x87RoundingShift  = 10
	x87ControlBits    = 0x1f3f
	x87ControlOnes    = 0x0040
	x87InitialControl = 0x037f
)

// initialize leaves the contents of the registers alone, as FNINIT does.
func (x *x87State) initialize() { *x = x87State{control: x87InitialControl, regs: x.regs} }

func (x *x87State) setControl(word uint16) { x.control = word&x87ControlBits | x87ControlOnes }

func (x *x87State) exceptionPending() bool { return x.status&^x.control&x87Exceptions != 0 }

func (x *x87State) statusWord() uint16 {
	if x.exceptionPending() {
		return x.status | x87Summary
	}
	return x.status
}

// setConditions gives the condition codes in mask their values in codes.
func (x *x87State) setConditions(mask, codes uint16) { x.status = x.status&^mask | codes }

// physical returns the number of the register that is ST(i).
func (x *x87State) physical(i int) int { return (int(x.status>>x87TopShift) + i) & 7 }

// rotate makes ST(i) the top of the stack.
func (x *x87State) rotate(i int) {
	x.status = x.status&^x87Top | uint16(x.physical(i))<<x87TopShift
}

func (x *x87State) empty(i int) bool { return x.inUse>>x.physical(i)&1 == 0 }

func (x *x87State) free(i int) { x.inUse &^= 1 << x.physical(i) }

func (x *x87State) set(i int, value softfloat.Float80) {
	r := x.physical(i)
	x.regs[r] = value
	x.inUse |= 1 << r
}

func (x *x87State) pop(count int) {
	for range count {
		x.free(0)
		x.rotate(1)
	}
}

// checkX87Exception raises an unmasked x87 exception that is pending.
func (c *CPU) checkX87Exception() {
	if c.x87.exceptionPending() {
		c.raise(X87Exception)
	}
}

// enterMMX is what every MMX instruction but EMMS does to the x87 unit.
func (c *CPU) enterMMX() {
	c.x87.status &^= x87Top
	c.x87.inUse = 0xff
}

func (c *CPU) mmx(r Reg) uint64 { return c.x87.regs[r].Significand }

func (c *CPU) setMMX(r Reg, value uint64) {
	c.x87.regs[r] = softfloat.Float80{Significand: value, SignExp: 0xffff}
}

// withMMX wraps the handler of an instruction that has an MMX register among its operands.
func withMMX(run handler) handler {
	return func(c *CPU, in *instruction) {
		c.checkX87Exception()
		run(c, in)
		c.enterMMX()
	}
}

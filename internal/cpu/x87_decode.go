package cpu

import (
	"strings"

	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/softfloat"
)

// x87 instructions are told apart by their encoding, in which operand order and size are regular,
// and not by mnemonic: an escape byte from D8 to DF, then a ModRM byte.
const (
	firstEscape       = 0xd8
	firstRegisterForm = 0xc0  // of ModRM
	x87OpcodeBits     = 0x7ff // the low three bits of the escape, and ModRM
)

// An x87Table holds a handler for each opcode.
type x87Table [x87OpcodeBits + 1]handler

func (in *instruction) x87Opcode() uint16 { return uint16(in.opcode>>16) & x87OpcodeBits }

// st returns the i of the operand ST(i).
func (in *instruction) st() int { return int(in.opcode>>16) & 7 }

func defineX87(set instructionSet) {
	table := new(x87Table)
	table.defineTransfers()
	table.defineArithmetic()
	table.defineFunctions()
	table.defineComparisons()
	table.defineControl()
	for op := x86asm.F2XM1; op <= x86asm.FYL2XP1; op++ {
		if !strings.HasPrefix(op.String(), "FXSAVE") && !strings.HasPrefix(op.String(), "FXRSTOR") {
			set[op] = table.run
		}
	}
	set[x86asm.FWAIT] = func(c *CPU, _ *instruction) { c.checkX87Exception() }
}

func (t *x87Table) run(c *CPU, in *instruction) {
	run := t[in.x87Opcode()]
	if run == nil {
		c.raise(InvalidOpcode)
	}
	run(c, in)
}

// withoutX87Alias maps the encodings that processors keep from the 8087 to those of the manual.
func withoutX87Alias(escape, modRM byte) (byte, byte) {
	i := modRM & 7
	switch opcode := uint16(escape)<<8 | uint16(modRM); opcode &^ 7 {
	case 0xdcd0: // FCOM
		return 0xd8, 0xd0 + i
	case 0xdcd8, 0xded0: // FCOMP
		return 0xd8, 0xd8 + i
	case 0xddc8, 0xdfc8: // FXCH
		return 0xd9, 0xc8 + i
	case 0xd9d8, 0xdfd0, 0xdfd8: // FSTP
		return 0xdd, 0xd8 + i
	case 0xdbe0:
		if i == 0 || i == 1 || i == 4 { // FENI, FDISI and FSETPM do nothing, like FNOP.
			return 0xd9, 0xd0
		}
	}
	return escape, modRM
}

// memory defines the form that the manual writes "escape /digit".
func (t *x87Table) memory(escape, digit int, run handler) {
	for modRM := range firstRegisterForm {
		if modRM>>3&7 == digit {
			t.single(escape, modRM, run)
		}
	}
}

// stack defines the form that the manual writes "escape modRM+i".
func (t *x87Table) stack(escape, modRM int, run handler) {
	for i := range 8 {
		t.single(escape, modRM+i, run)
	}
}

func (t *x87Table) single(escape, modRM int, run handler) { t[(escape-firstEscape)<<8|modRM] = run }

// numeric makes the handler of any instruction but a control instruction: it waits, and is
// remembered for exception handlers.
func numeric(run handler) handler {
	return func(c *CPU, in *instruction) {
		c.checkX87Exception()
		x := &c.x87
		x.begin()
		run(c, in)
		x.lastOpcode, x.lastAddr = in.x87Opcode(), in.addr
		if uint8(x.lastOpcode) < firstRegisterForm {
			x.lastMem = c.offset(in)
		}
	}
}

// onStack is numeric for an instruction that needs only the unit and the i of its ST(i).
func onStack(run func(x *x87State, i int)) handler {
	return numeric(func(c *CPU, in *instruction) { run(&c.x87, in.st()) })
}

// An x87Source reads an operand.
type x87Source func(c *CPU, in *instruction) softfloat.Value

func stackSource(c *CPU, in *instruction) softfloat.Value { return c.x87.value(in.st()) }

func floatSource(t floatType) x87Source {
	return func(c *CPU, in *instruction) softfloat.Value {
		return t.format().Unpack(c.load(c.address(in), t.size()))
	}
}

func integerSource(size int) x87Source {
	return func(c *CPU, in *instruction) softfloat.Value {
		return softfloat.FromInt(signExtend(c.load(c.address(in), size), size))
	}
}

// arithmeticSources returns, by escape byte, the memory operands of arithmetic and comparisons.
func arithmeticSources() map[int]x87Source {
	return map[int]x87Source{
		0xd8: floatSource(singleFloat),
		0xda: integerSource(4),
		0xdc: floatSource(doubleFloat),
		0xde: integerSource(2),
	}
}

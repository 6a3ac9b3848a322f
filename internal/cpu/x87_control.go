package cpu

import (
	"encoding/binary"

	"github.com/ssisim/ssisim/internal/cpu/softfloat"
)

func (t *x87Table) defineControl() {
	t.memory(0xd9, 4, fldenv)
	t.memory(0xd9, 5, fldcw)
	t.memory(0xd9, 6, fnstenv)
	t.memory(0xd9, 7, fnstcw)
	t.memory(0xdd, 4, frstor)
	t.memory(0xdd, 6, fnsave)
	t.memory(0xdd, 7, fnstsw)
	t.single(0xdf, 0xe0, func(c *CPU, _ *instruction) { c.writeReg(RAX, 2, uint64(c.x87.statusWord())) })
	t.single(0xdb, 0xe2, func(c *CPU, _ *instruction) { c.x87.status &^= x87Exceptions | x87StackFault })
	t.single(0xdb, 0xe3, func(c *CPU, _ *instruction) { c.x87.initialize() })

	t.single(0xd9, 0xd0, onStack(func(*x87State, int) {}))                              // FNOP
	t.single(0xd9, 0xf6, onStack(func(x *x87State, _ int) { x.report(); x.rotate(7) })) // FDECSTP
	t.single(0xd9, 0xf7, onStack(func(x *x87State, _ int) { x.report(); x.rotate(1) })) // FINCSTP
	t.stack(0xdd, 0xc0, onStack((*x87State).free))
	t.stack(0xdf, 0xc0, onStack(func(x *x87State, i int) { x.free(i); x.pop(1) })) // FFREEP
}

func fldcw(c *CPU, in *instruction) {
	c.checkX87Exception()
	c.x87.setControl(uint16(c.load(c.address(in), 2)))
}

func fnstcw(c *CPU, in *instruction) { c.store(c.address(in), 2, uint64(c.x87.control)) }

func fnstsw(c *CPU, in *instruction) { c.store(c.address(in), 2, uint64(c.x87.statusWord())) }

// The environment is seven fields of four bytes, or of two after an operand-size prefix.
// FNSAVE follows it with the registers, from ST(0) up.
const (
	envControl = iota
	envStatus
	envTags
	envInstruction
	envOpcode // in the upper half, above a code selector that is always 0 here
	envOperand
	envOperandSelector
	envFields

	savedStackSize = 8 * float80Size
	maxSaveSize    = 4*envFields + savedStackSize
)

func envFieldSize(in *instruction) int {
	if in.size == 2 {
		return 2
	}
	return 4
}

func fnstenv(c *CPU, in *instruction) {
	var buf [maxSaveSize]byte
	c.storeBytes(c.address(in), c.x87.appendEnvironment(buf[:0], envFieldSize(in)))
	c.x87.control |= x87Exceptions
}

func fnsave(c *CPU, in *instruction) {
	x := &c.x87
	var buf [maxSaveSize]byte
	size := len(x.appendEnvironment(buf[:0], envFieldSize(in)))
	x.putStack(buf[size:], float80Size)
	c.storeBytes(c.address(in), buf[:size+savedStackSize])
	x.initialize()
}

func fldenv(c *CPU, in *instruction) {
	c.checkX87Exception()
	var buf [maxSaveSize]byte
	environment := buf[:envFields*envFieldSize(in)]
	c.loadBytes(c.address(in), environment)
	c.x87.setEnvironment(environment)
}

func frstor(c *CPU, in *instruction) {
	c.checkX87Exception()
	var buf [maxSaveSize]byte
	size := envFields * envFieldSize(in)
	c.loadBytes(c.address(in), buf[:size+savedStackSize])
	c.x87.setEnvironment(buf[:size])
	c.x87.setStack(buf[size:], float80Size)
}

func (x *x87State) appendEnvironment(p []byte, fieldSize int) []byte {
	const unused = 0xffff_0000
	for _, field := range [envFields]uint32{
		envControl:         unused | uint32(x.control),
		envStatus:          unused | uint32(x.statusWord()),
		envTags:            unused | uint32(x.tagWord()),
		envInstruction:     uint32(x.lastAddr),
		envOpcode:          uint32(x.lastOpcode) << 16,
		envOperand:         uint32(x.lastMem),
		envOperandSelector: unused,
	} {
		p = binary.LittleEndian.AppendUint32(p, field)[:len(p)+fieldSize]
	}
	return p
}

func (x *x87State) setEnvironment(p []byte) {
	field := func(i int) uint32 {
		var buf [4]byte
		size := len(p) / envFields
		copy(buf[:size], p[i*size:])
		return binary.LittleEndian.Uint32(buf[:])
	}
	x.setControl(uint16(field(envControl)))
	x.status = uint16(field(envStatus)) &^ x87Summary
	x.inUse = 0
	for r := range x.regs {
		if field(envTags)>>(2*r)&3 != tagEmpty {
			x.inUse |= 1 << r
		}
	}
	x.lastAddr, x.lastMem = uint64(field(envInstruction)), uint64(field(envOperand))
	x.lastOpcode = uint16(field(envOpcode)>>16) & x87OpcodeBits
}

// The full tag word has two bits for each physical register.
const (
	tagValid = iota
	tagZero
	tagSpecial
	tagEmpty
)

func (x *x87State) tagWord() (word uint16) {
	for r, reg := range x.regs {
		tag := uint16(tagSpecial)
		switch class := reg.Unpack().Class(); {
		case x.inUse>>r&1 == 0:
			tag = tagEmpty
		case class == softfloat.Normal:
			tag = tagValid
		case class == softfloat.Zero:
			tag = tagZero
		}
		word |= tag << (2 * r)
	}
	return word
}

// putStack writes the registers from ST(0) up, stride bytes apart.
func (x *x87State) putStack(p []byte, stride int) {
	for i := range x.regs {
		putFloat80(p[i*stride:], x.regs[x.physical(i)])
	}
}

func (x *x87State) setStack(p []byte, stride int) {
	for i := range x.regs {
		x.regs[x.physical(i)] = getFloat80(p[i*stride:])
	}
}

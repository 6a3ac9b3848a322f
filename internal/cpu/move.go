package cpu

import "golang.org/x/arch/x86/x86asm"

func defineMoves(s instructionSet) {
	s.define(move, x86asm.MOV, x86asm.MOVZX, x86asm.MOVNTI)
	s.define(moveSignExtended, x86asm.MOVSX, x86asm.MOVSXD)
	s.define(loadEffectiveAddress, x86asm.LEA)
	s.define(widenAccumulator, x86asm.CBW, x86asm.CWDE, x86asm.CDQE)
	s.define(spreadAccumulatorSign, x86asm.CWD, x86asm.CDQ, x86asm.CQO)
	s.define(lookUpByte, x86asm.XLATB)
	s.define(moveIf,
		x86asm.CMOVO, x86asm.CMOVNO, x86asm.CMOVB, x86asm.CMOVAE, x86asm.CMOVE, x86asm.CMOVNE, x86asm.CMOVBE, x86asm.CMOVA,
		x86asm.CMOVS, x86asm.CMOVNS, x86asm.CMOVP, x86asm.CMOVNP, x86asm.CMOVL, x86asm.CMOVGE, x86asm.CMOVLE, x86asm.CMOVG)
	s.define(setIf,
		x86asm.SETO, x86asm.SETNO, x86asm.SETB, x86asm.SETAE, x86asm.SETE, x86asm.SETNE, x86asm.SETBE, x86asm.SETA,
		x86asm.SETS, x86asm.SETNS, x86asm.SETP, x86asm.SETNP, x86asm.SETL, x86asm.SETGE, x86asm.SETLE, x86asm.SETG)
}

func move(c *CPU, in *instruction) { c.write(in, 0, c.read(in, 1)) }

func moveSignExtended(c *CPU, in *instruction) {
	c.write(in, 0, uint64(signExtend(c.read(in, 1), in.args[1].size())))
}

func loadEffectiveAddress(c *CPU, in *instruction) { c.write(in, 0, c.offset(in)) }

func widenAccumulator(c *CPU, in *instruction) {
	size := int(in.size)
	c.writeReg(RAX, size, uint64(signExtend(c.regs[RAX], size/2)))
}

func spreadAccumulatorSign(c *CPU, in *instruction) {
	size := int(in.size)
	c.writeReg(RDX, size, uint64(signExtend(c.regs[RAX], size)>>63))
}

func lookUpByte(c *CPU, in *instruction) {
	offset := in.mem.wrap(c.regs[RBX] + c.regs[RAX]&0xff)
	c.writeReg(RAX, 1, c.load(c.regs[in.mem.segment]+offset, 1))
}

// moveIf reads its source and writes its destination whether or not the condition holds.
func moveIf(c *CPU, in *instruction) {
	value := c.read(in, 1)
	if !c.status.satisfy(in.condition()) {
		value = c.read(in, 0)
	}
	c.write(in, 0, value)
}

func setIf(c *CPU, in *instruction) { c.write(in, 0, bitIf(c.status.satisfy(in.condition()), 1)) }

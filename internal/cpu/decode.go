package cpu

import (
	"math/bits"
	"slices"

	"golang.org/x/arch/x86/x86asm"
)

const maxInstructionLength = 15

// decode decodes the instruction at the start of text, which lies at addr. If the Core 2 has no
// such instruction, the result has no handler; if x86asm knows none either, it has no length.
func decode(text *instructionText, addr uint64) instruction {
	inst, ok := parse(text[:])
	if !ok {
		rewritten := withoutAliases(*text)
		if inst, ok = parse(rewritten[:]); !ok {
			return instruction{addr: addr}
		}
	}
	if isReserved(&inst) {
		return instruction{addr: addr, length: uint8(inst.Len)}
	}
	if slices.Contains(hints, inst.Op) {
		inst.Op = x86asm.NOP
	}
	in := instruction{
		run:    core2[inst.Op],
		addr:   addr,
		mem:    address{segment: zeroReg, base: zeroReg, index: zeroReg, short: inst.AddrSize == 32},
		op:     inst.Op,
		opcode: inst.Opcode,
		length: uint8(inst.Len),
		size:   uint8(inst.DataSize / 8),
	}
	in.decodePrefixes(&inst)
	usesMMX := false
	for i := range in.args {
		in.args[i] = in.decodeOperand(&inst, inst.Args[i])
		usesMMX = usesMMX || in.args[i].kind == mmxOperand
	}
	if inst.Op == x86asm.ENTER {
		in.imm = in.imm<<16 | uint64(uint16(inst.Args[0].(x86asm.Imm)))
	}
	if usesMMX && in.run != nil {
		in.run = withMMX(in.run)
	}
	return in
}

func parse(text []byte) (x86asm.Inst, bool) {
	inst, err := x86asm.Decode(text, 64)
	return inst, err == nil && inst.Op != 0
}

// describeInvalid returns the bytes and the disassembly of an instruction that has no handler.
func describeInvalid(text *instructionText, addr uint64) (bytes []byte, disassembly string) {
	if inst, ok := parse(text[:]); ok {
		return text[:inst.Len], x86asm.IntelSyntax(inst, addr, nil)
	}
	const enoughToIdentify = 6
	return text[:enoughToIdentify], "unknown instruction"
}

func (in *instruction) decodePrefixes(inst *x86asm.Inst) {
	for _, prefix := range inst.Prefix {
		switch prefix & 0xff {
		case 0:
			return
		case x86asm.PrefixVEX2Bytes, x86asm.PrefixVEX3Bytes, x86asm.PrefixEVEX:
			in.run = nil
		case x86asm.PrefixFS:
			in.mem.segment = FSBase
		case x86asm.PrefixGS:
			in.mem.segment = GSBase
		case x86asm.PrefixREP, x86asm.PrefixREPN:
			in.repeat = uint8(prefix)
		case x86asm.PrefixLOCK:
			if prefix&x86asm.PrefixInvalid != 0 {
				in.run = nil
			}
		}
	}
}

func (in *instruction) decodeOperand(inst *x86asm.Inst, arg x86asm.Arg) operand {
	switch arg := arg.(type) {
	case x86asm.Reg:
		reg := decodeRegister(arg)
		if reg.kind == noOperand && in.run != nil { // a control or debug register
			in.run = refusePrivileged
		}
		return reg
	case x86asm.Mem:
		in.decodeAddress(arg)
		return operand{kind: memoryOperand, bytes: uint8(inst.MemBytes)}
	case x86asm.Imm:
		in.imm = uint64(arg)
		return operand{kind: immediateOperand}
	case x86asm.Rel:
		in.imm = in.end() + uint64(arg)
		return operand{kind: immediateOperand}
	}
	return operand{}
}

func (in *instruction) decodeAddress(mem x86asm.Mem) {
	in.mem.disp = uint64(mem.Disp)
	switch mem.Base {
	case 0:
	case x86asm.RIP, x86asm.EIP:
		in.mem.disp += in.end()
	default:
		in.mem.base = decodeRegister(mem.Base).reg
	}
	if mem.Index != 0 {
		in.mem.index = decodeRegister(mem.Index).reg
		in.mem.scale = uint8(bits.TrailingZeros8(mem.Scale))
	}
}

// decodeRegister returns no operand for a register that user code on a Core 2 cannot name.
func decodeRegister(r x86asm.Reg) operand {
	switch {
	case r <= x86asm.BL:
		return operand{gprOperand, Reg(r - x86asm.AL), 1}
	case r <= x86asm.BH:
		return operand{highByteOperand, Reg(r - x86asm.AH), 1}
	case r <= x86asm.R15B:
		return operand{gprOperand, RSP + Reg(r-x86asm.SPB), 1}
	case r <= x86asm.R15W:
		return operand{gprOperand, Reg(r - x86asm.AX), 2}
	case r <= x86asm.R15L:
		return operand{gprOperand, Reg(r - x86asm.EAX), 4}
	case r <= x86asm.R15:
		return operand{gprOperand, Reg(r - x86asm.RAX), 8}
	case x86asm.F0 <= r && r <= x86asm.F7:
		return operand{x87Operand, Reg(r - x86asm.F0), 10}
	case x86asm.M0 <= r && r <= x86asm.M7:
		return operand{mmxOperand, Reg(r - x86asm.M0), 8}
	case x86asm.X0 <= r && r <= x86asm.X15:
		return operand{xmmOperand, Reg(r - x86asm.X0), 16}
	case x86asm.ES <= r && r <= x86asm.GS:
		return operand{segmentOperand, Reg(r - x86asm.ES), 2}
	}
	return operand{}
}

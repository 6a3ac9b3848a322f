// Package decode turns x86-64 machine code into instructions, as the newest model reads it. It touches no
// guest memory and knows nothing of how they are executed.
package decode

import (
	"math/bits"
	"slices"
	"strings"

	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
)

const maxInstructionLength = 15

// Decode decodes the instruction at the start of text, which lies at addr.
func Decode(text *Text, addr uint64) Instruction {
	if in, isVEX := decodeVEX(text, addr); isVEX {
		return in
	}
	inst, ok := parse(text[:])
	if !ok {
		rewritten := withoutAliases(*text)
		if inst, ok = parse(rewritten[:]); !ok {
			return Instruction{Addr: addr}
		}
	}
	if isReserved(&inst) {
		return Instruction{Addr: addr, Length: uint8(inst.Len)}
	}
	if slices.Contains(hints, inst.Op) {
		inst.Op = x86asm.NOP
	}
	in := Instruction{
		Class:     Ordinary,
		Extension: extensionOf(&inst),
		Addr:      addr,
		Mem:       Address{Segment: arch.ZeroReg, Base: arch.ZeroReg, Index: arch.ZeroReg, Short: inst.AddrSize == 32},
		Op:        inst.Op,
		Opcode:    inst.Opcode,
		Length:    uint8(inst.Len),
		Size:      uint8(inst.DataSize / 8),
	}
	in.decodePrefixes(&inst)
	for i := range in.Args {
		in.Args[i] = in.decodeOperand(&inst, inst.Args[i])
	}
	if inst.Op == x86asm.ENTER {
		in.Imm = in.Imm<<16 | uint64(uint16(inst.Args[0].(x86asm.Imm)))
	}
	return in
}

func parse(text []byte) (x86asm.Inst, bool) {
	inst, err := x86asm.Decode(text, 64)
	return inst, err == nil && inst.Op != 0
}

// Describe returns the bytes and the disassembly of an instruction that is an invalid opcode.
func Describe(text *Text, addr uint64) (bytes []byte, disassembly string) {
	if in, _ := decodeVEX(text, addr); in.Class == Ordinary {
		return text[:in.Length], strings.ToLower(in.Op.String())
	} else if inst, ok := parse(text[:]); ok {
		return text[:inst.Len], x86asm.IntelSyntax(inst, addr, nil)
	}
	const enoughToIdentify = 6
	return text[:enoughToIdentify], "unknown instruction"
}

func (in *Instruction) decodePrefixes(inst *x86asm.Inst) {
	for _, prefix := range inst.Prefix {
		switch prefix & 0xff {
		case 0:
			return
		case x86asm.PrefixVEX2Bytes, x86asm.PrefixVEX3Bytes, x86asm.PrefixEVEX:
			in.Class = Invalid
		case x86asm.PrefixFS:
			in.Mem.Segment = arch.FSBase
		case x86asm.PrefixGS:
			in.Mem.Segment = arch.GSBase
		case x86asm.PrefixREP, x86asm.PrefixREPN:
			in.Repeat = uint8(prefix)
		case x86asm.PrefixLOCK:
			if prefix&x86asm.PrefixInvalid != 0 {
				in.Class = Invalid
			}
		}
	}
}

func (in *Instruction) decodeOperand(inst *x86asm.Inst, arg x86asm.Arg) Operand {
	switch arg := arg.(type) {
	case x86asm.Reg:
		reg := decodeRegister(arg)
		if reg.Kind == NoOperand && in.Class != Invalid {
			in.Class = SystemRegister
		}
		return reg
	case x86asm.Mem:
		in.decodeAddress(arg)
		return Operand{Kind: MemoryOperand, Bytes: uint8(inst.MemBytes)}
	case x86asm.Imm:
		in.Imm = uint64(arg)
		return Operand{Kind: ImmediateOperand}
	case x86asm.Rel:
		in.Imm = in.End() + uint64(arg)
		return Operand{Kind: ImmediateOperand}
	}
	return Operand{}
}

func (in *Instruction) decodeAddress(mem x86asm.Mem) {
	in.Mem.Disp = uint64(mem.Disp)
	switch mem.Base {
	case 0:
	case x86asm.RIP, x86asm.EIP:
		in.Mem.Disp += in.End()
	default:
		in.Mem.Base = decodeRegister(mem.Base).Reg
	}
	if mem.Index != 0 {
		in.Mem.Index = decodeRegister(mem.Index).Reg
		in.Mem.Scale = uint8(bits.TrailingZeros8(mem.Scale))
	}
}

// decodeRegister returns no operand for a register that user code cannot name without VEX.
func decodeRegister(r x86asm.Reg) Operand {
	switch {
	case r <= x86asm.BL:
		return Operand{GPROperand, arch.Reg(r - x86asm.AL), 1}
	case r <= x86asm.BH:
		return Operand{HighByteOperand, arch.Reg(r - x86asm.AH), 1}
	case r <= x86asm.R15B:
		return Operand{GPROperand, arch.RSP + arch.Reg(r-x86asm.SPB), 1}
	case r <= x86asm.R15W:
		return Operand{GPROperand, arch.Reg(r - x86asm.AX), 2}
	case r <= x86asm.R15L:
		return Operand{GPROperand, arch.Reg(r - x86asm.EAX), 4}
	case r <= x86asm.R15:
		return Operand{GPROperand, arch.Reg(r - x86asm.RAX), 8}
	case x86asm.F0 <= r && r <= x86asm.F7:
		return Operand{X87Operand, arch.Reg(r - x86asm.F0), 10}
	case x86asm.M0 <= r && r <= x86asm.M7:
		return Operand{MMXOperand, arch.Reg(r - x86asm.M0), 8}
	case x86asm.X0 <= r && r <= x86asm.X15:
		return Operand{XMMOperand, arch.Reg(r - x86asm.X0), 16}
	case x86asm.ES <= r && r <= x86asm.GS:
		return Operand{SegmentOperand, arch.Reg(r - x86asm.ES), 2}
	}
	return Operand{}
}

// hints have no effect on a processor without caches, on which tasks take turns. They decode as NOP.
var hints = []x86asm.Op{
	x86asm.PAUSE, x86asm.LFENCE, x86asm.MFENCE, x86asm.SFENCE,
	x86asm.PREFETCHNTA, x86asm.PREFETCHT0, x86asm.PREFETCHT1, x86asm.PREFETCHT2, x86asm.PREFETCHW,
}

package decode

import (
	"slices"

	"golang.org/x/arch/x86/x86asm"
)

// isReserved reports whether x86asm has given the name of an instruction to an encoding that is an
// invalid opcode.
func isReserved(inst *x86asm.Inst) bool {
	switch inst.Op {
	case x86asm.MOVLPD, x86asm.MOVHPD, x86asm.MOVNTDQA:
		return inst.MemBytes == 0
	case x86asm.EMMS, x86asm.MOVNTI, x86asm.LFENCE, x86asm.MFENCE, x86asm.SFENCE, x86asm.CLFLUSH,
		x86asm.FXSAVE, x86asm.FXSAVE64, x86asm.FXRSTOR, x86asm.FXRSTOR64, x86asm.LDMXCSR, x86asm.STMXCSR,
		x86asm.XSAVE, x86asm.XSAVE64, x86asm.XRSTOR, x86asm.XRSTOR64, x86asm.XGETBV, x86asm.XSETBV, x86asm.RCPPS, x86asm.RSQRTPS:
		return hasPrefix(inst, x86asm.PrefixDataSize, x86asm.PrefixREP, x86asm.PrefixREPN)
	case x86asm.MOVBE:
		return hasPrefix(inst, x86asm.PrefixREP)
	case x86asm.MOV:
		return hasPrefix(inst, x86asm.PrefixLOCK) || isAbsentRegister(inst.Args[0]) || isAbsentRegister(inst.Args[1])
	}
	return false
}

func hasPrefix(inst *x86asm.Inst, wanted ...x86asm.Prefix) bool {
	return slices.ContainsFunc(inst.Prefix[:], func(p x86asm.Prefix) bool { return slices.Contains(wanted, p&0xff) })
}

// isAbsentRegister reports whether arg is a control, debug or test register that does not exist.
func isAbsentRegister(arg x86asm.Arg) bool {
	r, _ := arg.(x86asm.Reg)
	switch r {
	case x86asm.CR0, x86asm.CR2, x86asm.CR3, x86asm.CR4, x86asm.CR8:
		return false
	}
	return x86asm.CR0 <= r && r <= x86asm.CR15 || x86asm.DR8 <= r && r <= x86asm.TR7
}

// IsTooLong reports whether text, which does not decode, starts an instruction that surplus
// prefixes stretch beyond the limit. That is a protection fault, not an invalid opcode.
func IsTooLong(text *Text) bool {
	for surplus := 1; surplus <= len(text) && isPrefix(text[surplus-1]); surplus++ {
		var rest Text
		copy(rest[:], text[surplus:])
		rest = withoutAliases(rest)
		if inst, ok := parse(rest[:]); ok {
			return surplus+inst.Len > maxInstructionLength
		}
	}
	return false
}

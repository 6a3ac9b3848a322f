package decode

import (
	"strings"

	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
)

// legacyExtensions is for the mnemonics without a VEX prefix.
var legacyExtensions = func() (table [Mnemonics]arch.Extension) {
	for extension, ops := range [][]x86asm.Op{
		arch.SSE41: {
			x86asm.BLENDPD, x86asm.BLENDPS, x86asm.BLENDVPD, x86asm.BLENDVPS, x86asm.PBLENDVB, x86asm.PBLENDW, x86asm.DPPD, x86asm.DPPS,
			x86asm.EXTRACTPS, x86asm.INSERTPS, x86asm.PEXTRB, x86asm.PEXTRD, x86asm.PEXTRQ, x86asm.PINSRB, x86asm.PINSRD, x86asm.PINSRQ,
			x86asm.MOVNTDQA, x86asm.MPSADBW, x86asm.PACKUSDW, x86asm.PCMPEQQ, x86asm.PHMINPOSUW, x86asm.PMULDQ, x86asm.PMULLD, x86asm.PTEST,
			x86asm.PMAXSB, x86asm.PMAXSD, x86asm.PMAXUD, x86asm.PMAXUW, x86asm.PMINSB, x86asm.PMINSD, x86asm.PMINUD, x86asm.PMINUW,
			x86asm.PMOVSXBD, x86asm.PMOVSXBQ, x86asm.PMOVSXBW, x86asm.PMOVSXDQ, x86asm.PMOVSXWD, x86asm.PMOVSXWQ,
			x86asm.PMOVZXBD, x86asm.PMOVZXBQ, x86asm.PMOVZXBW, x86asm.PMOVZXDQ, x86asm.PMOVZXWD, x86asm.PMOVZXWQ,
			x86asm.ROUNDPD, x86asm.ROUNDPS, x86asm.ROUNDSD, x86asm.ROUNDSS,
		},
		arch.SSE42:     {x86asm.CRC32, x86asm.PCMPESTRI, x86asm.PCMPESTRM, x86asm.PCMPISTRI, x86asm.PCMPISTRM, x86asm.PCMPGTQ},
		arch.POPCNT:    {x86asm.POPCNT},
		arch.AES:       {x86asm.AESDEC, x86asm.AESDECLAST, x86asm.AESENC, x86asm.AESENCLAST, x86asm.AESIMC, x86asm.AESKEYGENASSIST},
		arch.PCLMULQDQ: {x86asm.PCLMULQDQ},
		arch.RDTSCP:    {x86asm.RDTSCP},
		arch.XSAVE:     {x86asm.XSAVE, x86asm.XSAVE64, x86asm.XRSTOR, x86asm.XRSTOR64, x86asm.XGETBV, x86asm.XSETBV},
		arch.BMI1:      {x86asm.TZCNT},
		arch.LZCNT:     {x86asm.LZCNT},
		arch.MOVBE:     {x86asm.MOVBE},
	} {
		for _, op := range ops {
			table[op] = arch.Extension(extension)
		}
	}
	return table
}()

func extensionOf(inst *x86asm.Inst) arch.Extension {
	if inst.Op == x86asm.PEXTRW && inst.Opcode>>16 == 0x0f3a { // the form that can store
		return arch.SSE41
	}
	return legacyExtensions[inst.Op]
}

// Restrict makes the instruction what it is to a model that may lack its extension: an invalid
// opcode or, where only a prefix is new, the older instruction.
func (in *Instruction) Restrict(model arch.Model) {
	switch {
	case model.Has(in.Extension):
	case in.Op == x86asm.TZCNT:
		in.Op, in.Extension = x86asm.BSF, arch.NoExtension
	case in.Op == x86asm.LZCNT:
		in.Op, in.Extension = x86asm.BSR, arch.NoExtension
	default:
		in.Class = Invalid
	}
}

// Needs names the extension to which an instruction belongs, or returns "" if that is not known.
// If some model has it, simulated is set, and since is the first.
func Needs(code []byte) (extension string, since arch.Model, simulated bool) {
	var text Text
	copy(text[:], code)
	if in := Decode(&text, 0); in.Class == Ordinary && in.Extension != arch.NoExtension {
		return in.Extension.String(), in.Extension.Since(), true
	}
	body := string(text[:])
	for body != "" && isPrefix(body[0]) {
		body = body[1:]
	}
	inst, _ := parse(text[:])
	for start, name := range foreignEncodings {
		if strings.HasPrefix(body, start) {
			return name, 0, false
		}
	}
	for start, name := range foreignMnemonics {
		if strings.HasPrefix(inst.Op.String(), start) {
			return name, 0, false
		}
	}
	return "", 0, false
}

// The extensions that no model has, by how their opcodes or mnemonics begin.
var (
	foreignEncodings = map[string]string{
		"\x62": "AVX-512", "\x0f\x38\xf6": "ADX", "\x0f\x3a\xcc": "SHA", "\x0f\x38\xc8": "SHA", "\x0f\x38\xc9": "SHA", "\x0f\x38\xca": "SHA",
		"\x0f\x38\xcb": "SHA", "\x0f\x38\xcc": "SHA", "\x0f\x38\xcd": "SHA", "\x0f\x0f": "3DNow!",
	}
	foreignMnemonics = map[string]string{
		"K": "AVX-512", "RDRAND": "RDRAND", "XBEGIN": "TSX", "XSAVEC": "XSAVEC", "XSAVEOPT": "XSAVEOPT", "RDFS": "FSGSBASE", "RDGS": "FSGSBASE",
		"WRFS": "FSGSBASE", "WRGS": "FSGSBASE", "VAES": "VAES", "VPCLMUL": "VPCLMULQDQ", "VGF2P8": "GFNI", "VPDP": "AVX-VNNI",
	}
)

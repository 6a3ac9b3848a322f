package cpu_test

import (
	"encoding/binary"
	"fmt"
	"regexp"
	"testing"

	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
	"github.com/ssisim/ssisim/internal/testing/difftest"
)

var laterForms = formTable{
	"counts": {"F3 0F B8 /r v", "F3 0F BC /r v", "F3 0F BD /r v"},
	"movbe":  {"0F 38 F0 +0..1 /r v"},
	"crc32":  {"F2 0F 38 F0 +0..1 /r v"},
	"SSE4": {
		"66 0F 38 10 /r", "66 0F 38 14 +0..1 /r", "66 0F 38 17 /r", "66 0F 38 20 +0..2 /r", "66 0F 38 23 +0..2 /r", "66 0F 38 28 +0..3 /r",
		"66 0F 38 30 +0..2 /r", "66 0F 38 33 +0..2 /r", "66 0F 38 37 +0..4 /r", "66 0F 38 3C +0..5 /r",
		"66 0F 3A 0C +0..2 /r ib", "66 0F 3A 14 +0..1 /r ib", "66 0F 3A 16 +0..1 /r ib", "66 0F 3A 20 +0..2 /r ib", "66 0F 3A 42 /r ib",
	},
	"round":   {"66 0F 3A 08 +0..1 /r ib", "66 0F 3A 0A +0..1 /r ib"},
	"dot":     {"66 0F 3A 40 /r ib", "66 0F 3A 41 /r ib"},
	"strings": {"66 0F 3A 60 /r ib", "66 0F 3A 61 /r ib", "66 0F 3A 62 /r ib", "66 0F 3A 63 /r ib"},
	"AES":     {"66 0F 38 DB +0..4 /r", "66 0F 3A DF /r ib", "66 0F 3A 44 /r ib"},
}

// vexForms has every opcode that the simulator knows, once for each of its forms.
func vexForms() formTable {
	table := formTable{}
	for _, f := range decode.VEXForms() {
		text := vexOpcode(f.Prefix, f.Map, f.Opcode)
		switch {
		case f.Digit >= 0:
			text += fmt.Sprint(" /", f.Digit)
		case f.Args[0].Field != decode.NoField:
			text += " /r"
		}
		if f.HasValue {
			text += " ib"
		}
		if f.Args[0].Field != decode.VField && f.Args[1].Field != decode.VField && f.Args[2].Field != decode.VField {
			text += " !V"
		}
		text += map[uint8]string{16: " !L", 32: " L"}[f.Width] + map[bool]string{false: " !W", true: " W"}[f.Wide]
		table[f.Extension.String()] = append(table[f.Extension.String()], text)
	}
	return table
}

func vexOpcode(prefix, opcodeMap, opcode uint8) string {
	return fmt.Sprintf("VEX %s %s %02X", []string{"", "66", "F3", "F2"}[prefix], []string{1: "0F", 2: "0F 38", 3: "0F 3A"}[opcodeMap], opcode)
}

func TestLaterInstructions(t *testing.T) {
	difftest.NeedV3(t)
	laterForms.check(t, 1500, prepareLater)
}

func TestInstructionsWithVEX(t *testing.T) {
	difftest.NeedV3(t)
	vexForms().check(t, 200, prepareLater)
}

// hostMayHave matches the opcodes of AVX-512's masks, AMX, VNNI, GFNI, wide AES and other extensions beyond x86-64-v3.
// It also has VPERMQ and VPERMPD, whose bit W only Intel checks.
var hostMayHave = regexp.MustCompile(`^VEX \w* (0F (4.|9.)|0F 38 (49|4B|5[0-3CE]|6C|72|B[0145]|C[B-F]|D[23AC-F]|E.)|0F 3A (0[01]|3[0-3]|44|C[EF]|DE|5[C-F]|6[89A-F]|7.|4[89]))$`)

// Every other encoding is an invalid opcode, as it is on the host. This also tries the reserved values of L, W and vvvv.
func TestVEXOpcodeSpace(t *testing.T) {
	difftest.NeedV3(t)
	table := formTable{}
	for i := range 4 * 3 * 256 {
		text := vexOpcode(uint8(i%4), uint8(1+i/4%3), uint8(i/12))
		if !hostMayHave.MatchString(text) {
			table["all"] = append(table["all"], text+" /r ib")
		}
	}
	table.check(t, 24, func(r difftest.Rand, in *difftest.Instance) {
		prepareLater(r, in)
		if decoded := decodeCase(&in.Case); int(decoded.Length) < len(in.Code) && decoded.Length > 0 {
			in.Code = in.Code[:decoded.Length]
		}
	})
}

func decodeCase(c *difftest.Case) decode.Instruction {
	var text decode.Text
	copy(text[:], c.Code)
	return decode.Decode(&text, difftest.CodeAddr)
}

var (
	onSingles = regexp.MustCompile(`[PS]S$|CVT.*[PS]S2`)
	onDoubles = regexp.MustCompile(`[PS]D$|CVT.*[PS]D2`)
)

// prepareLater gives an instruction operands of its kind, and hides what the manual leaves open.
func prepareLater(r difftest.Rand, in *difftest.Instance) {
	in.Model = cpu.V3
	decoded := decodeCase(&in.Case)
	switch name := decoded.Op.String(); {
	case r.OneIn(8):
	case onDoubles.MatchString(name) && name != "VCVTPS2PD" && name != "VCVTSS2SD":
		doubleLayout.prepareAVX(r, in)
	case onSingles.MatchString(name):
		singleLayout.prepareAVX(r, in)
	}
	switch decoded.Op {
	case x86asm.TZCNT, x86asm.LZCNT:
		in.Undefined = of | sf | pf | af
	case x86asm.ANDN, x86asm.BLSI, x86asm.BLSMSK, x86asm.BLSR, x86asm.BZHI:
		in.Undefined = pf | af
	case x86asm.BEXTR:
		in.Undefined = sf | pf | af
	case x86asm.PCMPESTRI, x86asm.PCMPESTRM, x86asm.VPCMPESTRI, x86asm.VPCMPESTRM:
		in.Set(difftest.Pick(r, difftest.RAX, difftest.RDX), r.Uint64N(40)-20)
	case x86asm.VRCPPS, x86asm.VRCPSS, x86asm.VRSQRTPS, x86asm.VRSQRTSS:
		in.Reconcile = allowEstimates(in.Reg)
	case x86asm.DPPS, x86asm.DPPD, x86asm.VDPPS, x86asm.VDPPD:
		prepareDotProduct(r, in, decoded.Op == x86asm.DPPS || decoded.Op == x86asm.VDPPS)
	case x86asm.VCVTPS2PH:
		if _, ok := in.MemOffset(16); !ok { // Either fault might come first.
			in.FX.MXCSR |= 0x3f << 7
		}
	case x86asm.VLDMXCSR:
		in.Mem = [difftest.MemSize]byte{}
		putOperand(in, difftest.Vector{mxcsrToLoad(r)}, 4)
	case x86asm.VMASKMOVDQU:
		in.GPR[difftest.RDI] = difftest.MemAddr + r.Uint64N(difftest.MemSize-16)
	case x86asm.VMASKMOVPS, x86asm.VMASKMOVPD, x86asm.VPMASKMOVD, x86asm.VPMASKMOVQ:
		in.Reconcile = ignoreOffsetOfFault
	case x86asm.VPGATHERDD, x86asm.VPGATHERDQ, x86asm.VPGATHERQD, x86asm.VPGATHERQQ, x86asm.VGATHERDPS, x86asm.VGATHERDPD, x86asm.VGATHERQPS, x86asm.VGATHERQPD:
		prepareGather(r, in, &decoded)
	}
}

func ignoreOffsetOfFault(native, simulated *difftest.Outcome) {
	native.FaultAddr &^= 0xfff
	simulated.FaultAddr &^= 0xfff
}

// prepareAVX fills both lanes of three registers. The addend of a fused operation often nearly cancels.
func (l floatLayout) prepareAVX(r difftest.Rand, in *difftest.Instance) {
	for _, registers := range []*[16]difftest.Vector{&in.Upper, nil} {
		l.prepareSSE(r, in)
		if r.OneIn(2) {
			in.FX.XMM[in.V] = in.FX.XMM[in.Reg]
			in.FX.XMM[in.Reg][0] ^= r.Uint64N(4)
		} else {
			first := *in
			first.Reg, first.RM = in.V, in.V
			l.prepareSSE(r, &first)
			in.FX.XMM[in.V] = first.FX.XMM[in.V]
		}
		if offset, ok := in.MemOffset(32); registers != nil {
			if *registers = in.FX.XMM; ok {
				in.PutVector(offset+16, in.FX.XMM[in.RM])
			}
		}
	}
}

// prepareDotProduct avoids NaNs and unmasked exceptions.
func prepareDotProduct(r difftest.Rand, in *difftest.Instance, ofSingles bool) {
	in.FX.MXCSR |= 0x3f << 7
	number := func() uint64 {
		if ofSingles {
			a, b := singleLayout.ordinaryPair(r)
			return a[0]<<32 | b[0]
		}
		_, b := doubleLayout.ordinaryPair(r)
		return b[0]
	}
	for i := range in.Upper {
		in.FX.XMM[i], in.Upper[i] = difftest.Vector{number(), number()}, difftest.Vector{number(), number()}
	}
	for at := 0; at < difftest.MemSize; at += 8 {
		binary.LittleEndian.PutUint64(in.Mem[at:], number())
	}
	in.Unfit = in.Unfit || in.Addr%8 != 0
}

// prepareGather uses small indexes. How far a gather that faults has come is up to the processor.
func prepareGather(r difftest.Rand, in *difftest.Instance, decoded *decode.Instruction) {
	index := func() uint64 { return difftest.Pick(r, r.Uint64N(32)-16, r.Uint64N(8), r.Uint64N(8)) }
	in.FX.XMM[decoded.Imm%16], in.Upper[decoded.Imm%16] = difftest.Vector{index(), index()}, difftest.Vector{index(), index()}
	if base := decoded.Mem.Base; int(base) < len(in.GPR) {
		in.GPR[base] = in.Addr - decoded.Mem.Disp
	}
	in.Reconcile = func(native, simulated *difftest.Outcome) {
		if native.Exception != difftest.Breakpoint {
			simulated.FX.XMM, simulated.Upper = native.FX.XMM, native.Upper
			ignoreOffsetOfFault(native, simulated)
		}
	}
}

func TestEnginesAgreeOnLaterInstructions(t *testing.T) {
	r, simulator := difftest.NewRand(t), difftest.NewSimulator(t)
	vex := vexForms()
	common, later := parseForms(commonForms), parseForms(laterForms.all())
	bits, vectors := parseForms(vex["BMI1"], vex["BMI2"], laterForms["counts"]), parseForms(vex.all())
	for range difftest.Scale(8000) {
		c := newProgram(r, common, common, later, bits, vectors)
		c.Model = cpu.V3
		simulator.CheckModes(c)
	}
}

// The host's image has more components, and marks only those that are in use.
func TestXSaveAndRestore(t *testing.T) {
	const at = difftest.DataStart + 0x1000 - 0x200
	difftest.NeedV3(t)
	h, r := difftest.New(t), difftest.NewRand(t)
	for range difftest.Scale(2000) {
		c := &difftest.Case{Model: cpu.V3, State: r.State(), MemAt: difftest.DataEnd - difftest.MemSize}
		// mov eax, some; xsave [rbx]; pcmpeqb xmm1, xmm1; fld1; vpcmpeqb ymm2, ymm2, ymm2; and byte [rbx+512], others; mov eax, more; xrstor [rbx]
		// and then clear the image.
		c.Code = fmt.Appendf(nil, "\xb8%c\x00\x00\x00\x48\x0f\xae\x23\x66\x0f\x74\xc9\xd9\xe8\xc5\xed\x74\xd2\x80\xa3\x00\x02\x00\x00%c"+
			"\xb8%c\x00\x00\x00\x48\x0f\xae\x2b\x48\x89\xdf\x31\xc0\xb9\x40\x03\x00\x00\xf3\xaa", r.IntN(8), r.IntN(8), r.IntN(8))
		c.GPR[difftest.RBX], c.GPR[difftest.RDX], c.Undefined = difftest.Pick[uint64](r, at, at, at, at+16), 0, af
		h.Check(c)
	}
}

func TestEachModelAnnouncesWhatItExecutes(t *testing.T) {
	simulator := difftest.NewSimulator(t)
	for _, test := range []struct {
		code      string
		extension arch.Extension
	}{
		{"\x66\x0f\x3a\x0b\xc0\x01", arch.SSE41}, {"\xf2\x0f\x38\xf1\xc0", arch.SSE42}, {"\xf3\x0f\xb8\xc0", arch.POPCNT}, {"\x66\x0f\x38\xdc\xc0", arch.AES},
		{"\x66\x0f\x3a\x44\xc0\x00", arch.PCLMULQDQ}, {"\x0f\x01\xf9", arch.RDTSCP}, {"\x0f\x01\xd0", arch.XSAVE}, {"\xc5\xf8\x77", arch.AVX},
		{"\xc5\xfd\xfe\xc0", arch.AVX2}, {"\xc4\xe2\xf9\xb8\xc0", arch.FMA}, {"\xc4\xe2\x79\x13\xc0", arch.F16C}, {"\xc4\xe2\x78\xf2\xc0", arch.BMI1},
		{"\xc4\xe2\x7b\xf6\xc0", arch.BMI2}, {"\x0f\x38\xf0\x44\x24\xf8", arch.MOVBE},
	} {
		name, since, _ := cpu.Needs([]byte(test.code))
		for _, model := range []cpu.Model{cpu.Core2, cpu.V2, cpu.V3} {
			runs := simulator.Run(&difftest.Case{Code: []byte(test.code), Model: model, State: difftest.NewState()}, difftest.Cold).Exception == difftest.Breakpoint
			announced := test.extension.IsAnnounced(func(leaf uint32) arch.CPUIDAnswer { return model.CPUID(leaf, 0) })
			if runs != announced || runs != (model >= since) || name != test.extension.String() {
				t.Errorf("%v on %v: it runs %v, is announced %v, and is said to be %s since %v", test.extension, model, runs, announced, name, since)
			}
		}
	}
}

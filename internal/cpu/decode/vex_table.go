package decode

import (
	"fmt"

	"github.com/ssisim/ssisim/internal/cpu/arch"
)

// A vexGroup is some instructions that differ only in their opcode.
type vexGroup struct {
	// narrow and wide are the extensions for vectors of 16 and of 32 bytes; NoExtension rules that width out.
	narrow, wide arch.Extension
	// encoding is a prefix (NP for none), a map, the arguments, and then any of
	//
	//	W0 W1    the bit W must have that value; else it is ignored, unless it chooses the size of G, B or E
	//	LIG      the bit L is ignored
	//	/0../7   the reg field must have that value
	//	aligned  memory must be aligned
	//
	// The arguments have letters much as in the manual's opcode maps. For vectors, V is in the reg field,
	// H in vvvv, and W in r/m; U is a W that must be a register, and M one that must be memory. For general
	// registers they are G, B and E. S is the memory of a gather, and I an immediate byte. A suffix makes
	// an argument smaller: x is 16 bytes, h, q and o are a half, a quarter and an eighth of the width, and
	// a number is so many bytes. A vector register never has less than 16 of them, nor a general one than 4.
	encoding string
	// opcodes are pairs of a byte and a mnemonic. Several mnemonics with slashes between them have
	// consecutive bytes.
	opcodes string
}

const (
	none, avx, avx2       = arch.NoExtension, arch.AVX, arch.AVX2
	fma, f16c, bmi1, bmi2 = arch.FMA, arch.F16C, arch.BMI1, arch.BMI2
)

var vexIntegerGroups = []vexGroup{
	{avx, avx2, "66 0F V,H,W", `60 VPUNPCKLBW/VPUNPCKLWD/VPUNPCKLDQ/VPACKSSWB/VPCMPGTB/VPCMPGTW/VPCMPGTD/VPACKUSWB
		68 VPUNPCKHBW/VPUNPCKHWD/VPUNPCKHDQ/VPACKSSDW/VPUNPCKLQDQ/VPUNPCKHQDQ 74 VPCMPEQB/VPCMPEQW/VPCMPEQD D4 VPADDQ/VPMULLW
		D8 VPSUBUSB/VPSUBUSW/VPMINUB/VPAND/VPADDUSB/VPADDUSW/VPMAXUB/VPANDN/VPAVGB E3 VPAVGW/VPMULHUW/VPMULHW
		E8 VPSUBSB/VPSUBSW/VPMINSW/VPOR/VPADDSB/VPADDSW/VPMAXSW/VPXOR F4 VPMULUDQ/VPMADDWD/VPSADBW
		F8 VPSUBB/VPSUBW/VPSUBD/VPSUBQ/VPADDB/VPADDW/VPADDD`},
	{avx, avx2, "66 0F38 V,H,W", `00 VPSHUFB/VPHADDW/VPHADDD/VPHADDSW/VPMADDUBSW/VPHSUBW/VPHSUBD/VPHSUBSW/VPSIGNB/VPSIGNW/VPSIGND/VPMULHRSW
		28 VPMULDQ/VPCMPEQQ 2B VPACKUSDW 37 VPCMPGTQ/VPMINSB/VPMINSD/VPMINUW/VPMINUD/VPMAXSB/VPMAXSD/VPMAXUW/VPMAXUD/VPMULLD`},
	{avx, avx2, "66 0F38 V,W", "1C VPABSB/VPABSW/VPABSD"},
	{avx, avx2, "66 0F3A V,H,W,I", "0E VPBLENDW/VPALIGNR 42 VMPSADBW"},
	{avx, avx2, "66 0F3A V,H,W,I W0", "4C VPBLENDVB"},
	{avx, avx2, "66 0F V,W,I", "70 VPSHUFD"},
	{avx, avx2, "F3 0F V,W,I", "70 VPSHUFHW"},
	{avx, avx2, "F2 0F V,W,I", "70 VPSHUFLW"},
	{avx, avx2, "66 0F V,H,Wx", "D1 VPSRLW/VPSRLD/VPSRLQ E1 VPSRAW/VPSRAD F1 VPSLLW/VPSLLD/VPSLLQ"},
	{avx, avx2, "66 0F H,U,I /2", "71 VPSRLW/VPSRLD/VPSRLQ"},
	{avx, avx2, "66 0F H,U,I /4", "71 VPSRAW/VPSRAD"},
	{avx, avx2, "66 0F H,U,I /6", "71 VPSLLW/VPSLLD/VPSLLQ"},
	{avx, avx2, "66 0F H,U,I /3", "73 VPSRLDQ"},
	{avx, avx2, "66 0F H,U,I /7", "73 VPSLLDQ"},
	{avx2, avx2, "66 0F38 V,H,W W0", "45 VPSRLVD/VPSRAVD/VPSLLVD"},
	{avx2, avx2, "66 0F38 V,H,W W1", "45 VPSRLVQ 47 VPSLLVQ"},
	{avx, avx2, "66 0F38 V,Wh", "20 VPMOVSXBW 23 VPMOVSXWD 25 VPMOVSXDQ 30 VPMOVZXBW 33 VPMOVZXWD 35 VPMOVZXDQ"},
	{avx, avx2, "66 0F38 V,Wq", "21 VPMOVSXBD 24 VPMOVSXWQ 31 VPMOVZXBD 34 VPMOVZXWQ"},
	{avx, avx2, "66 0F38 V,Wo", "22 VPMOVSXBQ 32 VPMOVZXBQ"},
	{avx, avx, "66 0F38 V,W", "17 VPTEST"},
	{avx, none, "66 0F38 V,W", "41 VPHMINPOSUW DB VAESIMC"},
	{avx, none, "66 0F38 V,H,W", "DC VAESENC/VAESENCLAST/VAESDEC/VAESDECLAST"},
	{avx, none, "66 0F3A V,H,W,I", "44 VPCLMULQDQ"},
	{avx, none, "66 0F3A V,W,I", "DF VAESKEYGENASSIST 62 VPCMPISTRM/VPCMPISTRI"},
	{avx, none, "66 0F3A V,W,I W0", "60 VPCMPESTRM/VPCMPESTRI"},
	{avx, none, "66 0F3A V,W,I W1", "60 VPCMPESTRM/VPCMPESTRI"},
}

var vexMoveGroups = []vexGroup{
	{avx, avx, "NP 0F V,W", "10 VMOVUPS"},
	{avx, avx, "NP 0F W,V", "11 VMOVUPS"},
	{avx, avx, "66 0F V,W", "10 VMOVUPD"},
	{avx, avx, "66 0F W,V", "11 VMOVUPD"},
	{avx, avx, "F3 0F V,W", "6F VMOVDQU 12 VMOVSLDUP 16 VMOVSHDUP"},
	{avx, avx, "F3 0F W,V", "7F VMOVDQU"},
	{avx, avx, "F2 0F V,M", "F0 VLDDQU"},
	{avx, avx, "NP 0F V,W aligned", "28 VMOVAPS"},
	{avx, avx, "NP 0F W,V aligned", "29 VMOVAPS"},
	{avx, avx, "NP 0F M,V aligned", "2B VMOVNTPS"},
	{avx, avx, "66 0F V,W aligned", "28 VMOVAPD 6F VMOVDQA"},
	{avx, avx, "66 0F W,V aligned", "29 VMOVAPD 7F VMOVDQA"},
	{avx, avx, "66 0F M,V aligned", "2B VMOVNTPD E7 VMOVNTDQ"},
	{avx, avx2, "66 0F38 V,M aligned", "2A VMOVNTDQA"},
	{avx, none, "F2 0F V,W8", "12 VMOVDDUP"},
	{none, avx, "F2 0F V,W", "12 VMOVDDUP"},
	{avx, none, "F3 0F V,M4 LIG", "10 VMOVSS"},
	{avx, none, "F3 0F M4,V LIG", "11 VMOVSS"},
	{avx, none, "F3 0F V,H,U LIG", "10 VMOVSS"},
	{avx, none, "F3 0F U,H,V LIG", "11 VMOVSS"},
	{avx, none, "F2 0F V,M8 LIG", "10 VMOVSD"},
	{avx, none, "F2 0F M8,V LIG", "11 VMOVSD"},
	{avx, none, "F2 0F V,H,U LIG", "10 VMOVSD"},
	{avx, none, "F2 0F U,H,V LIG", "11 VMOVSD"},
	{avx, none, "NP 0F V,H,M8", "12 VMOVLPS 16 VMOVHPS"},
	{avx, none, "NP 0F M8,V", "13 VMOVLPS 17 VMOVHPS"},
	{avx, none, "NP 0F V,H,U", "12 VMOVHLPS 16 VMOVLHPS"},
	{avx, none, "66 0F V,H,M8", "12 VMOVLPD 16 VMOVHPD"},
	{avx, none, "66 0F M8,V", "13 VMOVLPD 17 VMOVHPD"},
	{avx, none, "66 0F V,E W0", "6E VMOVD"},
	{avx, none, "66 0F E,V W0", "7E VMOVD"},
	{avx, none, "66 0F V,E W1", "6E VMOVQ"},
	{avx, none, "66 0F E,V W1", "7E VMOVQ"},
	{avx, none, "F3 0F V,W8", "7E VMOVQ"},
	{avx, none, "66 0F W8,V", "D6 VMOVQ"},
	{avx, avx, "NP 0F G4,U", "50 VMOVMSKPS"},
	{avx, avx, "66 0F G4,U", "50 VMOVMSKPD"},
	{avx, avx2, "66 0F G4,U", "D7 VPMOVMSKB"},
	{avx, none, "66 0F V,U", "F7 VMASKMOVDQU"},
	{avx, avx, "66 0F38 V,H,M W0", "2C VMASKMOVPS/VMASKMOVPD"},
	{avx, avx, "66 0F38 M,H,V W0", "2E VMASKMOVPS/VMASKMOVPD"},
	{avx2, avx2, "66 0F38 V,H,M W0", "8C VPMASKMOVD"},
	{avx2, avx2, "66 0F38 M,H,V W0", "8E VPMASKMOVD"},
	{avx2, avx2, "66 0F38 V,H,M W1", "8C VPMASKMOVQ"},
	{avx2, avx2, "66 0F38 M,H,V W1", "8E VPMASKMOVQ"},
	{avx2, avx2, "66 0F38 V,S4,H W0", "90 VPGATHERDD 92 VGATHERDPS"},
	{avx2, avx2, "66 0F38 Vx,S4,Hx W0", "91 VPGATHERQD 93 VGATHERQPS"},
	{avx2, avx2, "66 0F38 V,S8,H W1", "90 VPGATHERDQ/VPGATHERQQ/VGATHERDPD/VGATHERQPD"},
	{avx, none, "NP 0F -", "77 VZEROUPPER"},
	{none, avx, "NP 0F -", "77 VZEROALL"},
	{avx, none, "NP 0F M4 /2", "AE VLDMXCSR"},
	{avx, none, "NP 0F M4 /3", "AE VSTMXCSR"},
}

var vexShuffleGroups = []vexGroup{
	{avx, none, "66 0F G4,U,I", "C5 VPEXTRW"},
	{avx, none, "66 0F3A E1,V,I", "14 VPEXTRB"},
	{avx, none, "66 0F3A E2,V,I", "15 VPEXTRW"},
	{avx, none, "66 0F3A E,V,I W0", "16 VPEXTRD"},
	{avx, none, "66 0F3A E,V,I W1", "16 VPEXTRQ"},
	{avx, none, "66 0F3A E4,V,I", "17 VEXTRACTPS"},
	{avx, none, "66 0F3A V,H,E1,I", "20 VPINSRB"},
	{avx, none, "66 0F V,H,E2,I", "C4 VPINSRW"},
	{avx, none, "66 0F3A V,H,E,I W0", "22 VPINSRD"},
	{avx, none, "66 0F3A V,H,E,I W1", "22 VPINSRQ"},
	{avx, none, "66 0F3A V,H,W4,I", "21 VINSERTPS"},
	{none, avx, "66 0F3A V,H,Wx,I W0", "18 VINSERTF128"},
	{none, avx2, "66 0F3A V,H,Wx,I W0", "38 VINSERTI128"},
	{none, avx, "66 0F3A Wx,V,I W0", "19 VEXTRACTF128"},
	{none, avx2, "66 0F3A Wx,V,I W0", "39 VEXTRACTI128"},
	{avx, avx, "66 0F38 V,M4 W0", "18 VBROADCASTSS"},
	{avx2, avx2, "66 0F38 V,U4 W0", "18 VBROADCASTSS"},
	{none, avx, "66 0F38 V,M8 W0", "19 VBROADCASTSD"},
	{none, avx2, "66 0F38 V,U8 W0", "19 VBROADCASTSD"},
	{none, avx, "66 0F38 V,Mx W0", "1A VBROADCASTF128"},
	{none, avx2, "66 0F38 V,Mx W0", "5A VBROADCASTI128"},
	{avx2, avx2, "66 0F38 V,W1 W0", "78 VPBROADCASTB"},
	{avx2, avx2, "66 0F38 V,W2 W0", "79 VPBROADCASTW"},
	{avx2, avx2, "66 0F38 V,W4 W0", "58 VPBROADCASTD"},
	{avx2, avx2, "66 0F38 V,W8 W0", "59 VPBROADCASTQ"},
	{avx, avx, "66 0F38 V,H,W W0", "0C VPERMILPS/VPERMILPD"},
	{avx, avx, "66 0F3A V,W,I W0", "04 VPERMILPS/VPERMILPD"},
	{none, avx2, "66 0F38 V,H,W W0", "16 VPERMPS 36 VPERMD"},
	{none, avx2, "66 0F3A V,W,I W1", "00 VPERMQ/VPERMPD"},
	{none, avx, "66 0F3A V,H,W,I W0", "06 VPERM2F128"},
	{none, avx2, "66 0F3A V,H,W,I W0", "46 VPERM2I128"},
	{avx, avx, "66 0F3A V,H,W,I", "0C VBLENDPS/VBLENDPD"},
	{avx, avx, "66 0F3A V,H,W,I W0", "4A VBLENDVPS/VBLENDVPD"},
	{avx2, avx2, "66 0F3A V,H,W,I W0", "02 VPBLENDD"},
}

var vexFloatGroups = []vexGroup{
	{avx, avx, "NP 0F V,H,W", "14 VUNPCKLPS/VUNPCKHPS 54 VANDPS/VANDNPS/VORPS/VXORPS/VADDPS/VMULPS 5C VSUBPS/VMINPS/VDIVPS/VMAXPS"},
	{avx, avx, "66 0F V,H,W", `14 VUNPCKLPD/VUNPCKHPD 54 VANDPD/VANDNPD/VORPD/VXORPD/VADDPD/VMULPD 5C VSUBPD/VMINPD/VDIVPD/VMAXPD
		7C VHADDPD/VHSUBPD D0 VADDSUBPD`},
	{avx, avx, "F2 0F V,H,W", "7C VHADDPS/VHSUBPS D0 VADDSUBPS"},
	{avx, none, "F3 0F V,H,W4 LIG", "51 VSQRTSS/VRSQRTSS/VRCPSS 58 VADDSS/VMULSS/VCVTSS2SD 5C VSUBSS/VMINSS/VDIVSS/VMAXSS"},
	{avx, none, "F2 0F V,H,W8 LIG", "51 VSQRTSD 58 VADDSD/VMULSD/VCVTSD2SS 5C VSUBSD/VMINSD/VDIVSD/VMAXSD"},
	{avx, avx, "NP 0F V,H,W,I", "C2 VCMPPS C6 VSHUFPS"},
	{avx, avx, "66 0F V,H,W,I", "C2 VCMPPD C6 VSHUFPD"},
	{avx, none, "F3 0F V,H,W4,I LIG", "C2 VCMPSS"},
	{avx, none, "F2 0F V,H,W8,I LIG", "C2 VCMPSD"},
	{avx, none, "NP 0F V,W4 LIG", "2E VUCOMISS/VCOMISS"},
	{avx, none, "66 0F V,W8 LIG", "2E VUCOMISD/VCOMISD"},
	{avx, avx, "66 0F38 V,W W0", "0E VTESTPS/VTESTPD"},
	{avx, avx, "NP 0F V,W", "51 VSQRTPS/VRSQRTPS/VRCPPS 5B VCVTDQ2PS"},
	{avx, avx, "66 0F V,W", "51 VSQRTPD 5B VCVTPS2DQ"},
	{avx, avx, "F3 0F V,W", "5B VCVTTPS2DQ"},
	{avx, avx, "NP 0F V,Wh", "5A VCVTPS2PD"},
	{avx, avx, "F3 0F V,Wh", "E6 VCVTDQ2PD"},
	{avx, avx, "66 0F Vh,W", "5A VCVTPD2PS E6 VCVTTPD2DQ"},
	{avx, avx, "F2 0F Vh,W", "E6 VCVTPD2DQ"},
	{avx, none, "F3 0F V,H,E LIG", "2A VCVTSI2SS"},
	{avx, none, "F2 0F V,H,E LIG", "2A VCVTSI2SD"},
	{avx, none, "F3 0F G,W4 LIG", "2C VCVTTSS2SI/VCVTSS2SI"},
	{avx, none, "F2 0F G,W8 LIG", "2C VCVTTSD2SI/VCVTSD2SI"},
	{avx, avx, "66 0F3A V,W,I", "08 VROUNDPS/VROUNDPD"},
	{avx, none, "66 0F3A V,H,W4,I LIG", "0A VROUNDSS"},
	{avx, none, "66 0F3A V,H,W8,I LIG", "0B VROUNDSD"},
	{avx, avx, "66 0F3A V,H,W,I", "40 VDPPS"},
	{avx, none, "66 0F3A V,H,W,I", "41 VDPPD"},
	{f16c, f16c, "66 0F38 V,Wh W0", "13 VCVTPH2PS"},
	{f16c, f16c, "66 0F3A Wh,V,I W0", "1D VCVTPS2PH"},
}

// fusedGroups returns the instructions of FMA, whose opcodes follow a pattern.
func fusedGroups() (groups []vexGroup) {
	for row, order := range []string{"132", "213", "231"} {
		for w, t := range []string{"S", "D"} {
			packed := fmt.Sprintf("%X6 VFMADDSUB%[2]s/VFMSUBADD%[2]s", 9+row, order+"P"+t)
			scalar := ""
			for i, name := range []string{"VFMADD", "VFMSUB", "VFNMADD", "VFNMSUB"} {
				packed += fmt.Sprintf(" %X%X %sP%s", 9+row, 8+2*i, name+order, t)
				scalar += fmt.Sprintf(" %X%X %sS%s", 9+row, 9+2*i, name+order, t)
			}
			groups = append(groups,
				vexGroup{fma, fma, fmt.Sprint("66 0F38 V,H,W W", w), packed},
				vexGroup{fma, none, fmt.Sprintf("66 0F38 V,H,W%d LIG W%d", 4<<w, w), scalar})
		}
	}
	return groups
}

var vexGeneralGroups = []vexGroup{
	{bmi1, none, "NP 0F38 G,B,E", "F2 ANDN"},
	{bmi1, none, "NP 0F38 B,E /1", "F3 BLSR"},
	{bmi1, none, "NP 0F38 B,E /2", "F3 BLSMSK"},
	{bmi1, none, "NP 0F38 B,E /3", "F3 BLSI"},
	{bmi1, none, "NP 0F38 G,E,B", "F7 BEXTR"},
	{bmi2, none, "NP 0F38 G,E,B", "F5 BZHI"},
	{bmi2, none, "66 0F38 G,E,B", "F7 SHLX"},
	{bmi2, none, "F3 0F38 G,E,B", "F7 SARX"},
	{bmi2, none, "F2 0F38 G,E,B", "F7 SHRX"},
	{bmi2, none, "F3 0F38 G,B,E", "F5 PEXT"},
	{bmi2, none, "F2 0F38 G,B,E", "F5 PDEP/MULX"},
	{bmi2, none, "F2 0F3A G,E,I", "F0 RORX"},
}

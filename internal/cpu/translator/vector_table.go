package translator

import "golang.org/x/arch/x86/x86asm"

// A vectorOp is the encoding of an SSE instruction whose first argument is a register.
type vectorOp struct {
	code opcode
	// size is the bytes of a second argument in memory; 0 if it cannot be there.
	size   uint8
	traits vectorTraits
	// store is the opcode for a first argument in memory, if there is one.
	store opcode
}

type vectorTraits uint8

const (
	unaligned  vectorTraits = 1 << iota // 16 bytes of memory may be anywhere
	withValue                           // it ends in an immediate byte
	onlyMemory                          // one argument must be in memory
	toGPR                               // the first argument is a general register
	fromGPR                             // the second is one, or memory of its size
	setsFlags
	setsRCX
)

// The prefixes that select an instruction's data type.
const packedSingle, packedDouble, scalarSingle, scalarDouble opcode = 0, 0x66 << 24, 0xf3 << 24, 0xf2 << 24

// packedInteger has the instructions on 16 bytes whose opcode has the prefix 66.
var packedInteger = map[x86asm.Op]opcode{
	x86asm.PUNPCKLBW: 0x0f60, x86asm.PUNPCKLWD: 0x0f61, x86asm.PUNPCKLDQ: 0x0f62, x86asm.PUNPCKLQDQ: 0x0f6c,
	x86asm.PUNPCKHBW: 0x0f68, x86asm.PUNPCKHWD: 0x0f69, x86asm.PUNPCKHDQ: 0x0f6a, x86asm.PUNPCKHQDQ: 0x0f6d,
	x86asm.PACKSSWB: 0x0f63, x86asm.PACKUSWB: 0x0f67, x86asm.PACKSSDW: 0x0f6b,
	x86asm.PCMPGTB: 0x0f64, x86asm.PCMPGTW: 0x0f65, x86asm.PCMPGTD: 0x0f66,
	x86asm.PCMPEQB: 0x0f74, x86asm.PCMPEQW: 0x0f75, x86asm.PCMPEQD: 0x0f76,
	x86asm.PADDB: 0x0ffc, x86asm.PADDW: 0x0ffd, x86asm.PADDD: 0x0ffe, x86asm.PADDQ: 0x0fd4,
	x86asm.PSUBB: 0x0ff8, x86asm.PSUBW: 0x0ff9, x86asm.PSUBD: 0x0ffa, x86asm.PSUBQ: 0x0ffb,
	x86asm.PADDSB: 0x0fec, x86asm.PADDSW: 0x0fed, x86asm.PADDUSB: 0x0fdc, x86asm.PADDUSW: 0x0fdd,
	x86asm.PSUBSB: 0x0fe8, x86asm.PSUBSW: 0x0fe9, x86asm.PSUBUSB: 0x0fd8, x86asm.PSUBUSW: 0x0fd9,
	x86asm.PMINUB: 0x0fda, x86asm.PMAXUB: 0x0fde, x86asm.PMINSW: 0x0fea, x86asm.PMAXSW: 0x0fee,
	x86asm.PAND: 0x0fdb, x86asm.PANDN: 0x0fdf, x86asm.POR: 0x0feb, x86asm.PXOR: 0x0fef,
	x86asm.PAVGB: 0x0fe0, x86asm.PAVGW: 0x0fe3, x86asm.PSADBW: 0x0ff6, x86asm.PMADDWD: 0x0ff5,
	x86asm.PMULLW: 0x0fd5, x86asm.PMULHUW: 0x0fe4, x86asm.PMULHW: 0x0fe5, x86asm.PMULUDQ: 0x0ff4,
	x86asm.PSRLW: 0x0fd1, x86asm.PSRLD: 0x0fd2, x86asm.PSRLQ: 0x0fd3, x86asm.PSRAW: 0x0fe1, x86asm.PSRAD: 0x0fe2,
	x86asm.PSLLW: 0x0ff1, x86asm.PSLLD: 0x0ff2, x86asm.PSLLQ: 0x0ff3,
	x86asm.PSHUFB: 0x0f3800, x86asm.PMADDUBSW: 0x0f3804, x86asm.PMULHRSW: 0x0f380b,
	x86asm.PHADDW: 0x0f3801, x86asm.PHADDD: 0x0f3802, x86asm.PHADDSW: 0x0f3803,
	x86asm.PHSUBW: 0x0f3805, x86asm.PHSUBD: 0x0f3806, x86asm.PHSUBSW: 0x0f3807,
	x86asm.PSIGNB: 0x0f3808, x86asm.PSIGNW: 0x0f3809, x86asm.PSIGND: 0x0f380a,
	x86asm.PABSB: 0x0f381c, x86asm.PABSW: 0x0f381d, x86asm.PABSD: 0x0f381e,
	x86asm.PBLENDVB: 0x0f3810, x86asm.BLENDVPS: 0x0f3814, x86asm.BLENDVPD: 0x0f3815,
	x86asm.PMULDQ: 0x0f3828, x86asm.PCMPEQQ: 0x0f3829, x86asm.PACKUSDW: 0x0f382b, x86asm.PCMPGTQ: 0x0f3837,
	x86asm.PMINSB: 0x0f3838, x86asm.PMINSD: 0x0f3839, x86asm.PMINUW: 0x0f383a, x86asm.PMINUD: 0x0f383b,
	x86asm.PMAXSB: 0x0f383c, x86asm.PMAXSD: 0x0f383d, x86asm.PMAXUW: 0x0f383e, x86asm.PMAXUD: 0x0f383f,
	x86asm.PMULLD: 0x0f3840, x86asm.PHMINPOSUW: 0x0f3841, x86asm.AESIMC: 0x0f38db,
	x86asm.AESENC: 0x0f38dc, x86asm.AESENCLAST: 0x0f38dd, x86asm.AESDEC: 0x0f38de, x86asm.AESDECLAST: 0x0f38df,
}

// shiftsByValue has the opcode, after the prefix 66, and the reg field of the shifts by an immediate count.
var shiftsByValue = map[x86asm.Op]struct {
	code  opcode
	field reg
}{
	x86asm.PSRLW: {0x0f71, 2}, x86asm.PSRAW: {0x0f71, 4}, x86asm.PSLLW: {0x0f71, 6},
	x86asm.PSRLD: {0x0f72, 2}, x86asm.PSRAD: {0x0f72, 4}, x86asm.PSLLD: {0x0f72, 6},
	x86asm.PSRLQ: {0x0f73, 2}, x86asm.PSRLDQ: {0x0f73, 3}, x86asm.PSLLQ: {0x0f73, 6}, x86asm.PSLLDQ: {0x0f73, 7},
}

// floating has the instructions that come as PS, PD, SS and SD, or as the first two. RCP and RSQRT
// are not among them, because processors differ in their results.
var floating = map[vectorOp][]x86asm.Op{
	{code: 0x0f14}:                    {x86asm.UNPCKLPS, x86asm.UNPCKLPD},
	{code: 0x0f15}:                    {x86asm.UNPCKHPS, x86asm.UNPCKHPD},
	{code: 0x0f51}:                    {x86asm.SQRTPS, x86asm.SQRTPD, x86asm.SQRTSS, x86asm.SQRTSD},
	{code: 0x0f54}:                    {x86asm.ANDPS, x86asm.ANDPD},
	{code: 0x0f55}:                    {x86asm.ANDNPS, x86asm.ANDNPD},
	{code: 0x0f56}:                    {x86asm.ORPS, x86asm.ORPD},
	{code: 0x0f57}:                    {x86asm.XORPS, x86asm.XORPD},
	{code: 0x0f58}:                    {x86asm.ADDPS, x86asm.ADDPD, x86asm.ADDSS, x86asm.ADDSD},
	{code: 0x0f59}:                    {x86asm.MULPS, x86asm.MULPD, x86asm.MULSS, x86asm.MULSD},
	{code: 0x0f5c}:                    {x86asm.SUBPS, x86asm.SUBPD, x86asm.SUBSS, x86asm.SUBSD},
	{code: 0x0f5d}:                    {x86asm.MINPS, x86asm.MINPD, x86asm.MINSS, x86asm.MINSD},
	{code: 0x0f5e}:                    {x86asm.DIVPS, x86asm.DIVPD, x86asm.DIVSS, x86asm.DIVSD},
	{code: 0x0f5f}:                    {x86asm.MAXPS, x86asm.MAXPD, x86asm.MAXSS, x86asm.MAXSD},
	{code: 0x0fc2, traits: withValue}: {x86asm.CMPPS, x86asm.CMPPD, x86asm.CMPSS, x86asm.CMPSD_XMM},
	{code: 0x0fc6, traits: withValue}: {x86asm.SHUFPS, x86asm.SHUFPD},
}

// irregular has all others. Moves that only hint at the cache are encoded as the plain ones.
var irregular = map[vectorOp][]x86asm.Op{
	{0x0f28, 16, 0, 0x0f29}:                              {x86asm.MOVAPS, x86asm.MOVAPD, x86asm.MOVDQA, x86asm.MOVNTPS, x86asm.MOVNTPD, x86asm.MOVNTDQ, x86asm.MOVNTDQA},
	{0x0f10, 16, unaligned, 0x0f11}:                      {x86asm.MOVUPS, x86asm.MOVUPD, x86asm.MOVDQU, x86asm.LDDQU},
	{scalarSingle | 0x0f10, 4, 0, scalarSingle | 0x0f11}: {x86asm.MOVSS},
	{scalarDouble | 0x0f10, 8, 0, scalarDouble | 0x0f11}: {x86asm.MOVSD_XMM},
	{0x0f12, 8, onlyMemory, 0x0f13}:                      {x86asm.MOVLPS, x86asm.MOVLPD},
	{0x0f16, 8, onlyMemory, 0x0f17}:                      {x86asm.MOVHPS, x86asm.MOVHPD},
	{code: 0x0f12}:                                       {x86asm.MOVHLPS},
	{code: 0x0f16}:                                       {x86asm.MOVLHPS},
	{code: scalarDouble | 0x0f12, size: 8}:               {x86asm.MOVDDUP},
	{code: scalarSingle | 0x0f12, size: 16}:              {x86asm.MOVSLDUP},
	{code: scalarSingle | 0x0f16, size: 16}:              {x86asm.MOVSHDUP},

	{code: 0x0f50, traits: toGPR}:                                       {x86asm.MOVMSKPS},
	{code: packedDouble | 0x0f50, traits: toGPR}:                        {x86asm.MOVMSKPD},
	{code: packedDouble | 0x0fd7, traits: toGPR}:                        {x86asm.PMOVMSKB},
	{code: packedDouble | 0x0fc5, traits: toGPR | withValue}:            {x86asm.PEXTRW},
	{code: packedDouble | 0x0fc4, size: 2, traits: fromGPR | withValue}: {x86asm.PINSRW},
	{code: packedDouble | 0x0f70, size: 16, traits: withValue}:          {x86asm.PSHUFD},
	{code: scalarSingle | 0x0f70, size: 16, traits: withValue}:          {x86asm.PSHUFHW},
	{code: scalarDouble | 0x0f70, size: 16, traits: withValue}:          {x86asm.PSHUFLW},
	{code: packedDouble | 0x0f3a0f, size: 16, traits: withValue}:        {x86asm.PALIGNR},

	{code: 0x0f2e, size: 4, traits: setsFlags}:                {x86asm.UCOMISS},
	{code: 0x0f2f, size: 4, traits: setsFlags}:                {x86asm.COMISS},
	{code: packedDouble | 0x0f2e, size: 8, traits: setsFlags}: {x86asm.UCOMISD},
	{code: packedDouble | 0x0f2f, size: 8, traits: setsFlags}: {x86asm.COMISD},
	{code: packedDouble | 0x0f7c, size: 16}:                   {x86asm.HADDPD},
	{code: scalarDouble | 0x0f7c, size: 16}:                   {x86asm.HADDPS},
	{code: packedDouble | 0x0f7d, size: 16}:                   {x86asm.HSUBPD},
	{code: scalarDouble | 0x0f7d, size: 16}:                   {x86asm.HSUBPS},
	{code: packedDouble | 0x0fd0, size: 16}:                   {x86asm.ADDSUBPD},
	{code: scalarDouble | 0x0fd0, size: 16}:                   {x86asm.ADDSUBPS},

	{code: scalarSingle | 0x0f2a, size: 4, traits: fromGPR}: {x86asm.CVTSI2SS},
	{code: scalarDouble | 0x0f2a, size: 4, traits: fromGPR}: {x86asm.CVTSI2SD},
	{code: scalarSingle | 0x0f2c, size: 4, traits: toGPR}:   {x86asm.CVTTSS2SI},
	{code: scalarDouble | 0x0f2c, size: 8, traits: toGPR}:   {x86asm.CVTTSD2SI},
	{code: scalarSingle | 0x0f2d, size: 4, traits: toGPR}:   {x86asm.CVTSS2SI},
	{code: scalarDouble | 0x0f2d, size: 8, traits: toGPR}:   {x86asm.CVTSD2SI},
	{code: 0x0f5a, size: 8}:                                 {x86asm.CVTPS2PD},
	{code: packedDouble | 0x0f5a, size: 16}:                 {x86asm.CVTPD2PS},
	{code: scalarSingle | 0x0f5a, size: 4}:                  {x86asm.CVTSS2SD},
	{code: scalarDouble | 0x0f5a, size: 8}:                  {x86asm.CVTSD2SS},
	{code: 0x0f5b, size: 16}:                                {x86asm.CVTDQ2PS},
	{code: packedDouble | 0x0f5b, size: 16}:                 {x86asm.CVTPS2DQ},
	{code: scalarSingle | 0x0f5b, size: 16}:                 {x86asm.CVTTPS2DQ},
	{code: packedDouble | 0x0fe6, size: 16}:                 {x86asm.CVTTPD2DQ},
	{code: scalarSingle | 0x0fe6, size: 8}:                  {x86asm.CVTDQ2PD},
	{code: scalarDouble | 0x0fe6, size: 16}:                 {x86asm.CVTPD2DQ},
}

// laterOps has what SSE4, AES and PCLMULQDQ add to those. All have the prefix 66. DPPS and DPPD are
// not among them, because processors differ in their NaNs.
var laterOps = map[x86asm.Op]vectorOp{
	x86asm.PMOVSXBW: {code: 0x0f3820, size: 8}, x86asm.PMOVSXBD: {code: 0x0f3821, size: 4}, x86asm.PMOVSXBQ: {code: 0x0f3822, size: 2},
	x86asm.PMOVSXWD: {code: 0x0f3823, size: 8}, x86asm.PMOVSXWQ: {code: 0x0f3824, size: 4}, x86asm.PMOVSXDQ: {code: 0x0f3825, size: 8},
	x86asm.PMOVZXBW: {code: 0x0f3830, size: 8}, x86asm.PMOVZXBD: {code: 0x0f3831, size: 4}, x86asm.PMOVZXBQ: {code: 0x0f3832, size: 2},
	x86asm.PMOVZXWD: {code: 0x0f3833, size: 8}, x86asm.PMOVZXWQ: {code: 0x0f3834, size: 4}, x86asm.PMOVZXDQ: {code: 0x0f3835, size: 8},

	x86asm.PTEST:           {code: 0x0f3817, size: 16, traits: setsFlags},
	x86asm.ROUNDPS:         {code: 0x0f3a08, size: 16, traits: withValue},
	x86asm.ROUNDPD:         {code: 0x0f3a09, size: 16, traits: withValue},
	x86asm.ROUNDSS:         {code: 0x0f3a0a, size: 4, traits: withValue},
	x86asm.ROUNDSD:         {code: 0x0f3a0b, size: 8, traits: withValue},
	x86asm.BLENDPS:         {code: 0x0f3a0c, size: 16, traits: withValue},
	x86asm.BLENDPD:         {code: 0x0f3a0d, size: 16, traits: withValue},
	x86asm.PBLENDW:         {code: 0x0f3a0e, size: 16, traits: withValue},
	x86asm.PINSRB:          {code: 0x0f3a20, size: 1, traits: withValue | fromGPR},
	x86asm.INSERTPS:        {code: 0x0f3a21, size: 4, traits: withValue},
	x86asm.PINSRD:          {code: 0x0f3a22, size: 4, traits: withValue | fromGPR},
	x86asm.PINSRQ:          {code: 0x0f3a22, size: 8, traits: withValue | fromGPR},
	x86asm.MPSADBW:         {code: 0x0f3a42, size: 16, traits: withValue},
	x86asm.PCLMULQDQ:       {code: 0x0f3a44, size: 16, traits: withValue},
	x86asm.PCMPESTRM:       {code: 0x0f3a60, size: 16, traits: withValue | unaligned | setsFlags},
	x86asm.PCMPESTRI:       {code: 0x0f3a61, size: 16, traits: withValue | unaligned | setsFlags | setsRCX},
	x86asm.PCMPISTRM:       {code: 0x0f3a62, size: 16, traits: withValue | unaligned | setsFlags},
	x86asm.PCMPISTRI:       {code: 0x0f3a63, size: 16, traits: withValue | unaligned | setsFlags | setsRCX},
	x86asm.AESKEYGENASSIST: {code: 0x0f3adf, size: 16, traits: withValue},
}

// extractions have their destination in the r/m field. This is their opcode after 66, and its size in memory.
var extractions = map[x86asm.Op]vectorOp{
	x86asm.PEXTRB: {code: 0x0f3a14, size: 1}, x86asm.PEXTRW: {code: 0x0f3a15, size: 2}, x86asm.PEXTRD: {code: 0x0f3a16, size: 4},
	x86asm.PEXTRQ: {code: 0x0f3a16, size: 8}, x86asm.EXTRACTPS: {code: 0x0f3a17, size: 4},
}

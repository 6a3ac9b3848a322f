#include "textflag.h"

TEXT ·cpuid(SB), NOSPLIT, $0-24
	MOVL leaf+0(FP), AX
	XORL CX, CX
	CPUID
	MOVL AX, ret_EAX+8(FP)
	MOVL BX, ret_EBX+12(FP)
	MOVL CX, ret_ECX+16(FP)
	MOVL DX, ret_EDX+20(FP)
	RET

// Adding 1 to 15 sets AF.
#define FLAGS_AFTER(logic) \
	MOVL  $15, AX \
	ADDL  $1, AX  \
	logic AX, CX  \
	LAHF          \
	ORL   AX, DX

TEXT ·flagsAfterLogic(SB), NOSPLIT, $0-8
	XORL DX, DX
	FLAGS_AFTER(ANDL)
	FLAGS_AFTER(ORL)
	FLAGS_AFTER(XORL)
	FLAGS_AFTER(TESTL)
	SHRL $8, DX
	MOVQ DX, ret+0(FP)
	RET

// Having a frame makes the assembler save and restore BP. The callee may change all other registers.
TEXT ·callCode(SB), NOSPLIT, $8-32
	MOVQ enter+0(FP), AX
	MOVQ stack+8(FP), DI
	MOVQ registers+16(FP), SI
	MOVQ trace+24(FP), DX
	CALL AX
	RET

#include "go_asm.h"
#include "textflag.h"

#define SYS_read       0
#define SYS_write      1
#define SYS_arch_prctl 158
#define SYS_exit_group 231
#define ARCH_SET_GS    0x1001
#define ARCH_SET_FS    0x1002

// Offsets in the kernel's struct ucontext.
#define UC_R8      40
#define UC_RDI     104
#define UC_RSI     112
#define UC_RBP     120
#define UC_RBX     128
#define UC_RDX     136
#define UC_RAX     144
#define UC_RCX     152
#define UC_RSP     160
#define UC_RIP     168
#define UC_RFLAGS  176
#define UC_ERR     192
#define UC_TRAPNO  200
#define UC_CR2     216
#define UC_FPSTATE 224

// Offsets in the image that XSAVE makes.
#define XSAVE_HEADER 512
#define XSAVE_UPPER  576

// BX points at the current record, which starts with its Outcome, which starts with its State.
#define GPR(n) (State_GPR+8*n)(BX)
#define SAVE(from, to) MOVQ from(DX), AX; MOVQ AX, to
#define UPPER(n, y) VINSERTF128 $1, (State_Upper+16*n)(BX), y, y
#define COPY(size) MOVL $(size/8), CX; REP; MOVSQ
#define FILL(addr, size, value) MOVQ addr, DI; MOVL $size, CX; MOVL $value, AX; REP; STOSB
#define CALL_KERNEL(number) MOVL $number, AX; SYSCALL

GLOBL count<>(SB), NOPTR, $8   // records in this batch
GLOBL current<>(SB), NOPTR, $8 // the record that is running
GLOBL frame<>(SB), NOPTR, $40  // what IRETQ pops

TEXT ·handlerAddr(SB), NOSPLIT, $0-8
	LEAQ handler<>(SB), AX
	MOVQ AX, ret+0(FP)
	RET

TEXT ·serve(SB), NOSPLIT|NOFRAME, $0-0
	MOVL $ARCH_SET_FS, DI
	MOVL $const_FSBase, SI
	CALL_KERNEL(SYS_arch_prctl)
	MOVL $ARCH_SET_GS, DI
	MOVL $const_GSBase, SI
	CALL_KERNEL(SYS_arch_prctl)
	MOVL $const_DataEnd, AX
	MOVB (AX), AX // No case shall be the first to touch a page.
	JMP  awaitBatch<>(SB)

TEXT awaitBatch<>(SB), NOSPLIT|NOFRAME, $0-0
	MOVL $0, DI
	LEAQ count<>(SB), SI
	MOVL $8, DX
	CALL_KERNEL(SYS_read)
	CMPQ AX, $8
	JNE  exit
	MOVQ $const_recordsAddr, BX
	JMP  enter<>(SB)

exit:
	CALL_KERNEL(SYS_exit_group)

// enter gives the processor the state in the record at BX.
TEXT enter<>(SB), NOSPLIT|NOFRAME, $0-0
	MOVQ BX, current<>(SB)
	FILL($const_CodeAddr, const_pageSize, const_int3)
	LEAQ record_code(BX), SI
	MOVQ $const_CodeAddr, DI
	COPY(const_MaxCode)
	FILL($const_DataStart, (const_DataEnd-const_DataStart), 0)
	LEAQ State_Mem(BX), SI
	MOVQ record_memAt(BX), DI
	COPY(const_MemSize)

	LEAQ frame<>(SB), DI
	MOVQ $const_CodeAddr, 0(DI)
	MOVW CS, 8(DI)
	MOVQ State_Flags(BX), AX
	MOVQ AX, 16(DI)
	MOVQ GPR(4), AX
	MOVQ AX, 24(DI)
	MOVW SS, 32(DI)
	MOVQ DI, SP

	FXRSTOR64 State_FX(BX)
	CMPB ·hasAVX(SB), $0
	JEQ  general
	UPPER(0, Y0); UPPER(1, Y1); UPPER(2, Y2); UPPER(3, Y3); UPPER(4, Y4); UPPER(5, Y5); UPPER(6, Y6); UPPER(7, Y7)
	UPPER(8, Y8); UPPER(9, Y9); UPPER(10, Y10); UPPER(11, Y11); UPPER(12, Y12); UPPER(13, Y13); UPPER(14, Y14); UPPER(15, Y15)

general:
	MOVQ GPR(0), AX
	MOVQ GPR(1), CX
	MOVQ GPR(2), DX
	XCHGQ BP, GPR(5) // not MOVQ, which vet takes for a lost frame pointer
	MOVQ GPR(6), SI
	MOVQ GPR(7), DI
	MOVQ GPR(8), R8
	MOVQ GPR(9), R9
	MOVQ GPR(10), R10
	MOVQ GPR(11), R11
	MOVQ GPR(12), R12
	MOVQ GPR(13), R13
	MOVQ GPR(14), R14
	MOVQ GPR(15), R15
	MOVQ GPR(3), BX
	IRETQ

// handler copies the ucontext at DX and the data pages into the current record, then moves on.
TEXT handler<>(SB), NOSPLIT|NOFRAME, $0-0
	MOVQ current<>(SB), BX
	SAVE(UC_RAX, GPR(0))
	SAVE(UC_RCX, GPR(1))
	SAVE(UC_RDX, GPR(2))
	SAVE(UC_RBX, GPR(3))
	SAVE(UC_RSP, GPR(4))
	SAVE(UC_RBP, GPR(5))
	SAVE(UC_RSI, GPR(6))
	SAVE(UC_RDI, GPR(7))
	LEAQ UC_R8(DX), SI
	LEAQ GPR(8), DI
	COPY(64)
	SAVE(UC_RFLAGS, State_Flags(BX))
	SAVE(UC_RIP, Outcome_RIP(BX))
	SAVE(UC_TRAPNO, Outcome_Exception(BX))
	SAVE(UC_CR2, Outcome_FaultAddr(BX))
	SAVE(UC_ERR, Outcome_FaultCode(BX))
	MOVQ UC_FPSTATE(DX), SI
	LEAQ State_FX(BX), DI
	COPY(FX__size)
	CMPB ·hasAVX(SB), $0
	JEQ  memory
	MOVQ UC_FPSTATE(DX), SI
	LEAQ State_Upper(BX), R8
	FILL(R8, 256, 0)
	TESTB $4, XSAVE_HEADER(SI)
	JEQ  memory
	ADDQ $XSAVE_UPPER, SI
	MOVQ R8, DI
	COPY(256)

memory:
	MOVQ record_memAt(BX), SI
	LEAQ State_Mem(BX), DI
	COPY(const_MemSize)
	FILL(record_memAt(BX), const_MemSize, 0)

	MOVQ $const_DataStart, SI
	MOVL $-1, AX

checksum:
	CRC32Q (SI), AX
	ADDQ   $8, SI
	CMPQ   SI, $const_DataEnd
	JNE    checksum
	NOTL   AX
	MOVQ   AX, Outcome_DataCRC(BX)

	ADDQ $record__size, BX
	DECQ count<>(SB)
	JEQ  reply
	JMP  enter<>(SB)

reply:
	MOVL $1, DI
	LEAQ count<>(SB), SI
	MOVL $8, DX
	CALL_KERNEL(SYS_write)
	JMP  awaitBatch<>(SB)

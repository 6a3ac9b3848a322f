// The upper halves of the YMM registers outlive restarts and signal handlers.
#include "check.h"
#include <cpuid.h>
#include <signal.h>
#include <stdint.h>
#include <ucontext.h>

#define CLOBBERS "rax", "rcx", "r11", "xmm9", "memory"

static const uint64_t pattern[4] = {1, 2, 3, 4};

TEST(across_a_checkpoint) {
	uint64_t out[4];
	asm volatile("vmovdqu %1, %%ymm9; mov $110, %%eax; syscall; vmovdqu %%ymm9, %0" : "=m"(out) : "m"(pattern) : CLOBBERS);
	CHECK(memcmp(out, pattern, sizeof out) == 0);
}

static void change_frame(int signal, siginfo_t *info, void *context) {
	ucontext_t *saved = context;
	char *image = (char *)saved->uc_mcontext.fpregs;
	struct _fpx_sw_bytes *marks = (void *)(image + 464);
	unsigned size, offset, unused;
	uint64_t fresh[4];
	asm volatile("vmovdqu %%ymm9, %0" : "=m"(fresh));
	CHECK(fresh[2] == 0 && fresh[3] == 0);
	EQUAL(saved->uc_flags & 1, 1);
	EQUAL(marks->magic1, FP_XSTATE_MAGIC1);
	EQUAL(*(uint32_t *)(image + marks->xstate_size), FP_XSTATE_MAGIC2);
	__cpuid_count(13, 2, size, offset, unused, unused);
	uint64_t *upper = (uint64_t *)(image + offset) + 2 * 9;
	CHECK(size == 256 && upper[0] == 3 && upper[1] == 4);
	checkpoint();
	if (signal == SIGUSR1) upper[1] = 40;
	else marks->magic1 = 0;
}

static void interrupt(int signal, uint64_t out[4]) {
	sigaction(signal, &(struct sigaction){.sa_sigaction = change_frame, .sa_flags = SA_SIGINFO}, NULL);
	asm volatile("vmovdqu %1, %%ymm9; mov $62, %%eax; syscall; vmovdqu %%ymm9, %0"
		: "=m"(*(uint64_t (*)[4])out) : "m"(pattern), "D"(getpid()), "S"(signal) : CLOBBERS);
}

TEST(in_a_signal_frame) {
	uint64_t out[4];
	interrupt(SIGUSR1, out);
	CHECK(out[0] == 1 && out[1] == 2 && out[2] == 3 && out[3] == 40);
}

TEST(a_frame_without_its_marks_has_only_the_lower_halves) {
	uint64_t out[4];
	interrupt(SIGUSR2, out);
	CHECK(out[0] == 1 && out[1] == 2 && out[2] == 0 && out[3] == 0);
}

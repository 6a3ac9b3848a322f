// Registers outlive a restart.
#include "check.h"
#include <asm/prctl.h>
#include <fenv.h>
#include <sys/time.h>
#include <x86intrin.h>

#define CHECKPOINT "mov $110, %%eax; syscall;"
#define CLOBBERS "rax", "rcx", "r11", "memory"

TEST(rounding_modes_and_flags) {
	static volatile double one = 1, three = 3, low, high;
	static volatile long double long_one = 1, long_low, long_high;
	fesetround(FE_DOWNWARD);
	checkpoint();
	low = one / three, long_low = long_one / 3;
	fesetround(FE_UPWARD);
	checkpoint();
	EQUAL(fetestexcept(FE_ALL_EXCEPT), FE_INEXACT);
	high = one / three, long_high = long_one / 3;
	CHECK(low < high && long_low < long_high);
}

TEST(x87_stack) {
	long double pi, log;
	asm volatile("fldpi; fldl2e;" CHECKPOINT "fstpt %0; fstpt %1" : "=m"(log), "=m"(pi) : : CLOBBERS);
	CHECK(pi == 3.14159265358979323851L && log == 1.44269504088896340739L);
}

TEST(vector_registers_and_flags) {
	__m128i in = _mm_set_epi32(1, 2, 3, 4), out;
	long mmx;
	char carry;
	asm volatile("movdqa %3, %%xmm15; movq %3, %%mm3; stc;" CHECKPOINT "setc %2; movdqa %%xmm15, %0; movq %%mm3, %1; emms"
		: "=m"(out), "=m"(mmx), "=m"(carry) : "m"(in) : "xmm15", CLOBBERS);
	CHECK(memcmp(&in, &out, 16) == 0 && mmx == 0x300000004 && carry);
}

TEST(segment_bases) {
	static __thread volatile int local = 5;
	static long word = 77, got;
	EQUAL(syscall(SYS_arch_prctl, ARCH_SET_GS, &word), 0);
	checkpoint();
	asm volatile("mov %%gs:0, %0" : "=r"(got));
	CHECK(got == 77 && local == 5);
}

TEST(time_stamp_goes_on) {
	uint64_t before = __rdtsc();
	usleep(1000);
	CHECK(__rdtsc() - before > 100000);
}

static volatile int ticks;
static void clobber(int signal) {
	asm volatile("fninit; pcmpeqb %%xmm0, %%xmm0; pcmpeqb %%xmm1, %%xmm1" : : : "xmm0", "xmm1");
	ticks++;
}

TEST(handler_interrupts_any_instruction) {
	double sum = 0;
	long double long_sum = 0;
	long steps = 0;
	signal(SIGALRM, clobber);
	setitimer(ITIMER_REAL, &(struct itimerval){{0, 50}, {0, 50}}, NULL);
	for (; ticks < 5; steps++) sum += 2, long_sum += 3;
	signal(SIGALRM, SIG_IGN);
	CHECK(sum == 2 * steps && long_sum == 3 * steps);
}

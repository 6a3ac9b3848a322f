// Signals: masks, queues, frames, faults, and what they do to blocked calls.
#include "check.h"
#include <fenv.h>
#include <setjmp.h>
#include <sys/time.h>
#include <ucontext.h>

static volatile int count, order[8];
static siginfo_t last;
static sigjmp_buf escape;

static void note(int signal, siginfo_t *info, void *context) {
	order[count++ % 8] = info->si_code == SI_QUEUE ? info->si_value.sival_int : signal;
	last = *info;
}

static void handle(int signal, void (*handler)(int, siginfo_t *, void *), int flags) {
	struct sigaction action = {.sa_sigaction = handler, .sa_flags = SA_SIGINFO | flags};
	sigfillset(&action.sa_mask);
	EQUAL(sigaction(signal, &action, NULL), 0);
}

static sigset_t set_of(int signal) {
	sigset_t set;
	sigemptyset(&set);
	if (signal) sigaddset(&set, signal);
	return set;
}

static void mask(int how, int signal) {
	sigset_t set = set_of(signal);
	EQUAL(sigprocmask(how, &set, NULL), 0);
}

static int blocked(int signal) {
	sigset_t set;
	sigprocmask(0, NULL, &set);
	return sigismember(&set, signal);
}

static void alarm_soon(void) { setitimer(ITIMER_REAL, &(struct itimerval){{0, 5000}, {0, 5000}}, NULL); }

TEST(pending_signals_merge_or_queue) {
	sigset_t all;
	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, NULL);
	handle(SIGUSR1, note, 0);
	handle(SIGRTMIN, note, 0);
	handle(SIGRTMIN + 1, note, 0);
	sigqueue(getpid(), SIGRTMIN + 1, (union sigval){103});
	sigqueue(getpid(), SIGRTMIN, (union sigval){101});
	sigqueue(getpid(), SIGRTMIN, (union sigval){102});
	kill(getpid(), SIGUSR1);
	kill(getpid(), SIGUSR1);
	EQUAL(count, 0);
	mask(SIG_SETMASK, 0);
	CHECK(count == 4 && order[0] == SIGUSR1 && order[1] == 101 && order[2] == 102 && order[3] == 103);
	CHECK(last.si_pid == getpid() && last.si_uid == getuid());
}

TEST(ignoring_discards_a_pending_signal) {
	sigset_t pending;
	mask(SIG_BLOCK, SIGUSR1);
	raise(SIGUSR1);
	CHECK(sigpending(&pending) == 0 && sigismember(&pending, SIGUSR1));
	EXITS(CHILD(mask(SIG_SETMASK, 0)), 0);
	signal(SIGUSR1, SIG_IGN);
	CHECK(sigpending(&pending) == 0 && !sigismember(&pending, SIGUSR1));
}

TEST(handler_is_used_once) {
	DIES(CHILD(handle(SIGUSR1, note, SA_RESETHAND); raise(SIGUSR1); EQUAL(count, 1); raise(SIGUSR1)), SIGUSR1);
}

static void nest(int signal) {
	if (++count == 1) raise(signal), order[0] = count;
}

TEST(handler_nests_only_with_nodefer) {
	for (int nests = 0; nests < 2; nests++) {
		count = 0;
		sigaction(SIGUSR1, &(struct sigaction){.sa_handler = nest, .sa_flags = nests ? SA_NODEFER : 0}, NULL);
		raise(SIGUSR1);
		CHECK(count == 2 && order[0] == 1 + nests);
	}
}

TEST(suspend_restores_the_mask) {
	sigset_t other = set_of(SIGUSR2);
	handle(SIGALRM, note, SA_RESTART);
	mask(SIG_BLOCK, SIGALRM);
	alarm_soon();
	FAILS(sigsuspend(&other), EINTR);
	CHECK(count == 1 && blocked(SIGALRM) && !blocked(SIGUSR2));
}

TEST(timed_wait) {
	sigset_t set = set_of(SIGUSR1);
	siginfo_t info;
	mask(SIG_BLOCK, SIGUSR1);
	long start = clock_ns(CLOCK_MONOTONIC);
	FAILS(sigtimedwait(&set, &info, &(struct timespec){0, 5 * MS}), EAGAIN);
	CHECK(clock_ns(CLOCK_MONOTONIC) - start >= 5 * MS);
	pid_t child = CHILD(usleep(1000); kill(getppid(), SIGUSR1));
	EQUAL(sigtimedwait(&set, &info, &(struct timespec){30, 0}), SIGUSR1);
	CHECK(info.si_pid == child && info.si_code == SI_USER);
}

static pid_t victim;
static void kill_at_third(int signal, siginfo_t *info, void *context) {
	if (++count == 3) kill(victim, SIGKILL);
}

TEST(calls_restart_or_fail) {
	victim = CHILD(pause());
	handle(SIGALRM, note, 0);
	alarm_soon();
	FAILS(waitpid(victim, NULL, 0), EINTR);
	count = 0;
	handle(SIGALRM, kill_at_third, SA_RESTART);
	EQUAL(waitpid(victim, NULL, 0), victim);
	struct timespec left;
	FAILS(nanosleep(&(struct timespec){100, 0}, &left), EINTR);
	CHECK(left.tv_sec > 50 && left.tv_sec <= 100);
}

static void inspect_frame(int signal, siginfo_t *info, void *context) {
	ucontext_t *saved = context;
	greg_t *registers = saved->uc_mcontext.gregs;
	EQUAL((long)__builtin_frame_address(0) % 16, 0);
	EQUAL(fegetround(), FE_TONEAREST);
	EQUAL(saved->uc_mcontext.fpregs->mxcsr >> 13 & 3, 2);
	EQUAL(saved->uc_mcontext.fpregs->_xmm[9].element[0], 77);
	CHECK(info->si_addr == (void *)registers[REG_RIP] && registers[REG_TRAPNO] == 6 && registers[REG_R12] == 12);
	CHECK(registers[REG_EFL] & 0x400 && !(__builtin_ia32_readeflags_u64() & 0x400));
	CHECK(sigismember(&saved->uc_sigmask, SIGUSR2) && !sigismember(&saved->uc_sigmask, SIGILL));
	checkpoint();
	registers[REG_RIP] += 2;
	registers[REG_R12] = 13;
	saved->uc_mcontext.fpregs->_xmm[9].element[0] = 78;
	sigaddset(&saved->uc_sigmask, SIGUSR1);
}

TEST(frame_can_be_read_and_changed) {
	register long r12 asm("r12");
	int xmm9 = 77;
	handle(SIGILL, inspect_frame, 0);
	mask(SIG_BLOCK, SIGUSR2);
	fesetround(FE_UPWARD);
	r12 = 12;
	asm volatile("movd %0, %%xmm9; std; ud2; cld; movd %%xmm9, %0" : "+r"(xmm9), "+r"(r12) : : "xmm9", "memory");
	CHECK(r12 == 13 && xmm9 == 78 && fegetround() == FE_UPWARD && blocked(SIGUSR1));
}

static void leave(int signal, siginfo_t *info, void *context) {
	last = *info;
	order[0] = ((ucontext_t *)context)->uc_mcontext.gregs[REG_ERR];
	siglongjmp(escape, 1);
}

#define TRAPS(statement, signal, code) ({ \
	handle(signal, leave, SA_ONSTACK); \
	if (!sigsetjmp(escape, 1)) { statement; FAIL("no trap"); } \
	EQUAL(last.si_signo, signal); \
	EQUAL(last.si_code, code); \
})

TEST(faults_are_described) {
	volatile char *page = mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	static volatile int zero, one = 7;
	static volatile double real_zero;
	static volatile long double long_zero;
	TRAPS(page[9] = 1, SIGSEGV, SEGV_ACCERR);
	CHECK(last.si_addr == page + 9 && (order[0] & 6) == 6);
	munmap((void *)page, PAGE);
	TRAPS(page[0], SIGSEGV, SEGV_MAPERR);
	TRAPS(asm volatile("hlt"), SIGSEGV, SI_KERNEL);
	TRAPS(asm volatile("int3"), SIGTRAP, SI_KERNEL);
	TRAPS(zero = one / zero, SIGFPE, FPE_INTDIV);
	TRAPS(feenableexcept(FE_DIVBYZERO); real_zero = 1 / real_zero, SIGFPE, FPE_FLTDIV);
	TRAPS(feenableexcept(FE_INVALID); long_zero /= long_zero; asm volatile("fwait"), SIGFPE, FPE_FLTINV);
	page = mmap(NULL, 2 * PAGE, PROT_READ, MAP_SHARED, open("empty", O_RDWR | O_CREAT, 0600), 0);
	TRAPS(page[PAGE], SIGBUS, BUS_ADRERR);
}

TEST(blocked_or_ignored_fault_kills) {
	DIES(CHILD(handle(SIGILL, note, 0); mask(SIG_BLOCK, SIGILL); __builtin_trap()), SIGILL);
	DIES(CHILD(signal(SIGILL, SIG_IGN); __builtin_trap()), SIGILL);
	DIES(CHILD(handle(SIGILL, note, 0); asm volatile("mov $4096, %rsp; ud2")), SIGSEGV);
	DIES(CHILD(asm volatile("mov $4096, %rsp; mov $15, %eax; syscall")), SIGSEGV);
}

static stack_t alternate;
static void on_alternate(int signal, siginfo_t *info, void *context) {
	stack_t now;
	CHECK((size_t)((void *)&now - alternate.ss_sp) < alternate.ss_size);
	CHECK(sigaltstack(NULL, &now) == 0 && now.ss_flags == SS_ONSTACK);
	FAILS(sigaltstack(&alternate, NULL), EPERM);
	count++;
}

TEST(alternate_stack) {
	stack_t now;
	alternate = (stack_t){.ss_sp = map_pages(16, MAP_PRIVATE), .ss_size = 16 * PAGE};
	CHECK(sigaltstack(&alternate, &now) == 0 && now.ss_flags == SS_DISABLE);
	FAILS(sigaltstack(&(stack_t){.ss_size = 100}, NULL), ENOMEM);
	handle(SIGUSR1, on_alternate, SA_ONSTACK);
	raise(SIGUSR1);
	EQUAL(count, 1);
	TRAPS(asm volatile("mov $4096, %rsp; push %rax"), SIGSEGV, SEGV_MAPERR);
}

TEST(bad_arguments) {
	FAILS(sigaction(SIGKILL, &(struct sigaction){.sa_handler = SIG_IGN}, NULL), EINVAL);
	FAILS(kill(getpid(), 65), EINVAL);
	FAILS(syscall(SYS_rt_sigprocmask, 9, &last, 0, 8), EINVAL);
	FAILS(syscall(SYS_rt_sigaction, SIGHUP, 0, 0, 4), EINVAL);
	FAILS(syscall(SYS_rt_sigaction, SIGHUP, 8, 0, 8), EFAULT);
	FAILS(syscall(SYS_tgkill, getppid(), gettid(), 0), ESRCH);
	mask(SIG_BLOCK, SIGKILL);
	CHECK(!blocked(SIGKILL));
}

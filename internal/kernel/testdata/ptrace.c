#include "io.h"
#include <pthread.h>
#include <stddef.h>
#include <sys/ptrace.h>
#include <sys/user.h>

static struct user_regs_struct regs;

// TRACED starts a child that is stopped for its parent, before the statements.
#define TRACED(options, ...) ({ \
	pid_t traced_ = CHILD(EQUAL(ptrace(PTRACE_TRACEME), 0); raise(SIGSTOP); __VA_ARGS__); \
	STOPS(traced_, SIGSTOP); \
	EQUAL(ptrace(PTRACE_SETOPTIONS, traced_, 0, options), 0); \
	traced_; \
})

// STOPS waits for a stop, whose signal may have an event above it.
#define STOPS(id, signal) ({ \
	int status_; \
	EQUAL(waitpid(id, &status_, __WALL), id); \
	EQUAL(status_, (signal) << 8 | 0x7f); \
	EQUAL(ptrace(PTRACE_GETREGS, id, 0, &regs), 0); \
})

#define GO(request, id, signal) EQUAL(ptrace(request, id, 0, signal), 0)
#define EVENT(name) (PTRACE_EVENT_##name << 8 | SIGTRAP)
#define AT_CALL (SIGTRAP | 0x80)

static void to_entry(pid_t child, long call) {
	do GO(PTRACE_SYSCALL, child, 0), STOPS(child, AT_CALL);
	while (regs.orig_rax != call);
	EQUAL(regs.rax, -ENOSYS);
}

static long message_of(pid_t id) {
	long message;
	EQUAL(ptrace(PTRACE_GETEVENTMSG, id, 0, &message), 0);
	return message;
}

TEST(a_call_and_its_result_can_be_changed) {
	pid_t child = TRACED(PTRACE_O_TRACESYSGOOD, EQUAL(syscall(SYS_getuid), 77); EQUAL(syscall(SYS_getgid), getpid()));
	to_entry(child, SYS_getuid);
	GO(PTRACE_SYSCALL, child, 0), STOPS(child, AT_CALL);
	EQUAL(regs.rax, getuid());
	EQUAL(ptrace(PTRACE_POKEUSER, child, offsetof(struct user, regs.rax), 77), 0);
	to_entry(child, SYS_getgid);
	regs.orig_rax = SYS_getpid;
	EQUAL(ptrace(PTRACE_SETREGS, child, 0, &regs), 0);
	GO(PTRACE_DETACH, child, 0);
	EXITS(child, 0);
}

TEST(a_signal_interrupts_a_call_which_starts_again) {
	int p[2];
	struct __ptrace_syscall_info info;
	pipe(p);
	pid_t child = TRACED(PTRACE_O_TRACESYSGOOD, HEAR(p[0], "late"));
	to_entry(child, SYS_read);
	CHECK(ptrace(PTRACE_GET_SYSCALL_INFO, child, sizeof info, &info) > 0 && info.op == PTRACE_SYSCALL_INFO_ENTRY && info.entry.args[0] == p[0]);
	GO(PTRACE_SYSCALL, child, 0);
	FAILS(ptrace(PTRACE_GETREGS, child, 0, &regs), ESRCH);
	kill(child, SIGTERM);
	STOPS(child, AT_CALL), EQUAL(regs.rax, -512);
	GO(PTRACE_SYSCALL, child, 0), STOPS(child, SIGTERM);
	to_entry(child, SYS_read);
	SAY(p[1], "late");
	GO(PTRACE_SYSCALL, child, 0), STOPS(child, AT_CALL), EQUAL(regs.rax, 4);
	GO(PTRACE_CONT, child, 0), EXITS(child, 0);
}

__attribute__((noipa)) static int twice(int n) { return 2 * n; }

TEST(a_breakpoint_and_a_step) {
	volatile int three = 3;
	pid_t child = TRACED(0, _exit(twice(three)));
	long code = ptrace(PTRACE_PEEKTEXT, child, twice, 0);
	EQUAL(ptrace(PTRACE_POKETEXT, child, twice, (code & ~0xffL) | 0xcc), 0);
	GO(PTRACE_CONT, child, 0), STOPS(child, SIGTRAP);
	CHECK(regs.rip == (long)twice + 1 && regs.rdi == 3 && *(unsigned char *)twice != 0xcc);
	regs.rip--, regs.rdi = 21;
	CHECK(ptrace(PTRACE_POKETEXT, child, twice, code) == 0 && ptrace(PTRACE_SETREGS, child, 0, &regs) == 0);
	GO(PTRACE_SINGLESTEP, child, 0), STOPS(child, SIGTRAP);
	CHECK(regs.rip > (long)twice && regs.rip < (long)twice + 8);
	FAILS(ptrace(PTRACE_PEEKDATA, child, 0, 0), EIO);
	GO(PTRACE_CONT, child, 0), EXITS(child, 42);
}

static void leave(int signal) { _exit(signal); }

TEST(a_fault_is_seen_first_and_can_become_another_signal) {
	siginfo_t info;
	pid_t child = TRACED(0, signal(SIGUSR1, leave); *(volatile int *)(PAGE + 8) = 1);
	GO(PTRACE_CONT, child, 0), STOPS(child, SIGSEGV);
	CHECK(ptrace(PTRACE_GETSIGINFO, child, 0, &info) == 0 && info.si_addr == (void *)(PAGE + 8));
	GO(PTRACE_CONT, child, SIGUSR1), EXITS(child, SIGUSR1);
	child = TRACED(0, *(volatile int *)PAGE = 1);
	GO(PTRACE_CONT, child, 0), STOPS(child, SIGSEGV);
	GO(PTRACE_CONT, child, SIGSEGV), DIES(child, SIGSEGV);
}

static void *nothing(void *unused) { return NULL; }

TEST(helper_exits) { _exit(5); }

TEST(events) {
	pthread_t thread;
	int status;
	pid_t child = TRACED(PTRACE_O_TRACEFORK | PTRACE_O_TRACECLONE | PTRACE_O_TRACEEXEC,
		pthread_create(&thread, NULL, nothing, NULL); pthread_join(thread, NULL);
		sigset_t all; sigfillset(&all); sigprocmask(SIG_BLOCK, &all, NULL);
		EXITS(CHILD(_exit(3)), 3);
		execl("/proc/self/exe", "again", "helper_exits", NULL));
	for (int event = EVENT(CLONE); event; event = event == EVENT(CLONE) ? EVENT(FORK) : 0) {
		GO(PTRACE_CONT, child, 0), STOPS(child, event);
		pid_t new = message_of(child);
		STOPS(new, SIGSTOP), GO(PTRACE_CONT, new, 0);
		CHECK(waitpid(new, &status, __WALL) == new && status == (event == EVENT(FORK) ? 3 << 8 : 0));
	}
	GO(PTRACE_CONT, child, 0), STOPS(child, EVENT(EXEC));
	GO(PTRACE_SETOPTIONS, child, PTRACE_O_TRACEEXIT);
	GO(PTRACE_CONT, child, 0), STOPS(child, EVENT(EXIT));
	EQUAL(message_of(child), 5 << 8);
	GO(PTRACE_CONT, child, 0), EXITS(child, 5);
}

TEST(seizing_and_listening) {
	pid_t child = CHILD(for (;;) pause());
	GO(PTRACE_SEIZE, child, 0);
	FAILS(ptrace(PTRACE_ATTACH, child, 0, 0), EPERM);
	GO(PTRACE_INTERRUPT, child, 0), STOPS(child, EVENT(STOP));
	GO(PTRACE_CONT, child, 0), kill(child, SIGSTOP), STOPS(child, SIGSTOP);
	GO(PTRACE_CONT, child, SIGSTOP), STOPS(child, PTRACE_EVENT_STOP << 8 | SIGSTOP);
	GO(PTRACE_LISTEN, child, 0), kill(child, SIGCONT), STOPS(child, EVENT(STOP));
	GO(PTRACE_CONT, child, 0), STOPS(child, SIGCONT);
	kill(child, SIGKILL), DIES(child, SIGKILL);
}

TEST(the_end_of_a_tracer) {
	int p[2];
	pipe(p);
	pid_t freed = CHILD(HEAR(p[0], "go")), doomed = CHILD(pause());
	EXITS(CHILD(GO(PTRACE_SEIZE, doomed, PTRACE_O_EXITKILL), GO(PTRACE_ATTACH, freed, 0), STOPS(freed, SIGSTOP)), 0);
	SAY(p[1], "go");
	EXITS(freed, 0), DIES(doomed, SIGKILL);
	FAILS(ptrace(PTRACE_ATTACH, getpid(), 0, 0), EPERM);
}

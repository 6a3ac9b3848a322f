// Scenes for tests in Go, which stop them at their checkpoint() calls or would harm a real machine.
#include "../check.h"
#include <pthread.h>
#include <sys/resource.h>
#include <sys/time.h>

// mark tells the test in Go that the scene has reached its next stage.
static void mark(void) { EQUAL(write(1, ".", 1), 1); }

static void *idle(void *unused) { return (void *)(long)pause(); }

TEST(helper_fork_bomb) {
	int children = 0;
	for (pid_t child; (child = fork()) >= 0; children++)
		if (child == 0) pause();
	EQUAL(errno, EAGAIN);
	EQUAL(pthread_create(&(pthread_t){0}, NULL, idle, NULL), EAGAIN);
	dprintf(1, "%d", children);
}

TEST(helper_memory_hog) {
	char *small = memset(map_pages(1, MAP_PRIVATE), 1, PAGE);
	CHECK(malloc(1L << 32) == NULL);
	DIES(CHILD(for (;;) *(volatile char *)map_pages(1, MAP_PRIVATE) = 1), SIGKILL);
	DIES(CHILD(for (;;) read(open("/dev/zero", O_RDONLY), map_pages(256, MAP_PRIVATE), 256 * PAGE)), SIGKILL);
	EXITS(CHILD(EQUAL(*small, 1)), 0);
}

TEST(helper_cpu_hog) {
	setrlimit(RLIMIT_CPU, &(struct rlimit){1, 2});
	DIES(CHILD(for (;;)), SIGXCPU);
	DIES(CHILD(signal(SIGXCPU, SIG_IGN); for (;;)), SIGKILL);
}

TEST(helper_orphan) {
	CHILD(sleep(5); dprintf(1, "parent %d", getppid()));
	CHILD(pause());
	_exit(3);
}

TEST(helper_pid_reuse) {
	volatile char *page = map_pages(1, MAP_PRIVATE);
	pid_t first = CHILD(*page = 1; pause());
	usleep(1000);
	mark();
	kill(first, SIGKILL);
	DIES(first, SIGKILL);
	pid_t second = CHILD(mark(); checkpoint(); EQUAL(*page, 0));
	EQUAL(second, first);
	EXITS(second, 0);
}

TEST(helper_shared_after_fork) {
	char *memory = memset(map_pages(2000, MAP_PRIVATE), 1, 2000 * PAGE);
	pid_t child = CHILD(mprotect(memory, 2000 * PAGE, PROT_READ); sleep(1); EQUAL(memory[0], 1); memory[0] = 3);
	usleep(1000);
	mark();
	memory[0] = 2;
	mark();
	DIES(child, SIGSEGV);
	EQUAL(memory[0], 2);
}

// This has some of every kind of state when it reaches its mark.
TEST(helper_everything) {
	sigset_t all;
	timer_t timer;
	pthread_t thread;
	CHILD(_exit(1));
	CHILD(raise(SIGSTOP));
	CHILD(if (vfork() == 0) usleep(5000), _exit(0));
	pthread_create(&thread, NULL, idle, NULL);
	sigfillset(&all);
	pthread_sigmask(SIG_BLOCK, &all, NULL);
	raise(SIGRTMIN);
	timer_create(CLOCK_THREAD_CPUTIME_ID, NULL, &timer);
	setitimer(ITIMER_REAL, &(struct itimerval){{0, 9000}, {0, 9000}}, NULL);
	usleep(1000);
	mark();
	wait(NULL);
	CHILD(read(open("/proc/self/stat", O_RDONLY), &all, sizeof all));
	pthread_join(thread, NULL);
}

// This makes the calls listed in its arguments, in short-lived children, with senseless values.
TEST(helper_nonsense) {
	int count = 0;
	while (arguments[3 + count]) count++;
	for (int round = 0; round < 150; round++) {
		pid_t child = CHILD(
			long *memory = map_pages(4, MAP_PRIVATE), m = (long)memory;
			long values[] = {0, 0, 0, 0, 1, 1, 2, 3, 4, 5, 8, 8, 9, 17, 24, 34, 64, 128, -1, -2, -PAGE, PAGE, 2 * PAGE, 1L << 31,
				1L << 40, 1L << 47, INT64_MAX, INT64_MIN, m, m, m, m + 16, m + 64, m + PAGE, m + 4 * PAGE - 4, getpid()};
			srandom(atoi(arguments[2]) * 1000 + round);
			setpgid(0, 0);
			for (int i = 0; i < 60; i++) {
#define ANY values[random() % (sizeof values / sizeof *values)]
				for (int j = 0; j < 12; j++) memory[j] = ANY;
				syscall(atoi(arguments[3 + random() % count]), ANY, ANY, ANY, ANY, ANY, ANY);
			});
		usleep(200);
		kill(-child, SIGKILL);
		kill(child, SIGKILL);
		waitpid(child, NULL, __WALL);
	}
}

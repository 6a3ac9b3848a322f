// A guest test is a C file of TEST functions. It passes on real Linux, and then must pass in the
// simulator unchanged. Each TEST runs in a child process, in a shared and at first empty working
// directory; name one on the command line to run it alone.
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define PAGE 4096L
#define MS 1000000L

#define FAIL(format, ...) \
	(dprintf(2, "%s:%d: " format "\n", __FILE_NAME__, __LINE__, ##__VA_ARGS__), _exit(1))

#define CHECK(condition) ((condition) ? (void)0 : FAIL("%s is false (errno %d)", #condition, errno))

#define EQUAL(got, want) ({ \
	long got_ = (long)(got), want_ = (long)(want); \
	if (got_ != want_) FAIL("%s is %ld, want %ld (errno %d)", #got, got_, want_, errno); \
})

// FAILS requires a call to return -1 with the given errno.
#define FAILS(call, error) ({ \
	errno = 0; \
	long got_ = (long)(call); \
	if (got_ != -1 || errno != (error)) FAIL("%s is %ld with errno %d, want %s", #call, got_, errno, #error); \
})

// CHILD runs statements in a new process, which then exits with 0, and yields its pid.
#define CHILD(...) ({ \
	pid_t child_ = fork(); \
	CHECK(child_ >= 0); \
	if (child_ == 0) { __VA_ARGS__; _exit(0); } \
	child_; \
})

// EXITS and DIES wait for a child and check how it ended.
#define EXITS(pid, code) EQUAL(status_of(pid), (code) << 8)
#define DIES(pid, signal) EQUAL(status_of(pid) & ~WCOREFLAG, signal)

static inline int status_of(pid_t pid) {
	int status;
	while (waitpid(pid, &status, 0) != pid) CHECK(errno == EINTR);
	return status;
}

// checkpoint is a system call that does nothing, at which the restarting modes can strike.
static inline void checkpoint(void) { syscall(SYS_getppid); }

static inline long clock_ns(clockid_t clock) {
	struct timespec now;
	EQUAL(clock_gettime(clock, &now), 0);
	return now.tv_sec * 1000 * MS + now.tv_nsec;
}

static inline struct timespec timespec_of(long ns) { return (struct timespec){ns / (1000 * MS), ns % (1000 * MS)}; }

static inline void *map_pages(long pages, int flags) {
	void *memory = mmap(NULL, pages * PAGE, PROT_READ | PROT_WRITE, MAP_ANONYMOUS | flags, -1, 0);
	CHECK(memory != MAP_FAILED);
	return memory;
}

static struct { const char *name; void (*run)(void); } tests[128];
static int test_count;
static char **arguments;

#define TEST(test) \
	static void test_##test(void); \
	__attribute__((constructor)) static void add_##test(void) { \
		tests[test_count].name = #test; \
		tests[test_count++].run = test_##test; \
	} \
	static void test_##test(void)

// A test whose name starts with "helper" runs only when named, as another test does through execve.
int main(int argc, char **argv) {
	int failed = 0;
	arguments = argv;
	for (int i = 0; i < test_count; i++) {
		if (argc > 1 && strcmp(argv[1], tests[i].name) == 0) return tests[i].run(), 0;
		if (argc > 1 || strncmp(tests[i].name, "helper", 6) == 0) continue;
		int status = status_of(CHILD(tests[i].run()));
		if (status != 0) failed = dprintf(2, "FAIL %s: status %#x\n", tests[i].name, status);
	}
	return failed || argc > 1;
}

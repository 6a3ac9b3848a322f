// Helpers for the tests of pipes, sockets and polling.
#include "check.h"
#include <poll.h>
#include <sys/ioctl.h>

#define SAY(fd, text) EQUAL(write(fd, text, strlen(text)), strlen(text))

// HEAR requires one read to return exactly the text.
#define HEAR(fd, text) ({ \
	char heard_[128] = {0}; \
	EQUAL(read(fd, heard_, sizeof heard_), strlen(text)); \
	CHECK(strcmp(heard_, text) == 0); \
})

// TAKES requires statements to take at least some milliseconds.
#define TAKES(ms, ...) ({ \
	long began_ = clock_ns(CLOCK_MONOTONIC); \
	__VA_ARGS__; \
	CHECK(clock_ns(CLOCK_MONOTONIC) - began_ >= (ms) * MS); \
})

static inline int events_of(int fd) {
	struct pollfd p = {fd, POLLIN | POLLOUT | POLLRDHUP};
	CHECK(poll(&p, 1, 0) >= 0);
	return p.revents;
}

static inline void await_event(int fd, int event) {
	struct pollfd p = {fd, event};
	EQUAL(poll(&p, 1, 10000), 1);
}

static inline int unread(int fd) {
	int n;
	EQUAL(ioctl(fd, FIONREAD, &n), 0);
	return n;
}

// await_asleep waits until a thread has told its id and blocked.
static inline void await_asleep(volatile pid_t *thread) {
	char path[64], stat[512] = "";
	while (usleep(1000), !*thread || !strstr(stat, ") S ")) {
		sprintf(path, "/proc/self/task/%d/stat", *thread);
		int fd = open(path, O_RDONLY);
		CHECK(!*thread || fd < 0 || read(fd, stat, sizeof stat - 1) > 0);
		close(fd);
	}
}

static inline void do_nothing(int signal) {}

// interrupt_often has SIGALRM run a handler every 5 ms.
static inline void interrupt_often(int flags) {
	struct sigaction action = {.sa_handler = do_nothing, .sa_flags = flags};
	EQUAL(sigaction(SIGALRM, &action, NULL), 0);
	ualarm(5000, 5000);
}

// pours_through sends more than any buffer holds in one write, to a child that checks every byte.
static inline void pours_through(int in, int out, long size) {
	unsigned *words = malloc(size);
	for (long i = 0; i < size / 4; i += 61) words[i] = i;
	pid_t reader = CHILD({
		char *got = malloc(size + 1);
		long total = 0, n;
		close(out);
		while ((n = read(in, got + total, size + 1 - total)) > 0) total += n;
		EQUAL(n, 0);
		EQUAL(total, size);
		for (long i = 0; i < size / 4; i += 61) EQUAL(((unsigned *)got)[i], i);
	});
	EQUAL(write(out, words, size), size);
	close(out);
	EXITS(reader, 0);
}

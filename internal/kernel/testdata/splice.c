#include "io.h"
#include <sys/socket.h>
#include <sys/uio.h>

static int p[2], q[2];
static char buffer[1 << 17];

static void two_pipes(void) { EQUAL(pipe(p) | pipe(q), 0); }

static void fill(int fd) {
	int size = fcntl(fd, F_GETPIPE_SZ);
	EQUAL(write(fd, buffer, size), size);
}

TEST(between_pipes) {
	two_pipes();
	SAY(p[1], "one two");
	EQUAL(tee(p[0], q[1], 3, 0), 3);
	HEAR(q[0], "one");
	EQUAL(splice(p[0], NULL, q[1], NULL, 4, SPLICE_F_MOVE), 4);
	HEAR(q[0], "one ");
	close(p[1]);
	EQUAL(splice(p[0], NULL, q[1], NULL, 100, 0), 3);
	HEAR(q[0], "two");
	EQUAL(splice(p[0], NULL, q[1], NULL, 100, 0), 0);
	EQUAL(tee(p[0], q[1], 100, 0), 0);
}

TEST(to_and_from_a_file) {
	two_pipes();
	int fd = open("file", O_RDWR | O_CREAT, 0600);
	off64_t offset = 2;
	SAY(p[1], "abcdef");
	EQUAL(splice(p[0], NULL, fd, NULL, 2, 0), 2);
	EQUAL(splice(p[0], NULL, fd, &offset, 100, 0), 4);
	EQUAL(offset, 6);
	EQUAL(lseek(fd, 0, SEEK_CUR), 2);
	EQUAL(splice(fd, NULL, q[1], NULL, 100, 0), 4);
	HEAR(q[0], "cdef");
}

TEST(to_and_from_a_socket) {
	int s[2];
	EQUAL(pipe(p) | socketpair(AF_UNIX, SOCK_STREAM, 0, s), 0);
	SAY(s[0], "echo");
	EQUAL(splice(s[1], NULL, p[1], NULL, 100, 0), 4);
	EQUAL(unread(s[1]), 0);
	EQUAL(splice(p[0], NULL, s[1], NULL, 100, 0), 4);
	HEAR(s[0], "echo");
	close(s[0]);
	EQUAL(splice(s[1], NULL, p[1], NULL, 100, 0), 0);
}

TEST(waits_for_both_sides_and_loses_nothing) {
	two_pipes();
	pid_t relay = CHILD({
		long n;
		close(p[1]);
		while ((n = splice(p[0], NULL, q[1], NULL, 50000, 0)) > 0) continue;
		EQUAL(n, 0);
	});
	close(q[1]);
	pours_through(q[0], p[1], 1 << 20);
	EXITS(relay, 0);
}

TEST(without_waiting) {
	two_pipes();
	int fd = open("file", O_RDWR | O_CREAT, 0600);
	EQUAL(pwrite(fd, "x", 1, 0), 1);
	FAILS(splice(p[0], NULL, q[1], NULL, 1, SPLICE_F_NONBLOCK), EAGAIN);
	FAILS(vmsplice(p[0], &(struct iovec){buffer, 1}, 1, SPLICE_F_NONBLOCK), EAGAIN);
	SAY(p[1], "kept");
	fill(q[1]);
	FAILS(splice(p[0], NULL, q[1], NULL, 1, SPLICE_F_NONBLOCK), EAGAIN);
	FAILS(splice(fd, NULL, q[1], NULL, 1, SPLICE_F_NONBLOCK), EAGAIN);
	FAILS(tee(p[0], q[1], 1, SPLICE_F_NONBLOCK), EAGAIN);
	FAILS(vmsplice(q[1], &(struct iovec){buffer, 1}, 1, SPLICE_F_NONBLOCK), EAGAIN);
	HEAR(p[0], "kept");
}

TEST(memory_and_a_pipe) {
	two_pipes();
	EQUAL(vmsplice(p[1], (struct iovec[]){{"one ", 4}, {"two", 3}}, 2, 0), 7);
	EQUAL(vmsplice(p[0], &(struct iovec){buffer, 100}, 1, 0), 7);
	CHECK(memcmp(buffer, "one two", 7) == 0);
	long taken = vmsplice(q[1], &(struct iovec){buffer, sizeof buffer}, 1, 0);
	CHECK(taken > 0 && taken < sizeof buffer);
}

TEST(refusals) {
	two_pipes();
	int fd = open("file", O_RDWR | O_CREAT, 0600), appending = open("file", O_WRONLY | O_APPEND);
	SAY(p[1], "kept");
	FAILS(splice(p[0], NULL, p[1], NULL, 1, 0), EINVAL);
	FAILS(splice(fd, NULL, fd, NULL, 1, 0), EINVAL);
	FAILS(splice(p[0], NULL, appending, NULL, 1, 0), EINVAL);
	FAILS(splice(p[0], NULL, q[1], NULL, 1, 16), EINVAL);
	FAILS(splice(p[0], &(off64_t){0}, fd, NULL, 1, 0), ESPIPE);
	FAILS(splice(p[1], NULL, q[1], NULL, 1, 0), EBADF);
	FAILS(tee(p[0], fd, 1, 0), EINVAL);
	FAILS(vmsplice(fd, &(struct iovec){buffer, 1}, 1, 0), EBADF);
	close(q[0]);
	DIES(CHILD(splice(p[0], NULL, q[1], NULL, 1, 0)), SIGPIPE);
	HEAR(p[0], "kept");
}

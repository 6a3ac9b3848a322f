#include "io.h"
#include <limits.h>
#include <pthread.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/uio.h>

static int p[2];
static char buffer[1 << 17];

TEST(keeps_bytes_in_order_and_ends) {
	struct stat in, out;
	EQUAL(pipe(p), 0);
	SAY(p[1], "one ");
	SAY(p[1], "two");
	EQUAL(unread(p[0]), 7);
	EQUAL(fstat(p[0], &in) | fstat(p[1], &out), 0);
	CHECK(S_ISFIFO(in.st_mode) && in.st_ino == out.st_ino);
	FAILS(lseek(p[0], 0, SEEK_CUR), ESPIPE);
	FAILS(write(p[0], "x", 1), EBADF);
	FAILS(read(p[1], buffer, 1), EBADF);
	CHECK(!isatty(p[0]));
	close(p[1]);
	EQUAL(events_of(p[0]), POLLIN | POLLHUP);
	HEAR(p[0], "one two");
	EQUAL(events_of(p[0]), POLLHUP);
	HEAR(p[0], "");
}

TEST(without_a_reader) {
	EQUAL(pipe(p), 0);
	close(p[0]);
	EQUAL(events_of(p[1]), POLLOUT | POLLERR);
	DIES(CHILD(SAY(p[1], "x")), SIGPIPE);
	signal(SIGPIPE, SIG_IGN);
	FAILS(write(p[1], "x", 1), EPIPE);
	EQUAL(write(p[1], "", 0), 0);
}

TEST(fills_up) {
	EQUAL(pipe2(p, O_NONBLOCK | O_CLOEXEC), 0);
	EQUAL(fcntl(p[1], F_GETFD), FD_CLOEXEC);
	FAILS(read(p[0], buffer, 1), EAGAIN);
	EQUAL(write(p[1], buffer, sizeof buffer), 65536);
	EQUAL(events_of(p[1]), 0);
	EQUAL(read(p[0], buffer, 100), 100);
	FAILS(write(p[1], buffer, PIPE_BUF), EAGAIN);
	EQUAL(read(p[0], buffer, PIPE_BUF - 100), PIPE_BUF - 100);
	EQUAL(events_of(p[1]), POLLOUT);
	EQUAL(write(p[1], buffer, 3 * PIPE_BUF), PIPE_BUF);
}

TEST(sizes) {
	EQUAL(pipe2(p, O_NONBLOCK), 0);
	EQUAL(fcntl(p[0], F_GETPIPE_SZ), 65536);
	EQUAL(fcntl(p[0], F_SETPIPE_SZ, 1), 4096);
	EQUAL(fcntl(p[1], F_SETPIPE_SZ, 9000), 16384);
	EQUAL(write(p[1], buffer, sizeof buffer), 16384);
	FAILS(fcntl(p[1], F_SETPIPE_SZ, 4096), EBUSY);
}

TEST(a_long_write_waits) {
	EQUAL(pipe(p), 0);
	pours_through(p[0], p[1], 300000);
}

TEST(a_signal_ends_a_long_write_with_its_count) {
	EQUAL(pipe(p), 0);
	interrupt_often(0);
	FAILS(read(p[0], buffer, 1), EINTR);
	interrupt_often(SA_RESTART);
	EQUAL(write(p[1], buffer, sizeof buffer), 65536);
}

TEST(short_writes_are_never_split) {
	enum { RECORD = 3000, EACH = 4, WRITERS = 3 };
	EQUAL(pipe(p), 0);
	EQUAL(fcntl(p[1], F_SETPIPE_SZ, 4096), 4096);
	for (int w = 0; w < WRITERS; w++)
		CHILD({
			struct iovec halves[] = {{buffer, RECORD / 2}, {buffer, RECORD / 2}};
			memset(buffer, 'a' + w, RECORD);
			for (int i = 0; i < EACH; i++) EQUAL(writev(p[1], halves, 2), RECORD);
		});
	close(p[1]);
	long total = 0, n;
	while ((n = read(p[0], buffer + total, 1700)) > 0) total += n;
	EQUAL(total, RECORD * EACH * WRITERS);
	for (long i = 0; i < total; i++) EQUAL(buffer[i], buffer[i - i % RECORD]);
}

static volatile pid_t listener;

static void *listen_once(void *unused) {
	listener = gettid();
	HEAR(p[0], "still there");
	return NULL;
}

TEST(a_blocked_read_keeps_its_file) {
	pthread_t thread;
	EQUAL(pipe(p) | pthread_create(&thread, NULL, listen_once, NULL), 0);
	await_asleep(&listener);
	close(p[0]);
	SAY(p[1], "still there");
	EQUAL(pthread_join(thread, NULL), 0);
	EQUAL(events_of(p[1]), POLLOUT | POLLERR);
}

TEST(failure_leaves_no_descriptor) {
	int next = dup(0);
	close(next);
	FAILS(syscall(SYS_pipe2, 8, 0), EFAULT);
	FAILS(pipe2(p, O_APPEND), EINVAL);
	EQUAL(setrlimit(RLIMIT_NOFILE, &(struct rlimit){next + 1, next + 1}), 0);
	FAILS(pipe(p), EMFILE);
	EQUAL(dup(0), next);
}

TEST(fifo) {
	EQUAL(mkfifo("fifo", 0600), 0);
	FAILS(open("fifo", O_WRONLY | O_NONBLOCK), ENXIO);
	int early = open("fifo", O_RDONLY | O_NONBLOCK);
	EQUAL(events_of(early), 0);
	close(early);
	pid_t writer = CHILD(SAY(open("fifo", O_WRONLY), "through"));
	int in = open("fifo", O_RDONLY);
	EXITS(writer, 0);
	HEAR(in, "through");
	EQUAL(events_of(in), POLLHUP);
	EQUAL(unlink("fifo"), 0);
}

#include "io.h"
#include <sys/epoll.h>
#include <sys/select.h>

static int p[2];

TEST(poll_reports_each_entry) {
	EQUAL(pipe(p), 0);
	struct pollfd list[] = {{p[0], POLLIN}, {p[1], POLLWRNORM}, {-1, POLLIN, 77}, {99, 0}, {open("/dev/null", O_RDWR), POLLIN}};
	EQUAL(poll(list, 5, -1), 3);
	int want[] = {0, POLLWRNORM, 0, POLLNVAL, POLLIN};
	for (int i = 0; i < 5; i++) EQUAL(list[i].revents, want[i]);
	FAILS(syscall(SYS_poll, 8, 1, 0), EFAULT);
	FAILS(syscall(SYS_poll, list, 1 << 30, 0), EINVAL);
}

TEST(waits_end_on_time) {
	struct timespec wait = timespec_of(20 * MS);
	struct timeval left = {0, 20000};
	struct epoll_event event;
	TAKES(20, EQUAL(poll(NULL, 0, 20), 0));
	TAKES(20, EQUAL(ppoll(NULL, 0, &wait, NULL), 0));
	TAKES(20, EQUAL(pselect(0, NULL, NULL, NULL, &wait, NULL), 0));
	TAKES(20, EQUAL(syscall(SYS_select, 0, NULL, NULL, NULL, &left), 0));
	EQUAL(left.tv_usec, 0);
	TAKES(20, EQUAL(epoll_wait(epoll_create(1), &event, 1, 20), 0));
}

TEST(select_keeps_what_is_ready) {
	fd_set in, out;
	struct timeval left = {50, 0};
	EQUAL(pipe(p), 0);
	CHILD(usleep(5000), SAY(p[1], "x"));
	FD_ZERO(&in);
	FD_ZERO(&out);
	FD_SET(p[0], &in), FD_SET(p[1], &in), FD_SET(p[0], &out);
	EQUAL(select(1 << 20, &in, &out, NULL, &left), 1);
	CHECK(FD_ISSET(p[0], &in) && !FD_ISSET(p[1], &in) && !FD_ISSET(p[0], &out));
	CHECK(left.tv_sec < 50 && left.tv_sec > 30);
	FD_SET(40, &in);
	FAILS(select(41, &in, NULL, NULL, NULL), EBADF);
	FAILS(select(-1, NULL, NULL, NULL, NULL), EINVAL);
}

TEST(a_mask_holds_only_during_the_call) {
	sigset_t none, blocked;
	struct epoll_event event;
	sigemptyset(&none), sigemptyset(&blocked), sigaddset(&blocked, SIGALRM);
	sigprocmask(SIG_BLOCK, &blocked, NULL);
	interrupt_often(SA_RESTART);
	EQUAL(poll(NULL, 0, 8), 0);
	FAILS(ppoll(NULL, 0, NULL, &none), EINTR);
	FAILS(pselect(0, NULL, NULL, NULL, NULL, &none), EINTR);
	FAILS(epoll_pwait(epoll_create1(0), &event, 1, -1, &none), EINTR);
	sigprocmask(SIG_BLOCK, NULL, &blocked);
	CHECK(sigismember(&blocked, SIGALRM));
}

static int control(int epoll, int op, int fd, unsigned events) {
	return epoll_ctl(epoll, op, fd, &(struct epoll_event){events, {.u64 = 1L << 40 | fd}});
}

static int watch(int fd, unsigned events) {
	int epoll = epoll_create1(EPOLL_CLOEXEC);
	EQUAL(control(epoll, EPOLL_CTL_ADD, fd, events), 0);
	return epoll;
}

// next returns the events of the one file that is ready, or 0.
static int next(int epoll) {
	struct epoll_event event = {0};
	CHECK(epoll_wait(epoll, &event, 1, 0) == 0 || event.data.u64 >> 40 == 1);
	return event.events;
}

TEST(epoll_level_edge_and_one_shot) {
	EQUAL(pipe(p), 0);
	int level = watch(p[0], EPOLLIN), edge = watch(p[0], EPOLLIN | EPOLLET), once = watch(p[0], EPOLLIN | EPOLLONESHOT);
	EQUAL(next(level) | next(edge) | next(once), 0);
	SAY(p[1], "a");
	EQUAL(next(level) & next(edge) & next(once), EPOLLIN);
	EQUAL(next(level), EPOLLIN);
	EQUAL(next(edge) | next(once), 0);
	SAY(p[1], "b");
	EQUAL(next(edge), EPOLLIN);
	close(p[1]);
	EQUAL(next(edge), EPOLLIN | EPOLLHUP);
	EQUAL(next(once), 0);
	EQUAL(control(once, EPOLL_CTL_MOD, p[0], EPOLLIN), 0);
	EQUAL(next(once), EPOLLIN | EPOLLHUP);
}

TEST(epoll_edge_for_a_writer) {
	static char buffer[65536];
	EQUAL(pipe(p), 0);
	int edge = watch(p[1], EPOLLOUT | EPOLLET);
	EQUAL(next(edge), EPOLLOUT);
	EQUAL(write(p[1], buffer, sizeof buffer), sizeof buffer);
	EQUAL(next(edge), 0);
	EQUAL(read(p[0], buffer, sizeof buffer), sizeof buffer);
	EQUAL(next(edge), EPOLLOUT);
	EQUAL(next(edge), 0);
}

TEST(epoll_follows_the_open_file) {
	EQUAL(pipe(p), 0);
	int epoll = watch(p[1], EPOLLOUT), copy = dup(p[1]);
	close(p[1]);
	EQUAL(next(epoll), EPOLLOUT);
	close(copy);
	EQUAL(next(epoll), 0);
	HEAR(p[0], "");
}

TEST(epoll_takes_turns) {
	struct epoll_event first, second;
	EQUAL(pipe(p), 0);
	int epoll = watch(p[1], EPOLLOUT);
	EQUAL(control(epoll, EPOLL_CTL_ADD, dup(p[1]), EPOLLOUT), 0);
	EQUAL(epoll_wait(epoll, &first, 1, -1) + epoll_wait(epoll, &second, 1, -1), 2);
	CHECK(first.data.u64 != second.data.u64);
}

TEST(epoll_nests_and_refuses) {
	struct epoll_event event;
	EQUAL(pipe(p), 0);
	int inner = watch(p[0], EPOLLIN), outer = watch(inner, EPOLLIN);
	FAILS(control(inner, EPOLL_CTL_ADD, outer, EPOLLIN), ELOOP);
	FAILS(control(inner, EPOLL_CTL_ADD, inner, EPOLLIN), EINVAL);
	FAILS(control(inner, EPOLL_CTL_ADD, p[0], EPOLLIN), EEXIST);
	FAILS(control(inner, EPOLL_CTL_DEL, p[1], 0), ENOENT);
	FAILS(control(inner, EPOLL_CTL_ADD, open(".", O_RDONLY), EPOLLIN), EPERM);
	FAILS(epoll_wait(p[0], &event, 1, 0), EINVAL);
	CHILD(usleep(5000), SAY(p[1], "x"));
	EQUAL(epoll_wait(outer, &event, 1, -1), 1);
	EQUAL(control(inner, EPOLL_CTL_DEL, p[0], 0), 0);
	EQUAL(events_of(outer), 0);
}

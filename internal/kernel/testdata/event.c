#include "io.h"
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/signalfd.h>
#include <sys/timerfd.h>

static uint64_t count;

TEST(eventfd_counts) {
	int fd = eventfd(2, EFD_NONBLOCK);
	EQUAL(eventfd_write(fd, 3), 0);
	EQUAL(eventfd_read(fd, &count), 0);
	EQUAL(count, 5);
	FAILS(eventfd_read(fd, &count), EAGAIN);
	FAILS(read(fd, &count, 4), EINVAL);
	FAILS(eventfd_write(fd, -1), EINVAL);
	EQUAL(eventfd_write(fd, -2), 0);
	EQUAL(events_of(fd), POLLIN);
	FAILS(eventfd_write(fd, 1), EAGAIN);
}

TEST(eventfd_as_a_semaphore) {
	int fd = eventfd(0, EFD_SEMAPHORE);
	CHILD(usleep(5000), eventfd_write(fd, 2));
	for (int i = 0; i < 2; i++) CHECK(eventfd_read(fd, &count) == 0 && count == 1);
	EQUAL(events_of(fd), POLLOUT);
}

TEST(timerfd_expires) {
	struct itimerspec left, every = {timespec_of(10 * MS), timespec_of(10 * MS)}, far = {.it_value = {100}}, off = {};
	int fd = timerfd_create(CLOCK_MONOTONIC, 0);
	TAKES(10, EQUAL(timerfd_settime(fd, 0, &every, NULL), 0), EQUAL(read(fd, &count, 8), 8));
	usleep(35000);
	CHECK(read(fd, &count, 8) == 8 && count >= 3);
	EQUAL(timerfd_settime(fd, 0, &far, &left), 0);
	EQUAL(left.it_interval.tv_nsec, 10 * MS);
	EQUAL(events_of(fd), 0);
	CHECK(timerfd_gettime(fd, &left) == 0 && left.it_value.tv_sec > 80 && left.it_value.tv_sec < 100);
	EQUAL(timerfd_settime(fd, 0, &off, NULL) | timerfd_gettime(fd, &left), 0);
	EQUAL(left.it_value.tv_sec | left.it_value.tv_nsec, 0);
	FAILS(timerfd_create(CLOCK_PROCESS_CPUTIME_ID, 0), EINVAL);
}

TEST(timerfd_at_a_date_wakes_epoll) {
	struct epoll_event event = {EPOLLIN | EPOLLET};
	int fd = timerfd_create(CLOCK_REALTIME, TFD_NONBLOCK), epoll = epoll_create1(0);
	long date = clock_ns(CLOCK_REALTIME) + 15 * MS;
	EQUAL(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event), 0);
	for (int i = 0; i < 2; i++) { // the second time it is in the past
		EQUAL(timerfd_settime(fd, TFD_TIMER_ABSTIME, &(struct itimerspec){.it_value = timespec_of(date)}, NULL), 0);
		EQUAL(epoll_wait(epoll, &event, 1, -1), 1);
		CHECK(clock_ns(CLOCK_REALTIME) >= date);
		CHECK(read(fd, &count, 8) == 8 && count == 1);
	}
	FAILS(read(fd, &count, 8), EAGAIN);
}

TEST(signalfd_takes_signals) {
	struct signalfd_siginfo info[3];
	sigset_t set;
	sigemptyset(&set), sigaddset(&set, SIGCHLD), sigaddset(&set, SIGRTMIN);
	sigprocmask(SIG_BLOCK, &set, NULL);
	int fd = signalfd(-1, &set, 0);
	EQUAL(events_of(fd), 0);
	pid_t child = CHILD(usleep(5000), _exit(7));
	EQUAL(read(fd, info, sizeof info), sizeof *info);
	CHECK(info->ssi_signo == SIGCHLD && info->ssi_pid == child && info->ssi_status == 7 && info->ssi_code == CLD_EXITED);
	for (int i = 1; i <= 2; i++) sigqueue(getpid(), SIGRTMIN, (union sigval){i});
	EQUAL(events_of(fd), POLLIN);
	EXITS(CHILD(EQUAL(events_of(fd), 0)), 0);
	sigdelset(&set, SIGCHLD);
	EQUAL(signalfd(fd, &set, 0), fd);
	EQUAL(read(fd, info, sizeof info), 2 * sizeof *info);
	CHECK(info[0].ssi_int == 1 && info[1].ssi_int == 2);
}

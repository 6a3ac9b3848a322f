// Calls that Linux refuses whoever makes them, and the error that comes first.
#include "io.h"
#include <linux/futex.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sched.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/stat.h>

TEST(memory) {
	int fd = open("mapped", O_RDWR | O_CREAT, 0600);
	void *none = mmap(NULL, PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	FAILS(mmap(NULL, 1, PROT_READ, MAP_SHARED_VALIDATE | 1 << 10, fd, 0), EOPNOTSUPP);
	FAILS(mmap(NULL, 0, PROT_READ, MAP_SHARED, 99, 0), EBADF);
	FAILS(mmap(NULL, 1, PROT_READ, MAP_PRIVATE | MAP_GROWSDOWN, fd, 0), EINVAL);
	FAILS(madvise(none, PAGE, MADV_REMOVE), EINVAL);
	FAILS(madvise(none, PAGE, MADV_POPULATE_READ), EINVAL);
	FAILS(mlockall(0), EINVAL);
	FAILS(mlock2(none, PAGE, 2), EINVAL);
	FAILS(syscall(SYS_futex, none, FUTEX_WAKE, 1), EFAULT);
	FAILS(syscall(SYS_futex, &fd, FUTEX_WAKE | FUTEX_CLOCK_REALTIME, 1), ENOSYS);
	char *shared = map_pages(1, MAP_SHARED);
	*shared = 1;
	CHECK(madvise(shared, PAGE, MADV_REMOVE) == 0 && *(volatile char *)shared == 0);
}

TEST(files) {
	int fd = open("file", O_RDWR | O_CREAT, 0600), p[2];
	off_t *fixed = mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	struct statx x;
	pipe(p), SAY(fd, "0123456789"), mkfifo("fifo", 0600);
	FAILS(sendfile(p[1], fd, fixed, 0), EFAULT);
	FAILS(copy_file_range(fd, &(off_t){0}, fd, &(off_t){2}, 5, 0), EINVAL);
	FAILS(statx(AT_FDCWD, ".", 0, 1u << 31, &x), EINVAL);
	FAILS(statx(AT_FDCWD, ".", AT_STATX_SYNC_TYPE, 0, &x), EINVAL);
	FAILS(syscall(SYS_utimensat, AT_FDCWD, NULL, NULL, 0), EFAULT);
	FAILS(truncate("fifo", 0), EINVAL);
	FAILS(readahead(p[0], 0, 1), EINVAL);
	FAILS(readahead(p[1], 0, 1), EBADF);
	EQUAL(posix_fadvise(p[0], 0, 0, POSIX_FADV_NORMAL), ESPIPE);
	EQUAL(posix_fadvise(fd, 0, 0, 99), EINVAL);
	FAILS(fcntl(fd, F_GETLK, &(struct flock){F_UNLCK}), EINVAL);
	FAILS(epoll_ctl(epoll_create1(0), EPOLL_CTL_ADD, p[0], &(struct epoll_event){EPOLLEXCLUSIVE | EPOLLONESHOT}), EINVAL);
}

TEST(sockets) {
	int s[2], tcp = socket(AF_INET, SOCK_STREAM, 0), udp = socket(AF_INET, SOCK_DGRAM, 0), value = 0;
	struct sockaddr_in nowhere = {AF_INET, 0, {htonl(INADDR_LOOPBACK)}};
	socketpair(AF_UNIX, SOCK_DGRAM, 0, s);
	FAILS(socket(AF_INET, 75, 0), EINVAL);
	FAILS(socket(AF_INET, SOCK_STREAM, IPPROTO_UDP), EPROTONOSUPPORT);
	FAILS(socket(AF_NETLINK, SOCK_STREAM, 0), ESOCKTNOSUPPORT);
	FAILS(recvmmsg(s[0], &(struct mmsghdr){}, 1, 0, &(struct timespec){-1}), EINVAL);
	FAILS(sendto(udp, "x", 1, 0, (void *)&nowhere, sizeof nowhere), EINVAL);
	FAILS(send(udp, "x", 1, MSG_OOB), EOPNOTSUPP);
	FAILS(shutdown(udp, SHUT_RD), ENOTCONN);
	FAILS(getsockopt(udp, IPPROTO_TCP, TCP_NODELAY, &value, &(socklen_t){4}), EOPNOTSUPP);
	FAILS(setsockopt(udp, IPPROTO_TCP, TCP_NODELAY, &value, 4), ENOPROTOOPT);
	FAILS(setsockopt(tcp, IPPROTO_TCP, TCP_KEEPCNT, &value, 4), EINVAL);
	FAILS(setsockopt(tcp, SOL_SOCKET, SO_TYPE, &value, 4), ENOPROTOOPT);
	FAILS(setsockopt(tcp, SOL_SOCKET, SO_BINDTODEVICE, "none", 5), ENODEV);
}

TEST(processes) {
	FAILS(prctl(PR_SET_NO_NEW_PRIVS, 0, 0, 0, 0), EINVAL);
	FAILS(prctl(PR_GET_NO_NEW_PRIVS, 1, 0, 0, 0), EINVAL);
	FAILS(prctl(PR_SET_DUMPABLE, 2), EINVAL);
	FAILS(prctl(PR_CAPBSET_READ, 1000), EINVAL);
	FAILS(waitpid(INT32_MIN, NULL, 0), ESRCH);
	FAILS(sched_getscheduler(-1), EINVAL);
	FAILS(sched_setscheduler(0, 99, &(struct sched_param){}), EINVAL);
	FAILS(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){}), EINVAL);
	FAILS(sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){1}), EINVAL);
	CHECK(sched_setscheduler(0, SCHED_BATCH, &(struct sched_param){}) == 0 && sched_getscheduler(0) == SCHED_BATCH);
	FAILS(getpriority(PRIO_PGRP, INT32_MAX), ESRCH);
	FAILS(getrandom(&errno, 1, GRND_RANDOM | GRND_INSECURE), EINVAL);
	EQUAL(clock_nanosleep(CLOCK_MONOTONIC_RAW, 0, &(struct timespec){}, NULL), EOPNOTSUPP);
}

TEST(a_queued_signal_keeps_its_padding) {
	int sent[32] = {SIGUSR1, 0, SI_QUEUE, 111, 222}, got[32];
	sigset_t set;
	sigemptyset(&set), sigaddset(&set, SIGUSR1), sigprocmask(SIG_BLOCK, &set, NULL);
	EQUAL(syscall(SYS_rt_sigqueueinfo, getpid(), SIGUSR1, sent), 0);
	CHECK(sigwaitinfo(&set, (siginfo_t *)got) == SIGUSR1 && got[3] == 111 && got[4] == 222);
}

TEST(a_timer_that_began_long_ago_keeps_its_phase) {
	struct itimerspec setting = {{60}, timespec_of(clock_ns(CLOCK_REALTIME) - 645000 * MS)};
	timer_t timer;
	sigset_t set;
	sigemptyset(&set), sigaddset(&set, SIGALRM), sigprocmask(SIG_BLOCK, &set, NULL);
	CHECK(timer_create(CLOCK_REALTIME, NULL, &timer) == 0 && timer_settime(timer, TIMER_ABSTIME, &setting, NULL) == 0);
	CHECK(sigwaitinfo(&set, NULL) == SIGALRM && timer_getoverrun(timer) == 10);
	CHECK(timer_gettime(timer, &setting) == 0 && setting.it_value.tv_sec < 15);
}

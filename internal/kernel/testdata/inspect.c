// What one process can learn of another: pidfds, kcmp and process_vm_readv.
#include "io.h"
#include <linux/futex.h>
#include <linux/kcmp.h>
#include <linux/sched.h>
#include <pthread.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/uio.h>

TEST(a_pidfd_follows_its_process) {
	int p[2];
	siginfo_t info;
	pipe(p);
	pid_t child = CHILD(pause());
	int pidfd = syscall(SYS_pidfd_open, child, O_NONBLOCK);
	CHECK(fcntl(pidfd, F_GETFD) == FD_CLOEXEC && events_of(pidfd) == 0);
	FAILS(waitid(P_PIDFD, pidfd, &info, WEXITED), EAGAIN);
	int borrowed = syscall(SYS_pidfd_getfd, pidfd, p[1], 0);
	SAY(borrowed, "borrowed"), HEAR(p[0], "borrowed");
	EQUAL(syscall(SYS_pidfd_send_signal, pidfd, SIGTERM, NULL, 0), 0);
	await_event(pidfd, POLLIN);
	CHECK(waitid(P_PIDFD, pidfd, &info, WEXITED) == 0 && info.si_pid == child && info.si_status == SIGTERM);
	FAILS(syscall(SYS_pidfd_send_signal, pidfd, 0, NULL, 0), ESRCH);
	FAILS(waitid(P_PIDFD, pidfd, &info, WEXITED), ECHILD);
	FAILS(syscall(SYS_pidfd_open, child, 0), ESRCH);
	FAILS(syscall(SYS_pidfd_send_signal, p[0], 0, NULL, 0), EBADF);
}

TEST(clone_gives_a_pidfd) {
	int pidfd = -1;
	siginfo_t info;
	struct clone_args request = {.flags = CLONE_PIDFD, .pidfd = (long)&pidfd, .exit_signal = SIGCHLD};
	if (syscall(SYS_clone3, &request, sizeof request) == 0) _exit(7);
	CHECK(waitid(P_PIDFD, pidfd, &info, WEXITED) == 0 && info.si_status == 7);
}

TEST(memory_of_another_process) {
	char *pages = map_pages(2, MAP_PRIVATE), got[8];
	int p[2];
	pipe(p), munmap(pages + PAGE, PAGE), strcpy(pages + PAGE - 4, "old");
	pid_t child = CHILD(HEAR(p[0], "look"), CHECK(strcmp(pages + PAGE - 4, "new") == 0));
	struct iovec theirs = {pages + PAGE - 4, 8};
	CHECK(process_vm_readv(child, &(struct iovec){got, 8}, 1, &theirs, 1, 0) == 4 && strcmp(got, "old") == 0);
	EQUAL(process_vm_writev(child, &(struct iovec){"new", 4}, 1, &theirs, 1, 0), 4);
	FAILS(process_vm_readv(child, &(struct iovec){got, 8}, 1, &(struct iovec){pages + PAGE, 8}, 1, 0), EFAULT);
	FAILS(process_vm_readv(child, &(struct iovec){got, 8}, 1, &theirs, 1, 1), EINVAL);
	SAY(p[1], "look"), EXITS(child, 0);
	CHECK(strcmp(pages + PAGE - 4, "old") == 0);
	FAILS(process_vm_readv(child, &(struct iovec){got, 8}, 1, &theirs, 1, 0), ESRCH);
}

TEST(kcmp_tells_shared_from_equal) {
	int first = open("/dev/null", O_RDONLY), second = open("/dev/null", O_RDONLY);
	pid_t self = getpid(), child = CHILD(pause());
	long same = syscall(SYS_kcmp, self, child, KCMP_FILE, first, first);
	if (same == 0 || errno != ENOSYS) { // A host may be built without it.
		EQUAL(same, 0);
		EQUAL(syscall(SYS_kcmp, self, child, KCMP_FILE, first, second) + syscall(SYS_kcmp, child, self, KCMP_FILE, second, first), 3);
		CHECK(syscall(SYS_kcmp, self, child, KCMP_VM, 0, 0) > 0 && syscall(SYS_kcmp, self, self, KCMP_FILES, 0, 0) == 0);
		FAILS(syscall(SYS_kcmp, self, child, KCMP_FILE, first, 99), EBADF);
		EQUAL(syscall(SYS_kcmp, self, child, KCMP_SYSVSEM, 0, 0), 0);
		int p[2];
		pipe(p);
		struct kcmp_epoll_slot slot = {epoll_create1(0), p[0], 0};
		epoll_ctl(slot.efd, EPOLL_CTL_ADD, p[0], &(struct epoll_event){EPOLLIN});
		CHECK(syscall(SYS_kcmp, self, self, KCMP_EPOLL_TFD, p[0], &slot) == 0 && syscall(SYS_kcmp, self, self, KCMP_EPOLL_TFD, p[1], &slot) > 0);
		slot.toff = 1;
		FAILS(syscall(SYS_kcmp, self, self, KCMP_EPOLL_TFD, p[0], &slot), ENOENT);
	}
	kill(child, SIGKILL), DIES(child, SIGKILL);
}

TEST(futex_waitv_says_which_was_woken) {
	uint32_t *words = map_pages(1, MAP_SHARED);
	struct futex_waitv all[2] = {{0, (long)&words[0], FUTEX_32}, {0, (long)&words[1], FUTEX_32}};
	struct timespec soon = timespec_of(clock_ns(CLOCK_MONOTONIC) + 2 * MS);
	FAILS(syscall(SYS_futex_waitv, all, 2, 0, &soon, CLOCK_MONOTONIC), ETIMEDOUT);
	pid_t waker = CHILD(while (syscall(SYS_futex, &words[1], FUTEX_WAKE, 1) == 0) usleep(1000));
	EQUAL(syscall(SYS_futex_waitv, all, 2, 0, NULL, 0), 1);
	EXITS(waker, 0);
	words[1] = 1;
	FAILS(syscall(SYS_futex_waitv, all, 2, 0, NULL, 0), EAGAIN);
	FAILS(syscall(SYS_futex_waitv, all, 0, 0, NULL, 0), EINVAL);
}

TEST(timer_slack_is_inherited) {
	EQUAL(prctl(PR_SET_TIMERSLACK, 1234), 0);
	EXITS(CHILD(EQUAL(prctl(PR_GET_TIMERSLACK), 1234)), 0);
}

static int shared[2];

static void *wait_exclusively(void *id) {
	struct epoll_event event = {EPOLLIN | EPOLLEXCLUSIVE};
	int epoll = epoll_create1(0);
	EQUAL(epoll_ctl(epoll, EPOLL_CTL_ADD, shared[0], &event), 0);
	FAILS(epoll_ctl(epoll, EPOLL_CTL_MOD, shared[0], &(struct epoll_event){EPOLLIN}), EINVAL);
	*(volatile pid_t *)id = gettid();
	return (void *)(long)epoll_wait(epoll, &event, 1, 300);
}

TEST(an_exclusive_epoll_wakes_one) {
	pthread_t threads[2];
	volatile pid_t ids[2] = {};
	void *woken[2];
	pipe(shared);
	for (int i = 0; i < 2; i++) pthread_create(&threads[i], NULL, wait_exclusively, (void *)&ids[i]), await_asleep(&ids[i]);
	SAY(shared[1], "x");
	for (int i = 0; i < 2; i++) pthread_join(threads[i], &woken[i]);
	EQUAL((long)woken[0] + (long)woken[1], 1);
}

TEST(an_io_priority_is_kept_and_inherited) {
	enum { process = 1, real_time = 1 << 13, best_effort = 2 << 13, idle = 3 << 13 };
	EQUAL(syscall(SYS_ioprio_set, process, 0, best_effort | 6), 0);
	EXITS(CHILD(EQUAL(syscall(SYS_ioprio_get, process, 0), best_effort | 6); EQUAL(syscall(SYS_ioprio_set, process, 0, idle), 0)), 0);
	EQUAL(syscall(SYS_ioprio_get, process, getpid()), best_effort | 6);
	FAILS(syscall(SYS_ioprio_set, process, 0, idle + real_time), EINVAL);
	FAILS(syscall(SYS_ioprio_get, 0, 0), EINVAL);
}

// Signals from open files: O_ASYNC and leases. And deadlocks between locks.
#include "io.h"
#include <sys/socket.h>

static sigset_t awaited;

static void block(int signal) { sigaddset(&awaited, signal), sigprocmask(SIG_BLOCK, &awaited, NULL); }

static siginfo_t next_signal(void) {
	siginfo_t info;
	CHECK(sigtimedwait(&awaited, &info, &(struct timespec){10}) > 0);
	return info;
}

#define NO_SIGNAL() FAILS(sigtimedwait(&awaited, NULL, &(struct timespec){}), EAGAIN)

TEST(a_pipe_sends_sigio) {
	int p[2];
	block(SIGIO), pipe(p);
	CHECK(fcntl(p[0], F_SETOWN, getpid()) == 0 && fcntl(p[0], F_GETOWN) == getpid());
	SAY(p[1], "quiet");
	NO_SIGNAL();
	EQUAL(fcntl(p[0], F_SETFL, O_ASYNC), 0);
	SAY(p[1], "loud");
	EQUAL(next_signal().si_code, SI_KERNEL);
	HEAR(p[0], "quietloud");
	NO_SIGNAL();
	close(p[1]);
	EQUAL(next_signal().si_signo, SIGIO);
}

TEST(a_chosen_signal_says_why_it_comes) {
	int s[2];
	struct f_owner_ex owner = {F_OWNER_TID, gettid()}, got;
	block(SIGRTMIN), socketpair(AF_UNIX, SOCK_STREAM, 0, s);
	CHECK(fcntl(s[0], F_SETOWN_EX, &owner) == 0 && fcntl(s[0], F_SETSIG, SIGRTMIN) == 0 && ioctl(s[0], FIOASYNC, &(int){1}) == 0);
	CHECK(fcntl(s[0], F_GETOWN_EX, &got) == 0 && got.type == F_OWNER_TID && got.pid == gettid() && fcntl(s[0], F_GETSIG) == SIGRTMIN);
	SAY(s[1], "x");
	siginfo_t info = next_signal();
	CHECK(info.si_code == POLL_IN && info.si_fd == s[0] && info.si_band == (POLLIN | POLLRDNORM));
	close(s[1]);
	EQUAL(next_signal().si_code, POLL_HUP);
}

TEST(owners) {
	int fd = open("plain", O_RDWR | O_CREAT, 0600);
	pid_t child = CHILD(pause());
	CHECK(fcntl(fd, F_SETOWN, -getpgrp()) == 0 && fcntl(fd, F_GETOWN) == -getpgrp());
	EQUAL(fcntl(fd, F_SETOWN, child), 0);
	kill(child, SIGKILL), DIES(child, SIGKILL);
	EQUAL(fcntl(fd, F_GETOWN), 0);
	FAILS(fcntl(fd, F_SETOWN, child), ESRCH);
	FAILS(fcntl(fd, F_SETSIG, 65), EINVAL);
	FAILS(ioctl(fd, FIOASYNC, &(int){1}), ENOTTY);
	CHECK(fcntl(fd, F_SETFL, O_ASYNC) == 0 && !(fcntl(fd, F_GETFL) & O_ASYNC));
}

TEST(an_open_waits_for_a_lease) {
	int writer = open("leased", O_WRONLY | O_CREAT, 0600), fd = open("leased", O_RDONLY);
	block(SIGIO);
	FAILS(fcntl(fd, F_SETLEASE, F_RDLCK), EAGAIN);
	close(writer);
	CHECK(fcntl(fd, F_SETLEASE, F_WRLCK) == 0 && fcntl(fd, F_GETLEASE) == F_WRLCK);
	pid_t reader = CHILD(CHECK(open("leased", O_RDONLY) >= 0));
	next_signal();
	CHECK(fcntl(fd, F_GETLEASE) == F_RDLCK && waitpid(reader, NULL, WNOHANG) == 0);
	EQUAL(fcntl(fd, F_SETLEASE, F_RDLCK), 0);
	EXITS(reader, 0);
	FAILS(open("leased", O_WRONLY | O_NONBLOCK), EWOULDBLOCK);
	next_signal();
	EQUAL(fcntl(fd, F_GETLEASE), F_UNLCK);
	pid_t cutter = CHILD(close(fd), EQUAL(truncate("leased", 0), 0));
	usleep(5000);
	EQUAL(waitpid(cutter, NULL, WNOHANG), 0);
	close(fd);
	EXITS(cutter, 0);
}

static int lock(int fd, int byte) { return fcntl(fd, F_SETLKW, &(struct flock){.l_type = F_WRLCK, .l_start = byte, .l_len = 1}); }

TEST(a_circle_of_locks_is_a_deadlock) {
	int fd = open("contested", O_RDWR | O_CREAT, 0600), p[2];
	char state[64];
	pipe(p);
	EQUAL(lock(fd, 0), 0);
	pid_t child = CHILD(EQUAL(lock(fd, 1), 0), SAY(p[1], "held"), EQUAL(lock(fd, 0), 0));
	HEAR(p[0], "held");
	sprintf(state, "/proc/%d/stat", child);
	for (int stat = open(state, O_RDONLY); pread(stat, state, sizeof state - 1, 0) > 0 && !strstr(state, ") S ");) usleep(1000);
	FAILS(lock(fd, 1), EDEADLK);
	close(fd);
	EXITS(child, 0);
}

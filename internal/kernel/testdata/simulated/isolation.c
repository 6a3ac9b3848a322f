// Scenes for ipc_test.go that have no counterpart on real Linux.
#include "../io.h"
#include <arpa/inet.h>
#include <sys/epoll.h>
#include <sys/msg.h>
#include <sys/sem.h>
#include <sys/shm.h>
#include <sys/socket.h>
#include <sys/un.h>

// The test listens on the host, at the port and the path in the arguments.
TEST(the_host_is_out_of_reach) {
	struct sockaddr_in port = {AF_INET, htons(atoi(arguments[2])), {htonl(INADDR_LOOPBACK)}};
	struct sockaddr_un path = {AF_UNIX};
	strcpy(path.sun_path, arguments[3]);
	FAILS(connect(socket(AF_INET, SOCK_STREAM, 0), (void *)&port, sizeof port), ECONNREFUSED);
	EQUAL(bind(socket(AF_INET, SOCK_STREAM, 0), (void *)&port, sizeof port), 0);
	EQUAL(connect(socket(AF_UNIX, SOCK_STREAM, 0), (void *)&path, sizeof path), -1);
	FAILS(socket(AF_INET, SOCK_RAW, IPPROTO_ICMP), EPERM);
}

// A TCP socket is open until 10 ms, and on its way through a Unix socket until 20 ms.
TEST(holds_a_tcp_socket) {
	int s[2], tcp = dup2(socket(AF_INET6, SOCK_STREAM, 0), 9);
	struct { struct cmsghdr head; int fd; } control = {{CMSG_LEN(4), SOL_SOCKET, SCM_RIGHTS}, tcp};
	EQUAL(close(3) | listen(tcp, 1) | socketpair(AF_UNIX, SOCK_STREAM, 0, s) | usleep(10000), 0);
	EQUAL(sendmsg(s[0], &(struct msghdr){NULL, 0, &(struct iovec){"x", 1}, 1, &control, sizeof control}, 0), 1);
	EQUAL(close(tcp) | usleep(10000), 0);
	EQUAL(close(s[1]) | usleep(10000), 0);
}

// hoard fills pipes until the kernel has no more room, and returns how many it filled.
static int hoard(void) {
	static char buffer[1 << 20];
	int p[2], count = 0;
	for (;; count++) {
		EQUAL(pipe2(p, O_NONBLOCK), 0);
		EQUAL(fcntl(p[1], F_SETPIPE_SZ, sizeof buffer), sizeof buffer);
		if (write(p[1], buffer, sizeof buffer) < 0) break;
	}
	EQUAL(errno, ENOMEM);
	return count;
}

// Each process of a chain takes all the descriptors that it may, and keeps them while it waits.
TEST(open_files_are_bounded) {
	for (int ends[2], depth = 0; depth < 17; depth++) {
		closefrom(3);
		while (pipe(ends) == 0) continue;
		if (errno == ENFILE) return;
		pid_t child = fork();
		if (child != 0) _exit(status_of(child) != 0);
	}
	FAIL("no limit was met");
}

TEST(buffers_are_bounded_and_given_back) {
	EXITS(CHILD({
		static struct { long type; char text[8000]; } message = {1};
		int s[2], set, queue = msgget(IPC_PRIVATE, 0600);
		EQUAL(msgsnd(queue, &message, sizeof message.text, 0) | socketpair(AF_UNIX, SOCK_DGRAM, 0, s), 0);
		SAY(s[0], "unread");
		CHECK((set = semget(IPC_PRIVATE, 32000, 0600)) >= 0);
		EQUAL(semop(set, &(struct sembuf){0, 1, SEM_UNDO}, 1), 0);
		hoard();
		int last = set;
		for (int next; (next = semget(IPC_PRIVATE, 32000, 0600)) >= 0;) last = next;
		EQUAL(errno, ENOMEM);
		while (last >= set) EQUAL(semctl(last--, 0, IPC_RMID), 0);
		EQUAL(msgctl(queue, IPC_RMID, NULL), 0);
	}), 0);
	EQUAL(hoard(), 64);
}

// Each wait spans the instant at which the test restarts it, and says how many milliseconds it took.
TEST(timed_waits) {
	int s[2], set = semget(IPC_PRIVATE, 1, 0600);
	struct timespec wait = timespec_of(10 * MS);
	struct timeval timeout = {0, 10000};
	EQUAL(socketpair(AF_UNIX, SOCK_STREAM, 0, s) | setsockopt(s[0], SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout), 0);
	for (int kind = 0; kind < 5; kind++) {
		long began = clock_ns(CLOCK_MONOTONIC);
		if (kind == 0) EQUAL(poll(NULL, 0, 10), 0);
		if (kind == 1) EQUAL(select(0, NULL, NULL, NULL, &timeout), 0);
		if (kind == 2) EQUAL(epoll_wait(epoll_create1(0), &(struct epoll_event){0}, 1, 10), 0);
		if (kind == 3) FAILS(semtimedop(set, &(struct sembuf){0, -1}, 1, &wait), EAGAIN);
		if (kind == 4) FAILS(read(s[0], &kind, 1), EAGAIN);
		dprintf(1, "%ld ", (clock_ns(CLOCK_MONOTONIC) - began) / MS);
	}
}

// One of everything is open when the test saves it at 10 ms.
TEST(has_everything) {
	int p[2], s[2], epoll = epoll_create1(0);
	struct { struct cmsghdr head; int fd; } control = {{CMSG_LEN(4), SOL_SOCKET, SCM_RIGHTS}, epoll};
	EQUAL(pipe(p) | socketpair(AF_UNIX, SOCK_STREAM, 0, s) | epoll_ctl(epoll, EPOLL_CTL_ADD, p[0], &(struct epoll_event){EPOLLIN}), 0);
	EQUAL(sendmsg(s[0], &(struct msghdr){NULL, 0, &(struct iovec){"x", 1}, 1, &control, sizeof control}, 0), 1);
	EQUAL(semop(semget(IPC_PRIVATE, 1, 0600), &(struct sembuf){0, 1, SEM_UNDO}, 1), 0);
	CHECK(shmget(IPC_PRIVATE, 1, 0600) >= 0 && msgget(IPC_PRIVATE, 0600) >= 0);
	usleep(20000);
}

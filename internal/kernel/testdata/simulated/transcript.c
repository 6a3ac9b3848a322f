// Does random things to pipes and socket pairs and prints each result. Nothing blocks, so the
// transcript depends only on the seed in the arguments and on the kernel.
#include "../io.h"
#include <sys/epoll.h>
#include <sys/socket.h>

static void tell(const char *call, int end, long result) { printf(" %s%d=%ld", call, end, result < 0 ? -errno : result); }

// Versions of Linux disagree on whether an empty packet that is unread resets the connection.
static void act(int ends[2], int type, int epoll) {
	static char buffer[64];
	struct epoll_event events[2];
	int end = rand() % 2, fd = ends[end], size = rand() % 12, choice = rand() % 32, value;
	if (fd < 0) return;
	if (choice < 6) tell("write", end, write(fd, buffer, size + 1));
	else if (choice < 8) tell("send", end, send(fd, buffer, size + (type == SOCK_SEQPACKET), 0));
	else if (choice < 14) tell("read", end, read(fd, buffer, size));
	else if (choice < 16) tell("peek", end, recv(fd, buffer, size + 1, MSG_PEEK | MSG_TRUNC));
	else if (choice < 22) tell("poll", end, events_of(fd));
	else if (choice < 24) tell("unread", end, unread(fd));
	else if (choice < 25) tell("error", end, getsockopt(fd, SOL_SOCKET, SO_ERROR, &value, &(socklen_t){4}) ?: value);
	else if (choice < 26) tell((const char *[]){"shut_rd", "shut_wr", "shut"}[size % 3], end, shutdown(fd, size % 3));
	else if (choice < 27) tell("close", end, close(fd)), ends[end] = -1;
	else tell("epoll", 0, epoll_wait(epoll, events, 2, 0));
}

TEST(transcript) {
	signal(SIGPIPE, SIG_IGN);
	srand(atoi(arguments[2]));
	for (int round = 0; round < 400; round++) {
		int ends[2], epoll = epoll_create1(0), type = (int[]){0, SOCK_STREAM, SOCK_DGRAM, SOCK_SEQPACKET}[round % 4];
		EQUAL(type ? socketpair(AF_UNIX, type | SOCK_NONBLOCK, 0, ends) : pipe2(ends, O_NONBLOCK), 0);
		EQUAL(epoll_ctl(epoll, EPOLL_CTL_ADD, ends[0], &(struct epoll_event){EPOLLIN | EPOLLET}), 0);
		printf("type %d:", type);
		for (int step = 0; step < 24; step++) act(ends, type, epoll);
		printf("\n");
		close(ends[0]), close(ends[1]), close(epoll);
	}
}

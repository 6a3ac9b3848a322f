#include "io.h"
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

static struct sockaddr_storage address;
static socklen_t size;
static int client, server;
static char buffer[16];

#define ADDRESS (struct sockaddr *)&address

static int option(int fd, int level, int name) {
	int value;
	EQUAL(getsockopt(fd, level, name, &value, &(socklen_t){sizeof value}), 0);
	return value;
}

// bound returns a socket on a free port of the loopback address, or -1 if the host has none.
static int bound(int family) {
	address = (struct sockaddr_storage){family};
	if (family == AF_INET) ((struct sockaddr_in *)&address)->sin_addr.s_addr = htonl(INADDR_LOOPBACK);
	else ((struct sockaddr_in6 *)&address)->sin6_addr = in6addr_loopback;
	int fd = socket(family, SOCK_STREAM, 0);
	size = sizeof address;
	return bind(fd, ADDRESS, size) || getsockname(fd, ADDRESS, &size) ? -1 : fd;
}

static void connect_to(int listener) {
	struct sockaddr_storage own, seen;
	socklen_t own_size = sizeof own, seen_size = sizeof seen;
	EQUAL(listen(listener, 1), 0);
	client = socket(address.ss_family, SOCK_STREAM, IPPROTO_TCP);
	EQUAL(connect(client, ADDRESS, size), 0);
	server = accept(listener, (void *)&seen, &seen_size);
	EQUAL(getsockname(client, (void *)&own, &own_size), 0);
	CHECK(own_size == size && seen_size == size && memcmp(&own, &seen, size) == 0);
	close(listener);
}

TEST(both_ways_and_half_closed) {
	connect_to(bound(AF_INET));
	FAILS(connect(client, ADDRESS, size), EISCONN);
	SAY(client, "question");
	EQUAL(shutdown(client, SHUT_WR), 0);
	HEAR(server, "question");
	HEAR(server, "");
	EQUAL(events_of(server), POLLIN | POLLOUT | POLLRDHUP);
	SAY(server, "answer");
	close(server);
	HEAR(client, "answer");
	HEAR(client, "");
	EQUAL(events_of(client), POLLIN | POLLOUT | POLLRDHUP | POLLHUP);
}

TEST(a_long_write_waits) {
	connect_to(bound(AF_INET));
	pours_through(server, client, 6 << 20);
}

TEST(writing_to_a_closed_peer) {
	connect_to(bound(AF_INET));
	close(server);
	SAY(client, "lost");
	await_event(client, POLLERR);
	FAILS(send(client, "x", 1, MSG_NOSIGNAL), EPIPE);
}

TEST(closing_with_unread_data_resets) {
	connect_to(bound(AF_INET));
	SAY(client, "unread");
	await_event(server, POLLIN);
	close(server);
	FAILS(read(client, buffer, 1), ECONNRESET);
	HEAR(client, "");
}

TEST(refused_and_in_progress) {
	int listener = bound(AF_INET), fd = socket(AF_INET, SOCK_STREAM, 0);
	FAILS(connect(fd, ADDRESS, size), ECONNREFUSED);
	FAILS(read(socket(AF_INET, SOCK_STREAM, 0), buffer, 1), ENOTCONN);
	FAILS(bind(socket(AF_INET, SOCK_STREAM, 0), ADDRESS, size), EADDRINUSE);
	FAILS(accept(listener, NULL, NULL), EINVAL);
	for (int listening = 0; listening < 2; listening++) {
		fd = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
		FAILS(connect(fd, ADDRESS, size), EINPROGRESS);
		await_event(fd, POLLOUT);
		EQUAL(option(fd, SOL_SOCKET, SO_ERROR), listening ? 0 : ECONNREFUSED);
		EQUAL(listen(listener, 1), 0);
	}
	await_event(listener, POLLIN);
}

TEST(options) {
	int fd = bound(AF_INET), value = 5000;
	EQUAL(option(fd, SOL_SOCKET, SO_TYPE), SOCK_STREAM);
	EQUAL(option(fd, SOL_SOCKET, SO_PROTOCOL), IPPROTO_TCP);
	EQUAL(setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &value, 4) | setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &value, 4), 0);
	EQUAL(option(fd, IPPROTO_TCP, TCP_NODELAY), 1);
	EQUAL(option(fd, SOL_SOCKET, SO_SNDBUF), 10000);
	FAILS(setsockopt(fd, SOL_SOCKET, 9999, &value, 4), ENOPROTOOPT);
	FAILS(setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &value, 1), EINVAL);
	FAILS(listen(0, 1), ENOTSOCK);
}

TEST(ipv6) {
	int listener = bound(AF_INET6);
	if (listener < 0) {
		struct { char system[65], node[65], release[65], rest[195]; } names;
		CHECK(syscall(SYS_uname, &names) == 0 && !strstr(names.release, "-ssi")); // only a real host may lack it
		return;
	}
	connect_to(listener);
	SAY(client, "six");
	HEAR(server, "six");
}

#include "net.h"

static int client, server;
static char buffer[16];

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

static int state_of(int fd) {
	struct tcp_info info;
	EQUAL(getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){sizeof info}), 0);
	return info.tcpi_state;
}

TEST(states) {
	int listener = bound(AF_INET);
	EQUAL(state_of(listener), TCP_CLOSE);
	EQUAL(listen(listener, 1), 0);
	EQUAL(state_of(listener), TCP_LISTEN);
	connect_to(listener);
	EQUAL(state_of(client), TCP_ESTABLISHED);
	EQUAL(shutdown(client, SHUT_WR), 0);
	HEAR(server, "");
	EQUAL(state_of(server), TCP_CLOSE_WAIT);
	EQUAL(shutdown(server, SHUT_WR), 0);
	HEAR(client, "");
	EQUAL(state_of(client), TCP_CLOSE);
	FAILS(shutdown(client, SHUT_RDWR), ENOTCONN);
	FAILS(getpeername(client, ADDRESS, &size), ENOTCONN);
}

TEST(a_full_backlog_keeps_a_socket_connecting) {
	int listener = bound(AF_INET), first = socket(AF_INET, SOCK_STREAM, 0), late = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
	EQUAL(listen(listener, 0), 0);
	EQUAL(connect(first, ADDRESS, size), 0);
	SAY(first, "before accept");
	await_event(listener, POLLIN);
	FAILS(connect(late, ADDRESS, size), EINPROGRESS);
	FAILS(connect(late, ADDRESS, size), EALREADY);
	EQUAL(state_of(late), TCP_SYN_SENT);
	EQUAL(events_of(late), 0);
	FAILS(write(late, "x", 1), EAGAIN);
	HEAR(accept(listener, NULL, NULL), "before accept");
	await_event(late, POLLOUT);
	EQUAL(connect(late, ADDRESS, size), 0);
	FAILS(connect(late, ADDRESS, size), EISCONN);
	SAY(late, "at last");
	HEAR(accept(listener, NULL, NULL), "at last");
}

TEST(urgent_data) {
	int at_mark;
	sigset_t urgent;
	connect_to(bound(AF_INET));
	sigemptyset(&urgent), sigaddset(&urgent, SIGURG), sigprocmask(SIG_BLOCK, &urgent, NULL);
	EQUAL(fcntl(server, F_SETOWN, getpid()), 0);
	FAILS(recv(server, buffer, 1, MSG_OOB), EINVAL);
	EQUAL(send(client, "ab!", 3, MSG_OOB), 3);
	SAY(client, "cd");
	await_event(server, POLLPRI);
	EQUAL(sigwaitinfo(&urgent, NULL), SIGURG);
	HEAR(server, "ab");
	CHECK(ioctl(server, SIOCATMARK, &at_mark) == 0 && at_mark);
	CHECK(recv(server, buffer, 5, MSG_OOB) == 1 && buffer[0] == '!');
	FAILS(recv(server, buffer, 1, MSG_OOB), EINVAL);
	HEAR(server, "cd");
}

TEST(a_low_water_mark) {
	connect_to(bound(AF_INET));
	set_option(server, SOL_SOCKET, SO_RCVLOWAT, 4);
	SAY(client, "ab");
	EQUAL(events_of(server), POLLOUT);
	pid_t writer = CHILD(usleep(5000), SAY(client, "cdef"));
	HEAR(server, "abcdef");
	EXITS(writer, 0);
}

TEST(disconnecting) {
	connect_to(bound(AF_INET));
	EQUAL(connect(client, &(struct sockaddr){AF_UNSPEC}, sizeof(struct sockaddr)), 0);
	FAILS(read(server, buffer, 1), ECONNRESET);
	EQUAL(state_of(client), TCP_CLOSE);
	FAILS(recv(server, buffer, 1, MSG_ERRQUEUE), EAGAIN);
}

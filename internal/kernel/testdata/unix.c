#include "io.h"
#include <stddef.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

static int s[2];
static char buffer[1 << 19];

static void pair(int type) { EQUAL(socketpair(AF_UNIX, type, 0, s), 0); }

static struct sockaddr *at(const char *path) {
	static struct sockaddr_un address = {AF_UNIX};
	strcpy(address.sun_path, path);
	return (struct sockaddr *)&address;
}

#define AT(path) at(path), sizeof(struct sockaddr_un)

TEST(stream_pair) {
	pair(SOCK_STREAM);
	SAY(s[0], "one ");
	SAY(s[0], "two");
	SAY(s[1], "back");
	EQUAL(unread(s[1]), 7);
	EQUAL(recv(s[1], buffer, 3, MSG_PEEK), 3);
	HEAR(s[1], "one two");
	FAILS(recv(s[1], buffer, 1, MSG_DONTWAIT), EAGAIN);
	EQUAL(shutdown(s[1], SHUT_WR), 0);
	EQUAL(events_of(s[0]), POLLIN | POLLOUT | POLLRDHUP);
	HEAR(s[0], "back");
	HEAR(s[0], "");
	SAY(s[0], "unread");
	close(s[1]);
	EQUAL(events_of(s[0]), POLLIN | POLLOUT | POLLRDHUP | POLLHUP | POLLERR);
	FAILS(read(s[0], buffer, 1), ECONNRESET);
	FAILS(send(s[0], "x", 1, MSG_NOSIGNAL), EPIPE);
	DIES(CHILD(send(s[0], "x", 1, 0)), SIGPIPE);
}

TEST(a_long_write_waits) {
	pair(SOCK_STREAM);
	pours_through(s[0], s[1], 600000);
}

TEST(waits_for_all_or_until_the_time_out) {
	pair(SOCK_STREAM);
	CHILD(SAY(s[0], "ab"), usleep(5000), SAY(s[0], "cdef"));
	EQUAL(recv(s[1], buffer, 5, MSG_WAITALL), 5);
	struct timeval timeout = {0, 20000};
	EQUAL(setsockopt(s[1], SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout), 0);
	EQUAL(setsockopt(s[1], SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout), 0);
	TAKES(15, EQUAL(recv(s[1], buffer, 5, MSG_WAITALL), 1));
	TAKES(15, FAILS(read(s[1], buffer, 1), EAGAIN));
	long sent = send(s[1], buffer, sizeof buffer, 0);
	CHECK(sent > 100000 && sent < sizeof buffer);
	CHECK(!(events_of(s[1]) & POLLOUT));
}

TEST(messages_keep_their_bounds) {
	for (int type = SOCK_DGRAM; type <= SOCK_SEQPACKET; type += SOCK_SEQPACKET - SOCK_DGRAM) {
		pair(type);
		SAY(s[0], "first");
		EQUAL(send(s[0], "", 0, 0), 0);
		SAY(s[0], "too long");
		EQUAL(write(s[0], buffer, 100000), 100000);
		FAILS(send(s[0], buffer, sizeof buffer, 0), EMSGSIZE);
		HEAR(s[1], "first");
		HEAR(s[1], "");
		EQUAL(recv(s[1], buffer, 1, MSG_PEEK | MSG_TRUNC), 8);
		struct msghdr m = {.msg_iov = &(struct iovec){buffer, 3}, .msg_iovlen = 1};
		CHECK(recvmsg(s[1], &m, 0) == 3 && m.msg_flags == MSG_TRUNC);
		EQUAL(read(s[1], buffer, sizeof buffer), 100000);
		close(s[1]);
		FAILS(send(s[0], "x", 1, 0), type == SOCK_DGRAM ? ECONNREFUSED : EPIPE);
	}
}

TEST(a_datagram_socket_that_is_shut_does_not_wait) {
	pair(SOCK_DGRAM);
	EQUAL(shutdown(s[0], SHUT_RD), 0);
	FAILS(recv(s[0], buffer, 1, MSG_DONTWAIT), EAGAIN);
	HEAR(s[0], "");
}

TEST(many_messages_in_one_call) {
	struct iovec v[] = {{"a", 1}, {"bc", 2}, {buffer, 9}};
	struct mmsghdr out[] = {{{.msg_iov = v, .msg_iovlen = 1}}, {{.msg_iov = v, .msg_iovlen = 2}}};
	struct mmsghdr in[3] = {[0 ... 2] = {{.msg_iov = v + 2, .msg_iovlen = 1}}};
	pair(SOCK_DGRAM);
	EQUAL(sendmmsg(s[0], out, 2, 0), 2);
	EQUAL(recvmmsg(s[1], in, 3, MSG_WAITFORONE, NULL), 2);
	CHECK(in[0].msg_len == 1 && in[1].msg_len == 3 && strcmp(buffer, "abc") == 0);
}

static union { struct cmsghdr head; char room[64]; } control;

static void send_descriptors(int via, int *fds, int count) {
	control.head = (struct cmsghdr){CMSG_LEN(count * 4), SOL_SOCKET, SCM_RIGHTS};
	memcpy(CMSG_DATA(&control.head), fds, count * 4);
	EQUAL(sendmsg(via, &(struct msghdr){NULL, 0, &(struct iovec){"r", 1}, 1, &control, CMSG_SPACE(count * 4)}, 0), 1);
	for (int i = 0; i < count; i++) close(fds[i]);
}

// receive_control requires one byte, and returns the flags that come with it.
static int receive_control(int via, int room, int type) {
	struct msghdr m = {NULL, 0, &(struct iovec){buffer, 100}, 1, memset(&control, 0, sizeof control), room};
	EQUAL(recvmsg(via, &m, MSG_CMSG_CLOEXEC), 1);
	EQUAL(control.head.cmsg_type, type);
	return m.msg_flags & ~MSG_CMSG_CLOEXEC;
}

TEST(descriptors_travel) {
	int p[2], *got = (int *)CMSG_DATA(&control.head);
	pair(SOCK_STREAM);
	EQUAL(pipe(p), 0);
	SAY(p[1], "in flight");
	send_descriptors(s[0], p, 2);
	SAY(s[0], "after");
	EQUAL(receive_control(s[1], CMSG_LEN(4), SCM_RIGHTS), MSG_CTRUNC);
	EQUAL(fcntl(*got, F_GETFD), FD_CLOEXEC);
	HEAR(*got, "in flight");
	HEAR(*got, "");
	HEAR(s[1], "after");
}

TEST(descriptors_close_with_the_socket_that_holds_them) {
	int p[2];
	pair(SOCK_SEQPACKET);
	EQUAL(pipe(p), 0);
	send_descriptors(s[0], p + 1, 1);
	EQUAL(events_of(p[0]), 0);
	close(s[1]);
	HEAR(p[0], "");
}

TEST(named_stream) {
	struct stat file;
	struct sockaddr_un name;
	struct ucred peer;
	socklen_t size = sizeof name, peer_size = sizeof peer;
	int listener = socket(AF_UNIX, SOCK_STREAM, 0), other = socket(AF_UNIX, SOCK_STREAM, 0);
	FAILS(connect(other, AT("stream")), ENOENT);
	FAILS(listen(listener, 1), EINVAL);
	EQUAL(bind(listener, AT("stream")), 0);
	CHECK(stat("stream", &file) == 0 && S_ISSOCK(file.st_mode));
	FAILS(bind(other, AT("stream")), EADDRINUSE);
	FAILS(connect(other, AT("stream")), ECONNREFUSED);
	EQUAL(listen(listener, 0), 0);
	FAILS(connect(socket(AF_UNIX, SOCK_DGRAM, 0), AT("stream")), EPROTOTYPE);
	pid_t client = CHILD(EQUAL(connect(other, AT("stream")), 0), SAY(other, "early"));
	EXITS(client, 0);
	FAILS(connect(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0), AT("stream")), EAGAIN);
	int server = accept(listener, (void *)&name, &size);
	EQUAL(size, sizeof(sa_family_t));
	HEAR(server, "early");
	CHECK(getsockopt(server, SOL_SOCKET, SO_PEERCRED, &peer, &peer_size) == 0 && peer.pid == client);
	size = sizeof name;
	CHECK(getpeername(other, (void *)&name, &size) == 0 && size == 9 && strcmp(name.sun_path, "stream") == 0);
	close(listener);
	FAILS(connect(socket(AF_UNIX, SOCK_STREAM, 0), AT("stream")), ECONNREFUSED);
	EQUAL(unlink("stream"), 0);
}

TEST(named_datagrams) {
	struct sockaddr_un from;
	socklen_t size = sizeof from;
	int server = socket(AF_UNIX, SOCK_DGRAM, 0), client = socket(AF_UNIX, SOCK_DGRAM, 0), on = 1;
	EQUAL(bind(server, AT("datagram")), 0);
	EQUAL(bind(client, at(""), sizeof(sa_family_t)), 0);
	EQUAL(setsockopt(client, SOL_SOCKET, SO_PASSCRED, &on, sizeof on), 0);
	FAILS(write(client, "x", 1), ENOTCONN);
	EQUAL(sendto(client, "ping", 4, 0, AT("datagram")), 4);
	EQUAL(recvfrom(server, buffer, 9, 0, (void *)&from, &size), 4);
	CHECK(size == 8 && from.sun_path[0] == 0);
	EQUAL(sendto(server, "p", 1, 0, (void *)&from, size), 1);
	EQUAL(receive_control(client, sizeof control, SCM_CREDENTIALS), 0);
	EQUAL(((struct ucred *)CMSG_DATA(&control.head))->pid, getpid());
	EQUAL(unlink("datagram"), 0);
}

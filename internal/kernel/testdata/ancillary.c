#include "net.h"
#include <linux/errqueue.h>
#include <netinet/udp.h>
#include <sys/un.h>

static char data[64], control[256];
static struct msghdr message;

static long receive(int fd, int flags) {
	static struct iovec buffer = {data, sizeof data};
	static struct sockaddr_storage from;
	message = (struct msghdr){&from, sizeof from, &buffer, 1, control, sizeof control};
	return recvmsg(fd, &message, flags);
}

static void *body_of(int level, int type) {
	for (struct cmsghdr *c = CMSG_FIRSTHDR(&message); c; c = CMSG_NXTHDR(&message, c))
		if (c->cmsg_level == level && c->cmsg_type == type) return CMSG_DATA(c);
	FAIL("no control message %d at level %d", type, level);
	return NULL;
}

static long send_with(int fd, int level, int type, int value) {
	struct { struct cmsghdr head; int value, padding; } c = {{CMSG_LEN(sizeof value), level, type}, value};
	return sendmsg(fd, &(struct msghdr){&address, size, &(struct iovec){"x", 1}, 1, &c, sizeof c}, 0);
}

TEST(the_header_of_version_4) {
	int in = bound_as(AF_INET, SOCK_DGRAM), out = socket(AF_INET, SOCK_DGRAM, 0);
	set_option(in, IPPROTO_IP, IP_PKTINFO, 1), set_option(in, IPPROTO_IP, IP_RECVTTL, 1), set_option(in, IPPROTO_IP, IP_RECVTOS, 1);
	set_option(in, SOL_SOCKET, SO_TIMESTAMP, 1), set_option(out, IPPROTO_IP, IP_TOS, 0x20);
	FAILS(send_with(out, IPPROTO_IP, IP_TTL, 0), EINVAL);
	EQUAL(send_with(out, IPPROTO_IP, IP_TTL, 7), 1);
	EQUAL(receive(in, 0), 1);
	EQUAL(*(int *)body_of(IPPROTO_IP, IP_TTL), 7);
	EQUAL(*(char *)body_of(IPPROTO_IP, IP_TOS), 0x20);
	struct in_pktinfo *info = body_of(IPPROTO_IP, IP_PKTINFO);
	CHECK(info->ipi_ifindex == 1 && info->ipi_addr.s_addr == htonl(INADDR_LOOPBACK));
	CHECK(labs(((struct timeval *)body_of(SOL_SOCKET, SO_TIMESTAMP))->tv_sec - time(NULL)) < 30);
}

TEST(the_header_of_version_6) {
	int in = bound_as(AF_INET6, SOCK_DGRAM), out = socket(AF_INET6, SOCK_DGRAM, 0);
	if (in < 0) return; // tcp.c checks that only a real host lacks it
	set_option(in, IPPROTO_IPV6, IPV6_RECVHOPLIMIT, 1), set_option(in, IPPROTO_IPV6, IPV6_RECVTCLASS, 1);
	set_option(in, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1), set_option(out, IPPROTO_IPV6, IPV6_UNICAST_HOPS, 9);
	EQUAL(send_with(out, IPPROTO_IPV6, IPV6_TCLASS, 0x48), 1);
	EQUAL(receive(in, 0), 1);
	EQUAL(*(int *)body_of(IPPROTO_IPV6, IPV6_HOPLIMIT), 9);
	EQUAL(*(int *)body_of(IPPROTO_IPV6, IPV6_TCLASS), 0x48);
	CHECK(IN6_IS_ADDR_LOOPBACK(&((struct in6_pktinfo *)body_of(IPPROTO_IPV6, IPV6_PKTINFO))->ipi6_addr));
}

TEST(corking_makes_one_datagram) {
	int in = bound_as(AF_INET, SOCK_DGRAM), out = socket(AF_INET, SOCK_DGRAM, 0);
	EQUAL(connect(out, ADDRESS, size), 0);
	set_option(out, IPPROTO_UDP, UDP_CORK, 1);
	SAY(out, "one ");
	SAY(out, "piece");
	EQUAL(events_of(in), POLLOUT);
	set_option(out, IPPROTO_UDP, UDP_CORK, 0);
	HEAR(in, "one piece");
	EQUAL(send(out, "more ", 5, MSG_MORE), 5);
	SAY(out, "follows");
	HEAR(in, "more follows");
}

TEST(the_error_queue) {
	close(bound_as(AF_INET, SOCK_DGRAM));
	int fd = socket(AF_INET, SOCK_DGRAM, 0);
	set_option(fd, IPPROTO_IP, IP_RECVERR, 1);
	FAILS(receive(fd, MSG_ERRQUEUE), EAGAIN);
	EQUAL(sendto(fd, "nobody", 6, 0, ADDRESS, size), 6);
	await_event(fd, POLLERR);
	EQUAL(receive(fd, MSG_ERRQUEUE), 6);
	CHECK(message.msg_flags == MSG_ERRQUEUE && memcmp(message.msg_name, &address, size) == 0);
	struct sock_extended_err *error = body_of(IPPROTO_IP, IP_RECVERR);
	CHECK(error->ee_errno == ECONNREFUSED && error->ee_origin == SO_EE_ORIGIN_ICMP && error->ee_type == 3 && error->ee_code == 3);
	EQUAL(events_of(fd), POLLOUT);
}

TEST(peeking_at_an_offset) {
	int s[2];
	socketpair(AF_UNIX, SOCK_STREAM, 0, s);
	set_option(s[0], SOL_SOCKET, SO_PEEK_OFF, 0);
	SAY(s[1], "abcdef");
	CHECK(recv(s[0], data, 2, MSG_PEEK) == 2 && recv(s[0], data, 2, MSG_PEEK) == 2 && memcmp(data, "cd", 2) == 0);
	EQUAL(recv(s[0], data, 3, 0), 3);
	EQUAL(option(s[0], SOL_SOCKET, SO_PEEK_OFF), 1);
}

TEST(recvmmsg_waits_for_all) {
	int s[2];
	struct iovec buffer = {data, 1};
	struct mmsghdr messages[3] = {{{.msg_iov = &buffer, .msg_iovlen = 1}}, {{.msg_iov = &buffer, .msg_iovlen = 1}}, {{.msg_iov = &buffer, .msg_iovlen = 1}}};
	socketpair(AF_UNIX, SOCK_DGRAM, 0, s);
	pid_t writer = CHILD(for (int i = 0; i < 4; i++) usleep(2000), SAY(s[1], "x"));
	EQUAL(recvmmsg(s[0], messages, 3, 0, NULL), 3);
	EQUAL(recvmmsg(s[0], messages, 3, MSG_WAITFORONE, NULL), 1);
	EXITS(writer, 0);
}

TEST(a_socket_that_was_shut_before_it_connected_stays_shut) {
	int door = socket(AF_UNIX, SOCK_STREAM, 0), client = socket(AF_UNIX, SOCK_STREAM, 0);
	struct sockaddr_un name = {AF_UNIX, "door"};
	CHECK(bind(door, (void *)&name, sizeof name) == 0 && listen(door, 1) == 0);
	CHECK(shutdown(client, SHUT_RD) == 0 && connect(client, (void *)&name, sizeof name) == 0);
	FAILS(send(accept(door, NULL, NULL), "x", 1, MSG_NOSIGNAL), EPIPE);
}

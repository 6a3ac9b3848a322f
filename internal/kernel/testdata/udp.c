#include "io.h"
#include <arpa/inet.h>
#include <sys/socket.h>

#define AT(address) (struct sockaddr *)&address, sizeof address

static struct sockaddr_in name_of(int fd) {
	struct sockaddr_in address;
	EQUAL(getsockname(fd, (void *)&address, &(socklen_t){sizeof address}), 0);
	return address;
}

static int bound(struct sockaddr_in *address) {
	struct sockaddr_in any_port = {AF_INET, 0, {htonl(INADDR_LOOPBACK)}};
	int fd = socket(AF_INET, SOCK_DGRAM, 0);
	EQUAL(bind(fd, AT(any_port)), 0);
	*address = name_of(fd);
	return fd;
}

TEST(datagrams_keep_their_bounds_and_sender) {
	struct sockaddr_in to, from;
	int server = bound(&to), client = socket(AF_INET, SOCK_DGRAM, IPPROTO_UDP);
	char text[4];
	FAILS(write(client, "x", 1), EDESTADDRREQ);
	FAILS(bind(socket(AF_INET, SOCK_DGRAM, 0), AT(to)), EADDRINUSE);
	FAILS(listen(server, 1), EOPNOTSUPP);
	FAILS(sendto(client, calloc(65508, 1), 65508, 0, AT(to)), EMSGSIZE);
	EQUAL(sendto(client, "first", 5, 0, AT(to)), 5);
	EQUAL(sendto(client, "second", 6, 0, AT(to)), 6);
	EQUAL(recvfrom(server, text, sizeof text, MSG_TRUNC, (void *)&from, &(socklen_t){sizeof from}), 5);
	HEAR(server, "second");
	CHECK(from.sin_port == name_of(client).sin_port && from.sin_addr.s_addr == to.sin_addr.s_addr);
	EQUAL(name_of(client).sin_addr.s_addr, INADDR_ANY);
	EQUAL(sendto(server, "back", 4, 0, AT(from)), 4);
	HEAR(client, "back");
}

TEST(connected_socket_hears_one_peer) {
	struct sockaddr_in at_a, at_b, at_other;
	int a = bound(&at_a), b = bound(&at_b), other = bound(&at_other);
	EQUAL(connect(a, AT(at_b)), 0);
	EQUAL(sendto(other, "stray", 5, 0, AT(at_a)), 5);
	EQUAL(sendto(b, "peer", 4, 0, AT(at_a)), 4);
	HEAR(a, "peer");
	close(b);
	SAY(a, "lost");
	FAILS(read(a, &at_other, 1), ECONNREFUSED);
	EQUAL(events_of(a), POLLOUT);
}

// Helpers for the tests of Internet sockets.
#include "io.h"
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

static struct sockaddr_storage address;
static socklen_t size;

#define ADDRESS (struct sockaddr *)&address

static inline int option(int fd, int level, int name) {
	int value;
	EQUAL(getsockopt(fd, level, name, &value, &(socklen_t){sizeof value}), 0);
	return value;
}

static inline void set_option(int fd, int level, int name, int value) { EQUAL(setsockopt(fd, level, name, &value, sizeof value), 0); }

// bound_as returns a socket on a free port of the loopback address, or -1 if the host has none.
static inline int bound_as(int family, int type) {
	address = (struct sockaddr_storage){family};
	if (family == AF_INET) ((struct sockaddr_in *)&address)->sin_addr.s_addr = htonl(INADDR_LOOPBACK);
	else ((struct sockaddr_in6 *)&address)->sin6_addr = in6addr_loopback;
	int fd = socket(family, type, 0);
	size = sizeof address;
	return bind(fd, ADDRESS, size) || getsockname(fd, ADDRESS, &size) ? -1 : fd;
}

static inline int bound(int family) { return bound_as(family, SOCK_STREAM); }

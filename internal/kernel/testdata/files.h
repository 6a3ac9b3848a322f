#include <sys/stat.h>

// file_with makes a file and returns a descriptor that is at its end.
static inline int file_with(const char *name, const char *text) {
	int fd = open(name, O_RDWR | O_CREAT | O_EXCL, 0644);
	CHECK(fd >= 0);
	EQUAL(write(fd, text, strlen(text)), strlen(text));
	return fd;
}

#define HOLDS(name, want) ({ \
	char text_[64] = ""; \
	int fd_ = open(name, O_RDONLY); \
	CHECK(read(fd_, text_, sizeof text_ - 1) >= 0); \
	if (strcmp(text_, want) != 0) FAIL("%s holds \"%s\", want \"%s\"", name, text_, want); \
	close(fd_); \
})

static inline struct stat stat_of(const char *name) {
	struct stat status;
	EQUAL(lstat(name, &status), 0);
	return status;
}

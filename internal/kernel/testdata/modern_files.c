// Seals, extended attributes, openat2, and pipes with packets.
#include "io.h"
#include <linux/openat2.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <sys/xattr.h>

static char text[64];

TEST(seals) {
	int fd = memfd_create("sealed", MFD_ALLOW_SEALING);
	FAILS(fcntl(memfd_create("plain", 0), F_ADD_SEALS, F_SEAL_GROW), EPERM);
	FAILS(fcntl(creat("regular", 0600), F_GET_SEALS), EINVAL);
	CHECK(ftruncate(fd, PAGE) == 0 && fcntl(fd, F_ADD_SEALS, F_SEAL_GROW | F_SEAL_SHRINK) == 0);
	FAILS(ftruncate(fd, 1), EPERM);
	FAILS(pwrite(fd, "x", 1, PAGE), EPERM);
	FAILS(fallocate(fd, 0, 0, 2 * PAGE), EPERM);
	void *page = mmap(NULL, PAGE, PROT_READ, MAP_SHARED, fd, 0);
	FAILS(fcntl(fd, F_ADD_SEALS, F_SEAL_WRITE), EBUSY);
	CHECK(munmap(page, PAGE) == 0 && fcntl(fd, F_ADD_SEALS, F_SEAL_WRITE | F_SEAL_SEAL) == 0);
	EQUAL(fcntl(fd, F_GET_SEALS), 15);
	FAILS(write(fd, "x", 1), EPERM);
	FAILS(mmap(NULL, PAGE, PROT_WRITE, MAP_SHARED, fd, 0), EPERM);
	CHECK(mmap(NULL, PAGE, PROT_WRITE, MAP_PRIVATE, fd, 0) != MAP_FAILED);
}

#define HAS(fd, name, value) CHECK(fgetxattr(fd, name, text, sizeof text) == strlen(value) && memcmp(text, value, strlen(value)) == 0)

TEST(extended_attributes) {
	int fd = open("tagged", O_RDWR | O_CREAT, 0600);
	if (fsetxattr(fd, "user.a", "first", 5, 0) != 0) { // Some file systems have none.
		EQUAL(errno, EOPNOTSUPP);
		return;
	}
	FAILS(setxattr("tagged", "user.a", "x", 1, XATTR_CREATE), EEXIST);
	FAILS(setxattr("tagged", "user.b", "x", 1, XATTR_REPLACE), ENODATA);
	FAILS(setxattr("tagged", "other.b", "x", 1, 0), EOPNOTSUPP);
	FAILS(getxattr("tagged", "user.a", text, 4), ERANGE);
	HAS(fd, "user.a", "first");
	CHECK(setxattr("tagged", "user.a", "second", 6, XATTR_REPLACE) == 0 && setxattr("tagged", "user.empty", "", 0, XATTR_CREATE) == 0);
	HAS(fd, "user.a", "second");
	EQUAL(removexattr("tagged", "user.a"), 0);
	FAILS(removexattr("tagged", "user.a"), ENODATA);
	CHECK(listxattr("tagged", text, sizeof text) > 0 && memmem(text, sizeof text, "user.empty", 11));
	HAS(fd, "user.empty", "");
	EQUAL(unlink("tagged"), 0);
	HAS(fd, "user.empty", "");
	EQUAL(symlink("nowhere", "link"), 0);
	FAILS(lsetxattr("link", "user.a", "x", 1, 0), EPERM);
}

static int open_within(int dir, const char *name, long resolve) {
	return syscall(SYS_openat2, dir, name, &(struct open_how){O_RDONLY, 0, resolve}, sizeof(struct open_how));
}

TEST(openat2) {
	CHECK(mkdir("top", 0700) == 0 && symlink("/inner", "top/absolute") == 0 && symlink("inner", "top/near") == 0);
	int inner = creat("top/inner", 0600), top = open("top", O_PATH);
	CHECK(open_within(top, "near", RESOLVE_BENEATH | RESOLVE_NO_XDEV) >= 0);
	FAILS(open_within(top, "../top/inner", RESOLVE_BENEATH), EXDEV);
	FAILS(open_within(top, "absolute", RESOLVE_BENEATH), EXDEV);
	CHECK(open_within(top, "../../absolute", RESOLVE_IN_ROOT) >= 0 && open_within(top, "/inner", RESOLVE_IN_ROOT) >= 0);
	FAILS(open_within(top, "near", RESOLVE_NO_SYMLINKS), ELOOP);
	FAILS(open_within(top, "/proc/version", RESOLVE_NO_XDEV), EXDEV);
	sprintf(text, "/proc/self/fd/%d", inner);
	FAILS(open_within(top, text, RESOLVE_NO_MAGICLINKS), ELOOP);
	FAILS(open_within(top, "inner", RESOLVE_BENEATH | RESOLVE_IN_ROOT), EINVAL);
	FAILS(syscall(SYS_openat2, top, "inner", &(struct open_how){O_RDONLY, 0600}, sizeof(struct open_how)), EINVAL);
	FAILS(syscall(SYS_openat2, top, "inner", (long[4]){[3] = 1}, 32), E2BIG);
}

TEST(a_pipe_with_packets) {
	int p[2];
	EQUAL(pipe2(p, O_DIRECT | O_NONBLOCK), 0);
	SAY(p[1], "first"), SAY(p[1], "second"), SAY(p[1], "third");
	HEAR(p[0], "first");
	EQUAL(read(p[0], text, 2), 2);
	HEAR(p[0], "third");
	for (int i = 0; i < 16; i++) SAY(p[1], "x");
	FAILS(write(p[1], "x", 1), EAGAIN);
}

TEST(a_pipe_is_opened_anew_through_proc) {
	int p[2];
	pipe(p);
	sprintf(text, "/proc/self/fd/%d", p[1]);
	int back = open(text, O_RDONLY | O_NONBLOCK);
	CHECK(!(fcntl(p[1], F_GETFL) & O_NONBLOCK));
	SAY(p[1], "x"), HEAR(back, "x");
}

TEST(one_write_can_append) {
	int fd = open("appended", O_RDWR | O_CREAT, 0600);
	SAY(fd, "start");
	EQUAL(pwritev2(fd, &(struct iovec){"end", 3}, 1, 0, RWF_APPEND), 3);
	CHECK(pread(fd, text, sizeof text, 0) == 8 && memcmp(text, "startend", 8) == 0);
}

// Open files: reading and writing, descriptors, locks, mappings and devices.
#include "check.h"
#include "files.h"
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/sendfile.h>
#include <sys/sysmacros.h>
#include <sys/uio.h>

TEST(open_flags) {
	FAILS(open("missing", O_RDONLY), ENOENT);
	FAILS(open("", O_RDONLY), ENOENT);
	FAILS(open("missing/file", O_CREAT, 0600), ENOENT);
	int fd = file_with("opened", "text");
	FAILS(open("opened", O_CREAT | O_EXCL, 0600), EEXIST);
	FAILS(open("opened", O_DIRECTORY), ENOTDIR);
	FAILS(open("opened/", O_RDONLY), ENOTDIR);
	FAILS(open(".", O_WRONLY), EISDIR);
	FAILS(openat(fd, "x", O_RDONLY), ENOTDIR);
	FAILS(openat(99, "x", O_RDONLY), EBADF);
	FAILS(write(open("opened", O_RDONLY), "x", 1), EBADF);
	FAILS(read(open("opened", O_WRONLY), &fd, 1), EBADF);
	FAILS(read(open("opened", O_PATH), &fd, 1), EBADF);
	FAILS(read(open(".", O_RDONLY), &fd, 1), EISDIR);
	EQUAL(symlink("made_through_link", "dangling"), 0);
	FAILS(open("dangling", O_CREAT | O_EXCL, 0600), EEXIST);
	FAILS(open("dangling", O_NOFOLLOW), ELOOP);
	umask(0027);
	CHECK(open("dangling", O_CREAT, 0666) >= 0);
	EQUAL(stat_of("made_through_link").st_mode, S_IFREG | 0640);
	umask(0);
	CHECK(creat("for_all", 0666) >= 0);
	EQUAL(stat_of("for_all").st_mode, S_IFREG | 0666);
	CHECK(open("opened", O_WRONLY | O_TRUNC) >= 0);
	HOLDS("opened", "");
}

TEST(positions) {
	int fd = file_with("positions", "0123456789"), copy = dup(fd);
	char a[3], b[20];
	EQUAL(lseek(fd, -8, SEEK_END), 2);
	EXITS(CHILD(EQUAL(lseek(copy, 1, SEEK_CUR), 3)), 0);
	EQUAL(readv(fd, (struct iovec[]){{a, 3}, {NULL, 0}, {b, 20}}, 3), 7);
	CHECK(memcmp(a, "345", 3) == 0 && memcmp(b, "6789", 4) == 0);
	EQUAL(pwritev(fd, (struct iovec[]){{"ab", 2}, {"c", 1}}, 2, 1), 3);
	EQUAL(lseek(copy, 0, SEEK_CUR), 10);
	FAILS(lseek(fd, -1, SEEK_SET), EINVAL);
	FAILS(lseek(fd, 10, SEEK_DATA), ENXIO);
	FAILS(pread(fd, b, 1, -1), EINVAL);
	int appender = open("positions", O_WRONLY | O_APPEND), left;
	EQUAL(write(appender, "!", 1), 1);
	EQUAL(ioctl(fd, FIONREAD, &left), 0);
	EQUAL(left, 1);
	FAILS(ioctl(fd, TCGETS, b), ENOTTY);
	HOLDS("positions", "0abc456789!");
}

TEST(large_transfers_and_faults) {
	enum { PAGES = 150, SIZE = PAGES * PAGE };
	char *out = map_pages(PAGES + 1, MAP_PRIVATE), *in = map_pages(PAGES, MAP_PRIVATE);
	for (long i = 0; i < SIZE; i += 512) out[i] = i / 512 % 251;
	EQUAL(mprotect(out + SIZE, PAGE, PROT_NONE), 0);
	int fd = file_with("large", "");
	EQUAL(write(fd, out, SIZE + PAGE), SIZE);
	FAILS(write(fd, out + SIZE, 1), EFAULT);
	EQUAL(lseek(fd, 0, SEEK_SET), 0);
	FAILS(read(fd, out + SIZE, 1), EFAULT);
	EQUAL(read(fd, in, SIZE), SIZE);
	EQUAL(memcmp(in, out, SIZE), 0);
}

TEST(sizes) {
	int fd = file_with("sizes", "abcdef");
	char bytes[8];
	EQUAL(ftruncate(fd, 2), 0);
	EQUAL(truncate("sizes", 4), 0);
	EQUAL(posix_fallocate(fd, 2, 4), 0);
	EQUAL(pread(fd, bytes, 8, 0), 6);
	EQUAL(memcmp(bytes, "ab\0\0\0\0", 6), 0);
	EQUAL(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 1, 100), 0);
	EQUAL(pread(fd, bytes, 8, 0), 6);
	EQUAL(bytes[1], 0);
	FAILS(ftruncate(open("sizes", O_RDONLY), 0), EINVAL);
	FAILS(truncate(".", 0), EISDIR);
	EQUAL(fsync(fd), 0);
	EQUAL(fsync(open(".", O_RDONLY)), 0);
}

TEST(size_limit) {
	int fd = file_with("limited", "ab");
	EQUAL(setrlimit(RLIMIT_FSIZE, &(struct rlimit){4, 4}), 0);
	EQUAL(write(fd, "cdef", 4), 2);
	DIES(CHILD(FAILS(write(fd, "e", 1), EFBIG)), SIGXFSZ);
	signal(SIGXFSZ, SIG_IGN);
	FAILS(ftruncate(fd, 5), EFBIG);
}

TEST(descriptors) {
	int fd = open(".", O_RDONLY | O_CLOEXEC);
	EQUAL(fcntl(fd, F_GETFD), FD_CLOEXEC);
	EQUAL(dup2(fd, 20), 20);
	EQUAL(fcntl(20, F_GETFD), 0);
	EQUAL(fcntl(fd, F_DUPFD_CLOEXEC, 20), 21);
	EQUAL(fcntl(fd, F_SETFL, O_NONBLOCK | O_RDWR), 0);
	EQUAL(fcntl(21, F_GETFL) & (O_NONBLOCK | O_ACCMODE), O_NONBLOCK);
	FAILS(dup3(fd, fd, 0), EINVAL);
	EQUAL(close_range(20, ~0U, 0), 0);
	FAILS(close(21), EBADF);
	EQUAL(setrlimit(RLIMIT_NOFILE, &(struct rlimit){fd + 1, fd + 1}), 0);
	FAILS(dup(fd), EMFILE);
	FAILS(dup2(fd, 20), EBADF);
	FAILS(open("never_made", O_CREAT, 0600), EMFILE);
	FAILS(access("never_made", F_OK), ENOENT);
}

TEST(copies) {
	int from = file_with("original", "0123456789"), to = file_with("copy", "");
	off_t offset = 2;
	EQUAL(sendfile(to, from, &offset, 3), 3);
	EQUAL(offset, 5);
	EQUAL(lseek(from, 8, SEEK_SET), 8);
	EQUAL(copy_file_range(from, NULL, to, NULL, 100, 0), 2);
	EQUAL(copy_file_range(from, NULL, to, NULL, 100, 0), 0);
	HOLDS("copy", "23489");
}

TEST(deleted_but_open) {
	int fd = file_with("doomed", "first");
	ino_t inode = stat_of("doomed").st_ino;
	char *mapped = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0), text[16] = "", link[32];
	EQUAL(rename("doomed", "doomed2"), 0);
	EQUAL(unlink("doomed2"), 0);
	EQUAL(pwrite(fd, "far", 3, 5 * PAGE), 3);
	mapped[0] = 'F';
	EQUAL(pwrite(fd, "!", 1, 5), 1);
	CHECK(strcmp(mapped, "First!") == 0);
	EQUAL(pread(fd, text, 9, 5 * PAGE), 3);
	CHECK(strcmp(text, "far") == 0);
	struct stat status;
	EQUAL(fstat(fd, &status), 0);
	CHECK(status.st_nlink == 0 && status.st_ino == inode);
	EQUAL(ftruncate(fd, 6), 0);
	sprintf(link, "/proc/self/fd/%d", fd);
	HOLDS(link, "First!");
}

TEST(unnamed_file_gets_a_name) {
	int fd = open(".", O_TMPFILE | O_RDWR, 0600);
	if (fd < 0 && errno == EOPNOTSUPP) return;
	char link[32];
	sprintf(link, "/proc/self/fd/%d", fd);
	EQUAL(write(fd, "before", 6), 6);
	EQUAL(fchmod(fd, 0640), 0);
	EQUAL(linkat(AT_FDCWD, link, AT_FDCWD, "named", AT_SYMLINK_FOLLOW), 0);
	EQUAL(write(fd, " after", 6), 6);
	HOLDS("named", "before after");
	EQUAL(stat_of("named").st_mode, S_IFREG | 0640);
}

// Each step reads what the last one left, so a store that a restart does not undo shows.
static void count_through_mapping(int fd) {
	EQUAL(ftruncate(fd, 2 * PAGE), 0);
	long *counter = mmap(NULL, 2 * PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0), stored;
	for (long i = 0; i < 6; i++) {
		EQUAL(pread(fd, &stored, sizeof stored, PAGE), sizeof stored);
		EQUAL(stored, 2 * i);
		stored++;
		EQUAL(pwrite(fd, &stored, sizeof stored, PAGE), sizeof stored);
		counter[PAGE / sizeof *counter]++;
		EQUAL(msync(counter, 2 * PAGE, MS_ASYNC), 0);
	}
	EQUAL(munmap(counter, 2 * PAGE), 0);
	EQUAL(pread(fd, &stored, sizeof stored, PAGE), sizeof stored);
	EQUAL(stored, 12);
}

TEST(shared_mappings) {
	count_through_mapping(file_with("mapped", ""));
	count_through_mapping(memfd_create("name", 0));
	FAILS(mmap(NULL, PAGE, PROT_WRITE, MAP_SHARED, open("mapped", O_RDONLY), 0), EACCES);
	FAILS(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, open(".", O_RDONLY), 0), ENODEV);
}

TEST(shared_memory_directory) {
	char name[64], other[64];
	sprintf(name, "/dev/shm/ssi-test-%d", getpid());
	sprintf(other, "/dev/shm/ssi-test-%d-link", getpid());
	int fd = open(name, O_RDWR | O_CREAT | O_EXCL, 0600);
	EQUAL(link(name, other), 0);
	EQUAL(stat_of(name).st_nlink, 2);
	EQUAL(unlink(name), 0);
	EQUAL(rename(other, name), 0);
	EQUAL(write(fd, "text", 4), 4);
	HOLDS(name, "text");
	EQUAL(unlink(name), 0);
	count_through_mapping(fd);
}

static int lock(int fd, int command, short type, off_t start, off_t length) {
	return fcntl(fd, command, &(struct flock){.l_type = type, .l_start = start, .l_len = length});
}

TEST(record_locks) {
	int fd = file_with("records", "");
	EQUAL(lock(fd, F_SETLK, F_WRLCK, 0, 30), 0);
	EQUAL(lock(fd, F_SETLK, F_UNLCK, 10, 10), 0);
	EQUAL(lock(fd, F_SETLK, F_WRLCK, 30, 5), 0);
	EXITS(CHILD({
		struct flock found = {.l_type = F_RDLCK, .l_start = 15};
		EQUAL(fcntl(fd, F_GETLK, &found), 0);
		CHECK(found.l_type == F_WRLCK && found.l_start == 20 && found.l_len == 15 && found.l_pid == getppid());
		FAILS(lock(fd, F_SETLK, F_RDLCK, 9, 2), EAGAIN);
		EQUAL(lock(fd, F_SETLK, F_WRLCK, 10, 10), 0);
	}), 0);
	FAILS(lock(fd, F_OFD_SETLK, F_RDLCK, 0, 1), EAGAIN);
	pid_t waiter = CHILD(EQUAL(lock(fd, F_SETLKW, F_WRLCK, 0, 0), 0); HOLDS("records", "done"));
	usleep(2000);
	EQUAL(write(fd, "done", 4), 4);
	close(dup(fd));
	EXITS(waiter, 0);
}

TEST(whole_file_locks) {
	int first = file_with("whole", ""), second = open("whole", O_RDONLY), copy = dup(first);
	EQUAL(flock(first, LOCK_EX), 0);
	EQUAL(lock(second, F_SETLK, F_RDLCK, 0, 0), 0);
	close(first);
	FAILS(flock(second, LOCK_SH | LOCK_NB), EWOULDBLOCK);
	close(copy);
	EQUAL(flock(second, LOCK_SH | LOCK_NB), 0);
}

TEST(devices) {
	long value = 1, other;
	EQUAL(read(open("/dev/null", O_RDONLY), &value, 8), 0);
	EQUAL(write(creat("/dev/null", 0666), &value, 8), 8);
	EQUAL(read(open("/dev/zero", O_RDONLY), &value, 8), 8);
	EQUAL(value, 0);
	FAILS(write(open("/dev/full", O_WRONLY), &value, 8), ENOSPC);
	int random = open("/dev/urandom", O_RDONLY);
	CHECK(read(random, &value, 8) == 8 && read(random, &other, 8) == 8 && value != other);
	EQUAL(stat_of("/dev/null").st_rdev, makedev(1, 3));
	EQUAL(write(open("/dev/stdout", O_WRONLY), "through /dev/stdout\n", 20), 20);
}

TEST(fifo) {
	char text[8];
	EQUAL(mkfifo("fifo", 0600), 0);
	FAILS(open("fifo", O_WRONLY | O_NONBLOCK), ENXIO);
	pid_t writer = CHILD(EQUAL(write(open("fifo", O_WRONLY), "hello", 5), 5));
	int fd = open("fifo", O_RDONLY);
	EQUAL(read(fd, text, 8), 5);
	EXITS(writer, 0);
	EQUAL(read(fd, text, 8), 0);
}

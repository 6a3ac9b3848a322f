#include "io.h"
#include <sys/inotify.h>
#include <sys/stat.h>

static int instance;

// NEXT requires the next event to be this one, and yields its cookie.
#define NEXT(watch, event, text) ({ \
	struct { struct inotify_event head; char name[16]; } e_ = {}; \
	CHECK(read(instance, &e_, sizeof e_.head + (*text ? 16 : 0)) > 0); \
	EQUAL(e_.head.mask, event); \
	CHECK(e_.head.wd == watch && strcmp(e_.name, text) == 0); \
	e_.head.cookie; \
})

static void life_of_a_file(void) {
	char byte;
	instance = inotify_init1(IN_NONBLOCK);
	int dir = inotify_add_watch(instance, ".", IN_ALL_EVENTS), fd = open("a", O_RDWR | O_CREAT, 0600);
	NEXT(dir, IN_CREATE, "a"), NEXT(dir, IN_OPEN, "a");
	SAY(fd, "x"), SAY(fd, "y"), pread(fd, &byte, 1, 0), fchmod(fd, 0644), close(fd);
	NEXT(dir, IN_MODIFY, "a"), NEXT(dir, IN_ACCESS, "a"), NEXT(dir, IN_ATTRIB, "a"), NEXT(dir, IN_CLOSE_WRITE, "a");
	int file = inotify_add_watch(instance, "a", IN_ALL_EVENTS);
	rename("a", "b");
	unsigned cookie = NEXT(dir, IN_MOVED_FROM, "a");
	CHECK(cookie != 0 && NEXT(dir, IN_MOVED_TO, "b") == cookie);
	NEXT(file, IN_MOVE_SELF, "");
	truncate("b", 0);
	NEXT(dir, IN_MODIFY, "b"), NEXT(file, IN_MODIFY, "");
	unlink("b");
	NEXT(file, IN_ATTRIB, ""), NEXT(file, IN_DELETE_SELF, ""), NEXT(file, IN_IGNORED, ""), NEXT(dir, IN_DELETE, "b");
	mkdir("d", 0700), rmdir("d");
	NEXT(dir, IN_CREATE | IN_ISDIR, "d"), NEXT(dir, IN_DELETE | IN_ISDIR, "d");
	EQUAL(inotify_rm_watch(instance, dir), 0);
	NEXT(dir, IN_IGNORED, "");
	FAILS(read(instance, &byte, 1), EAGAIN);
}

TEST(on_disk) {
	CHECK(mkdir("watched", 0700) == 0 && chdir("watched") == 0);
	life_of_a_file();
}

TEST(in_memory) {
	char name[] = "/dev/shm/watched-XXXXXX";
	CHECK(mkdtemp(name) && chdir(name) == 0);
	life_of_a_file();
	EQUAL(rmdir(name), 0);
}

TEST(a_reader_waits_and_a_watch_can_be_for_once) {
	instance = inotify_init();
	close(creat("once", 0600));
	int watch = inotify_add_watch(instance, "once", IN_MODIFY | IN_ONESHOT);
	pid_t writer = CHILD(usleep(3000); int fd = open("once", O_WRONLY); SAY(fd, "x"));
	NEXT(watch, IN_MODIFY, ""), NEXT(watch, IN_IGNORED, "");
	EXITS(writer, 0);
}

TEST(bad_arguments) {
	instance = inotify_init();
	close(creat("file", 0600));
	int watch = inotify_add_watch(instance, "file", IN_OPEN);
	EQUAL(inotify_add_watch(instance, "file", IN_ATTRIB | IN_MASK_ADD), watch);
	FAILS(inotify_add_watch(instance, "file", IN_OPEN | IN_MASK_CREATE), EEXIST);
	FAILS(inotify_add_watch(instance, "file", IN_OPEN | IN_ONLYDIR), ENOTDIR);
	FAILS(inotify_add_watch(instance, "missing", IN_OPEN), ENOENT);
	FAILS(inotify_add_watch(instance, "file", 0), EINVAL);
	FAILS(inotify_rm_watch(instance, watch + 1), EINVAL);
	chmod("file", 0400);
	EQUAL(unread(instance), 16);
	FAILS(read(instance, &watch, 4), EINVAL);
}

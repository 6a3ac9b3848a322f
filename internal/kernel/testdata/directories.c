// Names and metadata: directories, links, renaming, modes and times.
#include "check.h"
#include "files.h"
#include <dirent.h>
#include <sys/statfs.h>
#include <sys/time.h>

static void enter(const char *name) {
	EQUAL(mkdir(name, 0755), 0);
	EQUAL(chdir(name), 0);
}

TEST(making_and_removing) {
	enter("making");
	EQUAL(mkdir("dir/", 0777), 0);
	FAILS(mkdir("dir", 0777), EEXIST);
	FAILS(mkdir("/", 0777), EEXIST);
	FAILS(mkdir("/usr", 0777), EEXIST);
	file_with("dir/file", "");
	EQUAL(symlink("dir", "link"), 0);
	FAILS(rmdir("dir"), ENOTEMPTY);
	FAILS(rmdir("dir/."), EINVAL);
	FAILS(rmdir("dir/file"), ENOTDIR);
	FAILS(rmdir("link/"), ENOTDIR);
	FAILS(unlink("dir"), EISDIR);
	FAILS(unlink("dir/file/"), ENOTDIR);
	FAILS(unlink("missing"), ENOENT);
	EQUAL(unlinkat(open("link", O_PATH), "file", 0), 0);
	EQUAL(unlinkat(AT_FDCWD, "dir", AT_REMOVEDIR), 0);
	char name[300] = "";
	FAILS(mkdir(memset(name, 'x', 256), 0777), ENAMETOOLONG);
}

TEST(links) {
	enter("links");
	char target[16] = "";
	file_with("file", "text");
	EQUAL(link("file", "hard"), 0);
	EQUAL(symlink("../links/file", "soft"), 0);
	EQUAL(linkat(AT_FDCWD, "soft", AT_FDCWD, "followed", AT_SYMLINK_FOLLOW), 0);
	EQUAL(link("soft", "soft2"), 0);
	EQUAL(stat_of("file").st_nlink, 3);
	EQUAL(stat_of("hard").st_ino, stat_of("followed").st_ino);
	EQUAL(readlink("soft2", target, 8), 8);
	CHECK(strcmp(target, "../links") == 0);
	FAILS(readlink("file", target, 8), EINVAL);
	FAILS(link("file", "hard"), EEXIST);
	FAILS(link(".", "dir"), EPERM);
	FAILS(symlink("", "empty"), ENOENT);
	EQUAL(rename("file", "hard"), 0);
	EQUAL(unlink("file"), 0);
	FAILS(access("soft", F_OK), ENOENT);
	HOLDS("hard", "text");
}

TEST(renaming) {
	enter("renaming");
	int fd = file_with("a", "a"), replaced = file_with("b", "b");
	EQUAL(mkdir("dir", 0777) + mkdir("dir/sub", 0777) + mkdir("empty", 0777), 0);
	FAILS(renameat2(AT_FDCWD, "a", AT_FDCWD, "b", RENAME_NOREPLACE), EEXIST);
	FAILS(rename("a", "dir"), EISDIR);
	FAILS(rename("dir", "a"), ENOTDIR);
	FAILS(rename("dir", "dir/sub/in"), EINVAL);
	FAILS(rename("empty", "dir"), ENOTEMPTY);
	FAILS(rename("missing", "a"), ENOENT);
	EQUAL(rename("a", "b"), 0);
	EQUAL(write(replaced, "lost", 4), 4);
	EQUAL(rename("b", "dir/sub/c"), 0);
	EQUAL(rename("dir", "empty"), 0);
	EQUAL(write(fd, "!", 1), 1);
	file_with("d", "d");
	EQUAL(renameat2(AT_FDCWD, "d", AT_FDCWD, "empty/sub", RENAME_EXCHANGE), 0);
	EQUAL(write(fd, "?", 1), 1);
	HOLDS("d/c", "a!?");
	HOLDS("empty/sub", "d");
}

TEST(working_directory) {
	char name[4096];
	int start = open(".", O_RDONLY);
	enter("before");
	EQUAL(renameat(start, "before", start, "after"), 0);
	CHECK(strcmp(strrchr(getcwd(name, sizeof name), '/'), "/after") == 0);
	FAILS(syscall(SYS_getcwd, name, 2), ERANGE);
	EQUAL(rmdir("../after"), 0);
	FAILS(syscall(SYS_getcwd, name, sizeof name), ENOENT);
	FAILS(creat("file", 0600), ENOENT);
	EQUAL(stat_of(".").st_nlink, 0);
	EQUAL(fchdir(start), 0);
	FAILS(chdir("/dev/null"), ENOTDIR);
}

TEST(removing_while_listing) {
	enter("listing");
	enum { FILES = 12 };
	char name[16];
	for (int i = 0; i < FILES; i++) sprintf(name, "%d", i), EQUAL(mknod(name, 0600, 0), 0);
	int dir = open(".", O_RDONLY), seen = 0;
	union { struct dirent64 entry; char bytes[24]; } one;
	FAILS(getdents64(dir, &one, 8), EINVAL);
	while (getdents64(dir, &one, sizeof one.bytes) > 0) {
		EQUAL(one.entry.d_ino, stat_of(one.entry.d_name).st_ino);
		if (one.entry.d_type == DT_REG) seen++, EQUAL(unlink(one.entry.d_name), 0);
	}
	EQUAL(seen, FILES);
	EQUAL(lseek(dir, 0, SEEK_SET), 0);
	EQUAL(getdents64(dir, &one, sizeof one), 2 * sizeof one.bytes);
	FAILS(getdents64(file_with("file", ""), &one, sizeof one), ENOTDIR);
}

TEST(metadata) {
	enter("metadata");
	int fd = file_with("file", "text");
	CHECK(labs(stat_of("file").st_mtime - time(NULL)) <= 10);
	EQUAL(chmod("file", 0600), 0);
	FAILS(access("file", X_OK), EACCES);
	EQUAL(fchmod(fd, 0750), 0);
	EQUAL(access("file", R_OK | W_OK | X_OK), 0);
	EQUAL(fchown(fd, -1, getgid()), 0);
	EQUAL(utimes("file", (struct timeval[]){{1, 2}, {3, 4}}), 0);
	EQUAL(futimens(fd, (struct timespec[]){{0, UTIME_OMIT}, {5, 6}}), 0);
	FAILS(futimens(fd, (struct timespec[]){{0, -1}, {0, 0}}), EINVAL);
	struct statx x;
	EQUAL(statx(fd, "", AT_EMPTY_PATH, STATX_BASIC_STATS, &x), 0);
	CHECK(x.stx_atime.tv_sec == 1 && x.stx_atime.tv_nsec == 2000 && x.stx_mtime.tv_sec == 5 && x.stx_mtime.tv_nsec == 6);
	CHECK(x.stx_mode == (S_IFREG | 0750) && x.stx_size == 4 && x.stx_ino == stat_of("file").st_ino && x.stx_uid == getuid());
	struct statfs volume;
	EQUAL(fstatfs(fd, &volume), 0);
	CHECK(volume.f_bsize >= 512 && volume.f_namelen == 255);
}

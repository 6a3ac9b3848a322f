// What /proc says of processes.
#include "check.h"
#include <dirent.h>
#include <pthread.h>

static char text[1 << 16];

static char *contents(const char *format, int pid) {
	char path[64];
	snprintf(path, sizeof path, format, pid);
	int fd = open(path, O_RDONLY), length = read(fd, text, sizeof text - 1);
	CHECK(length >= 0);
	text[length] = 0;
	close(fd);
	return text;
}

static char *target(const char *path) {
	int length = readlink(path, text, sizeof text - 1);
	CHECK(length > 0);
	text[length] = 0;
	return text;
}

TEST(links) {
	char *directory = getcwd(NULL, 0);
	EQUAL(atoi(target("/proc/self")), getpid());
	CHECK(strcmp(target("/proc/self/exe"), realpath(arguments[0], NULL)) == 0);
	CHECK(strcmp(target("/proc/self/cwd"), directory) == 0);
	EQUAL(dup2(open("/dev/null", O_RDONLY), 20), 20);
	CHECK(strcmp(target("/proc/self/fd/20"), "/dev/null") == 0);
	FAILS(readlink("/proc/self/fd/21", text, 9), ENOENT);
}

TEST(state_of_a_child) {
	int pid, parent;
	char state;
	siginfo_t info;
	pid_t child = CHILD(raise(SIGSTOP));
	waitpid(child, NULL, WUNTRACED);
	EQUAL(sscanf(contents("/proc/%d/stat", child), "%d (proc) %c %d", &pid, &state, &parent), 3);
	CHECK(pid == child && state == 'T' && parent == getpid());
	CHECK(strcmp(contents("/proc/%d/cmdline", child), arguments[0]) == 0);
	kill(child, SIGCONT);
	waitid(P_PID, child, &info, WEXITED | WNOWAIT);
	CHECK(strstr(contents("/proc/%d/status", child), "State:\tZ (zombie)\n"));
	EXITS(child, 0);
	snprintf(text, 64, "/proc/%d", child);
	FAILS(access(text, F_OK), ENOENT);
}

TEST(maps) {
	char line[64];
	char *page = map_pages(1, MAP_SHARED);
	snprintf(line, sizeof line, "%lx-%lx rw-s 00000000 ", (long)page, (long)page + PAGE);
	CHECK(strstr(contents("/proc/%d/maps", getpid()), line) && strstr(text, " [stack]\n"));
}

static void *idle(void *unused) { return (void *)(long)pause(); }

TEST(threads) {
	pthread_t thread;
	struct dirent **names;
	pthread_create(&thread, NULL, idle, NULL);
	EQUAL(scandir("/proc/self/task", &names, NULL, NULL), 4);
	CHECK(strstr(contents("/proc/%d/status", getpid()), "Threads:\t2\n"));
}

TEST(machine) {
	CHECK(strstr(contents("/proc/cpuinfo", 0), " sse2 "));
	EQUAL(atol(contents("/proc/meminfo", 0) + strlen("MemTotal:")), sysconf(_SC_PHYS_PAGES) * 4);
}

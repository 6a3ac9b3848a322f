#include "io.h"
#include <arpa/inet.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <sched.h>
#include <stdarg.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

static char text[1 << 16];

__attribute__((format(printf, 1, 2))) static char *content(const char *format, ...) {
	char path[128];
	va_list list;
	va_start(list, format), vsprintf(path, format, list), va_end(list);
	int fd = open(path, O_RDONLY);
	long total = 0, n;
	if (fd < 0) FAIL("cannot open %s", path);
	while ((n = read(fd, text + total, sizeof text - 1 - total)) > 0) total += n;
	return close(fd), text[total] = 0, text;
}

TEST(netlink_ioctl_and_sys_agree_on_the_interfaces) {
	struct ifaddrs *all;
	struct ifreq listed[32];
	struct ifconf conf = {sizeof listed, {.ifcu_req = listed}};
	int fd = socket(AF_INET, SOCK_DGRAM, 0), count = 0;
	CHECK(getifaddrs(&all) == 0 && ioctl(fd, SIOCGIFCONF, &conf) == 0);
	for (struct ifaddrs *a = all; a; a = a->ifa_next) {
		if (!a->ifa_addr || a->ifa_addr->sa_family != AF_INET) continue;
		struct ifreq r = listed[count++];
		CHECK(strcmp(r.ifr_name, a->ifa_name) == 0 && memcmp(&r.ifr_addr, a->ifa_addr, 8) == 0);
		CHECK(ioctl(fd, SIOCGIFFLAGS, &r) == 0 && r.ifr_flags == (short)a->ifa_flags);
		CHECK(ioctl(fd, SIOCGIFMTU, &r) == 0 && r.ifr_mtu == atoi(content("/sys/class/net/%s/mtu", a->ifa_name)));
		EQUAL(if_nametoindex(a->ifa_name), atoi(content("/sys/class/net/%s/ifindex", a->ifa_name)));
		EQUAL(bind(socket(AF_INET, SOCK_STREAM, 0), a->ifa_addr, sizeof *a->ifa_addr), 0);
	}
	CHECK(count > 0 && count * sizeof *listed == conf.ifc_len);
	CHECK(strcmp(if_indextoname(1, text), "lo") == 0);
	FAILS(ioctl(fd, SIOCGIFMTU, &(struct ifreq){.ifr_name = "none"}), ENODEV);
}

TEST(each_core_is_in_its_own_topology) {
	cpu_set_t set;
	EQUAL(sched_getaffinity(0, sizeof set, &set), 0);
	for (int core = 0; core < 2; core++) {
		if (!CPU_ISSET(core, &set)) continue;
		char *mask = content("/sys/devices/system/cpu/cpu%d/topology/thread_siblings", core);
		CHECK(strtol(strrchr(mask, ',') ? strrchr(mask, ',') + 1 : mask, NULL, 16) >> core & 1);
	}
}

TEST(the_boot_id_stays_and_a_uuid_does_not) {
	char *boot = strdup(content("/proc/sys/kernel/random/boot_id")), *uuid = strdup(content("/proc/sys/kernel/random/uuid"));
	CHECK(strlen(boot) == 37 && strcmp(boot, content("/proc/sys/kernel/random/boot_id")) == 0);
	CHECK(strlen(uuid) == 37 && strcmp(uuid, content("/proc/sys/kernel/random/uuid")) != 0);
}

TEST(fdinfo_has_the_position_and_the_locks) {
	int fd = open("locked", O_RDWR | O_CREAT | O_CLOEXEC, 0600);
	SAY(fd, "12345");
	EQUAL(fcntl(fd, F_SETLK, &(struct flock){.l_type = F_WRLCK, .l_start = 2, .l_len = 3}), 0);
	sprintf(text, "lock:\t1: POSIX  ADVISORY  WRITE %d ", getpid());
	char *lock = strdup(text), *info = content("/proc/self/fdinfo/%d", fd);
	CHECK(strstr(info, "pos:\t5\nflags:\t02100002\n") == info && strstr(info, lock) && strstr(info, " 2 4\n"));
	CHECK(strstr(content("/proc/locks"), lock + 9));
}

TEST(memory_in_smaps_pagemap_and_mem) {
	char *page = map_pages(3, MAP_PRIVATE), line[32];
	uint64_t words[2];
	*page = 1, munmap(page + PAGE, PAGE), mprotect(page, PAGE, PROT_READ), madvise(page, PAGE, MADV_DONTFORK);
	sprintf(line, "%lx-", (long)page);
	char *entry = strstr(content("/proc/self/smaps"), line);
	CHECK(entry && atoi(strstr(entry, "Size:") + 5) == 4 && strstr(strstr(entry, "VmFlags: rd mr mw me dc"), "\n"));
	EQUAL(pread(open("/proc/self/pagemap", O_RDONLY), words, sizeof words, (long)page / PAGE * 8), sizeof words);
	CHECK(words[0] >> 63 && !(words[1] >> 63));
	int mem = open("/proc/self/mem", O_RDWR);
	CHECK(pwrite(mem, "\7", 1, (long)page) == 1 && *(volatile char *)page == 7);
	FAILS(pread(mem, line, 1, (long)page + PAGE), EIO);
}

TEST(mountinfo_has_the_device_of_a_mount) {
	struct stat s;
	char line[64];
	EQUAL(stat("/dev/shm", &s), 0);
	sprintf(line, " %d:%d / /dev/shm rw", major(s.st_dev), minor(s.st_dev));
	CHECK(strstr(content("/proc/self/mountinfo"), line));
	CHECK(strncmp(content("/proc/1/stat"), "1 (", 3) == 0);
}

TEST(a_file_is_made_anew_when_its_start_is_read) {
	int fd = open("/proc/self/comm", O_RDWR);
	SAY(fd, "first");
	CHECK(pread(fd, text, 20, 0) == 6 && memcmp(text, "first\n", 6) == 0);
	SAY(fd, "next");
	CHECK(pread(fd, text, 20, 0) == 5 && memcmp(text, "next\n", 5) == 0);
}

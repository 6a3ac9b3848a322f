// Mappings, and every way in which a page can change between two checkpoints.
#include "check.h"
#include <sys/random.h>
#include <sys/resource.h>

#define RW (PROT_READ | PROT_WRITE)
typedef volatile char *bytes;

static bytes filled(long pages, char value) {
	char *memory = memset(map_pages(pages, MAP_PRIVATE), value, pages * PAGE);
	checkpoint();
	return memory;
}

static void map_at(bytes at, long pages) {
	CHECK(mmap((void *)at, pages * PAGE, RW, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) == at);
}

TEST(store_after_each_checkpoint) {
	bytes p = filled(1, 0);
	for (int i = 1; i <= 12; i++) {
		p[i] = i;
		checkpoint();
		for (int j = 1; j <= i; j++) EQUAL(p[j], j);
	}
}

TEST(kernel_writes_the_page) {
	bytes p = filled(2, 0);
	char copy[64];
	EQUAL(getrandom((void *)p + PAGE - 32, 64, 0), 64);
	memcpy(copy, (void *)p + PAGE - 32, 64);
	checkpoint();
	CHECK(memcmp(copy, (void *)p + PAGE - 32, 64) == 0 && memcmp(copy, copy + 32, 32) != 0);
}

TEST(store_straddles_pages) {
	bytes p = filled(2, 1);
	*(volatile uint64_t *)(p + PAGE - 4) = 0x0202020202020202;
	checkpoint();
	EQUAL(p[PAGE - 1] + p[PAGE], 4);
}

TEST(written_then_protected) {
	bytes p = filled(3, 1);
	p[0] = 2, p[PAGE] = 3, p[2 * PAGE] = 4;
	EQUAL(mprotect((void *)p, PAGE, PROT_READ), 0);
	EQUAL(mprotect((void *)p + PAGE, PAGE, PROT_NONE), 0);
	EXITS(CHILD(EQUAL(p[2 * PAGE], 4)), 0);
	DIES(CHILD(p[0] = 0), SIGSEGV);
	DIES(CHILD(_exit(p[PAGE])), SIGSEGV);
	EQUAL(mprotect((void *)p, 3 * PAGE, RW), 0);
	EQUAL(p[0] * 100 + p[PAGE] * 10 + p[2 * PAGE], 234);
}

TEST(mapped_again_at_the_same_address) {
	bytes p = filled(4, 7);
	EQUAL(munmap((void *)p + PAGE, PAGE), 0);
	map_at(p + PAGE, 1);
	map_at(p + 2 * PAGE, 1);
	checkpoint();
	CHECK(p[0] == 7 && p[PAGE] == 0 && p[2 * PAGE] == 0 && p[3 * PAGE] == 7);
}

TEST(regions_merge_and_split) {
	bytes p = filled(6, 7);
	EQUAL(munmap((void *)p + 3 * PAGE, 3 * PAGE), 0);
	map_at(p + 3 * PAGE, 3);
	p[4 * PAGE] = 9;
	EQUAL(mprotect((void *)p + 2 * PAGE, 2 * PAGE, PROT_READ), 0);
	EQUAL(munmap((void *)p + PAGE, PAGE), 0);
	CHECK(p[0] == 7 && p[2 * PAGE] == 7 && p[3 * PAGE] == 0 && p[4 * PAGE] == 9 && p[5 * PAGE] == 0);
}

TEST(back_to_zero) {
	bytes p = filled(2, 7);
	EQUAL(madvise((void *)p, PAGE, MADV_DONTNEED), 0);
	memset((void *)p + PAGE, 0, PAGE);
	checkpoint();
	EQUAL(p[5] | p[PAGE + 5], 0);
}

TEST(heap_shrinks_and_grows) {
	bytes p = (bytes)(((long)sbrk(0) + PAGE - 1) & -PAGE);
	EQUAL(brk((void *)p + 2 * PAGE), 0);
	p[0] = p[PAGE] = 7;
	checkpoint();
	EQUAL(brk((void *)p + PAGE), 0);
	EQUAL(brk((void *)p + 2 * PAGE), 0);
	CHECK(p[0] == 7 && p[PAGE] == 0);
	FAILS(brk((void *)(1L << 46) + (long)p), ENOMEM);
}

TEST(private_file_page_goes_back_to_the_file) {
	int fd = open(arguments[0], O_RDONLY);
	bytes p = mmap(NULL, PAGE, RW, MAP_PRIVATE, fd, 0);
	p[1] = 'x';
	checkpoint();
	EQUAL(p[1], 'x');
	EQUAL(madvise((void *)p, PAGE, MADV_DONTNEED), 0);
	EQUAL(p[1], 'E');
	FAILS(mmap(NULL, PAGE, RW, MAP_SHARED, fd, 0), EACCES);
	FAILS(mprotect(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, fd, 0), PAGE, RW), EACCES);
}

TEST(remap_moves_changed_pages) {
	bytes p = filled(3, 1), target = filled(4, 5);
	p[PAGE] = 2;
	FAILS(mremap((void *)p, 2 * PAGE, 4 * PAGE, 0), ENOMEM);
	bytes q = mremap((void *)p, 2 * PAGE, 4 * PAGE, MREMAP_MAYMOVE);
	CHECK(q != p && q[0] == 1 && q[PAGE] == 2 && q[3 * PAGE] == 0 && p[2 * PAGE] == 1);
	FAILS(msync((void *)p, PAGE, MS_ASYNC), ENOMEM);
	q[0] = 3;
	CHECK(mremap((void *)q, 4 * PAGE, 3 * PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, target) == target);
	CHECK(target[0] == 3 && target[PAGE] == 2 && target[2 * PAGE] == 0 && target[3 * PAGE] == 5);
	CHECK(mremap((void *)target, 3 * PAGE, PAGE, 0) == target);
	CHECK(mremap((void *)target, PAGE, 2 * PAGE, 0) == target);
	CHECK(target[0] == 3 && target[PAGE] == 0);
	FAILS(mremap((void *)q, PAGE, 2 * PAGE, MREMAP_MAYMOVE), EFAULT);
}

TEST(remap_aliases_shared_memory) {
	bytes p = map_pages(2, MAP_SHARED), q = mremap((void *)p + PAGE, 0, PAGE, MREMAP_MAYMOVE);
	checkpoint();
	q[1] = 4;
	EQUAL(p[PAGE + 1], 4);
}

__attribute__((noinline)) static long descend(long depth) {
	volatile long frame[1000];
	frame[0] = depth;
	if (depth == 0) return checkpoint(), 0;
	return descend(depth - 1) + frame[0];
}

TEST(stack_grows_up_to_its_limit) {
	EQUAL(descend(40), 820);
	EQUAL(setrlimit(RLIMIT_STACK, &(struct rlimit){1 << 20, 1 << 20}), 0);
	DIES(CHILD(descend(200)), SIGSEGV);
}

TEST(fork_copies_on_write) {
	bytes private = filled(2, 1), shared = map_pages(1, MAP_SHARED);
	pid_t child = CHILD(private[0] = 2; checkpoint(); EQUAL(private[PAGE], 1); shared[0] = private[0]);
	private[PAGE] = 3;
	EXITS(child, 0);
	CHECK(private[0] == 1 && private[PAGE] == 3 && shared[0] == 2);
}

TEST(advice_about_fork) {
	bytes p = filled(2, 1);
	EQUAL(madvise((void *)p, PAGE, MADV_WIPEONFORK), 0);
	EQUAL(madvise((void *)p + PAGE, PAGE, MADV_DONTFORK), 0);
	DIES(CHILD(checkpoint(); EQUAL(p[0], 0); p[PAGE] = 1), SIGSEGV);
	EQUAL(p[0] + p[PAGE], 2);
}

TEST(code_is_rewritten) {
	unsigned char *code = map_pages(1, MAP_PRIVATE);
	int (*volatile function)(void) = (void *)code;
	memcpy(code, "\xb8\x01\0\0\0\xc3", 6); // mov $1, %eax; ret
	DIES(CHILD(function()), SIGSEGV);
	EQUAL(mprotect(code, PAGE, RW | PROT_EXEC), 0);
	EQUAL(function(), 1);
	code[1] = 2;
	EQUAL(function(), 2);
}

TEST(limits) {
	EQUAL(setrlimit(RLIMIT_AS, &(struct rlimit){64 << 20, 64 << 20}), 0);
	FAILS(mmap(NULL, 64 << 20, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), ENOMEM);
	CHECK(malloc(32 << 20) != NULL);
}

TEST(bad_arguments) {
	char *p = map_pages(2, MAP_PRIVATE);
	unsigned char resident[2];
	int anonymous = MAP_PRIVATE | MAP_ANONYMOUS;
	FAILS(mmap(NULL, 0, RW, anonymous, -1, 0), EINVAL);
	FAILS(mmap(NULL, -PAGE, RW, anonymous, -1, 0), ENOMEM);
	FAILS(mmap(NULL, PAGE, RW, MAP_ANONYMOUS, -1, 0), EINVAL);
	FAILS(mmap(NULL, PAGE, RW, MAP_PRIVATE, 99, 0), EBADF);
	FAILS(mmap(p + 1, PAGE, RW, anonymous | MAP_FIXED, -1, 0), EINVAL);
	FAILS(mmap(p, PAGE, RW, anonymous | MAP_FIXED_NOREPLACE, -1, 0), EEXIST);
	FAILS(munmap(p + 1, PAGE), EINVAL);
	FAILS(munmap(p, 0), EINVAL);
	FAILS(madvise(p, PAGE, 999), EINVAL);
	FAILS(mremap(p, PAGE, 0, 0), EINVAL);
	EQUAL(munmap(p + PAGE, PAGE), 0);
	FAILS(mprotect(p, 2 * PAGE, RW), ENOMEM);
	FAILS(mincore(p, 2 * PAGE, resident), ENOMEM);
	FAILS(syscall(SYS_uname, p + PAGE - 8), EFAULT);
	CHECK(mmap(p + PAGE, PAGE, RW, anonymous, -1, 0) == p + PAGE);
}

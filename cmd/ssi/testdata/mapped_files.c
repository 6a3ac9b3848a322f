// Children use files that another node cannot simply open again: a mapped one that has been
// replaced, a shared mapping that they all store to, and one that is deleted but open.
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { SIZE = 1 << 20, CHILDREN = 3, STEPS = 50 };

static int filled(const char *name, char byte) {
	static char content[SIZE];
	int file = open(name, O_RDWR | O_CREAT | O_TRUNC, 0644);
	return write(file, memset(content, byte, SIZE), SIZE) == SIZE ? file : -1;
}

int main(void) {
	int library = filled("library", 'a'), counter = filled("counter", 0), deleted = filled("deleted", 'd');
	const char *original = mmap(NULL, SIZE, PROT_READ, MAP_PRIVATE, library, 0);
	long *count = mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, counter, 0);
	close(library);
	close(filled("upgrade", 'b'));
	rename("upgrade", "library");
	unlink("deleted");

	for (int child = 0; child < CHILDREN; child++) {
		if (fork() != 0) continue;
		for (int step = 0; step < STEPS; step++) {
			__atomic_fetch_add(count, original[(step * CHILDREN + child) * 4096] == 'a', __ATOMIC_SEQ_CST);
			usleep(1000);
		}
		_exit(0);
	}
	while (wait(NULL) > 0) continue;

	long total;
	char kept;
	if (pread(counter, &total, sizeof total, 0) < 0 || pread(deleted, &kept, 1, SIZE - 1) < 0) return 1;
	printf("%ld %c %c\n", total, original[SIZE - 1], kept);
}

// steady SECONDS holds 256 MiB, and rewrites a tenth of it in each second while it computes.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { WORDS = 512, PAGES = 65536 };

static double now(void) {
	struct timespec t;
	clock_gettime(CLOCK_MONOTONIC, &t);
	return t.tv_sec + t.tv_nsec * 1e-9;
}

static uint64_t stir(uint64_t *page, uint64_t x) {
	for (int i = 0; i < WORDS; i++) page[i] = x = (x ^ page[i]) * 6364136223846793005 + i;
	return x;
}

int main(int argc, char **argv) {
	uint64_t (*pages)[WORDS] = calloc(PAGES, sizeof *pages), x = 1;
	if (argc != 2 || !pages) return 2;
	for (int i = 0; i < PAGES; i++) x = stir(pages[i], x);
	for (double start = now(), t = 0; t < atoi(argv[1]); t = now() - start)
		for (int round = 0; round < 30; round++) x = stir(pages[(long)(t * PAGES / 10) % PAGES], x);
	printf("%d\n", (int)(x % 1000));
}

/* Keeps a 16 MiB table out of its checkpoints and computes it again after a restart.
 * With the argument "keep" the table is saved like any other memory, for comparison. */
#include <libkrgcb.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { ENTRIES = 2 << 20 };

static int fill(void *memory)
{
	uint64_t *table = memory;
	for (uint64_t i = 0; i < ENTRIES; i++)
		table[i] = (i + 1) * 0x9e3779b97f4a7c15;
	return 0;
}

int main(int argc, char **argv)
{
	int keep = argc > 1 && strcmp(argv[1], "keep") == 0;
	uint64_t *table = malloc(ENTRIES * sizeof *table), sum = 0;
	if (!table || cr_callback_init())
		return 1;
	fill(table);
	if (!keep && (cr_register_restart_callback(fill, table) || cr_exclude_memory(table, ENTRIES * sizeof *table))) {
		perror("libkrgcb");
		return 1;
	}

	for (int step = 0; step < 300; step++) {
		sum = sum * 31 + table[(sum >> 20) % ENTRIES];
		usleep(1000);
	}

	printf("%016llx\n", (unsigned long long)sum);
	cr_callback_exit();
	free(table);
	return 0;
}

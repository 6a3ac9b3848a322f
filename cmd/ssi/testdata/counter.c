// Four processes add to counters in shared memory: by atomic instructions, under a process-shared
// mutex, and with a word that straddles two pages. They meet often, so that the pages keep moving.
#include <pthread.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { PROCESSES = 4, ROUNDS = 20, STEPS = 500 };

struct shared {
	pthread_barrier_t round;
	pthread_mutex_t mutex;
	_Alignas(4096) long atomic;
	_Alignas(4096) long locked;
	_Alignas(4096) char pages[8192];
};

int main(void) {
	struct shared *s = mmap(NULL, sizeof *s, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	int *straddling = (int *)&s->pages[4094];
	pthread_mutexattr_t mutex;
	pthread_mutexattr_init(&mutex);
	pthread_mutexattr_setpshared(&mutex, PTHREAD_PROCESS_SHARED);
	pthread_mutex_init(&s->mutex, &mutex);
	pthread_barrierattr_t barrier;
	pthread_barrierattr_init(&barrier);
	pthread_barrierattr_setpshared(&barrier, PTHREAD_PROCESS_SHARED);
	pthread_barrier_init(&s->round, &barrier, PROCESSES);

	for (int p = 0; p < PROCESSES; p++) {
		if (fork() != 0) continue;
		for (int round = 0; round < ROUNDS; round++) {
			pthread_barrier_wait(&s->round);
			for (int step = 0; step < STEPS; step++) {
				__atomic_fetch_add(&s->atomic, 1, __ATOMIC_SEQ_CST);
				__atomic_fetch_add(straddling, 0x10001, __ATOMIC_SEQ_CST);
				pthread_mutex_lock(&s->mutex);
				s->locked++;
				pthread_mutex_unlock(&s->mutex);
			}
		}
		_exit(0);
	}
	while (wait(NULL) > 0) continue;
	printf("%ld %ld %#x\n", s->atomic, s->locked, *straddling);
}

// Threads and futexes.
#include "check.h"
#include <limits.h>
#include <linux/futex.h>
#include <pthread.h>
#include <semaphore.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int words[2];
static volatile long total;
static __thread long local;

static pthread_t start(void *(*function)(void *), void *argument) {
	pthread_t thread;
	EQUAL(pthread_create(&thread, NULL, function, argument), 0);
	return thread;
}

static long join(pthread_t thread) {
	void *result;
	EQUAL(pthread_join(thread, &result), 0);
	return (long)result;
}

static long futex(int *word, int op, int value, long timeout, int *second, int third) {
	return syscall(SYS_futex, word, op, value, timeout, second, third);
}

static void init_mutex(pthread_mutex_t *m, int shared, int robust, int protocol) {
	pthread_mutexattr_t attributes;
	pthread_mutexattr_init(&attributes);
	pthread_mutexattr_setpshared(&attributes, shared);
	pthread_mutexattr_setrobust(&attributes, robust);
	pthread_mutexattr_setprotocol(&attributes, protocol);
	EQUAL(pthread_mutex_init(m, &attributes), 0);
}

static void *count(void *unused) {
	for (int i = 0; i < 3; i++) {
		EQUAL(pthread_mutex_lock(&mutex), 0);
		long seen = total;
		sched_yield();
		total = seen + 1, local++;
		EQUAL(pthread_mutex_unlock(&mutex), 0);
	}
	return (void *)local;
}

TEST(mutexes_exclude) {
	for (int protocol = PTHREAD_PRIO_NONE; protocol <= PTHREAD_PRIO_INHERIT; protocol++) {
		init_mutex(&mutex, 0, 0, protocol);
		total = 0;
		pthread_t a = start(count, NULL), b = start(count, NULL), c = start(count, NULL);
		CHECK(join(a) == 3 && join(b) == 3 && join(c) == 3 && total == 9 && local == 0);
	}
}

static void *set_total(void *unused) { return (void *)(total = 1); }

TEST(spinning_thread_is_preempted) {
	start(set_total, NULL);
	while (!total) {}
}

static void *flicker(void *unused) {
	asm volatile("1: movq $1, %0; nop; movq $0, %0; jmp 1b" : "=m"(total));
	return unused;
}

TEST(loop_is_not_always_preempted_at_the_same_place) {
	start(flicker, NULL);
	while (!total) sched_yield();
	while (total) sched_yield();
}

TEST(timed_waits_last) {
	pthread_cond_t never = PTHREAD_COND_INITIALIZER;
	struct timespec timeout = {0, 5 * MS};
	long begin = clock_ns(CLOCK_MONOTONIC);
	FAILS(futex(words, FUTEX_WAIT, 0, (long)&timeout, NULL, 0), ETIMEDOUT);
	CHECK(clock_ns(CLOCK_MONOTONIC) - begin >= 5 * MS);
	long end = clock_ns(CLOCK_REALTIME) + 5 * MS;
	timeout = timespec_of(end);
	pthread_mutex_lock(&mutex);
	EQUAL(pthread_cond_timedwait(&never, &mutex, &timeout), ETIMEDOUT);
	CHECK(clock_ns(CLOCK_REALTIME) >= end);
	FAILS(futex(words, FUTEX_WAIT, 1, 0, NULL, 0), EAGAIN);
	FAILS(futex((void *)words + 1, FUTEX_WAKE, 1, 0, NULL, 0), EINVAL);
	FAILS(futex(NULL, FUTEX_WAIT, 0, 0, NULL, 0), EFAULT);
}

static void *wait_for_bits(void *bits) { return (void *)futex(words, FUTEX_WAIT_BITSET, 0, 0, NULL, (long)bits); }

TEST(requeue_bitset_and_wake_op) {
	pthread_t a = start(wait_for_bits, (void *)1), b = start(wait_for_bits, (void *)2);
	for (long moved = 0; moved < 2; usleep(1000)) moved += futex(words, FUTEX_CMP_REQUEUE, 0, INT_MAX, words + 1, 0);
	FAILS(futex(words, FUTEX_CMP_REQUEUE, 0, 1, words + 1, 5), EAGAIN);
	EQUAL(futex(words, FUTEX_WAKE, INT_MAX, 0, NULL, 0), 0);
	EQUAL(futex(words + 1, FUTEX_WAKE_BITSET, INT_MAX, 0, NULL, 2), 1);
	EQUAL(join(b), 0);
	EQUAL(futex(words, FUTEX_WAKE_OP, 1, 1, words + 1, FUTEX_OP(FUTEX_OP_ADD, 5, FUTEX_OP_CMP_GT, 0)), 0);
	EQUAL(futex(words, FUTEX_WAKE_OP, 1, 1, words + 1, FUTEX_OP((FUTEX_OP_OR | FUTEX_OP_OPARG_SHIFT), 4, FUTEX_OP_CMP_EQ, 5)), 1);
	CHECK(join(a) == 0 && words[1] == 21);
}

static void *lock_and_leave(void *m) { return (void *)(long)pthread_mutex_lock(m); }

TEST(robust_mutex_outlives_a_thread) {
	init_mutex(&mutex, 0, 1, PTHREAD_PRIO_NONE);
	EQUAL(join(start(lock_and_leave, &mutex)), 0);
	EQUAL(pthread_mutex_lock(&mutex), EOWNERDEAD);
}

TEST(robust_mutex_is_abandoned_only_by_a_real_death) {
	for (int protocol = PTHREAD_PRIO_NONE; protocol <= PTHREAD_PRIO_INHERIT; protocol++) {
		struct { pthread_mutex_t mutex; sem_t locked, leave; } *shared = map_pages(1, MAP_SHARED);
		init_mutex(&shared->mutex, 1, 1, protocol);
		sem_init(&shared->locked, 1, 0);
		sem_init(&shared->leave, 1, 0);
		pid_t child = CHILD(pthread_mutex_lock(&shared->mutex); sem_post(&shared->locked); sem_wait(&shared->leave); usleep(1000));
		EQUAL(sem_wait(&shared->locked), 0);
		checkpoint();
		EQUAL(pthread_mutex_trylock(&shared->mutex), EBUSY);
		sem_post(&shared->leave);
		EQUAL(pthread_mutex_lock(&shared->mutex), EOWNERDEAD);
		EXITS(child, 0);
	}
}

static volatile pid_t handled_by;
static void note_thread(int signal) { handled_by = gettid(); }

static void *take_signal(void *unused) {
	sigset_t none;
	sigemptyset(&none);
	sigsuspend(&none);
	return (void *)(long)(handled_by == gettid());
}

TEST(signal_finds_a_thread_that_takes_it) {
	sigset_t all;
	sigfillset(&all);
	signal(SIGUSR1, note_thread);
	pthread_sigmask(SIG_BLOCK, &all, NULL);
	pthread_t thread = start(take_signal, NULL);
	kill(getpid(), SIGUSR1);
	EQUAL(join(thread), 1);
	thread = start(take_signal, NULL);
	pthread_kill(thread, SIGUSR1);
	EQUAL(join(thread), 1);
}

static void *idle(void *unused) { return (void *)(long)pause(); }
static void *outlive(void *first) { join((pthread_t)first); _exit(6); }

TEST(process_lives_while_a_thread_does) {
	EXITS(CHILD(start(outlive, (void *)pthread_self()); pthread_exit(NULL)), 6);
	EXITS(CHILD(start(idle, NULL); usleep(1000); _exit(4)), 4);
}

TEST(cancellation) {
	pthread_t thread = start(idle, NULL);
	usleep(1000);
	EQUAL(pthread_cancel(thread), 0);
	EQUAL(join(thread), PTHREAD_CANCELED);
}

static void post(union sigval value) { sem_post(value.sival_ptr); }

TEST(timer_starts_a_thread) {
	sem_t fired;
	timer_t timer;
	sem_init(&fired, 0, 0);
	struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = post, .sigev_value.sival_ptr = &fired};
	EQUAL(timer_create(CLOCK_MONOTONIC, &event, &timer), 0);
	EQUAL(timer_settime(timer, 0, &(struct itimerspec){{0}, {0, MS}}, NULL), 0);
	EQUAL(sem_wait(&fired), 0);
}

// Clocks, sleeps and timers.
#include "check.h"
#include <sys/resource.h>
#include <sys/time.h>

static sigset_t blocked(int signal) {
	sigset_t set;
	sigemptyset(&set);
	sigaddset(&set, signal);
	sigprocmask(SIG_BLOCK, &set, NULL);
	return set;
}

static timer_t timer_for(clockid_t clock, int signal) {
	timer_t timer;
	struct sigevent event = {.sigev_notify = signal ? SIGEV_SIGNAL : SIGEV_NONE, .sigev_signo = signal, .sigev_value.sival_int = 44};
	EQUAL(timer_create(clock, &event, &timer), 0);
	return timer;
}

TEST(clocks_agree) {
	struct timeval day;
	long real = clock_ns(CLOCK_REALTIME);
	EQUAL(gettimeofday(&day, NULL), 0);
	CHECK(labs(day.tv_sec - real / 1000 / MS) < 10 && labs(time(NULL) - day.tv_sec) < 10);
	FAILS(clock_gettime(99, &(struct timespec){0}), EINVAL);
	FAILS(nanosleep(&(struct timespec){0, 1000 * MS}, NULL), EINVAL);
	FAILS(nanosleep(&(struct timespec){-1, 0}, NULL), EINVAL);
}

TEST(sleep_lasts_and_uses_no_cpu) {
	long start = clock_ns(CLOCK_MONOTONIC), cpu = clock_ns(CLOCK_PROCESS_CPUTIME_ID);
	EQUAL(nanosleep(&(struct timespec){0, 40 * MS}, NULL), 0);
	CHECK(clock_ns(CLOCK_MONOTONIC) - start >= 40 * MS);
	CHECK(clock_ns(CLOCK_PROCESS_CPUTIME_ID) - cpu < 20 * MS);
}

TEST(sleep_until) {
	for (clockid_t clock = CLOCK_REALTIME; clock <= CLOCK_MONOTONIC; clock++) {
		long end = clock_ns(clock) + 5 * MS;
		struct timespec until = timespec_of(end);
		EQUAL(clock_nanosleep(clock, TIMER_ABSTIME, &until, NULL), 0);
		CHECK(clock_ns(clock) >= end);
		EQUAL(clock_nanosleep(clock, TIMER_ABSTIME, &(struct timespec){0, 1}, NULL), 0);
	}
}

TEST(alarm_ends_the_longest_sleep) {
	struct itimerval left;
	EQUAL(alarm(100), 0);
	EXITS(CHILD(EQUAL(alarm(0), 0)), 0);
	CHECK(getitimer(ITIMER_REAL, &left) == 0 && left.it_value.tv_sec > 50);
	DIES(CHILD(ualarm(2000, 0); nanosleep(&(struct timespec){INT64_MAX, 0}, NULL)), SIGALRM);
}

TEST(periodic_timer_counts_overruns) {
	sigset_t set = blocked(SIGRTMIN);
	siginfo_t info;
	struct itimerspec setting = {{0, MS}, {0, MS}};
	timer_t timer = timer_for(CLOCK_MONOTONIC, SIGRTMIN);
	EQUAL(timer_settime(timer, 0, &setting, NULL), 0);
	usleep(5500);
	EQUAL(sigwaitinfo(&set, &info), SIGRTMIN);
	CHECK(info.si_code == SI_TIMER && info.si_value.sival_int == 44 && info.si_overrun >= 4);
	EQUAL(timer_getoverrun(timer), info.si_overrun);
	EQUAL(timer_delete(timer), 0);
	FAILS(timer_gettime(timer, &setting), EINVAL);
}

TEST(absolute_and_silent_timers) {
	sigset_t set = blocked(SIGUSR1);
	long end = clock_ns(CLOCK_REALTIME) + 3 * MS;
	struct itimerspec left;
	timer_t loud = timer_for(CLOCK_REALTIME, SIGUSR1), silent = timer_for(CLOCK_MONOTONIC, 0);
	EQUAL(timer_settime(silent, 0, &(struct itimerspec){{0}, {100, 0}}, NULL), 0);
	EQUAL(timer_settime(loud, TIMER_ABSTIME, &(struct itimerspec){{0}, timespec_of(end)}, NULL), 0);
	EQUAL(sigwaitinfo(&set, NULL), SIGUSR1);
	CHECK(clock_ns(CLOCK_REALTIME) >= end);
	CHECK(timer_gettime(loud, &left) == 0 && left.it_value.tv_nsec == 0);
	CHECK(timer_gettime(silent, &left) == 0 && left.it_value.tv_sec > 50 && left.it_value.tv_sec < 100);
}

TEST(timers_of_cpu_time) {
	struct rusage usage;
	DIES(CHILD(setitimer(ITIMER_PROF, &(struct itimerval){{0}, {0, 200}}, NULL); for (;;)), SIGPROF);
	DIES(CHILD(timer_settime(timer_for(CLOCK_THREAD_CPUTIME_ID, SIGUSR1), 0, &(struct itimerspec){{0}, {0, 200000}}, NULL); for (;;)), SIGUSR1);
	EQUAL(getrusage(RUSAGE_CHILDREN, &usage), 0);
	CHECK(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec >= 200);
}

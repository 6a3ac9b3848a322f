#include "io.h"
#include <mqueue.h>
#include <semaphore.h>

static char name[32], text[8];

static mqd_t new_queue(void) {
	sprintf(name, "/ssi-test-%d", getpid());
	mqd_t queue = mq_open(name, O_RDWR | O_CREAT | O_EXCL, 0600, &(struct mq_attr){.mq_maxmsg = 3, .mq_msgsize = 8});
	CHECK(queue >= 0);
	FAILS(mq_open(name, O_RDWR | O_CREAT | O_EXCL, 0600, NULL), EEXIST);
	EQUAL(mq_unlink(name), 0);
	FAILS(mq_open(name, O_RDWR), ENOENT);
	return queue;
}

#define TAKE(queue, want, priority) ({ \
	unsigned got_; \
	CHECK(mq_receive(queue, text, sizeof text, &got_) == 1 && text[0] == want && got_ == priority); \
})

TEST(priorities_and_limits) {
	mqd_t queue = new_queue();
	struct mq_attr attributes;
	CHECK(mq_send(queue, "a", 1, 1) == 0 && mq_send(queue, "b", 1, 5) == 0 && mq_send(queue, "c", 1, 1) == 0);
	EQUAL(events_of(queue), POLLIN);
	struct timespec soon = timespec_of(clock_ns(CLOCK_REALTIME) + 3 * MS);
	FAILS(mq_timedsend(queue, "d", 1, 0, &soon), ETIMEDOUT);
	FAILS(mq_send(queue, "too long!", 9, 0), EMSGSIZE);
	FAILS(mq_receive(queue, text, 7, NULL), EMSGSIZE);
	FAILS(mq_send(queue, "e", 1, 32768), EINVAL);
	CHECK(mq_setattr(queue, &(struct mq_attr){O_NONBLOCK}, &attributes) == 0 && attributes.mq_curmsgs == 3 && attributes.mq_flags == 0);
	TAKE(queue, 'b', 5), TAKE(queue, 'a', 1), TAKE(queue, 'c', 1);
	FAILS(mq_receive(queue, text, sizeof text, NULL), EAGAIN);
}

TEST(both_sides_wait) {
	mqd_t queue = new_queue();
	pid_t sender = CHILD(for (char c = 'a'; c < 'g'; c++) EQUAL(mq_send(queue, &c, 1, 0), 0));
	for (char c = 'a'; c < 'g'; c++) TAKE(queue, c, 0);
	EXITS(sender, 0);
}

TEST(notification_by_signal) {
	mqd_t queue = new_queue();
	sigset_t set;
	siginfo_t info;
	struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1, .sigev_value = {42}};
	sigemptyset(&set), sigaddset(&set, SIGUSR1), sigprocmask(SIG_BLOCK, &set, NULL);
	EXITS(CHILD(EQUAL(mq_notify(queue, &event), 0)), 0);
	EQUAL(mq_notify(queue, &event), 0);
	FAILS(mq_notify(queue, &event), EBUSY);
	pid_t sender = CHILD(mq_send(queue, "a", 1, 0));
	CHECK(sigwaitinfo(&set, &info) == SIGUSR1 && info.si_code == SI_MESGQ && info.si_pid == sender && info.si_int == 42);
	EQUAL(mq_notify(queue, &event), 0);
	EXITS(sender, 0);
}

static void post(union sigval value) { sem_post(value.sival_ptr); }

TEST(notification_by_thread) {
	mqd_t queue = new_queue();
	sem_t called;
	sem_init(&called, 0, 0);
	EQUAL(mq_notify(queue, &(struct sigevent){.sigev_notify = SIGEV_THREAD, .sigev_notify_function = post, .sigev_value.sival_ptr = &called}), 0);
	mq_send(queue, "a", 1, 0);
	EQUAL(sem_wait(&called), 0);
}

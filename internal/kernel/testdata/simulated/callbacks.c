// Scenes for callback_test.go, which checkpoints each at 10 and 200 ms of guest time and restarts it
// at 400 ms. They tell what happens on standard output. On real Linux no callback fires.
#include "../io.h"
#include <libkrgcb.h>
#include <netinet/in.h>
#include <pthread.h>
#include <sys/socket.h>

static int say(void *word) { return write(1, word, strlen(word)) < 0 || write(1, " ", 1) < 0; }

static void say_errno(void) { say((char *)strerrorname_np(errno)); }

static void live(void) { EQUAL(usleep(500000), 0); }

static void enlist(char *checkpoint, char *resume, char *restart) {
	EQUAL(cr_callback_init(), 0);
	EQUAL(cr_register_chkpt_callback(say, checkpoint) | cr_register_continue_callback(say, resume) |
	      cr_register_restart_callback(say, restart), 0);
}

TEST(order) {
	FAILS(cr_register_chkpt_callback(say, "early"), EINVAL);
	EQUAL(cr_callback_init(), 0);
	EQUAL(cr_register_chkpt_thread_callback(say, "c3") | cr_register_continue_thread_callback(say, "k2") |
	      cr_register_restart_thread_callback(say, "r2"), 0);
	enlist("c1", "k1", "r1");
	EQUAL(cr_register_chkpt_callback(say, "c2"), 0);
	live();
	cr_callback_exit();
}

static int count_call(void *counter) { return ++*(int *)counter == 0; }

TEST(forty) {
	static int calls;
	EQUAL(cr_callback_init(), 0);
	for (int i = 0; i < 40; i++) EQUAL(cr_register_restart_callback(count_call, &calls), 0);
	FAILS(cr_register_restart_callback(count_call, &calls), ENOSPC);
	live();
	dprintf(1, "%d", calls);
}

TEST(after_exit) {
	enlist("c", "k", "r");
	EQUAL(cr_register_chkpt_thread_callback(say, "thread"), 0);
	cr_callback_exit();
	live();
}

TEST(after_exec) {
	enlist("c", "k", "r");
	execl(arguments[0], arguments[0], "without", NULL);
}

TEST(without) { live(); }

TEST(master_alone) {
	enlist("c", "k", "r");
	EXITS(CHILD(live()), 0);
}

static pid_t start_child(char *checkpoint, char *resume, char *restart) { return CHILD(enlist(checkpoint, resume, restart), live()); }

TEST(every_process) {
	enlist("C", "K", "R");
	EXITS(start_child("c", "k", "r"), 0);
}

static int at_once(void *pid) { return cr_execute_chkpt_callbacks(*(pid_t *)pid, 0); }
static int later(void *pid) { return usleep(20000) || say("between") || at_once(pid); }

TEST(coordinated) {
	static pid_t first, second;
	first = start_child("first", "k", "r"), second = start_child("second", "k", "r");
	EQUAL(cr_callback_init(), 0);
	EQUAL(cr_register_chkpt_thread_callback(at_once, &second), 0);
	EQUAL(cr_register_chkpt_thread_callback(later, &first), 0);
	EQUAL(cr_register_chkpt_thread_callback(at_once, &second), 0);
	EXITS(first, 0);
	EXITS(second, 0);
}

static int p[2];

static int hear_child(void *unused) { return read(p[0], &(char){0}, 1) != 1 || say("heard"); }
static int tell_master(void *unused) { return write(p[1], "x", 1) != 1; }

TEST(master_waits_for_child) {
	EQUAL(pipe(p), 0);
	EQUAL(cr_callback_init() | cr_register_chkpt_callback(hear_child, NULL), 0);
	EXITS(CHILD(EQUAL(cr_callback_init() | cr_register_chkpt_callback(tell_master, NULL), 0), live()), 0);
}

// first_time is true for a callback's first call only.
#define first_time() ({ static int calls; calls++ == 0; })

static int fail_once(void *unused) { return first_time() ? 7 : 0; }
static int spin_once(void *unused) { for (volatile int stuck = first_time(); stuck;); return 0; }
static int sleep_once(void *unused) { return first_time() ? sleep(1) || say("late") : 0; }

static void misbehave(int (*add)(cr_cb_callback_t, void *), cr_cb_callback_t callback) {
	enlist("c", "k", "r");
	EQUAL(add(callback, NULL), 0);
	EQUAL(add(say, "next"), 0);
	live();
	cr_callback_exit();
}

TEST(fails) { misbehave(cr_register_chkpt_thread_callback, fail_once); }
TEST(continue_fails) { misbehave(cr_register_continue_callback, fail_once); }
TEST(restart_fails) { misbehave(cr_register_restart_thread_callback, fail_once); }
TEST(spins) { misbehave(cr_register_chkpt_callback, spin_once); }
TEST(thread_spins) { misbehave(cr_register_chkpt_thread_callback, spin_once); }
TEST(thread_sleeps) { misbehave(cr_register_chkpt_thread_callback, sleep_once); }

static int crash(void *unused) { return raise(SIGKILL); }

TEST(child_dies) {
	enlist("C", "K", "R");
	status_of(CHILD(EQUAL(cr_callback_init() | cr_register_chkpt_callback(crash, NULL), 0), live()));
	live();
}

TEST(blocks_the_signal) {
	sigset_t all, before;
	enlist("c", "k", "r");
	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, &before);
	usleep(150000);
	sigprocmask(SIG_SETMASK, &before, NULL);
	live();
}

// This callback cannot be abandoned. It returns during the next checkpoint, and answers the first.
static int outlast_once(void *unused) {
	sigset_t all;
	sigfillset(&all);
	if (!first_time()) return 5;
	sigprocmask(SIG_BLOCK, &all, NULL);
	return usleep(195000);
}

TEST(answers_late) { misbehave(cr_register_chkpt_callback, outlast_once); }

static volatile int suspended;
static int set_suspended(void *value) { return suspended = (long)value, 0; }
static int dawdle(void *unused) { return usleep(3000); }

// The master would open a socket if it ran between its callbacks, while its child's take their time.
TEST(stands_still) {
	pid_t child = CHILD(EQUAL(cr_callback_init() | cr_register_chkpt_callback(dawdle, NULL), 0), live());
	EQUAL(cr_callback_init() | cr_register_chkpt_thread_callback(set_suspended, (void *)1) |
	      cr_register_continue_thread_callback(set_suspended, 0) | cr_register_restart_thread_callback(set_suspended, 0), 0);
	for (int i = 0; i < 220; i++, usleep(2000))
		if (suspended) socket(AF_INET, SOCK_STREAM, 0), say("ran");
	EXITS(child, 0);
}

TEST(waits_are_whole) {
	static char buffer[100000];
	EQUAL(cr_callback_init() | cr_register_chkpt_callback(dawdle, NULL) | pipe(p), 0);
	long began = clock_ns(CLOCK_MONOTONIC);
	EQUAL(poll(NULL, 0, 100), 0);
	EQUAL(usleep(50000), 0);
	dprintf(1, "%ld ", (clock_ns(CLOCK_MONOTONIC) - began) / MS);
	EQUAL(write(p[1], buffer, 1), 1);
	pid_t reader = CHILD({
		long total = 0;
		close(p[1]);
		usleep(300000);
		for (long n; (n = read(p[0], buffer, sizeof buffer)) > 0;) total += n;
		EQUAL(total, 1 + sizeof buffer);
	});
	EQUAL(write(p[1], buffer, sizeof buffer), sizeof buffer);
	close(p[1]);
	EXITS(reader, 0);
}

// The alarm comes while the callback runs.
TEST(own_signals_still_interrupt) {
	EQUAL(cr_callback_init() | cr_register_chkpt_callback(dawdle, NULL), 0);
	sigaction(SIGALRM, &(struct sigaction){.sa_handler = do_nothing}, NULL);
	ualarm(11000, 0);
	FAILS(pause(), EINTR);
	live();
}

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int take_lock(void *unused) { return pthread_mutex_lock(&lock) || say("locked") || pthread_mutex_unlock(&lock); }

TEST(worker_needs_a_lock) {
	EQUAL(cr_callback_init() | cr_register_chkpt_thread_callback(take_lock, NULL), 0);
	pthread_mutex_lock(&lock);
	usleep(12000);
	say("unlocking");
	pthread_mutex_unlock(&lock);
	live();
}

static int listener;
static struct sockaddr_in address = {AF_INET};

static int stop_listening(void *unused) { return close(listener); }

static int start_listening(void *unused) {
	listener = socket(AF_INET, SOCK_STREAM, 0);
	return bind(listener, (void *)&address, sizeof address) || listen(listener, 1);
}

static void *serve(void *unused) { return say(accept(listener, NULL, NULL) < 0 ? "failed" : "accepted"), NULL; }

TEST(reopens_under_a_waiting_thread) {
	pthread_t server;
	address.sin_addr.s_addr = htonl(INADDR_LOOPBACK), address.sin_port = htons(7000);
	EQUAL(cr_callback_init() | cr_register_chkpt_callback(stop_listening, NULL) |
	      cr_register_continue_callback(start_listening, NULL) | cr_register_restart_callback(start_listening, NULL), 0);
	EQUAL(start_listening(NULL) | pthread_create(&server, NULL, serve, NULL), 0);
	live();
	EQUAL(connect(socket(AF_INET, SOCK_STREAM, 0), (void *)&address, sizeof address) | pthread_join(server, NULL), 0);
}

static int wrong_hook(void *unused) { return cr_execute_restart_callbacks(getpid()) == 0 ? 0 : errno != EDEADLK; }

TEST(executes_itself) {
	pid_t child = CHILD(enlist("c", "k", "r"), usleep(5000)), plain = CHILD(usleep(5000));
	usleep(1000);
	EQUAL(cr_execute_restart_callbacks(plain) | cr_execute_restart_callbacks(child), 0);
	enlist("C", "K", "R");
	EQUAL(cr_register_continue_thread_callback(wrong_hook, NULL) | cr_register_restart_callback(fail_once, NULL), 0);
	EQUAL(cr_execute_chkpt_callbacks(getpid(), 1) | cr_execute_continue_callbacks(getpid(), 0), 0);
	if (cr_execute_restart_callbacks(getpid()) != 0) say_errno();
	if (cr_execute_chkpt_callbacks(child, 1) != 0) say_errno();
	cr_callback_exit();
	EXITS(plain, 0);
	live();
}

enum { PAGES = 6 };
static char *memory;

static int show_memory(void *unused) {
	char seen[PAGES + 1] = {0};
	for (int i = 0; i < PAGES; i++) seen[i] = memory[i * PAGE] ?: '0';
	return say(seen);
}

// Page 0 is only partly in the range, and page 4 is included again between the checkpoints.
TEST(excludes_memory) {
	memory = memset(map_pages(PAGES, MAP_PRIVATE), 'x', PAGES * PAGE);
	FAILS(cr_exclude_memory(memory, PAGE), EINVAL);
	EQUAL(cr_callback_init() | cr_register_restart_thread_callback(show_memory, NULL), 0);
	EQUAL(cr_exclude_memory(memory + 1, 5 * PAGE), 0);
	if (cr_exclude_memory(map_pages(1, MAP_SHARED), PAGE) != 0) say_errno();
	pid_t child = CHILD(live(), show_memory(NULL));
	usleep(100000);
	EQUAL(cr_include_memory(memory + 4 * PAGE, 1), 0);
	EXITS(child, 0);
}

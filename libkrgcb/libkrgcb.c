/* The kernel asks for a hook with a signal. The handler claims the request, runs the signal-context
 * callbacks and hands over to the worker thread, if that has any. Whichever finishes answers on the
 * message queue that the request names. If the answer is overdue, the kernel sends the same signal
 * to the thread that holds the claim, and that thread jumps out of its callback. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include "libkrgcb.h"

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <setjmp.h>
#include <signal.h>
#include <string.h>
#include <sys/msg.h>
#include <unistd.h>

/* The interface to the kernel, mirrored in internal/kernel/abi/callback.go. */
enum { SYS_CALLBACK = 1000, FIRST_SIGNAL = 37, CODE_OVERDUE = -37 };
enum { OP_ENLIST = 1, OP_WITHDRAW, OP_CLAIM, OP_AWAIT_WORKER, OP_EXECUTE, OP_EXCLUDE, OP_INCLUDE };
enum hook { CHECKPOINT, CONTINUE, RESTART, HOOKS };
enum context { IN_SIGNAL, IN_THREAD, CONTEXTS };

struct request {
	int ticket, hook, queue;
};

struct answer {
	long ticket;
	int status, context, position; /* what the callback that failed returned, and which it was */
};

struct list {
	int count; /* raised only once the entry is whole, so that handlers need no lock */
	struct {
		cr_cb_callback_t func;
		void *arg;
	} entries[CR_MAX_CALLBACKS];
};

/* Guards initialisation, registration and exit. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static struct {
	int initialised;
	int simulated; /* the kernel knows SYS_CALLBACK */
	struct sigaction displaced[HOOKS];
	struct list lists[HOOKS][CONTEXTS];
	int has_worker;
	long generation; /* a worker ends when this is no longer what it was started with */
	pthread_t worker;
	sem_t work;
} library;

/* Where a thread goes if the request that it serves times out. */
struct way_out {
	int ticket;
	sigjmp_buf place;
};

static __thread struct way_out *volatile way_out __attribute__((tls_model("initial-exec")));

static int fail(int error)
{
	errno = error;
	return -1;
}

static int kernel(long op, long a, long b, long c)
{
	return syscall(SYS_CALLBACK, op, a, b, c) < 0 ? -1 : 0;
}

/* Makes this thread the one that serves the process's open request. Fails if there is none. */
static int claim(struct request *request, enum context context)
{
	return kernel(OP_CLAIM, (long)request, context, 0);
}

static int count(const struct list *list)
{
	return __atomic_load_n(&list->count, __ATOMIC_ACQUIRE);
}

static void mask_hook(int how, int hook)
{
	sigset_t set;
	sigemptyset(&set);
	sigaddset(&set, FIRST_SIGNAL + hook);
	pthread_sigmask(how, &set, NULL);
}

static struct answer run_list(const struct request *request, enum context context)
{
	const struct list *list = &library.lists[request->hook][context];
	struct answer answer = {request->ticket, 0, context, 0};
	while (answer.status == 0 && answer.position < count(list)) {
		int i = answer.position++;
		answer.status = list->entries[i].func(list->entries[i].arg);
	}
	return answer;
}

/* Runs one context's callbacks, and answers unless they timed out or the worker is next.
 * Returns whether the worker is next. */
static int serve(const struct request *request, enum context context)
{
	struct way_out here;
	here.ticket = request->ticket;
	if (sigsetjmp(here.place, 1)) {
		way_out = NULL;
		return 0;
	}
	way_out = &here;
	mask_hook(SIG_UNBLOCK, request->hook);
	struct answer answer = run_list(request, context);
	mask_hook(SIG_BLOCK, request->hook);
	way_out = NULL;

	if (context == IN_SIGNAL && answer.status == 0 && count(&library.lists[request->hook][IN_THREAD]) > 0)
		return 1;
	/* This fails only if the request has timed out, and then its queue is gone. */
	msgsnd(request->queue, &answer, 3 * sizeof(int), IPC_NOWAIT);
	return 0;
}

static void handle_signal(int signal, siginfo_t *info, void *interrupted)
{
	(void)signal, (void)interrupted;
	int saved_errno = errno;
	struct request request;
	if (info->si_code == CODE_OVERDUE) {
		if (way_out && way_out->ticket == info->si_value.sival_int)
			siglongjmp(way_out->place, 1);
	} else if (claim(&request, IN_SIGNAL) == 0 && serve(&request, IN_SIGNAL)) {
		sem_post(&library.work);
		/* Returns early if the worker blocks: it may want a lock that this thread holds. */
		kernel(OP_AWAIT_WORKER, request.ticket, 0, 0);
	}
	errno = saved_errno;
}

static void *work(void *generation)
{
	struct request request;
	while ((long)generation == __atomic_load_n(&library.generation, __ATOMIC_ACQUIRE))
		if (sem_wait(&library.work) == 0 && claim(&request, IN_THREAD) == 0)
			serve(&request, IN_THREAD);
	return NULL;
}

/* The worker starts with every signal blocked, so that it takes none of the application's. */
static int start_worker(void)
{
	sigset_t all, before;
	sigfillset(&all);
	sem_init(&library.work, 0, 0);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	int error = pthread_create(&library.worker, NULL, work, (void *)library.generation);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	library.has_worker = error == 0;
	return error;
}

/* Returns to the state before cr_callback_init. */
static void forget(void)
{
	for (int hook = 0; library.initialised && hook < HOOKS; hook++)
		sigaction(FIRST_SIGNAL + hook, &library.displaced[hook], NULL);
	memset(library.lists, 0, sizeof library.lists);
	library.initialised = library.simulated = library.has_worker = 0;
	__atomic_add_fetch(&library.generation, 1, __ATOMIC_RELEASE);
}

static void forget_in_child(void)
{
	pthread_mutex_init(&lock, NULL);
	forget();
}

static void watch_forks(void)
{
	pthread_atfork(NULL, NULL, forget_in_child);
}

static void take_signals(void)
{
	struct sigaction action;
	memset(&action, 0, sizeof action);
	action.sa_sigaction = handle_signal;
	action.sa_flags = SA_SIGINFO | SA_RESTART;
	/* The application's signals wait, so that they still interrupt the call that ours set aside. */
	static const int faults[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP};
	sigfillset(&action.sa_mask);
	for (size_t i = 0; i < sizeof faults / sizeof *faults; i++)
		sigdelset(&action.sa_mask, faults[i]);
	for (int hook = 0; hook < HOOKS; hook++)
		sigaction(FIRST_SIGNAL + hook, &action, &library.displaced[hook]);
}

int cr_callback_init(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	int saved_errno = errno;
	pthread_once(&once, watch_forks);
	pthread_mutex_lock(&lock);
	if (!library.initialised) {
		take_signals();
		library.simulated = kernel(OP_ENLIST, 0, 0, 0) == 0;
		library.initialised = 1;
	}
	pthread_mutex_unlock(&lock);
	errno = saved_errno;
	return 0;
}

void cr_callback_exit(void)
{
	if (library.simulated)
		kernel(OP_WITHDRAW, 0, 0, 0);
	pthread_mutex_lock(&lock);
	int had_worker = library.has_worker;
	pthread_t worker = library.worker;
	forget();
	pthread_mutex_unlock(&lock);
	if (!had_worker)
		return;
	sem_post(&library.work);
	if (way_out) /* Called by a callback: the worker is this thread, or may be waiting for it. */
		pthread_detach(worker);
	else
		pthread_join(worker, NULL);
}

static int add(enum hook hook, enum context context, cr_cb_callback_t func, void *arg)
{
	struct list *list = &library.lists[hook][context];
	int error = 0;
	pthread_mutex_lock(&lock);
	if (!library.initialised || !func)
		error = EINVAL;
	else if (list->count == CR_MAX_CALLBACKS)
		error = ENOSPC;
	else if (context == IN_THREAD && library.simulated && !library.has_worker)
		error = start_worker();
	if (!error) {
		list->entries[list->count].func = func;
		list->entries[list->count].arg = arg;
		__atomic_store_n(&list->count, list->count + 1, __ATOMIC_RELEASE);
	}
	pthread_mutex_unlock(&lock);
	return error ? fail(error) : 0;
}

int cr_register_chkpt_callback(cr_cb_callback_t func, void *arg)
{
	return add(CHECKPOINT, IN_SIGNAL, func, arg);
}

int cr_register_restart_callback(cr_cb_callback_t func, void *arg)
{
	return add(RESTART, IN_SIGNAL, func, arg);
}

int cr_register_continue_callback(cr_cb_callback_t func, void *arg)
{
	return add(CONTINUE, IN_SIGNAL, func, arg);
}

int cr_register_chkpt_thread_callback(cr_cb_callback_t func, void *arg)
{
	return add(CHECKPOINT, IN_THREAD, func, arg);
}

int cr_register_restart_thread_callback(cr_cb_callback_t func, void *arg)
{
	return add(RESTART, IN_THREAD, func, arg);
}

int cr_register_continue_thread_callback(cr_cb_callback_t func, void *arg)
{
	return add(CONTINUE, IN_THREAD, func, arg);
}

/* Linux says ENOSYS to the call, and a container's filter may say EPERM. */
static int execute(enum hook hook, long pid, int whole_application)
{
	if (kernel(OP_EXECUTE, hook, pid, whole_application) == 0 || errno == ENOSYS || errno == EPERM)
		return 0;
	return -1;
}

int cr_execute_chkpt_callbacks(long pid, short from_appid)
{
	return execute(CHECKPOINT, pid, from_appid);
}

int cr_execute_restart_callbacks(long pid)
{
	return execute(RESTART, pid, 0);
}

int cr_execute_continue_callbacks(long pid, short from_appid)
{
	return execute(CONTINUE, pid, from_appid);
}

static int mark_memory(long op, void *start, size_t length)
{
	if (!library.initialised)
		return fail(EINVAL);
	return library.simulated ? kernel(op, (long)start, (long)length, 0) : 0;
}

int cr_exclude_memory(void *start, size_t length)
{
	return mark_memory(OP_EXCLUDE, start, length);
}

int cr_include_memory(void *start, size_t length)
{
	return mark_memory(OP_INCLUDE, start, length);
}

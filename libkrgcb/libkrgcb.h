/* libkrgcb: callbacks that run before a checkpoint, after it, and after a restart.
 *
 * The library takes signals 37, 38 and 39. Outside ssi every function succeeds and no callback
 * ever runs. Functions that return int give 0, or -1 with errno set. */
#ifndef LIBKRGCB_H
#define LIBKRGCB_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A callback returns 0 on success. The first failure ends its hook's list. */
typedef int (*cr_cb_callback_t)(void *arg);

/* How many callbacks a hook takes in each context. One more gives ENOSPC. */
#define CR_MAX_CALLBACKS 40

/* Enlists the calling process; calling it again does nothing. A child of fork and a program started
 * by exec are not enlisted and have no callbacks. */
int cr_callback_init(void);

/* Withdraws the process, forgets its callbacks and excluded memory, and gives the signals back. */
void cr_callback_exit(void);

/* These callbacks run inside a signal handler, in the order of registration, and may only call
 * async-signal-safe functions. Registering before cr_callback_init gives EINVAL. */
int cr_register_chkpt_callback(cr_cb_callback_t func, void *arg);
int cr_register_restart_callback(cr_cb_callback_t func, void *arg);
int cr_register_continue_callback(cr_cb_callback_t func, void *arg);

/* These run afterwards, on a thread of the library, and may call anything. */
int cr_register_chkpt_thread_callback(cr_cb_callback_t func, void *arg);
int cr_register_restart_thread_callback(cr_cb_callback_t func, void *arg);
int cr_register_continue_thread_callback(cr_cb_callback_t func, void *arg);

/* Run the callbacks of process pid and wait for them. With from_appid, pid is the application's id
 * and all its processes run theirs. A process that is not enlisted gets no signal, which counts as
 * success. Called by a callback of the same hook, they decide when the other processes take their
 * turn, and nothing runs twice.
 *
 * ECANCELED: a callback failed. ETIMEDOUT: one did not return in time. ESRCH: no such process or
 * application. EDEADLK: called by a callback of another hook. */
int cr_execute_chkpt_callbacks(long pid, short from_appid);
int cr_execute_restart_callbacks(long pid);
int cr_execute_continue_callbacks(long pid, short from_appid);

/* Leaves the whole pages within a range of private anonymous memory out of checkpoints. After a
 * restart they hold zeros until a restart callback rebuilds them.
 *
 * EINVAL: not enlisted, or the memory is shared or maps a file. ENOMEM: part of it is not mapped. */
int cr_exclude_memory(void *start, size_t length);

/* Undoes cr_exclude_memory. Call it before giving excluded memory back to malloc. */
int cr_include_memory(void *start, size_t length);

#ifdef __cplusplus
}
#endif

#endif

/* rounds KIND [COUNT] prints one line a round, for ever or COUNT times without pausing.
   Each line depends on all before it, and on the state of a partner that it reaches through the
   named kind of resource. A question is in flight during each pause. */
#define _GNU_SOURCE
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/msg.h>
#include <sys/sem.h>
#include <sys/shm.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { QUESTION, ANSWER };
#define CHECK(ok) ((ok) ? (void)0 : (perror(#ok), exit(1)))

/* Values are 1 to 30000, which a semaphore can hold. */
static int mix(unsigned *state, int value) {
  *state = *state * 1664525 + 1013904223 + value;
  return (*state >> 8) % 30000 + 1;
}

static int pipes[2][2];
static void pipe_send(int way, int value) { CHECK(write(pipes[way][1], &value, sizeof value) == sizeof value); }
static int read_value(int fd) {
  int value;
  CHECK(read(fd, &value, sizeof value) == sizeof value);
  return value;
}
static int pipe_receive(int way) { return read_value(pipes[way][0]); }

/* The value waits behind a descriptor that only the sender has opened. */
static void table_send(int way, int value) {
  int fresh[2];
  CHECK(pipe(fresh) == 0 && write(fresh[1], &value, sizeof value) == sizeof value && close(fresh[1]) == 0);
  pipe_send(way, fresh[0]);
}
static int table_receive(int way) {
  int fd = pipe_receive(way), value = read_value(fd);
  CHECK(close(fd) == 0);
  return value;
}

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t filled = PTHREAD_COND_INITIALIZER;
static int slots[2];
static void thread_send(int way, int value) {
  pthread_mutex_lock(&lock);
  slots[way] = value;
  pthread_cond_broadcast(&filled);
  pthread_mutex_unlock(&lock);
}
static int thread_receive(int way) {
  pthread_mutex_lock(&lock);
  while (!slots[way]) pthread_cond_wait(&filled, &lock);
  int value = slots[way];
  slots[way] = 0;
  pthread_mutex_unlock(&lock);
  return value;
}

static int *segment;
static void shm_send(int way, int value) { __atomic_store_n(&segment[way], value, __ATOMIC_SEQ_CST); }
static int shm_receive(int way) {
  while (!__atomic_load_n(&segment[way], __ATOMIC_SEQ_CST)) usleep(500);
  return __atomic_exchange_n(&segment[way], 0, __ATOMIC_SEQ_CST);
}

static int semaphores;
static void sem_send(int way, int value) { CHECK(semop(semaphores, &(struct sembuf){way, value, 0}, 1) == 0); }
static int sem_receive(int way) {
  CHECK(semop(semaphores, &(struct sembuf){way, -1, 0}, 1) == 0);
  int rest = semctl(semaphores, way, GETVAL);
  CHECK(semctl(semaphores, way, SETVAL, 0) == 0);
  return rest + 1;
}

static int queue;
struct message { long type; int value; };
static void msg_send(int way, int value) { CHECK(msgsnd(queue, &(struct message){way + 1, value}, sizeof(int), 0) == 0); }
static int msg_receive(int way) {
  struct message m;
  CHECK(msgrcv(queue, &m, sizeof(int), way + 1, 0) == sizeof(int));
  return m.value;
}

static int spin(int value) {
  unsigned state = 0;
  for (volatile int i = 0; i < 50000; i++) value = mix(&state, value);
  return value;
}

/* The value comes back as the exit status of a child and a grandchild. */
static int descend(int value, int depth) {
  int status;
  pid_t child = fork();
  if (child == 0) _exit((depth > 1 ? descend(value * 7, depth - 1) : usleep(500) + value) % 251);
  CHECK(waitpid(child, &status, 0) == child && WIFEXITED(status));
  return value + WEXITSTATUS(status);
}
static int tree(int value) { return descend(value, 2); }
static int same(int value) { return value; }

static const struct kind {
  const char *name;
  void (*send)(int way, int value);
  int (*receive)(int way);
  int (*work)(int value);
} kinds[] = {
    {"loop", NULL, NULL, spin},
    {"tree", pipe_send, pipe_receive, tree},
    {"threads", thread_send, thread_receive, same},
    {"pipes", pipe_send, pipe_receive, same},
    {"files", table_send, table_receive, same},
    {"shm", shm_send, shm_receive, same},
    {"sem", sem_send, sem_receive, same},
    {"msg", msg_send, msg_receive, same},
}, *kind = kinds;

static void *answer(void *unused) {
  for (unsigned state = 7;;) kind->send(ANSWER, mix(&state, kind->work(kind->receive(QUESTION))));
  return unused;
}

static pid_t start_partner(void) {
  pthread_t thread;
  if (kind->send == thread_send) CHECK(pthread_create(&thread, NULL, answer, NULL) == 0);
  if (kind->send == thread_send || !kind->send) return 0;
  pid_t child = kind->send == table_send ? syscall(SYS_clone, CLONE_FILES | SIGCHLD, 0, 0, 0, 0) : fork();
  CHECK(child >= 0);
  if (child == 0) answer(NULL);
  return child;
}

int main(int argc, char **argv) {
  while (strcmp(kind->name, argv[1]) != 0) CHECK(++kind < kinds + sizeof kinds / sizeof *kinds);
  long count = argc > 2 ? atol(argv[2]) : -1;
  int shared = shmget(IPC_PRIVATE, 4096, 0600);
  CHECK((segment = shmat(shared, NULL, 0)) != (void *)-1 && pipe(pipes[0]) == 0 && pipe(pipes[1]) == 0);
  CHECK((semaphores = semget(IPC_PRIVATE, 2, 0600)) >= 0 && (queue = msgget(IPC_PRIVATE, 0600)) >= 0);
  pid_t partner = start_partner();

  unsigned state = 1;
  for (int round = 0, value = 1; round != count; round++) {
    if (kind->send) kind->send(QUESTION, value);
    if (kind->send && count < 0) usleep(10000);
    value = mix(&state, kind->send ? kind->receive(ANSWER) : kind->work(value));
    dprintf(1, "%07d %08x\n", round, state);
  }
  if (partner) CHECK(kill(partner, SIGKILL) == 0 && waitpid(partner, NULL, 0) == partner);
  return shmctl(shared, IPC_RMID, NULL) || semctl(semaphores, 0, IPC_RMID) || msgctl(queue, IPC_RMID, NULL);
}

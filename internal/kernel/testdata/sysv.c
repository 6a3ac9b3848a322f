#include "io.h"
#include <sys/msg.h>
#include <sys/sem.h>
#include <sys/shm.h>

// Each test makes one object, which is removed even if the test fails.
#define WITH(make, remove, ...) ({ \
	int id = make; \
	CHECK(id >= 0); \
	int status = status_of(CHILD(__VA_ARGS__)); \
	remove; \
	EQUAL(status, 0); \
})

#define WITH_SEGMENT(...) WITH(shmget(IPC_PRIVATE, 5000, 0600), shmctl(id, IPC_RMID, NULL), __VA_ARGS__)
#define WITH_SEMAPHORES(...) WITH(semget(IPC_PRIVATE, 2, 0600), semctl(id, 0, IPC_RMID), __VA_ARGS__)
#define WITH_QUEUE(...) WITH(msgget(IPC_PRIVATE, 0600), msgctl(id, IPC_RMID, NULL), __VA_ARGS__)

TEST(keys) {
	close(open("key", O_CREAT, 0600));
	key_t key = ftok("key", 's');
	FAILS(shmget(key, 100, 0600), ENOENT);
	WITH(shmget(key, 100, IPC_CREAT | IPC_EXCL | 0600), shmctl(id, IPC_RMID, NULL), {
		EQUAL(shmget(key, 0, 0), id);
		FAILS(shmget(key, 100, IPC_CREAT | IPC_EXCL), EEXIST);
		FAILS(shmget(key, 101, 0), EINVAL);
	});
	FAILS(shmget(key, 100, 0600), ENOENT);
	FAILS(shmget(IPC_PRIVATE, 0, 0600), EINVAL);
	FAILS(semget(IPC_PRIVATE, 1 << 20, 0600), EINVAL);
	unlink("key");
}

TEST(a_segment_outlives_its_writer) {
	WITH_SEGMENT({
		EXITS(CHILD(strcpy((char *)shmat(id, NULL, 0) + 4090, "across pages")), 0);
		checkpoint();
		char *seen = shmat(id, NULL, SHM_RDONLY);
		CHECK(strcmp(seen + 4090, "across pages") == 0);
		DIES(CHILD(*seen = 1), SIGSEGV);
		FAILS(shmat(id, seen, 0), EINVAL);
		FAILS(shmdt(seen + PAGE), EINVAL);
		EQUAL(shmdt(seen), 0);
		CHECK(shmat(id, seen + 1, SHM_RND) == seen);
	});
}

TEST(a_removed_segment_lasts_until_the_last_detachment) {
	WITH_SEGMENT({
		struct shmid_ds stat;
		char *first = shmat(id, NULL, 0), *second = shmat(id, NULL, 0);
		EQUAL(shmctl(id, IPC_RMID, NULL), 0);
		EXITS(CHILD(*first = 'x', CHECK(shmctl(id, IPC_STAT, &stat) == 0 && stat.shm_nattch == 4)), 0);
		EQUAL(shmdt(first) | shmctl(id, IPC_STAT, &stat), 0);
		CHECK(*second == 'x' && stat.shm_nattch == 1 && stat.shm_segsz == 5000 && stat.shm_perm.mode == (SHM_DEST | 0600));
		EQUAL(munmap(second, 2 * PAGE), 0);
		FAILS(shmctl(id, IPC_STAT, &stat), EINVAL);
	});
}

static int operate(int id, int number, int op, int flags) { return semop(id, &(struct sembuf){number, op, flags}, 1); }

TEST(operations_are_all_or_nothing) {
	WITH_SEMAPHORES({
		unsigned short values[] = {1, 32767};
		EQUAL(semctl(id, 0, SETALL, values), 0);
		FAILS(semop(id, (struct sembuf[]){{1, -1}, {0, -2, IPC_NOWAIT}}, 2), EAGAIN);
		FAILS(semop(id, (struct sembuf[]){{0, -1}, {1, 1}}, 2), ERANGE);
		FAILS(operate(id, 2, 1, 0), EFBIG);
		FAILS(semctl(id, 0, SETVAL, -1), ERANGE);
		EQUAL(semop(id, (struct sembuf[]){{0, 2}, {0, -3}, {1, -7}}, 3), 0);
		CHECK(semctl(id, 0, GETALL, values) == 0 && values[0] == 0 && values[1] == 32760);
		EQUAL(semctl(id, 1, GETPID), getpid());
	});
}

TEST(exit_undoes) {
	WITH_SEMAPHORES({
		EXITS(CHILD({
			EQUAL(operate(id, 0, 5, SEM_UNDO) | operate(id, 0, 1, 0) | operate(id, 1, 3, SEM_UNDO), 0);
			EXITS(CHILD(), 0);
			EQUAL(semctl(id, 0, GETVAL), 6);
			EQUAL(semctl(id, 1, SETVAL, 9), 0);
		}), 0);
		EQUAL(semctl(id, 0, GETVAL), 1);
		EQUAL(semctl(id, 1, GETVAL), 9);
	});
}

TEST(waits_for_a_semaphore) {
	WITH_SEMAPHORES({
		struct timespec wait = timespec_of(20 * MS);
		TAKES(20, FAILS(semtimedop(id, &(struct sembuf){0, -1}, 1, &wait), EAGAIN));
		EQUAL(operate(id, 1, 1, 0), 0);
		pid_t taker = CHILD(EQUAL(operate(id, 0, -1, 0), 0)), watcher = CHILD(FAILS(operate(id, 1, 0, 0), EIDRM));
		while (semctl(id, 0, GETNCNT) != 1 || semctl(id, 1, GETZCNT) != 1) usleep(1000);
		EQUAL(operate(id, 0, 1, 0), 0);
		EXITS(taker, 0);
		EQUAL(semctl(id, 0, IPC_RMID), 0);
		EXITS(watcher, 0);
	});
}

static struct { long type; char text[8192]; } message;

static int post(int id, long type, long size, int flags) {
	message.type = type;
	return msgsnd(id, &message, size, flags);
}

static long fetch(int id, long type, int flags) { return msgrcv(id, &message, 9, type, flags) < 0 ? -1 : message.type; }

TEST(messages_by_type) {
	WITH_QUEUE({
		struct msqid_ds stat;
		for (const char *type = "35214"; *type; type++) EQUAL(post(id, *type - '0', 2, 0), 0);
		FAILS(post(id, 0, 1, 0), EINVAL);
		CHECK(msgctl(id, IPC_STAT, &stat) == 0 && stat.msg_qnum == 5 && stat.msg_cbytes == 10 && stat.msg_lspid == getpid());
		EQUAL(fetch(id, -3, 0), 1);
		EQUAL(fetch(id, 3, MSG_EXCEPT), 5);
		EQUAL(fetch(id, 4, 0), 4);
		FAILS(fetch(id, 4, IPC_NOWAIT), ENOMSG);
		FAILS(msgrcv(id, &message, 1, 0, 0), E2BIG);
		EQUAL(msgrcv(id, &message, 1, 0, MSG_NOERROR), 1);
		EQUAL(fetch(id, 0, 0), 2);
	});
}

TEST(waits_for_a_queue) {
	WITH_QUEUE({
		struct msqid_ds stat;
		EQUAL(msgctl(id, IPC_STAT, &stat), 0);
		stat.msg_qbytes = 10;
		EQUAL(msgctl(id, IPC_SET, &stat) | post(id, 1, 9, 0), 0);
		FAILS(post(id, 2, 9, IPC_NOWAIT), EAGAIN);
		pid_t sender = CHILD(EQUAL(post(id, 2, 9, 0), 0));
		usleep(5000);
		EQUAL(fetch(id, 0, 0), 1);
		EQUAL(fetch(id, 0, 0), 2);
		EXITS(sender, 0);
		interrupt_often(SA_RESTART);
		FAILS(fetch(id, 0, 0), EINTR);
	});
}

// The host may have other objects, so the sums are only known to include these.
TEST(objects_can_be_listed) {
	int segment = shmget(IPC_PRIVATE, 5000, 0600), set = semget(IPC_PRIVATE, 3, 0600), queue = msgget(IPC_PRIVATE, 0600), found = 0;
	struct shm_info pages;
	struct shminfo segment_limits;
	struct seminfo sets;
	struct msginfo queues;
	struct shmid_ds of_segment;
	struct semid_ds of_set;
	struct msqid_ds of_queue;
	msgsnd(queue, &(struct { long type; char text[7]; }){1}, 7, 0);
	for (int i = shmctl(0, SHM_INFO, (void *)&pages); i >= 0; i--)
		found += shmctl(i, SHM_STAT, &of_segment) == segment && of_segment.shm_segsz == 5000;
	for (int i = semctl(0, 0, SEM_INFO, &sets); i >= 0; i--)
		found += semctl(i, 0, SEM_STAT, &of_set) == set && of_set.sem_nsems == 3;
	for (int i = msgctl(0, MSG_INFO, (void *)&queues); i >= 0; i--)
		found += msgctl(i, MSG_STAT, &of_queue) == queue && of_queue.msg_qnum == 1;
	EQUAL(shmctl(segment, IPC_RMID, NULL) | semctl(set, 0, IPC_RMID) | msgctl(queue, IPC_RMID, NULL), 0);
	EQUAL(found, 3);
	CHECK(pages.used_ids >= 1 && pages.shm_tot >= 2 && sets.semusz >= 1 && sets.semaem >= 3 && queues.msgmap >= 1 && queues.msgtql >= 7);
	CHECK(shmctl(0, IPC_INFO, (void *)&segment_limits) >= 0 && segment_limits.shmmin == 1);
	CHECK(semctl(0, 0, IPC_INFO, &sets) >= 0 && sets.semusz == 20 && sets.semvmx == 32767);
	CHECK(msgctl(0, IPC_INFO, (void *)&queues) >= 0 && queues.msgssz == 16 && queues.msgseg == 0xffff && queues.msgpool == 512000);
}

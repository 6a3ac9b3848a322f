// Processes: their birth, replacement, end, and families.
#include "check.h"
#include <pthread.h>
#include <sched.h>
#include <spawn.h>
#include <sys/auxv.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/utsname.h>

static void nothing(int signal) { (void)signal; }

static void block(int signal) {
	sigset_t set;
	sigemptyset(&set);
	sigaddset(&set, signal);
	EQUAL(sigprocmask(SIG_BLOCK, &set, NULL), 0);
}

static siginfo_t await(int signal) {
	sigset_t set;
	siginfo_t info;
	sigemptyset(&set);
	sigaddset(&set, signal);
	EQUAL(sigwaitinfo(&set, &info), signal);
	return info;
}

static void write_script(const char *name, const char *text) {
	int fd = open(name, O_WRONLY | O_CREAT, 0755);
	CHECK(dprintf(fd, "%s", text) > 0);
	close(fd);
}

TEST(zombie_keeps_its_status) {
	siginfo_t info;
	pid_t self = getpid(), child = CHILD(EQUAL(getppid(), self); _exit(42));
	EQUAL(waitid(P_PID, child, &info, WEXITED | WNOWAIT), 0);
	CHECK(info.si_pid == child && info.si_code == CLD_EXITED && info.si_status == 42);
	EQUAL(kill(child, 0), 0);
	EXITS(child, 42);
	FAILS(kill(child, 0), ESRCH);
	FAILS(wait(NULL), ECHILD);
}

TEST(wait_without_hanging) {
	siginfo_t info = {.si_pid = 1};
	pid_t child = CHILD(pause());
	EQUAL(waitpid(-1, NULL, WNOHANG), 0);
	EQUAL(waitid(P_ALL, 0, &info, WEXITED | WNOHANG), 0);
	EQUAL(info.si_pid, 0);
	FAILS(waitpid(child, NULL, 0x100), EINVAL);
	kill(child, SIGTERM);
	DIES(child, SIGTERM);
}

TEST(sigchld_describes_the_child) {
	block(SIGCHLD);
	pid_t child = CHILD(raise(SIGKILL));
	siginfo_t info = await(SIGCHLD);
	CHECK(info.si_pid == child && info.si_code == CLD_KILLED && info.si_status == SIGKILL);
}

TEST(ignored_children_leave_no_zombie) {
	signal(SIGCHLD, SIG_IGN);
	CHILD(usleep(1000));
	FAILS(wait(NULL), ECHILD);
}

TEST(stop_and_continue) {
	int status;
	volatile int *steps = map_pages(1, MAP_SHARED);
	pid_t child = CHILD(*steps = 1; raise(SIGSTOP); *steps = 2; pause());
	EQUAL(waitpid(child, &status, WUNTRACED), child);
	CHECK(WIFSTOPPED(status) && WSTOPSIG(status) == SIGSTOP);
	usleep(2000);
	EQUAL(*steps, 1);
	kill(child, SIGCONT);
	EQUAL(waitpid(child, &status, WCONTINUED), child);
	CHECK(WIFCONTINUED(status));
	while (*steps != 2) usleep(1000);
	kill(child, SIGSTOP);
	EQUAL(waitpid(child, &status, WUNTRACED), child);
	kill(child, SIGKILL);
	DIES(child, SIGKILL);
}

TEST(sleep_outlasts_a_stop) {
	pid_t child = CHILD(EQUAL(usleep(200000), 0));
	usleep(2000);
	kill(child, SIGSTOP);
	usleep(2000);
	kill(child, SIGCONT);
	EXITS(child, 0);
}

TEST(orphans_go_to_the_subreaper) {
	pid_t self = getpid();
	EQUAL(prctl(PR_SET_CHILD_SUBREAPER, 1), 0);
	block(SIGUSR1);
	EXITS(CHILD(
		CHILD(prctl(PR_SET_PDEATHSIG, SIGUSR1); kill(getppid(), SIGUSR1); await(SIGUSR1); EQUAL(getppid(), self); _exit(7));
		await(SIGUSR1)), 0);
	int status;
	CHECK(wait(&status) > 0 && WEXITSTATUS(status) == 7);
}

TEST(orphaned_stopped_group_is_hung_up) {
	signal(SIGHUP, SIG_DFL); // The tests may run under nohup.
	EQUAL(prctl(PR_SET_CHILD_SUBREAPER, 1), 0);
	EXITS(CHILD(setsid(); waitpid(CHILD(setpgid(0, 0); raise(SIGSTOP)), NULL, WUNTRACED)), 0);
	int status;
	CHECK(wait(&status) > 0 && WTERMSIG(status) == SIGHUP);
}

TEST(groups_and_sessions) {
	pid_t first = CHILD(pause()), second = CHILD(pause());
	EQUAL(getpgid(first), getpgrp());
	EQUAL(setpgid(first, 0), 0);
	EQUAL(setpgid(second, first), 0);
	FAILS(setpgid(first, second), EPERM);
	FAILS(waitpid(0, NULL, WNOHANG), ECHILD);
	EQUAL(kill(-first, SIGTERM), 0);
	CHECK(waitpid(-first, NULL, 0) + waitpid(-first, NULL, 0) == first + second);
	EQUAL(setsid(), getpid());
	EQUAL(getsid(0), getpid());
	FAILS(setsid(), EPERM);
	raise(SIGTSTP); // which an orphaned group ignores
}

TEST(vfork_lends_memory) {
	static volatile int written;
	pid_t child = vfork();
	if (child == 0) {
		usleep(1000);
		written = 1;
		_exit(3);
	}
	EQUAL(written, 1);
	EXITS(child, 3);
}

static int set_flag(void *flag) { return *(int *)flag = 5; }

TEST(clone_shares_memory_without_a_signal) {
	int flag = 0, status;
	pid_t child = clone(set_flag, map_pages(4, MAP_PRIVATE) + 4 * PAGE, CLONE_VM, &flag);
	FAILS(waitpid(child, &status, 0), ECHILD);
	EQUAL(waitpid(child, &status, __WCLONE), child);
	CHECK(flag == 5 && WEXITSTATUS(status) == 5);
	FAILS(syscall(SYS_clone, CLONE_THREAD, 0, 0, 0, 0), EINVAL);
}

static int replaced = 1;

TEST(helper_after_exec) {
	struct sigaction action;
	sigset_t mask;
	EQUAL(replaced, 1);
	EQUAL(gettid(), getpid());
	CHECK(strcmp(getenv("KEY"), "value") == 0 && environ[1] == NULL);
	CHECK(sigaction(SIGUSR1, NULL, &action) == 0 && action.sa_handler == SIG_DFL);
	CHECK(sigaction(SIGUSR2, NULL, &action) == 0 && action.sa_handler == SIG_IGN);
	CHECK(sigpending(&mask) == 0 && sigismember(&mask, SIGHUP));
	CHECK(alarm(0) > 0);
	_exit(9);
}

static void *exec_self(void *unused) {
	execle(arguments[0], "other", "helper_after_exec", NULL, (char *[]){"KEY=value", NULL});
	return unused;
}

static void prepare_exec(void) {
	replaced = 2;
	signal(SIGUSR1, nothing);
	signal(SIGUSR2, SIG_IGN);
	block(SIGHUP);
	kill(getpid(), SIGHUP);
	alarm(100);
}

TEST(exec_replaces_everything) { EXITS(CHILD(prepare_exec(); exec_self(NULL)), 9); }

TEST(exec_from_a_thread) {
	pthread_t thread;
	EXITS(CHILD(prepare_exec(); pthread_create(&thread, NULL, exec_self, NULL); pause()), 9);
}

TEST(helper_as_interpreter) {
	CHECK(strcmp(arguments[2], "./script") == 0 && strcmp(arguments[3], "last") == 0 && arguments[4] == NULL);
	CHECK(strcmp((char *)getauxval(AT_EXECFN), "./script") == 0);
	_exit(8);
}

TEST(script) {
	pid_t child;
	EQUAL(symlink(arguments[0], "interpreter"), 0);
	write_script("script", "#! ./interpreter \thelper_as_interpreter \nrest");
	EQUAL(posix_spawn(&child, "./script", NULL, NULL, (char *[]){"dropped", "last", NULL}, environ), 0);
	EXITS(child, 8);
}

TEST(failed_exec_changes_nothing) {
	char *none[] = {"x", NULL}, *huge = memset(map_pages(40, MAP_PRIVATE), 'x', 39 * PAGE);
	pid_t child;
	write_script("text", "no program");
	write_script("loop", "#!./loop");
	write_script("lost", "#!./missing");
	FAILS(execv("missing", none), ENOENT);
	FAILS(execv("lost", none), ENOENT);
	FAILS(execv("text", none), ENOEXEC);
	FAILS(execv("loop", none), ELOOP);
	FAILS(execv(".", none), EACCES);
	FAILS(execl(arguments[0], huge, NULL), E2BIG);
	FAILS(syscall(SYS_execve, arguments[0], 8, 0), EFAULT);
	EQUAL(posix_spawn(&child, "missing", NULL, NULL, none, environ), ENOENT);
}

TEST(settings_are_inherited) {
	char name[16];
	struct rlimit limit;
	cpu_set_t cores;
	struct utsname system;
	EQUAL(prctl(PR_SET_NAME, "a name that is too long"), 0);
	EQUAL(setrlimit(RLIMIT_NOFILE, &(struct rlimit){50, 60}), 0);
	FAILS(setrlimit(RLIMIT_NOFILE, &(struct rlimit){61, 60}), EINVAL);
	EQUAL(setpriority(PRIO_PROCESS, 0, 19), 0);
	EXITS(CHILD(
		CHECK(prctl(PR_GET_NAME, name) == 0 && strcmp(name, "a name that is ") == 0);
		CHECK(getrlimit(RLIMIT_NOFILE, &limit) == 0 && limit.rlim_cur == 50 && limit.rlim_max == 60);
		EQUAL(getpriority(PRIO_PROCESS, 0), 19)), 0);
	CHECK(sched_getaffinity(0, sizeof cores, &cores) == 0 && CPU_ISSET(sched_getcpu(), &cores));
	CHECK(uname(&system) == 0 && strcmp(system.machine, "x86_64") == 0);
	CHECK(getauxval(AT_UID) == getuid() && getauxval(AT_PAGESZ) == PAGE && setuid(getuid()) == 0);
}

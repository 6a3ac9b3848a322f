package kernel

import "github.com/ssisim/ssisim/internal/kernel/abi"

//go:generate go test -run TestManualIsCurrent -update

// syscallRow is one system call. Its note says how it differs from Linux's, if it does.
type syscallRow struct {
	name    string
	handler handler
	note    string
}

type syscallFamily struct {
	title string
	calls []syscallRow
}

// always makes the handler of a call that has the same error, or success, whatever it is asked.
func always(err error) handler {
	return func(*Task, args) (uint64, error) { return 0, err }
}

// syscallTable lists every system call that the kernel knows; docs/syscalls.md is made from it.
// Any other fails with ENOSYS and is named in the summary of the run.
func syscallTable() []syscallFamily {
	const (
		unchanged  = "Only to the present value."
		absent     = "ENOSYS, as on a Linux built without it."
		unwatched  = "ENOSYS. Programs such as `tail -f` then poll, and so see the host's changes too."
		privileged = "EPERM, as for an ordinary user."
	)
	return []syscallFamily{
		{"Memory", []syscallRow{
			{"brk", (*Task).sysBrk, ""},
			{"mmap", (*Task).sysMmap, "No huge pages. Addresses are not randomised."},
			{"munmap", (*Task).sysMunmap, ""},
			{"mprotect", (*Task).sysMprotect, "Changes nothing if the range has a hole."},
			{"mremap", (*Task).sysMremap, ""},
			{"madvise", (*Task).sysMadvise, "No MADV_REMOVE or MADV_POPULATE."},
			{"msync", (*Task).sysMsync, ""},
			{"mincore", (*Task).sysMincore, "Every mapped page counts as resident."},
			{"mlock", (*Task).sysMlock, "No limit: nothing is ever swapped."},
			{"mlock2", (*Task).sysMlock, "As mlock."},
			{"munlock", (*Task).sysMlock, ""},
			{"mlockall", always(nil), "As mlock."},
			{"munlockall", always(nil), ""},
			{"membarrier", (*Task).sysMembarrier, "Needs no registration."},
		}},
		{"Files", fileCalls()},
		{"Directories", directoryCalls()},
		{"File metadata", metadataCalls()},

		{"Pipes, sockets and polling", []syscallRow{
			{"pipe", (*Task).sysPipe, ""},
			{"pipe2", (*Task).sysPipe2, "No O_DIRECT."},
			{"poll", (*Task).sysPoll, ""},
			{"ppoll", (*Task).sysPpoll, ""},
			{"select", (*Task).sysSelect, ""},
			{"pselect6", (*Task).sysPselect6, ""},
			{"epoll_create", (*Task).sysEpollCreate, ""},
			{"epoll_create1", (*Task).sysEpollCreate1, ""},
			{"epoll_ctl", (*Task).sysEpollCtl, ""},
			{"epoll_wait", (*Task).sysEpollWait, ""},
			{"epoll_pwait", (*Task).sysEpollPwait, ""},
			{"epoll_pwait2", (*Task).sysEpollPwait2, ""},
			{"eventfd", (*Task).sysEventfd, ""},
			{"eventfd2", (*Task).sysEventfd2, ""},
			{"timerfd_create", (*Task).sysTimerfdCreate, ""},
			{"timerfd_settime", (*Task).sysTimerfdSettime, ""},
			{"timerfd_gettime", (*Task).sysTimerfdGettime, ""},
			{"signalfd", (*Task).sysSignalfd, ""},
			{"signalfd4", (*Task).sysSignalfd4, ""},
			{"socket", (*Task).sysSocket, "Unix sockets, and TCP and UDP on the application's own loopback."},
			{"socketpair", (*Task).sysSocketpair, ""},
			{"bind", onSocket((*Task).sysBind), ""},
			{"listen", onSocket((*Task).sysListen), ""},
			{"connect", onSocket((*Task).sysConnect), ""},
			{"accept", onSocket((*Task).sysAccept), ""},
			{"accept4", onSocket((*Task).sysAccept4), ""},
			{"shutdown", onSocket((*Task).sysShutdown), ""},
			{"getsockname", onSocket((*Task).sysGetsockname), ""},
			{"getpeername", onSocket((*Task).sysGetpeername), ""},
			{"getsockopt", onSocket((*Task).sysGetsockopt), ""},
			{"setsockopt", onSocket((*Task).sysSetsockopt), "Options that tune a real network are kept, but have no effect."},
			{"sendto", onSocket((*Task).sysSendto), "No urgent data."},
			{"sendmsg", onSocket((*Task).sysSendmsg), "Credentials are always the sender's own."},
			{"sendmmsg", onSocket((*Task).sysSendmmsg), "Waits only for the first message."},
			{"recvfrom", onSocket((*Task).sysRecvfrom), ""},
			{"recvmsg", onSocket((*Task).sysRecvmsg), ""},
			{"recvmmsg", onSocket((*Task).sysRecvmmsg), "Waits only for the first message, and without a time-out."},
		}},
		{"System V IPC", []syscallRow{
			{"shmget", (*Task).sysShmget, ""},
			{"shmat", (*Task).sysShmat, ""},
			{"shmdt", (*Task).sysShmdt, ""},
			{"shmctl", (*Task).sysShmctl, "No listing of segments or limits."},
			{"semget", (*Task).sysSemget, ""},
			{"semop", (*Task).sysSemop, "Undo lists belong to processes, whatever CLONE_SYSVSEM says."},
			{"semtimedop", (*Task).sysSemtimedop, ""},
			{"semctl", (*Task).sysSemctl, "No listing of sets or limits."},
			{"msgget", (*Task).sysMsgget, ""},
			{"msgsnd", (*Task).sysMsgsnd, ""},
			{"msgrcv", (*Task).sysMsgrcv, ""},
			{"msgctl", (*Task).sysMsgctl, "No listing of queues or limits."},
		}},
		{"Callbacks", []syscallRow{
			{"ssi_callback", (*Task).sysCallback, "Number 1000, for libkrgcb. Linux has no such call."},
		}},

		{"Processes and threads", []syscallRow{
			{"fork", (*Task).sysFork, ""},
			{"vfork", (*Task).sysVfork, ""},
			{"clone", (*Task).sysClone, "No namespaces or pidfds. Only threads share signal handlers, and they share files too."},
			{"clone3", (*Task).sysClone3, "As clone."},
			{"execve", (*Task).sysExecve, "x86-64 ELF and #! scripts. No set-user-ID and no vDSO."},
			{"execveat", (*Task).sysExecveat, "As execve."},
			{"exit", (*Task).sysExit, ""},
			{"exit_group", (*Task).sysExitGroup, ""},
			{"wait4", (*Task).sysWait4, ""},
			{"waitid", (*Task).sysWaitid, "No pidfds."},
			{"setpgid", (*Task).sysSetpgid, ""},
			{"getpgid", (*Task).sysGetpgid, ""},
			{"getpgrp", (*Task).sysGetpgrp, ""},
			{"setsid", (*Task).sysSetsid, ""},
			{"getsid", (*Task).sysGetsid, ""},
			{"futex", (*Task).sysFutex, "No requeueing to a priority-inheriting futex."},
			{"set_tid_address", (*Task).sysSetTidAddress, ""},
			{"set_robust_list", (*Task).sysSetRobustList, ""},
			{"get_robust_list", (*Task).sysGetRobustList, ""},
			{"arch_prctl", (*Task).sysArchPrctl, "The FS and GS bases."},
			{"prctl", (*Task).sysPrctl, "Names, parent-death signal, subreaper, dumpable and no-new-privileges."},
			{"personality", (*Task).sysPersonality, "Kept, but has no effect."},
			{"getrlimit", (*Task).sysGetrlimit, ""},
			{"setrlimit", (*Task).sysSetrlimit, "No hard limit can be raised."},
			{"prlimit64", (*Task).sysPrlimit, "As setrlimit."},
		}},
		{"Scheduling", []syscallRow{
			{"sched_yield", (*Task).sysSchedYield, ""},
			{"sched_getaffinity", (*Task).sysSchedGetaffinity, ""},
			{"sched_setaffinity", (*Task).sysSchedSetaffinity, "Kept, but has no effect."},
			{"sched_getscheduler", (*Task).sysSchedGetscheduler, "Always SCHED_OTHER."},
			{"sched_setscheduler", (*Task).sysSchedSetscheduler, "Real-time policies are refused; the others have no effect."},
			{"sched_getparam", (*Task).sysSchedGetparam, ""},
			{"sched_setparam", (*Task).sysSchedSetparam, ""},
			{"sched_get_priority_min", priorityBound(1), ""},
			{"sched_get_priority_max", priorityBound(99), ""},
			{"sched_rr_get_interval", (*Task).sysSchedRrGetInterval, ""},
			{"getpriority", (*Task).sysGetpriority, "A group or user stands for the calling process."},
			{"setpriority", (*Task).sysSetpriority, "As getpriority. Kept, but has no effect."},
			{"getcpu", (*Task).sysGetcpu, "The lowest core of the affinity mask."},
		}},
		{"Signals", []syscallRow{
			{"rt_sigaction", (*Task).sysRtSigaction, "No signal dumps core."},
			{"rt_sigprocmask", (*Task).sysRtSigprocmask, ""},
			{"rt_sigreturn", (*Task).sysRtSigreturn, ""},
			{"rt_sigpending", (*Task).sysRtSigpending, ""},
			{"rt_sigsuspend", (*Task).sysRtSigsuspend, ""},
			{"rt_sigtimedwait", (*Task).sysRtSigtimedwait, ""},
			{"rt_sigqueueinfo", (*Task).sysRtSigqueueinfo, ""},
			{"rt_tgsigqueueinfo", (*Task).sysRtTgsigqueueinfo, ""},
			{"sigaltstack", (*Task).sysSigaltstack, ""},
			{"pause", (*Task).sysPause, ""},
			{"kill", (*Task).sysKill, "Reaches only the application's own processes."},
			{"tkill", (*Task).sysTkill, ""},
			{"tgkill", (*Task).sysTgkill, ""},
		}},
		{"Time", []syscallRow{
			{"clock_gettime", (*Task).sysClockGettime, "Guest time."},
			{"clock_getres", (*Task).sysClockGetres, ""},
			{"gettimeofday", (*Task).sysGettimeofday, ""},
			{"time", (*Task).sysTime, ""},
			{"nanosleep", (*Task).sysNanosleep, ""},
			{"clock_nanosleep", (*Task).sysClockNanosleep, "Not on clocks of CPU time."},
			{"alarm", (*Task).sysAlarm, ""},
			{"getitimer", (*Task).sysGetitimer, ""},
			{"setitimer", (*Task).sysSetitimer, ""},
			{"timer_create", (*Task).sysTimerCreate, "Not on another process's CPU time."},
			{"timer_settime", withTimer((*Task).sysTimerSettime), ""},
			{"timer_gettime", withTimer((*Task).sysTimerGettime), ""},
			{"timer_getoverrun", withTimer((*Task).sysTimerGetoverrun), ""},
			{"timer_delete", withTimer((*Task).sysTimerDelete), ""},
			{"times", (*Task).sysTimes, "System calls take no time."},
			{"getrusage", (*Task).sysGetrusage, "User time only."},
		}},
		{"Identity", []syscallRow{
			{"getpid", (*Task).sysGetpid, ""},
			{"gettid", (*Task).sysGettid, ""},
			{"getppid", (*Task).sysGetppid, "1 for the first process."},
			{"getuid", (*Task).sysGetuid, ""},
			{"geteuid", (*Task).sysGetuid, ""},
			{"getgid", (*Task).sysGetgid, ""},
			{"getegid", (*Task).sysGetgid, ""},
			{"getresuid", (*Task).sysGetresuid, ""},
			{"getresgid", (*Task).sysGetresgid, ""},
			{"getgroups", (*Task).sysGetgroups, ""},
			{"setuid", keepID((*Task).sysGetuid, 1), unchanged},
			{"setreuid", keepID((*Task).sysGetuid, 2), unchanged},
			{"setresuid", keepID((*Task).sysGetuid, 3), unchanged},
			{"setfsuid", (*Task).sysGetuid, unchanged},
			{"setgid", keepID((*Task).sysGetgid, 1), unchanged},
			{"setregid", keepID((*Task).sysGetgid, 2), unchanged},
			{"setresgid", keepID((*Task).sysGetgid, 3), unchanged},
			{"setfsgid", (*Task).sysGetgid, unchanged},
			{"capget", (*Task).sysCapget, "No capabilities."},
			{"uname", (*Task).sysUname, "The host is called localhost on every node."},
			{"sysinfo", (*Task).sysSysinfo, "All memory counts as free."},
			{"getrandom", (*Task).sysGetrandom, "From the seed, so not secret."},
		}},
		{"Refused", []syscallRow{
			{"rseq", always(abi.ENOSYS), absent},
			{"pidfd_open", always(abi.ENOSYS), absent},
			{"pidfd_send_signal", always(abi.ENOSYS), absent},
			{"io_uring_setup", always(abi.ENOSYS), absent},
			{"seccomp", always(abi.ENOSYS), absent},
			{"landlock_create_ruleset", always(abi.ENOSYS), absent},
			{"get_mempolicy", always(abi.ENOSYS), absent},
			{"set_mempolicy", always(abi.ENOSYS), absent},
			{"mbind", always(abi.ENOSYS), absent},
			{"pkey_alloc", always(abi.ENOSYS), absent},
			{"inotify_init", always(abi.ENOSYS), unwatched},
			{"inotify_init1", always(abi.ENOSYS), unwatched},
			{"setgroups", always(abi.EPERM), privileged},
			{"capset", always(abi.EPERM), privileged},
			{"sethostname", always(abi.EPERM), privileged},
			{"setdomainname", always(abi.EPERM), privileged},
			{"settimeofday", always(abi.EPERM), privileged},
			{"clock_settime", always(abi.EPERM), privileged},
			{"unshare", always(abi.EPERM), privileged},
			{"reboot", always(abi.EPERM), privileged},
		}},
	}
}

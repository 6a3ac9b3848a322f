package syscalls

import (
	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
)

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
	return func(*kernel.Task, args) (uint64, error) { return 0, err }
}

// syscallTable lists every system call that the kernel knows; docs/syscalls.md is made from it.
// Any other fails with ENOSYS and is named in the summary of the run.
func syscallTable() []syscallFamily {
	const (
		unchanged  = "An id can only be set to the value that it already has."
		absent     = "ENOSYS, as on a Linux built without it."
		noEffect   = "The setting can be read back, but has no effect."
		privileged = "EPERM, as for an ordinary user."
	)
	return []syscallFamily{
		{"Memory", []syscallRow{
			{"brk", sysBrk, ""},
			{"mmap", sysMmap, "No huge pages. Addresses are not randomised."},
			{"munmap", sysMunmap, ""},
			{"mprotect", sysMprotect, "Changes nothing if the range has a hole."},
			{"mremap", sysMremap, ""},
			{"madvise", sysMadvise, "MADV_REMOVE writes zeros. MADV_POPULATE leaves the pages to be faulted in."},
			{"msync", sysMsync, ""},
			{"mincore", sysMincore, "Every mapped page counts as resident."},
			{"mlock", sysMlock, "No limit: nothing is ever swapped."},
			{"mlock2", sysMlock2, "As mlock."},
			{"munlock", sysMlock, ""},
			{"mlockall", sysMlockall, "As mlock."},
			{"munlockall", always(nil), ""},
			{"membarrier", sysMembarrier, "Needs no registration."},
		}},
		{"Files", fileCalls()},
		{"Directories", directoryCalls()},
		{"File metadata", metadataCalls()},

		{"Pipes, sockets and polling", []syscallRow{
			{"pipe", sysPipe, ""},
			{"pipe2", sysPipe2, ""},
			{"poll", sysPoll, ""},
			{"ppoll", sysPpoll, ""},
			{"select", sysSelect, ""},
			{"pselect6", sysPselect6, ""},
			{"epoll_create", sysEpollCreate, ""},
			{"epoll_create1", sysEpollCreate1, ""},
			{"epoll_ctl", sysEpollCtl, ""},
			{"epoll_wait", sysEpollWait, ""},
			{"epoll_pwait", sysEpollPwait, ""},
			{"epoll_pwait2", sysEpollPwait2, ""},
			{"eventfd", sysEventfd, ""},
			{"eventfd2", sysEventfd2, ""},
			{"timerfd_create", sysTimerfdCreate, ""},
			{"timerfd_settime", sysTimerfdSettime, ""},
			{"timerfd_gettime", sysTimerfdGettime, ""},
			{"signalfd", sysSignalfd, ""},
			{"signalfd4", sysSignalfd4, ""},
			{"socket", sysSocket, "Unix sockets, NETLINK_ROUTE, and TCP and UDP on the application's [own network](network.md)."},
			{"socketpair", sysSocketpair, ""},
			{"bind", onSocket(sysBind), ""},
			{"listen", onSocket(sysListen), ""},
			{"connect", onSocket(sysConnect), ""},
			{"accept", onSocket(sysAccept), ""},
			{"accept4", onSocket(sysAccept4), ""},
			{"shutdown", onSocket(sysShutdown), ""},
			{"getsockname", onSocket(sysGetsockname), ""},
			{"getpeername", onSocket(sysGetpeername), ""},
			{"getsockopt", onSocket(sysGetsockopt), ""},
			{"setsockopt", onSocket(sysSetsockopt), "Options that tune a real network are kept, but have no effect."},
			{"sendto", onSocket(sysSendto), "No MSG_FASTOPEN or MSG_ZEROCOPY."},
			{"sendmsg", onSocket(sysSendmsg), "As sendto."},
			{"sendmmsg", onSocket(sysSendmmsg), "On a stream, waits only for the first message."},
			{"recvfrom", onSocket(sysRecvfrom), ""},
			{"recvmsg", onSocket(sysRecvmsg), ""},
			{"recvmmsg", onSocket(sysRecvmmsg), "On a stream or with a time-out, waits only for the first message."},
		}},
		{"POSIX message queues", []syscallRow{
			{"mq_open", sysMqOpen, "The queues are the application's own, and there is no /dev/mqueue."},
			{"mq_unlink", sysMqUnlink, ""},
			{"mq_timedsend", sysMqTimedsend, ""},
			{"mq_timedreceive", sysMqTimedreceive, ""},
			{"mq_notify", sysMqNotify, ""},
			{"mq_getsetattr", sysMqGetsetattr, ""},
		}},
		{"System V IPC", []syscallRow{
			{"shmget", sysShmget, ""},
			{"shmat", sysShmat, ""},
			{"shmdt", sysShmdt, ""},
			{"shmctl", sysShmctl, "An object's index in a listing is its id. SHM_STAT_ANY needs the right to read it."},
			{"semget", sysSemget, ""},
			{"semop", sysSemop, "Undo lists belong to processes, whatever CLONE_SYSVSEM says."},
			{"semtimedop", sysSemtimedop, ""},
			{"semctl", sysSemctl, "As shmctl."},
			{"msgget", sysMsgget, ""},
			{"msgsnd", sysMsgsnd, ""},
			{"msgrcv", sysMsgrcv, ""},
			{"msgctl", sysMsgctl, "As shmctl."},
		}},
		{"Callbacks", []syscallRow{
			{"ssi_callback", sysCallback, "Number 1000, for libkrgcb. Linux has no such call."},
		}},

		{"Processes and threads", []syscallRow{
			{"fork", sysFork, ""},
			{"vfork", sysVfork, ""},
			{"clone", sysClone, "No namespaces. CLONE_SIGHAND and CLONE_THREAD need each other, and CLONE_VM, CLONE_FS and CLONE_FILES."},
			{"clone3", sysClone3, "As clone."},
			{"execve", sysExecve, "x86-64 ELF and #! scripts. No set-user-ID and no vDSO."},
			{"execveat", sysExecveat, "As execve."},
			{"exit", sysExit, ""},
			{"exit_group", sysExitGroup, ""},
			{"wait4", sysWait4, ""},
			{"waitid", sysWaitid, ""},
			{"pidfd_open", sysPidfdOpen, ""},
			{"pidfd_send_signal", sysPidfdSendSignal, ""},
			{"pidfd_getfd", sysPidfdGetfd, ""},
			{"ptrace", sysPtrace, "See [Debuggers](processes.md#debuggers)."},
			{"process_vm_readv", sysProcessVMReadv, ""},
			{"process_vm_writev", sysProcessVMWritev, ""},
			{"kcmp", sysKcmp, ""},
			{"setpgid", sysSetpgid, ""},
			{"getpgid", sysGetpgid, ""},
			{"getpgrp", sysGetpgrp, ""},
			{"setsid", sysSetsid, ""},
			{"getsid", sysGetsid, ""},
			{"futex", sysFutex, "No requeueing to a priority-inheriting futex."},
			{"futex_waitv", sysFutexWaitv, ""},
			{"set_tid_address", sysSetTidAddress, ""},
			{"set_robust_list", sysSetRobustList, ""},
			{"get_robust_list", sysGetRobustList, ""},
			{"arch_prctl", sysArchPrctl, "Only the FS and GS bases."},
			{"prctl", sysPrctl, "Names, parent-death signal, subreaper, dumpable, no-new-privileges, and settings without effect such as timer slack."},
			{"personality", sysPersonality, noEffect},
			{"getrlimit", sysGetrlimit, ""},
			{"setrlimit", sysSetrlimit, "No hard limit can be raised."},
			{"prlimit64", sysPrlimit, "As setrlimit."},
		}},
		{"Scheduling", []syscallRow{
			{"sched_yield", sysSchedYield, ""},
			{"sched_getaffinity", sysSchedGetaffinity, ""},
			{"sched_setaffinity", sysSchedSetaffinity, noEffect},
			{"sched_getscheduler", sysSchedGetscheduler, ""},
			{"sched_setscheduler", sysSchedSetscheduler, "Real-time policies are refused; the others have no effect."},
			{"sched_getparam", sysSchedGetparam, ""},
			{"sched_setparam", sysSchedSetparam, ""},
			{"sched_get_priority_min", sysSchedGetPriorityMin, ""},
			{"sched_get_priority_max", sysSchedGetPriorityMax, ""},
			{"sched_rr_get_interval", sysSchedRrGetInterval, ""},
			{"getpriority", sysGetpriority, "The threads of a process share one priority."},
			{"setpriority", sysSetpriority, "As getpriority. The priority can be read back, but has no effect."},
			{"ioprio_get", sysIoprioGet, "As getpriority."},
			{"ioprio_set", sysIoprioSet, "As setpriority."},
			{"getcpu", sysGetcpu, "The lowest core of the affinity mask."},
		}},
		{"Signals", []syscallRow{
			{"rt_sigaction", sysRtSigaction, "No signal dumps core."},
			{"rt_sigprocmask", sysRtSigprocmask, ""},
			{"rt_sigreturn", sysRtSigreturn, ""},
			{"rt_sigpending", sysRtSigpending, ""},
			{"rt_sigsuspend", sysRtSigsuspend, ""},
			{"rt_sigtimedwait", sysRtSigtimedwait, ""},
			{"rt_sigqueueinfo", sysRtSigqueueinfo, ""},
			{"rt_tgsigqueueinfo", sysRtTgsigqueueinfo, ""},
			{"sigaltstack", sysSigaltstack, ""},
			{"pause", sysPause, ""},
			{"kill", sysKill, "Reaches only the application's own processes."},
			{"tkill", sysTkill, ""},
			{"tgkill", sysTgkill, ""},
		}},
		{"Time", []syscallRow{
			{"clock_gettime", sysClockGettime, "Guest time."},
			{"clock_getres", sysClockGetres, ""},
			{"gettimeofday", sysGettimeofday, ""},
			{"time", sysTime, ""},
			{"nanosleep", sysNanosleep, ""},
			{"clock_nanosleep", sysClockNanosleep, "Not on clocks of CPU time."},
			{"alarm", sysAlarm, ""},
			{"getitimer", sysGetitimer, ""},
			{"setitimer", sysSetitimer, ""},
			{"timer_create", sysTimerCreate, "Not on another process's CPU time."},
			{"timer_settime", withTimer(sysTimerSettime), ""},
			{"timer_gettime", withTimer(sysTimerGettime), ""},
			{"timer_getoverrun", withTimer(sysTimerGetoverrun), ""},
			{"timer_delete", withTimer(sysTimerDelete), ""},
			{"times", sysTimes, "System calls take no time."},
			{"getrusage", sysGetrusage, "User time only."},
		}},
		{"Identity", []syscallRow{
			{"getpid", sysGetpid, ""},
			{"gettid", sysGettid, ""},
			{"getppid", sysGetppid, "1 for the first process."},
			{"getuid", sysGetuid, ""},
			{"geteuid", sysGetuid, ""},
			{"getgid", sysGetgid, ""},
			{"getegid", sysGetgid, ""},
			{"getresuid", sysGetresuid, ""},
			{"getresgid", sysGetresgid, ""},
			{"getgroups", sysGetgroups, ""},
			{"setuid", keepID(sysGetuid, 1), unchanged},
			{"setreuid", keepID(sysGetuid, 2), unchanged},
			{"setresuid", keepID(sysGetuid, 3), unchanged},
			{"setfsuid", sysGetuid, unchanged},
			{"setgid", keepID(sysGetgid, 1), unchanged},
			{"setregid", keepID(sysGetgid, 2), unchanged},
			{"setresgid", keepID(sysGetgid, 3), unchanged},
			{"setfsgid", sysGetgid, unchanged},
			{"capget", sysCapget, "No capabilities."},
			{"capset", sysCapset, "As capget."},
			{"uname", sysUname, "The host is called localhost on every node."},
			{"sysinfo", sysSysinfo, "All memory counts as free."},
			{"getrandom", sysGetrandom, "The bytes follow from `--seed`, so they are not secret."},
		}},
		{"Refused", []syscallRow{
			{"rseq", always(abi.ENOSYS), absent},
			{"io_setup", always(abi.ENOSYS), absent},
			{"userfaultfd", always(abi.ENOSYS), absent},
			{"perf_event_open", always(abi.ENOSYS), absent},
			{"io_uring_setup", always(abi.ENOSYS), absent},
			{"seccomp", always(abi.ENOSYS), absent},
			{"landlock_create_ruleset", always(abi.ENOSYS), absent},
			{"get_mempolicy", always(abi.ENOSYS), absent},
			{"set_mempolicy", always(abi.ENOSYS), absent},
			{"mbind", always(abi.ENOSYS), absent},
			{"pkey_alloc", always(abi.ENOSYS), absent},
			{"setgroups", always(abi.EPERM), privileged},
			{"sethostname", always(abi.EPERM), privileged},
			{"setdomainname", always(abi.EPERM), privileged},
			{"settimeofday", always(abi.EPERM), privileged},
			{"clock_settime", always(abi.EPERM), privileged},
			{"unshare", always(abi.EPERM), privileged},
			{"reboot", always(abi.EPERM), privileged},
		}},
	}
}

package abi

import (
	"slices"
	"strconv"
)

// Syscall is the number of a system call.
type Syscall uint32

// The calls that the kernel must recognise while a task is blocked in them.
const (
	SYS_OPEN            Syscall = 2
	SYS_WAIT4           Syscall = 61
	SYS_SEMOP           Syscall = 65
	SYS_FCNTL           Syscall = 72
	SYS_CREAT           Syscall = 85
	SYS_SEMTIMEDOP      Syscall = 220
	SYS_MQ_TIMEDRECEIVE Syscall = 243
	SYS_WAITID          Syscall = 247
	SYS_OPENAT          Syscall = 257
	SYS_OPENAT2         Syscall = 437
	SYS_SSI_CALLBACK    Syscall = 1000
)

// SyscallNamed returns the number of the call that Linux knows by name.
func SyscallNamed(name string) (Syscall, bool) {
	number := slices.Index(syscallNames[:], name)
	return Syscall(number), name != "" && number >= 0
}

// String returns the call's name, or "syscall N" if Linux has none for it.
func (s Syscall) String() string {
	if s < Syscalls && syscallNames[s] != "" {
		return syscallNames[s]
	}
	return "syscall " + strconv.FormatUint(uint64(s), 10)
}

// Syscalls is one more than the highest number that has a name. The last is not Linux's: it is
// how libkrgcb talks to this kernel.
const Syscalls = 1001

var syscallNames = [Syscalls]string{
	0: "read", "write", "open", "close", "stat",
	5: "fstat", "lstat", "poll", "lseek", "mmap",
	10: "mprotect", "munmap", "brk", "rt_sigaction", "rt_sigprocmask",
	15: "rt_sigreturn", "ioctl", "pread64", "pwrite64", "readv",
	20: "writev", "access", "pipe", "select", "sched_yield",
	25: "mremap", "msync", "mincore", "madvise", "shmget",
	30: "shmat", "shmctl", "dup", "dup2", "pause",
	35: "nanosleep", "getitimer", "alarm", "setitimer", "getpid",
	40: "sendfile", "socket", "connect", "accept", "sendto",
	45: "recvfrom", "sendmsg", "recvmsg", "shutdown", "bind",
	50: "listen", "getsockname", "getpeername", "socketpair", "setsockopt",
	55: "getsockopt", "clone", "fork", "vfork", "execve",
	60: "exit", "wait4", "kill", "uname", "semget",
	65: "semop", "semctl", "shmdt", "msgget", "msgsnd",
	70: "msgrcv", "msgctl", "fcntl", "flock", "fsync",
	75: "fdatasync", "truncate", "ftruncate", "getdents", "getcwd",
	80: "chdir", "fchdir", "rename", "mkdir", "rmdir",
	85: "creat", "link", "unlink", "symlink", "readlink",
	90: "chmod", "fchmod", "chown", "fchown", "lchown",
	95: "umask", "gettimeofday", "getrlimit", "getrusage", "sysinfo",
	100: "times", "ptrace", "getuid", "syslog", "getgid",
	105: "setuid", "setgid", "geteuid", "getegid", "setpgid",
	110: "getppid", "getpgrp", "setsid", "setreuid", "setregid",
	115: "getgroups", "setgroups", "setresuid", "getresuid", "setresgid",
	120: "getresgid", "getpgid", "setfsuid", "setfsgid", "getsid",
	125: "capget", "capset", "rt_sigpending", "rt_sigtimedwait", "rt_sigqueueinfo",
	130: "rt_sigsuspend", "sigaltstack", "utime", "mknod", "uselib",
	135: "personality", "ustat", "statfs", "fstatfs", "sysfs",
	140: "getpriority", "setpriority", "sched_setparam", "sched_getparam", "sched_setscheduler",
	145: "sched_getscheduler", "sched_get_priority_max", "sched_get_priority_min", "sched_rr_get_interval", "mlock",
	150: "munlock", "mlockall", "munlockall", "vhangup", "modify_ldt",
	155: "pivot_root", "_sysctl", "prctl", "arch_prctl", "adjtimex",
	160: "setrlimit", "chroot", "sync", "acct", "settimeofday",
	165: "mount", "umount2", "swapon", "swapoff", "reboot",
	170: "sethostname", "setdomainname", "iopl", "ioperm", "create_module",
	175: "init_module", "delete_module", "get_kernel_syms", "query_module", "quotactl",
	180: "nfsservctl", "getpmsg", "putpmsg", "afs_syscall", "tuxcall",
	185: "security", "gettid", "readahead", "setxattr", "lsetxattr",
	190: "fsetxattr", "getxattr", "lgetxattr", "fgetxattr", "listxattr",
	195: "llistxattr", "flistxattr", "removexattr", "lremovexattr", "fremovexattr",
	200: "tkill", "time", "futex", "sched_setaffinity", "sched_getaffinity",
	205: "set_thread_area", "io_setup", "io_destroy", "io_getevents", "io_submit",
	210: "io_cancel", "get_thread_area", "lookup_dcookie", "epoll_create", "epoll_ctl_old",
	215: "epoll_wait_old", "remap_file_pages", "getdents64", "set_tid_address", "restart_syscall",
	220: "semtimedop", "fadvise64", "timer_create", "timer_settime", "timer_gettime",
	225: "timer_getoverrun", "timer_delete", "clock_settime", "clock_gettime", "clock_getres",
	230: "clock_nanosleep", "exit_group", "epoll_wait", "epoll_ctl", "tgkill",
	235: "utimes", "vserver", "mbind", "set_mempolicy", "get_mempolicy",
	240: "mq_open", "mq_unlink", "mq_timedsend", "mq_timedreceive", "mq_notify",
	245: "mq_getsetattr", "kexec_load", "waitid", "add_key", "request_key",
	250: "keyctl", "ioprio_set", "ioprio_get", "inotify_init", "inotify_add_watch",
	255: "inotify_rm_watch", "migrate_pages", "openat", "mkdirat", "mknodat",
	260: "fchownat", "futimesat", "newfstatat", "unlinkat", "renameat",
	265: "linkat", "symlinkat", "readlinkat", "fchmodat", "faccessat",
	270: "pselect6", "ppoll", "unshare", "set_robust_list", "get_robust_list",
	275: "splice", "tee", "sync_file_range", "vmsplice", "move_pages",
	280: "utimensat", "epoll_pwait", "signalfd", "timerfd_create", "eventfd",
	285: "fallocate", "timerfd_settime", "timerfd_gettime", "accept4", "signalfd4",
	290: "eventfd2", "epoll_create1", "dup3", "pipe2", "inotify_init1",
	295: "preadv", "pwritev", "rt_tgsigqueueinfo", "perf_event_open", "recvmmsg",
	300: "fanotify_init", "fanotify_mark", "prlimit64", "name_to_handle_at", "open_by_handle_at",
	305: "clock_adjtime", "syncfs", "sendmmsg", "setns", "getcpu",
	310: "process_vm_readv", "process_vm_writev", "kcmp", "finit_module", "sched_setattr",
	315: "sched_getattr", "renameat2", "seccomp", "getrandom", "memfd_create",
	320: "kexec_file_load", "bpf", "execveat", "userfaultfd", "membarrier",
	325: "mlock2", "copy_file_range", "preadv2", "pwritev2", "pkey_mprotect",
	330: "pkey_alloc", "pkey_free", "statx", "io_pgetevents", "rseq",
	424: "pidfd_send_signal",
	425: "io_uring_setup", "io_uring_enter", "io_uring_register", "open_tree", "move_mount",
	430: "fsopen", "fsconfig", "fsmount", "fspick", "pidfd_open",
	435: "clone3", "close_range", "openat2", "pidfd_getfd", "faccessat2",
	440: "process_madvise", "epoll_pwait2", "mount_setattr", "quotactl_fd", "landlock_create_ruleset",
	445: "landlock_add_rule", "landlock_restrict_self", "memfd_secret", "process_mrelease", "futex_waitv",
	450: "set_mempolicy_home_node", "cachestat", "fchmodat2", "map_shadow_stack", "futex_wake",
	455: "futex_wait", "futex_requeue", "statmount", "listmount", "lsm_get_self_attr",
	460: "lsm_set_self_attr", "lsm_list_modules", "mseal",

	1000: "ssi_callback",
}

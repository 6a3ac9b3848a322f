package syscalls

import (
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
)

const (
	follow    = 0
	noFollow  = abi.AT_SYMLINK_NOFOLLOW
	pathFlags = abi.AT_SYMLINK_NOFOLLOW | abi.AT_EMPTY_PATH
)

func fileCalls() []syscallRow {
	const (
		noWait   = "A regular file is always ready, whatever RWF_NOWAIT says."
		noEffect = "A hint, which has no effect."
	)
	return []syscallRow{
		{"open", onPath(sysOpen, follow), "The host's devices and sockets never open. A FIFO connects only the application's own processes."},
		{"openat", onPathAt(sysOpen), "As open."},
		{"openat2", sysOpenat2, "As open."},
		{"creat", onPath(sysCreat, follow), "As open."},
		{"memfd_create", sysMemfdCreate, "No huge pages."},
		{"close", sysClose, ""},
		{"close_range", sysCloseRange, ""},
		{"dup", sysDup, ""},
		{"dup2", sysDup2, ""},
		{"dup3", sysDup3, ""},
		{"read", transferCall(read, 0), ""},
		{"readv", transferCall(read, withVector), ""},
		{"pread64", transferCall(read, withOffset), ""},
		{"preadv", transferCall(read, withVector|withOffset), ""},
		{"preadv2", transferCall(read, withVector|withFlags), noWait},
		{"write", transferCall(write, 0), ""},
		{"writev", transferCall(write, withVector), ""},
		{"pwrite64", transferCall(write, withOffset), ""},
		{"pwritev", transferCall(write, withVector|withOffset), ""},
		{"pwritev2", transferCall(write, withVector|withFlags), noWait},
		{"lseek", onFile(sysLseek), ""},
		{"sendfile", sysSendfile, ""},
		{"copy_file_range", sysCopyFileRange, ""},
		{"splice", sysSplice, "EINVAL from a terminal."},
		{"tee", sysTee, ""},
		{"vmsplice", onFile(sysVmsplice), "Copies the bytes at once."},
		{"truncate", onPath(sysTruncate, follow), ""},
		{"ftruncate", onFile(sysFtruncate), ""},
		{"fallocate", onFile(sysFallocate), "Reserves space and punches holes, but not under /dev/shm or in a memfd, where it sets the size or writes zeros."},
		{"fsync", onFile(sysFsync), ""},
		{"fdatasync", onFile(sysFsync), ""},
		{"sync", sysSync, ""},
		{"syncfs", onFile(sysSyncfs), ""},
		{"sync_file_range", onFile(sysSyncFileRange), "Syncs the whole file with SYNC_FILE_RANGE_WAIT_AFTER, and otherwise does nothing."},
		{"fadvise64", onFile(sysFadvise), noEffect},
		{"readahead", onFile(sysReadahead), noEffect},
		{"fcntl", sysFcntl, "No F_NOTIFY or write hints. Only the application's own opens break a lease."},
		{"flock", onFile(sysFlock), ""},
		{"ioctl", onFile(sysIoctl), "The general requests, and those for terminals, sockets and reading about network interfaces."},
		{"inotify_init", sysInotifyInit, ""},
		{"inotify_init1", sysInotifyInit1, ""},
		{"inotify_add_watch", sysInotifyAddWatch, "What programs of the host do is [reported in part](files.md#watching-files)."},
		{"inotify_rm_watch", sysInotifyRmWatch, ""},
	}
}

func directoryCalls() []syscallRow {
	return []syscallRow{
		{"getdents", onFile(sysGetdents), "Entries are sorted by name."},
		{"getdents64", onFile(sysGetdents64), "As getdents."},
		{"getcwd", sysGetcwd, ""},
		{"chdir", onPath(sysChdir, follow), ""},
		{"fchdir", onDescriptor(sysChdir, (*vfs.Table).GetAny), ""},
		{"umask", sysUmask, ""},
		{"mkdir", onPath(sysMkdir, noFollow), ""},
		{"mkdirat", onPathAt(sysMkdir), ""},
		{"mknod", onPath(sysMknod, noFollow), "No devices."},
		{"mknodat", onPathAt(sysMknod), "As mknod."},
		{"symlink", sysSymlink, ""},
		{"symlinkat", sysSymlinkat, ""},
		{"readlink", sysReadlink, ""},
		{"readlinkat", sysReadlinkat, ""},
		{"link", sysLink, ""},
		{"linkat", sysLinkat, ""},
		{"rename", sysRename, ""},
		{"renameat", sysRenameat, ""},
		{"renameat2", sysRenameat2, "No whiteouts."},
		{"unlink", onPath(sysUnlink, noFollow), ""},
		{"unlinkat", onPathWithFlags(sysUnlinkat, 2, abi.AT_REMOVEDIR), ""},
		{"rmdir", onPath(sysRmdir, noFollow), ""},
		{"chroot", always(abi.EPERM), "EPERM, as for an ordinary user."},
		{"mount", always(abi.EPERM), "As chroot."},
		{"umount2", always(abi.EPERM), "As chroot."},
	}
}

func metadataCalls() []syscallRow {
	const statFlags = pathFlags | abi.AT_NO_AUTOMOUNT | abi.AT_STATX_SYNC_TYPE
	open, named := (*vfs.Table).Get, (*vfs.Table).GetAny
	rows := []syscallRow{
		{"stat", onPath(sysStat, follow), "Reading a file does not change its access time."},
		{"lstat", onPath(sysStat, noFollow), "As stat."},
		{"fstat", onDescriptor(sysStat, named), "As stat."},
		{"newfstatat", onPathWithFlags(sysStat, 3, statFlags), "As stat."},
		{"statx", onPathWithFlags(sysStatx, 2, statFlags), "Only the fields that stat has."},
		{"statfs", onPath(sysStatfs, follow), ""},
		{"fstatfs", onDescriptor(sysStatfs, named), ""},
		{"access", onPath(sysAccess, follow), ""},
		{"faccessat", onPathAt(sysAccess), ""},
		{"faccessat2", onPathWithFlags(sysAccess, 3, pathFlags|abi.AT_EACCESS), ""},
		{"chmod", onPath(sysChmod, follow), ""},
		{"fchmod", onDescriptor(sysChmod, open), ""},
		{"fchmodat", onPathAt(sysChmod), ""},
		{"fchmodat2", onPathWithFlags(sysChmod, 3, pathFlags), ""},
		{"chown", onPath(sysChown, follow), ""},
		{"lchown", onPath(sysChown, noFollow), ""},
		{"fchown", onDescriptor(sysChown, open), ""},
		{"fchownat", onPathWithFlags(sysChown, 4, pathFlags), ""},
		{"utime", onPath(sysUtime, follow), ""},
		{"utimes", onPath(sysUtimes, follow), ""},
		{"futimesat", onPathAt(sysUtimes), ""},
		{"utimensat", sysUtimensat, ""},
	}
	for _, row := range []struct {
		name    string
		handler pathHandler
		note    string
	}{
		{"listxattr", sysListxattr, "Only names that begin with `user.`."},
		{"getxattr", sysGetxattr, "As listxattr."},
		{"setxattr", sysSetxattr, "As listxattr."},
		{"removexattr", sysRemovexattr, "As listxattr."},
	} {
		rows = append(rows,
			syscallRow{row.name, onPath(row.handler, follow), row.note},
			syscallRow{"l" + row.name, onPath(row.handler, noFollow), row.note},
			syscallRow{"f" + row.name, onDescriptor(row.handler, open), row.note})
	}
	return rows
}

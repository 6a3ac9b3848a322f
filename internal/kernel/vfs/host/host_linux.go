package host

import (
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

const (
	searchOnly = unix.O_PATH
	timeNow    = unix.UTIME_NOW
	timeOmit   = unix.UTIME_OMIT
)

func isPseudoFileSystem(path string) bool {
	var stat unix.Statfs_t
	if unix.Statfs(path, &stat) != nil {
		return false
	}
	switch stat.Type {
	case unix.PROC_SUPER_MAGIC, unix.SYSFS_MAGIC, unix.CGROUP_SUPER_MAGIC, unix.CGROUP2_SUPER_MAGIC,
		unix.DEBUGFS_MAGIC, unix.TRACEFS_MAGIC, unix.SECURITYFS_MAGIC, unix.BPF_FS_MAGIC, unix.EFIVARFS_MAGIC:
		return true
	}
	return false
}

func fileSystemType(stat *unix.Statfs_t) int64 { return stat.Type }

func blockSize(stat *unix.Statfs_t) int64 { return stat.Frsize }

func guestMode(mode uint32) uint32 { return mode }

func makeNode(dir int, e *Entry, mode uint32) error { return unix.Mknodat(dir, e.name, mode, 0) }

func exchange(aDir int, a string, bDir int, b string) error {
	return unix.Renameat2(aDir, a, bDir, b, unix.RENAME_EXCHANGE)
}

// chmodInode changes the mode through a descriptor, which no symbolic link can replace meanwhile.
func chmodInode(dir int, e *Entry, mode uint32, _ error) error {
	fd, err := unix.Openat(dir, e.name, unix.O_PATH|safeOpen, 0)
	if err != nil {
		return err
	}
	defer File(fd).Close()
	if stat, err := File(fd).Stat(); err != nil || stat.Type() == abi.S_IFLNK {
		return unix.ESTALE
	}
	return unix.Chmod("/proc/self/fd/"+strconv.Itoa(fd), mode)
}

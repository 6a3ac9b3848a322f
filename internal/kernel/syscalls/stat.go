package syscalls

import (
	"time"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/vmm"
)

func sysStat(t *kernel.Task, p vfs.Path, a args) (uint64, error) {
	stat, err := t.FS().Stat(p)
	if err != nil {
		return 0, err
	}
	return 0, t.Store(a.addr(0), &stat)
}

func sysStatx(t *kernel.Task, p vfs.Path, a args) (uint64, error) {
	const reserved = 1 << 31
	if uint32(a[1])&reserved != 0 || a[0]&abi.AT_STATX_SYNC_TYPE == abi.AT_STATX_SYNC_TYPE {
		return 0, abi.EINVAL
	}
	s, err := t.FS().Stat(p)
	if err != nil {
		return 0, err
	}
	x := abi.Statx{
		Mask: abi.STATX_BASIC_STATS, Blksize: uint32(s.Blksize), Nlink: uint32(s.Nlink), UID: s.UID, GID: s.GID,
		Mode: uint16(s.Mode), Ino: s.Ino, Size: s.Size, Blocks: s.Blocks, Atime: s.Atime, Ctime: s.Ctime, Mtime: s.Mtime,
	}
	x.RdevMajor, x.RdevMinor = abi.SplitDevice(s.Rdev)
	x.DevMajor, x.DevMinor = abi.SplitDevice(s.Dev)
	return 0, t.Store(a.addr(2), &x)
}

func sysStatfs(t *kernel.Task, p vfs.Path, a args) (uint64, error) {
	stat, err := t.FS().Statfs(p)
	if err != nil {
		return 0, err
	}
	return 0, t.Store(a.addr(0), &stat)
}

func sysAccess(t *kernel.Task, p vfs.Path, a args) (uint64, error) {
	if a.int(0)&^(abi.R_OK|abi.W_OK|abi.X_OK) != 0 {
		return 0, abi.EINVAL
	}
	return 0, t.FS().Access(p, uint32(a[0]))
}

func sysChmod(t *kernel.Task, p vfs.Path, a args) (uint64, error) {
	return 0, t.FS().Chmod(p, uint32(a[0]))
}

func sysChown(t *kernel.Task, p vfs.Path, a args) (uint64, error) {
	return 0, t.FS().Chown(p, uint32(a[0]), uint32(a[1]))
}

func sysUtime(t *kernel.Task, p vfs.Path, a args) (uint64, error) {
	var seconds [2]int64
	return 0, setTimes(t, p, a.addr(0), &seconds, func(i int) (abi.FileTime, bool) {
		return abi.FileTime{Sec: seconds[i]}, true
	})
}

func sysUtimes(t *kernel.Task, p vfs.Path, a args) (uint64, error) {
	var times [2]abi.Timeval
	return 0, setTimes(t, p, a.addr(0), &times, func(i int) (abi.FileTime, bool) {
		return abi.FileTime{Sec: times[i].Sec, Nsec: times[i].Usec * 1000}, times[i].Usec >= 0 && times[i].Usec < 1e6
	})
}

// sysUtimensat takes a null path for the descriptor itself.
func sysUtimensat(t *kernel.Task, a args) (uint64, error) {
	switch {
	case a[1] != 0:
	case a.int(0) == abi.AT_FDCWD:
		return 0, abi.EFAULT
	case a.int(3) != 0:
		return 0, abi.EINVAL
	default:
		return onDescriptor(utimens, (*vfs.Table).Get)(t, args{a[0], a[2]})
	}
	return onPathWithFlags(utimens, 3, abi.AT_SYMLINK_NOFOLLOW|abi.AT_EMPTY_PATH)(t, a)
}

func utimens(t *kernel.Task, p vfs.Path, a args) (uint64, error) {
	var times [2]abi.FileTime
	return 0, setTimes(t, p, a.addr(0), &times, func(i int) (abi.FileTime, bool) {
		nanos := times[i].Nsec
		return times[i], (nanos >= 0 && nanos < int64(time.Second)) || nanos == abi.UTIME_NOW || nanos == abi.UTIME_OMIT
	})
}

// setTimes loads the guest's pair of times, which convert checks. Without one, both are now.
func setTimes(t *kernel.Task, p vfs.Path, addr vmm.Addr, pair any, convert func(i int) (abi.FileTime, bool)) error {
	times := [2]abi.FileTime{{Nsec: abi.UTIME_NOW}, {Nsec: abi.UTIME_NOW}}
	if addr != 0 {
		if err := t.Load(addr, pair); err != nil {
			return err
		}
		for i := range times {
			var valid bool
			if times[i], valid = convert(i); !valid {
				return abi.EINVAL
			}
		}
	}
	if times[0].Nsec == abi.UTIME_OMIT && times[1].Nsec == abi.UTIME_OMIT {
		return nil
	}
	return t.FS().SetTimes(p, times[0], times[1])
}

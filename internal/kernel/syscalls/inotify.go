package syscalls

import (
	"cmp"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/anon"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

func sysInotifyInit(t *kernel.Task, _ args) (uint64, error) { return sysInotifyInit1(t, args{}) }

func sysInotifyInit1(t *kernel.Task, a args) (uint64, error) {
	host, flags := t.System().Anon(), uint32(a[0])
	if flags&^descriptorFlags != 0 {
		return 0, abi.EINVAL
	}
	instance, err := host.OpenInotify(&ssiv1.InotifyFile{Node: host.NewInode()})
	if err != nil {
		return 0, err
	}
	return installNew(t, instance, flags|abi.O_RDONLY)
}

func sysInotifyAddWatch(t *kernel.Task, a args) (uint64, error) {
	const (
		known = abi.IN_ALL_EVENTS | abi.IN_UNMOUNT | abi.IN_Q_OVERFLOW | abi.IN_IGNORED | abi.IN_ONLYDIR | abi.IN_DONT_FOLLOW |
			abi.IN_EXCL_UNLINK | abi.IN_MASK_CREATE | abi.IN_MASK_ADD | abi.IN_ISDIR | abi.IN_ONESHOT
		contrary = abi.IN_MASK_CREATE | abi.IN_MASK_ADD
	)
	mask := uint32(a[2])
	if mask&^known != 0 || mask == 0 {
		return 0, abi.EINVAL
	}
	instance, _, err := fileAs[*anon.Inotify](t, a.int(0), abi.EINVAL)
	if err != nil || mask&contrary == contrary {
		return 0, cmp.Or[error](err, abi.EINVAL)
	}
	p, err := loadPath(t, abi.AT_FDCWD, a.addr(1), int32(number(mask&abi.IN_DONT_FOLLOW != 0))*abi.AT_SYMLINK_NOFOLLOW)
	if err != nil {
		return 0, err
	}
	file, err := t.FS().Watchable(p, mask&abi.IN_ONLYDIR != 0)
	if err != nil {
		return 0, err
	}
	id, err := instance.AddWatch(file, mask)
	return uint64(id), err
}

func sysInotifyRmWatch(t *kernel.Task, a args) (uint64, error) {
	instance, _, err := fileAs[*anon.Inotify](t, a.int(0), abi.EINVAL)
	if err != nil {
		return 0, err
	}
	return 0, instance.RemoveWatch(a.int(1))
}

package syscalls

import (
	"cmp"
	"errors"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/vmm"
)

func loadXattrName(t *kernel.Task, addr vmm.Addr) (string, error) {
	name, err := loadString(t, addr, abi.XATTR_NAME_MAX+1)
	if errors.Is(err, abi.ENAMETOOLONG) || err == nil && name == "" {
		err = abi.ERANGE
	}
	return name, err
}

// storeWhole stores a result that cannot be cut. With a size of 0 the caller only asks how long it is.
func storeWhole(t *kernel.Task, addr vmm.Addr, size uint64, result []byte) (uint64, error) {
	switch length := uint64(len(result)); {
	case size == 0:
		return length, nil
	case size < length:
		return 0, abi.ERANGE
	default:
		return length, t.CopyOut(addr, result)
	}
}

func sysGetxattr(t *kernel.Task, p vfs.Path, a args) (uint64, error) {
	name, err := loadXattrName(t, a.addr(0))
	if err != nil {
		return 0, err
	}
	value, err := t.FS().Xattr(p, name)
	if err != nil {
		return 0, err
	}
	return storeWhole(t, a.addr(1), a[2], value)
}

func sysListxattr(t *kernel.Task, p vfs.Path, a args) (uint64, error) {
	names, err := t.FS().Xattrs(p)
	if err != nil {
		return 0, err
	}
	var list []byte
	for _, name := range names {
		list = append(append(list, name...), 0)
	}
	return storeWhole(t, a.addr(0), a[1], list)
}

func sysSetxattr(t *kernel.Task, p vfs.Path, a args) (uint64, error) {
	name, err := loadXattrName(t, a.addr(0))
	switch {
	case a.int(3)&^(abi.XATTR_CREATE|abi.XATTR_REPLACE) != 0:
		return 0, abi.EINVAL
	case err != nil || a[2] > abi.XATTR_SIZE_MAX:
		return 0, cmp.Or[error](err, abi.E2BIG)
	}
	value := make([]byte, a[2])
	if err := t.CopyIn(a.addr(1), value); err != nil {
		return 0, err
	}
	return 0, t.FS().SetXattr(p, name, value, a.int(3))
}

func sysRemovexattr(t *kernel.Task, p vfs.Path, a args) (uint64, error) {
	name, err := loadXattrName(t, a.addr(0))
	if err != nil {
		return 0, err
	}
	return 0, t.FS().SetXattr(p, name, nil, 0)
}

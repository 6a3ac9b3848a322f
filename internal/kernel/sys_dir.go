package kernel

import (
	"errors"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/vmm"
)

func (t *Task) sysMkdir(p vfs.Path, a args) (uint64, error) {
	_, err := t.fs().Make(p, abi.S_IFDIR|t.masked(a[0]&(permissionBits|abi.S_ISVTX)), "")
	return 0, err
}

func (t *Task) sysMknod(p vfs.Path, a args) (uint64, error) {
	kind := uint32(a[0]) & abi.S_IFMT
	switch kind {
	case 0:
		kind = abi.S_IFREG
	case abi.S_IFREG, abi.S_IFIFO, abi.S_IFSOCK, abi.S_IFCHR, abi.S_IFBLK:
	case abi.S_IFDIR:
		return 0, abi.EPERM
	default:
		return 0, abi.EINVAL
	}
	_, err := t.fs().Make(p, kind|t.masked(a[0]), "")
	return 0, err
}

// bindPath makes the name of a socket, and returns its identity.
func (t *Task) bindPath(name string) (vfs.ID, error) {
	p, err := t.pathAt(abi.AT_FDCWD, name, 0)
	if err != nil {
		return vfs.ID{}, err
	}
	return t.fs().Make(p, abi.S_IFSOCK|t.masked(permissionBits), "")
}

// socketAt returns the identity of a socket's name. Only guests' sockets are ever behind one.
func (t *Task) socketAt(name string) (vfs.ID, error) {
	p, err := t.pathAt(abi.AT_FDCWD, name, 0)
	if err != nil {
		return vfs.ID{}, err
	}
	stat, err := t.fs().Stat(p)
	if err == nil && stat.Type() != abi.S_IFSOCK {
		err = abi.ECONNREFUSED
	}
	return vfs.ID{Dev: stat.Dev, Ino: stat.Ino}, err
}

// hereArg is AT_FDCWD as an argument, of which only the low half counts.
const hereArg = 1<<32 + abi.AT_FDCWD

func (t *Task) sysSymlink(a args) (uint64, error) { return t.sysSymlinkat(args{a[0], hereArg, a[1]}) }

func (t *Task) sysSymlinkat(a args) (uint64, error) {
	target, err := t.loadPath(abi.AT_FDCWD, a.addr(0), 0)
	if err != nil {
		return 0, err
	}
	p, err := t.loadPath(a.int(1), a.addr(2), 0)
	if err == nil {
		_, err = t.fs().Make(p, abi.S_IFLNK|permissionBits, target.Name)
	}
	return 0, err
}

func (t *Task) sysReadlink(a args) (uint64, error) {
	return t.sysReadlinkat(args{hereArg, a[0], a[1], a[2]})
}

func (t *Task) sysReadlinkat(a args) (uint64, error) {
	if a.int(3) <= 0 {
		return 0, abi.EINVAL
	}
	p, err := t.loadPath(a.int(0), a.addr(1), abi.AT_SYMLINK_NOFOLLOW|abi.AT_EMPTY_PATH)
	if err != nil {
		return 0, err
	}
	target, err := t.fs().Readlink(p)
	if p.Name == "" && errors.Is(err, abi.EINVAL) {
		err = abi.ENOENT
	}
	if err != nil {
		return 0, err
	}
	target = target[:min(len(target), int(a.int(3)))]
	return uint64(len(target)), t.copyOut(a.addr(2), []byte(target))
}

// loadPaths reads the two directories and paths that a call starts with. The flags are the first's.
func (t *Task) loadPaths(a args, flags int32) (from, to vfs.Path, err error) {
	if from, err = t.loadPath(a.int(0), a.addr(1), flags); err == nil {
		to, err = t.loadPath(a.int(2), a.addr(3), 0)
	}
	return from, to, err
}

func (t *Task) sysLink(a args) (uint64, error) {
	return t.sysLinkat(args{hereArg, a[0], hereArg, a[1]})
}

func (t *Task) sysLinkat(a args) (uint64, error) {
	flags := a.int(4)
	if flags&^(abi.AT_SYMLINK_FOLLOW|abi.AT_EMPTY_PATH) != 0 {
		return 0, abi.EINVAL
	}
	from, to, err := t.loadPaths(a, flags)
	if err != nil {
		return 0, err
	}
	from.Follow = flags&abi.AT_SYMLINK_FOLLOW != 0
	return 0, t.fs().Link(from, to)
}

func (t *Task) sysRename(a args) (uint64, error) {
	return t.sysRenameat2(args{hereArg, a[0], hereArg, a[1]})
}

func (t *Task) sysRenameat(a args) (uint64, error) {
	return t.sysRenameat2(args{a[0], a[1], a[2], a[3]})
}

func (t *Task) sysRenameat2(a args) (uint64, error) {
	from, to, err := t.loadPaths(a, 0)
	if err != nil {
		return 0, err
	}
	return 0, t.fs().Rename(from, to, uint32(a[4]))
}

func (t *Task) sysUnlink(p vfs.Path, _ args) (uint64, error) { return 0, t.fs().Unlink(p) }

func (t *Task) sysRmdir(p vfs.Path, _ args) (uint64, error) { return 0, t.fs().Rmdir(p) }

func (t *Task) sysUnlinkat(p vfs.Path, a args) (uint64, error) {
	if a.int(0) == abi.AT_REMOVEDIR {
		return 0, t.fs().Rmdir(p)
	}
	return 0, t.fs().Unlink(p)
}

func (t *Task) sysChdir(p vfs.Path, _ args) (uint64, error) { return 0, t.proc.files.context.Chdir(p) }

func (t *Task) sysGetcwd(a args) (uint64, error) {
	name, err := t.proc.files.context.Getcwd(t.procEntry)
	switch size := uint64(len(name) + 1); {
	case err != nil:
		return 0, err
	case size > a[1]:
		return 0, abi.ERANGE
	default:
		return size, t.copyOut(a.addr(0), append([]byte(name), 0))
	}
}

func (t *Task) sysGetdents(d *vfs.Description, a args) (uint64, error) {
	return t.readDirectory(d, a.addr(1), uint32(a[2]), true)
}

func (t *Task) sysGetdents64(d *vfs.Description, a args) (uint64, error) {
	return t.readDirectory(d, a.addr(1), uint32(a[2]), false)
}

// readDirectory stores struct linux_dirent64, or the older form that has the type in its last byte.
func (t *Task) readDirectory(d *vfs.Description, addr vmm.Addr, room uint32, typeLast bool) (stored uint64, _ error) {
	const fixedSize, alignment, typeShift = 19, 8, 12
	var refusal error
	err := d.ReadDir(t.procEntry, func(e vfs.DirEntry) bool {
		record := make([]byte, (fixedSize+len(e.Name)+alignment)&^(alignment-1))
		order.PutUint64(record, e.Inode)
		order.PutUint64(record[8:], uint64(e.Next))
		order.PutUint16(record[16:], uint16(len(record)))
		nameAt, typeAt := fixedSize, fixedSize-1
		if typeLast {
			nameAt, typeAt = fixedSize-1, len(record)-1
		}
		copy(record[nameAt:], e.Name)
		record[typeAt] = byte(e.Mode >> typeShift)
		if refusal = abi.EINVAL; stored+uint64(len(record)) <= uint64(room) {
			refusal = t.copyOut(addr+vmm.Addr(stored), record)
		}
		if refusal == nil {
			stored += uint64(len(record))
		}
		return refusal == nil
	})
	if stored > 0 || err != nil {
		return stored, err
	}
	return 0, refusal
}

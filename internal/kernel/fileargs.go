package kernel

import (
	"math"
	"path"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/vmm"
)

const permissionBits = 0o777

func (t *Task) descriptors() *vfs.Table { return t.proc.files.table }

func (t *Task) fs() *vfs.FS { return t.app.files.fs }

// file returns what a descriptor has open for I/O.
func (t *Task) file(fd int32) (*vfs.Description, error) {
	if d := t.keptFile(fd); d != nil {
		return d, nil
	}
	return t.descriptors().Get(int(fd))
}

func (t *Task) freeDescriptor(lowest int) (int, error) {
	return t.descriptors().Free(lowest, t.proc.limits[abi.RLIMIT_NOFILE].Cur)
}

// install gives a description the lowest free descriptor. It takes over the caller's reference,
// even if it fails.
func (t *Task) install(d *vfs.Description, closeOnExec bool) (int, error) {
	fd, err := t.freeDescriptor(0)
	if err != nil {
		d.Release()
		return 0, err
	}
	t.descriptors().Set(fd, d, closeOnExec)
	return fd, nil
}

// installFile is install for a new file with the flags of open.
func (t *Task) installFile(file vfs.File, flags uint32) (int, error) {
	if err := t.fs().CheckRoom(); err != nil {
		file.Close()
		return 0, err
	}
	return t.install(t.fs().NewDescription(file, flags), flags&abi.O_CLOEXEC != 0)
}

// pathAt combines a directory descriptor, a name, and the flags AT_EMPTY_PATH and AT_SYMLINK_NOFOLLOW.
func (t *Task) pathAt(dir int32, name string, flags int32) (p vfs.Path, err error) {
	p = vfs.Path{Name: name, Follow: flags&abi.AT_SYMLINK_NOFOLLOW == 0, Proc: t.procEntry}
	switch {
	case name == "" && flags&abi.AT_EMPTY_PATH == 0:
		err = abi.ENOENT
	case dir == abi.AT_FDCWD:
		p.Dir = t.proc.files.context.Directory()
	case !path.IsAbs(name):
		p.Dir, err = t.descriptors().GetAny(int(dir))
	}
	return p, err
}

// loadPath is pathAt for a name in guest memory.
func (t *Task) loadPath(dir int32, addr vmm.Addr, flags int32) (vfs.Path, error) {
	if addr == 0 && flags&abi.AT_EMPTY_PATH != 0 {
		return t.pathAt(dir, "", flags)
	}
	name, err := t.loadString(addr, abi.PATH_MAX)
	if err != nil {
		return vfs.Path{}, err
	}
	return t.pathAt(dir, name, flags)
}

// A pathHandler carries out a call on a file. Its arguments are those that follow the file's.
type pathHandler func(t *Task, p vfs.Path, rest args) (uint64, error)

// onPath makes the handler of a call whose first argument is a path.
func onPath(h pathHandler, flags int32) handler {
	return func(t *Task, a args) (uint64, error) {
		p, err := t.loadPath(abi.AT_FDCWD, a.addr(0), flags)
		if err != nil {
			return 0, err
		}
		return h(t, p, args{a[1], a[2], a[3], a[4], a[5]})
	}
}

// onPathAt makes the handler of a call whose first arguments are a directory and a path.
func onPathAt(h pathHandler) handler { return onPathWithFlags(h, 0, 0) }

// onPathWithFlags is onPathAt for a call whose argument of the given index may have the given AT_ flags.
func onPathWithFlags(h pathHandler, index int, allowed int32) handler {
	return func(t *Task, a args) (uint64, error) {
		var flags int32
		if allowed != 0 {
			flags = a.int(index)
		}
		if flags&^allowed != 0 {
			return 0, abi.EINVAL
		}
		p, err := t.loadPath(a.int(0), a.addr(1), flags)
		if err != nil {
			return 0, err
		}
		return h(t, p, args{a[2], a[3], a[4], a[5]})
	}
}

// onDescriptor makes the handler of a call whose first argument is a descriptor, which get looks up.
func onDescriptor(h pathHandler, get func(*vfs.Table, int) (*vfs.Description, error)) handler {
	return func(t *Task, a args) (uint64, error) {
		d, err := get(t.descriptors(), int(a.int(0)))
		if err != nil {
			return 0, err
		}
		return h(t, vfs.Path{Dir: d, Proc: t.procEntry}, args{a[1], a[2], a[3], a[4], a[5]})
	}
}

// onFile makes the handler of a call whose first argument is a descriptor that is open for I/O.
func onFile(h func(*Task, *vfs.Description, args) (uint64, error)) handler {
	return func(t *Task, a args) (uint64, error) {
		d, err := t.file(a.int(0))
		if err != nil {
			return 0, err
		}
		return h(t, d, a)
	}
}

// ioVector is the buffers of one read or write, in guest memory.
type ioVector []abi.Iovec

// maxTransfer is the most bytes that one call moves, as on Linux.
const maxTransfer = math.MaxInt32 &^ (vmm.PageSize - 1)

func oneBuffer(addr, length uint64) ioVector {
	return ioVector{{Base: addr, Len: min(length, maxTransfer)}}
}

// loadIOVector reads an array of struct iovec.
func (t *Task) loadIOVector(addr vmm.Addr, count uint64) (ioVector, error) {
	if count > abi.IOV_MAX {
		return nil, abi.EINVAL
	}
	v := make(ioVector, count)
	if count == 0 {
		return v, nil
	}
	if err := t.load(addr, []abi.Iovec(v)); err != nil {
		return nil, err
	}
	room := uint64(maxTransfer)
	for i := range v {
		if v[i].Len > math.MaxInt64 {
			return nil, abi.EINVAL
		}
		v[i].Len = min(v[i].Len, room)
		room -= v[i].Len
	}
	return v, nil
}

func (v ioVector) size() (size uint64) {
	for _, buffer := range v {
		size += buffer.Len
	}
	return size
}

// gather fills p from the buffers, after their first skip bytes. It is short with EFAULT.
func (t *Task) gather(v ioVector, skip uint64, p []byte) (int, error) {
	return t.copyVector(v, skip, p, t.space().Read)
}

// scatter is the inverse of gather.
func (t *Task) scatter(v ioVector, skip uint64, p []byte) (int, error) {
	return t.copyVector(v, skip, p, t.space().Write)
}

func (t *Task) copyVector(v ioVector, skip uint64, p []byte, copyPart func(vmm.Addr, []byte) (int, *vmm.Fault)) (done int, err error) {
	for _, buffer := range v {
		if skip >= buffer.Len {
			skip -= buffer.Len
			continue
		}
		part := p[done:]
		n, fault := copyPart(vmm.Addr(buffer.Base+skip), part[:min(uint64(len(part)), buffer.Len-skip)])
		if done, skip = done+n, 0; fault != nil || done == len(p) {
			return done, t.copyError(fault)
		}
	}
	return done, nil
}

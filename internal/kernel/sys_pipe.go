package kernel

import (
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/pipe"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/vmm"
)

// descriptorFlags are the flags that all calls which make a file without a path have in common.
const descriptorFlags = abi.O_CLOEXEC | abi.O_NONBLOCK

// installNew gives a new file a descriptor, which is the result of the call.
func (t *Task) installNew(file vfs.File, flags uint32) (uint64, error) {
	fd, err := t.installFile(file, flags)
	return uint64(fd), err
}

// installPair gives two new files descriptors and stores those at addr, or else closes both.
func (t *Task) installPair(addr vmm.Addr, files [2]vfs.File, flags [2]uint32) error {
	first, err := t.installFile(files[0], flags[0])
	if err != nil {
		files[1].Close()
		return err
	}
	second, err := t.installFile(files[1], flags[1])
	if err == nil {
		if err = t.store(addr, [2]int32{int32(first), int32(second)}); err == nil {
			return nil
		}
		_ = t.descriptors().Close(second) // It was opened just now.
	}
	_ = t.descriptors().Close(first)
	return err
}

// fileAs returns the open file of a descriptor, or wrongKind if that is not a T.
func fileAs[T any](t *Task, fd int32, wrongKind abi.Errno) (T, *vfs.Description, error) {
	var file T
	d, err := t.file(fd)
	if err != nil {
		return file, nil, err
	}
	file, ok := d.File.(T)
	if !ok {
		return file, nil, wrongKind
	}
	return file, d, nil
}

func (t *Task) sysPipe(a args) (uint64, error) { return t.sysPipe2(args{a[0]}) }

func (t *Task) sysPipe2(a args) (uint64, error) {
	flags := uint32(a[1])
	if flags&^descriptorFlags != 0 {
		return 0, abi.EINVAL
	}
	reader, writer := t.app.ipc.pipes.New()
	return 0, t.installPair(a.addr(0), [2]vfs.File{reader, writer}, [2]uint32{flags | abi.O_RDONLY, flags | abi.O_WRONLY})
}

func (a *App) openFIFO(_ vfs.ID, stat abi.Stat, flags uint32) (vfs.File, error) {
	return a.ipc.pipes.OpenFIFO(stat, flags)
}

// fcntlForeign carries out the commands of fcntl that are for pipes.
func (t *Task) fcntlForeign(d *vfs.Description, command int, arg uint64) (uint64, error) {
	if command != abi.F_GETPIPE_SZ && command != abi.F_SETPIPE_SZ {
		return 0, abi.EINVAL
	}
	end, isPipe := d.File.(*pipe.End)
	if !isPipe {
		if stat, err := d.File.Stat(); err == nil && stat.Type() == abi.S_IFIFO {
			return pipe.DefaultCapacity, nil // It is a standard stream, whose size is the client's affair.
		}
		return 0, abi.EBADF
	}
	if command == abi.F_SETPIPE_SZ {
		if err := end.Resize(uint32(arg)); err != nil {
			return 0, err
		}
	}
	return end.Capacity(), nil
}

package syscalls

import (
	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/pipe"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
)

func sysPipe(t *kernel.Task, a args) (uint64, error) { return sysPipe2(t, args{a[0]}) }

func sysPipe2(t *kernel.Task, a args) (uint64, error) {
	flags := uint32(a[1])
	if flags&^(descriptorFlags|abi.O_DIRECT) != 0 {
		return 0, abi.EINVAL
	}
	reader, writer := t.System().Pipes().New()
	return 0, installPair(t, a.addr(0), [2]vfs.File{reader, writer}, [2]uint32{flags&^abi.O_DIRECT | abi.O_RDONLY, flags | abi.O_WRONLY})
}

// fcntlPipe carries out the commands of fcntl that are for pipes.
func fcntlPipe(d *vfs.Description, command int, arg uint64) (uint64, error) {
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

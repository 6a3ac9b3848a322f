package syscalls

import (
	"cmp"
	"errors"
	"strconv"
	"strings"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/anon"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
)

func sysPidfdOpen(t *kernel.Task, a args) (uint64, error) {
	flags := uint32(a[1])
	if flags&^abi.O_NONBLOCK != 0 || a.pid(0) <= 0 {
		return 0, abi.EINVAL
	}
	p, err := t.ProcessOrSelf(a.pid(0))
	if err != nil {
		return 0, err
	} else if p.PID() != a.pid(0) {
		return 0, abi.EINVAL // It is only a thread.
	}
	return installNew(t, p.OpenPidfd(), flags|abi.O_RDWR|abi.O_CLOEXEC)
}

// processOfDescriptor takes a pidfd.
func processOfDescriptor(t *kernel.Task, fd int32) (*kernel.Process, *vfs.Description, error) {
	pidfd, d, err := fileAs[*anon.Process](t, fd, abi.EBADF)
	if err != nil {
		return nil, nil, err
	}
	p, err := t.System().ProcessOf(pidfd)
	return p, d, err
}

// processOfDirectory takes a descriptor for a process's directory in /proc.
func processOfDirectory(t *kernel.Task, fd int32) (*kernel.Process, error) {
	d, err := t.File(fd)
	if err != nil {
		return nil, err
	}
	name, inProc := strings.CutPrefix(d.File.Name(), "/proc/")
	pid, err := strconv.ParseInt(name, 10, 32)
	if !inProc || err != nil {
		return nil, abi.EBADF
	}
	return t.ProcessOrSelf(kernel.PID(pid))
}

func sysPidfdSendSignal(t *kernel.Task, a args) (uint64, error) {
	if a.int(3) != 0 {
		return 0, abi.EINVAL
	}
	p, _, err := processOfDescriptor(t, a.int(0))
	if errors.Is(err, abi.EBADF) {
		p, err = processOfDirectory(t, a.int(0))
	}
	signal, badSignal := a.signal(1)
	if err := cmp.Or(err, badSignal); err != nil {
		return 0, err
	}
	info := t.SignalInfo(signal, abi.SI_USER)
	if a.addr(2) != 0 {
		if claimed, err := t.LoadWord(a.addr(2)); err == nil && claimed != uint32(signal) {
			return 0, abi.EINVAL
		}
		if info, err = loadSiginfo(t, a.addr(2), signal, p.PID()); err != nil {
			return 0, err
		}
	}
	return 0, t.System().SendToProcess(p.PID(), info)
}

func sysPidfdGetfd(t *kernel.Task, a args) (uint64, error) {
	if a.int(2) != 0 {
		return 0, abi.EINVAL
	}
	p, _, err := processOfDescriptor(t, a.int(0))
	if err != nil {
		return 0, err
	}
	owner, err := t.Inspect(p.PID())
	if err != nil {
		return 0, err
	}
	d, err := owner.Descriptors().GetAny(int(a.int(1)))
	if err != nil {
		return 0, err
	}
	return duplicate(t, d, 0, true)
}

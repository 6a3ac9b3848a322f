package syscalls

import (
	"cmp"
	"errors"
	"math"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
)

const waitKinds = abi.WNOTHREAD | abi.WALL | abi.WCLONE

func sysWait4(t *kernel.Task, a args) (uint64, error) {
	id, options := a.pid(0), uint32(a[2])
	if options&^(abi.WNOHANG|abi.WSTOPPED|abi.WCONTINUED|waitKinds) != 0 {
		return 0, abi.EINVAL
	}
	switch id {
	case 0:
		id = -t.Process().Group()
	case math.MinInt32:
		return 0, abi.ESRCH
	}
	child, err := t.AwaitChild(id, options|abi.WEXITED)
	if child == nil {
		return 0, err
	}
	if err := storeIfWanted(t, a.addr(1), uint32(child.Status)); err != nil {
		return 0, err
	}
	return uint64(child.PID), storeIfWanted(t, a.addr(3), usage(child.CPUTime))
}

func sysWaitid(t *kernel.Task, a args) (uint64, error) {
	const changes = abi.WEXITED | abi.WSTOPPED | abi.WCONTINUED
	id, options := a.pid(1), uint32(a[3])
	switch kind := a.int(0); {
	case options&changes == 0, options&^(changes|abi.WNOHANG|abi.WNOWAIT|waitKinds) != 0:
		return 0, abi.EINVAL
	case kind == abi.P_ALL:
		id = kernel.AnyChild
	case kind == abi.P_PGID && id == 0:
		id = -t.Process().Group()
	case kind == abi.P_PGID && id == kernel.OutsidePID:
		return 0, abi.ECHILD
	case kind == abi.P_PGID && id > 0:
		id = -id
	case kind == abi.P_PIDFD && id >= 0:
	case kind != abi.P_PID || id <= 0:
		return 0, abi.EINVAL
	}
	await := t.AwaitChild
	if a.int(0) == abi.P_PIDFD {
		await = func(fd kernel.PID, options uint32) (*kernel.ChildChange, error) {
			return awaitPidfd(t, int32(fd), options)
		}
	}
	child, err := await(id, options)
	if err != nil {
		return 0, err
	}
	var info abi.Siginfo
	if child != nil {
		info = child.Info
		if err := storeIfWanted(t, a.addr(4), usage(child.CPUTime)); err != nil {
			return 0, err
		}
	}
	return 0, storeIfWanted(t, a.addr(2), &info)
}

func awaitPidfd(t *kernel.Task, fd int32, options uint32) (*kernel.ChildChange, error) {
	p, d, err := processOfDescriptor(t, fd)
	switch {
	case errors.Is(err, abi.ESRCH):
		return nil, abi.ECHILD
	case err != nil:
		return nil, err
	case !d.NonBlocking() || options&abi.WNOHANG != 0:
		return t.AwaitChild(p.PID(), options)
	}
	child, err := t.AwaitChild(p.PID(), options|abi.WNOHANG)
	if child == nil {
		return nil, cmp.Or[error](err, abi.EAGAIN)
	}
	return child, nil
}

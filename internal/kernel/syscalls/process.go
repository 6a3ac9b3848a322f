package syscalls

import (
	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
)

func sysFork(t *kernel.Task, _ args) (uint64, error) {
	return t.Clone(abi.CloneArgs{ExitSignal: uint64(abi.SIGCHLD)})
}

func sysVfork(t *kernel.Task, _ args) (uint64, error) {
	return t.Clone(abi.CloneArgs{Flags: abi.CLONE_VM | abi.CLONE_VFORK, ExitSignal: uint64(abi.SIGCHLD)})
}

func sysClone(t *kernel.Task, a args) (uint64, error) {
	if both := uint64(abi.CLONE_PIDFD | abi.CLONE_PARENT_SETTID); a[0]&both == both { // They share an argument.
		return 0, abi.EINVAL
	}
	return t.Clone(abi.CloneArgs{
		Flags: uint64(uint32(a[0])) &^ abi.CSIGNAL, ExitSignal: a[0] & abi.CSIGNAL,
		Stack: a[1], ParentTID: a[2], PidFD: a[2], ChildTID: a[3], TLS: a[4],
	})
}

func sysClone3(t *kernel.Task, a args) (uint64, error) {
	if t.Resumed() {
		return t.Clone(abi.CloneArgs{}) // a child of vfork may have overwritten the arguments
	}
	var request abi.CloneArgs
	if err := loadExtensible(t, a.addr(0), a[1], &request); err != nil {
		return 0, err
	}
	if (request.Stack == 0) != (request.StackSize == 0) || request.Flags&abi.CLONE_DETACHED != 0 ||
		request.Flags&(abi.CLONE_THREAD|abi.CLONE_PARENT) != 0 && request.ExitSignal != 0 {
		return 0, abi.EINVAL
	}
	return t.Clone(request)
}

func sysExit(t *kernel.Task, a args) (uint64, error) { return 0, t.Exit(uint8(a[0]), false) }

func sysExitGroup(t *kernel.Task, a args) (uint64, error) { return 0, t.Exit(uint8(a[0]), true) }

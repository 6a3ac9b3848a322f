package syscalls

import (
	"fmt"
	"math"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/pty"
	"github.com/ssisim/ssisim/internal/kernel/stdio"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
)

// fcntlOwner carries out the commands of fcntl that say who gets a file's signals, and which.
func fcntlOwner(t *kernel.Task, d *vfs.Description, command int, a args) (uint64, error) {
	settings := d.Signals()
	switch command {
	case abi.F_GETOWN:
		return uint64(ownerID(t, d)), nil
	case abi.F_SETOWN:
		return 0, setOwnerID(t, d, a.int(2))
	case abi.F_GETOWN_EX:
		return 0, t.Store(a.addr(2), liveOwner(t, d))
	case abi.F_SETOWN_EX:
		var owner abi.Owner
		if err := t.Load(a.addr(2), &owner); err != nil {
			return 0, err
		}
		return 0, setOwner(t, d, owner)
	case abi.F_GETSIG:
		return uint64(settings.Signal), nil
	}
	var err error
	if settings.Signal, err = a.signal(2); err == nil {
		d.SetSignals(settings)
	}
	return 0, err
}

func liveOwner(t *kernel.Task, d *vfs.Description) abi.Owner {
	owner := d.Signals().Owner
	if !t.System().Exists(owner) {
		owner.ID = 0
	}
	return owner
}

// ownerID is negative for a process group.
func ownerID(t *kernel.Task, d *vfs.Description) int32 {
	owner := liveOwner(t, d)
	if owner.Kind == abi.F_OWNER_PGRP {
		return -owner.ID
	}
	return owner.ID
}

func setOwnerID(t *kernel.Task, d *vfs.Description, id int32) error {
	switch {
	case id == math.MinInt32:
		return abi.EINVAL
	case id < 0:
		return setOwner(t, d, abi.Owner{Kind: abi.F_OWNER_PGRP, ID: -id})
	}
	return setOwner(t, d, abi.Owner{Kind: abi.F_OWNER_PID, ID: id})
}

func setOwner(t *kernel.Task, d *vfs.Description, owner abi.Owner) error {
	switch {
	case owner.Kind < abi.F_OWNER_TID || owner.Kind > abi.F_OWNER_PGRP:
		return abi.EINVAL
	case owner.ID < 0, owner.ID > 0 && !t.System().Exists(owner):
		return abi.ESRCH
	}
	settings := d.Signals()
	settings.Owner = owner
	d.SetSignals(settings)
	return nil
}

// enlist has a file's signals name a descriptor, and go to the caller's process if it has no owner and is to get one.
func enlist(t *kernel.Task, d *vfs.Description, fd int32, needsOwner bool) {
	settings := d.Signals()
	if settings.Descriptor = fd; needsOwner && settings.Owner.ID == 0 {
		settings.Owner = abi.Owner{Kind: abi.F_OWNER_PID, ID: int32(t.Process().PID())}
	}
	d.SetSignals(settings)
}

// setAsynchronous sets or clears O_ASYNC.
func setAsynchronous(t *kernel.Task, d *vfs.Description, fd int32, on bool) error {
	_, relayed := d.File.(*stdio.File)
	_, isTerminal := d.File.(*pty.End)
	switch {
	case on == (d.Flags()&abi.O_ASYNC != 0):
		return nil
	case relayed:
		t.System().Notice(fmt.Sprintf("%v has asked for SIGIO on one of the client's streams, which never send it", t.Process()))
		return abi.ENOTTY
	case !d.CanSignal():
		return abi.ENOTTY
	}
	enlist(t, d, fd, on && isTerminal)
	d.SetFlags(d.Flags() ^ abi.O_ASYNC)
	return nil
}

func setLease(t *kernel.Task, d *vfs.Description, fd, kind int32) error {
	err := d.SetLease(kind)
	if err == nil && kind == abi.F_UNLCK {
		d.SetSignals(vfs.Signals{})
	} else if err == nil {
		enlist(t, d, fd, true)
	}
	return err
}

package kernel

import (
	"slices"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/mqueue"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// signalInode tells the owners of an inode's open files what has happened, if they have asked.
func (a *App) signalInode(inode uint64, reason abi.PollReason) {
	if a.files.fs == nil { // It is being loaded.
		return
	}
	for _, d := range a.files.fs.Owned(inode) {
		concerned := reason == abi.POLL_OUT && d.CanWrite() || reason != abi.POLL_OUT && d.CanRead()
		if reason == abi.PollUrgent || concerned && d.Flags()&abi.O_ASYNC != 0 {
			a.signalOwner(d, reason)
		}
	}
}

// signalOwner sends the signal that F_SETSIG has chosen. If there is none, or too many are queued, it sends SIGIO.
func (a *App) signalOwner(d *vfs.Description, reason abi.PollReason) {
	settings := d.Signals()
	for _, target := range a.ownersOf(settings.Owner) {
		p, queue := target.proc, &target.proc.pending
		if settings.Owner.Kind == abi.F_OWNER_TID {
			queue = &target.pending
		}
		info := abi.Siginfo{Signo: abi.SIGIO, Code: abi.SI_KERNEL}
		if reason == abi.PollUrgent {
			info.Signo = abi.SIGURG
		} else if settings.Signal != 0 && (settings.Signal < abi.SIGRTMIN || p.hasSignalRoom()) {
			info = abi.Siginfo{Signo: settings.Signal, Code: int32(reason), Fields: [4]uint64{reason.Band(), uint64(settings.Descriptor)}}
		}
		_ = p.enqueue(queue, info) // A positive code is never refused.
	}
}

// ownersOf returns the thread that an owner is, or one thread of each process that it stands for.
func (a *App) ownersOf(owner abi.Owner) (threads []*Task) {
	id := PID(owner.ID)
	for _, p := range a.processes {
		switch {
		case p.zombie():
		case owner.Kind == abi.F_OWNER_TID && p.thread(id) != nil:
			threads = append(threads, p.thread(id))
		case owner.Kind == abi.F_OWNER_PID && p.pid == id, owner.Kind == abi.F_OWNER_PGRP && p.group == id:
			threads = append(threads, p.threads[0])
		}
	}
	return threads
}

// Exists reports whether there is anything by an owner's id, be it a zombie.
func (s System) Exists(owner abi.Owner) bool {
	if owner.Kind == abi.F_OWNER_PGRP {
		return len(s.app.processesOf(-PID(owner.ID))) > 0
	}
	return len(s.app.processesOf(PID(owner.ID))) > 0
}

// notifyOfMessage is the [mqueue.Notifier].
func (a *App) notifyOfMessage(n *ssiv1.QueueNotification, arrived bool) {
	const woken, removed = 1, 2 // the last byte of the cookie
	signal, p, listener := abi.Signal(n.Signal), a.process(PID(n.Pid)), a.ipc.network.Netlink(n.Socket)
	switch cookie := make([]byte, abi.NOTIFY_COOKIE_LEN); {
	case n.Method == abi.SIGEV_SIGNAL && arrived && p != nil && signal.Valid():
		info := a.ipc.caller.SignalInfo(signal, abi.SI_MESGQ)
		info.Fields[1] = n.Value
		_ = p.send(info) // A process with too many pending signals misses it.
	case n.Method == abi.SIGEV_THREAD && listener != nil:
		copy(cookie, n.Cookie)
		if cookie[len(cookie)-1] = removed; arrived {
			cookie[len(cookie)-1] = woken
		}
		listener.FromKernel(cookie)
	}
}

// AwaitsMessage reports whether a call is blocked in receiving from a POSIX queue.
func (s System) AwaitsMessage(queue *mqueue.File) bool {
	return slices.ContainsFunc(s.app.waits.On(waitq.Inode(queue.Inode())), func(t *Task) bool { return t.waitCause() == forMessage })
}

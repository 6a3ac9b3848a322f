// Package anon is the files that have no path: eventfd, timerfd, signalfd, pidfd, inotify and epoll, and the
// inode that pipes and sockets have in common with them. Each is kept in the form in which it is saved.
package anon

import (
	"fmt"
	"time"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/quota"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// Host is what the files need of their application.
type Host struct {
	// FS returns the file system, which after a restart comes later than pipes and sockets.
	FS    func() *vfs.FS
	Quota *quota.Account
	// Now returns guest time.
	Now func() time.Duration
	// Date returns the guest's date.
	Date   func() time.Time
	Queues waitq.Queues
	// Signal tells the owners of the open files of an inode, as F_SETOWN and O_ASYNC have asked.
	Signal func(inode uint64, reason abi.PollReason)
	// Lacks names in the summary of the run something that Linux has and this kernel has not.
	Lacks func(what string)
	// ProcessState reports whether the process with a pidfd's pid and handle exists, and whether it is a zombie.
	ProcessState func(pid int32, handle uint64) (exists, zombie bool)
	// Caller returns the thread whose system call is being carried out.
	Caller   func() Caller
	UID, GID uint32
}

// Caller is a thread in a system call.
type Caller interface {
	PID() int32
	// Resumed reports whether the call has blocked before.
	Resumed() bool
	// AwaitHost has the call, should it block, look again soon for what programs of the host have done.
	AwaitHost()
	// Pending returns the signals that wait for the thread or its process.
	Pending() abi.Sigset
	// Dequeue takes one of those that are in the set.
	Dequeue(abi.Sigset) (abi.Siginfo, bool)
}

// Kind is a kind of file, as stat and /proc show it.
type Kind struct {
	Name string
	Mode uint32
}

// Node is the inode of a file that has no path.
type Node struct {
	Host  *Host
	kind  Kind
	state *ssiv1.AnonNode
}

// NewInode returns the state of a new node.
func (h *Host) NewInode() *ssiv1.AnonNode { return &ssiv1.AnonNode{Inode: h.FS().NewInode()} }

// Node returns the node that lives in *state, which it makes if an image left it out.
func (h *Host) Node(kind Kind, state **ssiv1.AnonNode) Node {
	if *state == nil {
		*state = &ssiv1.AnonNode{}
	}
	return Node{h, kind, *state}
}

// Inode returns the node's number, which is never used twice.
func (n Node) Inode() uint64 { return n.state.Inode }

// Stat implements [vfs.File].
func (n Node) Stat() (abi.Stat, error) {
	return abi.Stat{
		Dev: abi.MakeDevice(0, 0xfd), Ino: n.Inode(), Nlink: 1, Mode: n.kind.Mode,
		UID: n.Host.UID, GID: n.Host.GID, Blksize: 4096,
	}, nil
}

// Name implements [vfs.File].
func (n Node) Name() string {
	if n.kind == inotifyKind {
		return "anon_inode:" + n.kind.Name
	} else if n.kind.Mode&abi.S_IFMT == 0 {
		return "anon_inode:[" + n.kind.Name + "]"
	}
	return fmt.Sprintf("%s:[%d]", n.kind.Name, n.Inode())
}

// Notify is Wake for news that is an edge of the given events, as a wake-up is in Linux.
func (n Node) Notify(events vfs.Events) {
	n.Wake()
	if events&vfs.Readable != 0 {
		n.state.ReadEdges++
	}
	if events&vfs.Writable != 0 {
		n.state.WriteEdges++
	}
}

// Signal sends SIGIO to whoever has asked for it on an open file of the node.
func (n Node) Signal(reason abi.PollReason) { n.Host.Signal(n.Inode(), reason) }

// NotifyReaders is Notify and Signal for bytes that have come.
func (n Node) NotifyReaders() {
	n.Notify(vfs.Readable)
	n.Signal(abi.POLL_IN)
}

// claimed reports whether a waiter with EPOLLEXCLUSIVE has been woken for the latest news.
func (n Node) claimed() bool {
	return n.state.ClaimedEdges != nil && *n.state.ClaimedEdges == n.state.ReadEdges+n.state.WriteEdges
}

func (n Node) claim() { n.state.ClaimedEdges = new(n.state.ReadEdges + n.state.WriteEdges) }

// Edges implements [Watchable].
func (n Node) Edges() (read, write uint64) { return n.state.ReadEdges, n.state.WriteEdges }

// unwritable supplies the methods that the files which are only read have no use for.
type unwritable struct{}

func (unwritable) Write([]byte) (int, error) { return 0, abi.EINVAL }
func (unwritable) Close()                    {}

// Watch has the present call, should it block, wait on the node's queue.
func (n Node) Watch() { n.Host.Queues.Watch(waitq.Inode(n.Inode())) }

// Wake has the calls on that queue look again, after a change that is no edge for epoll.
func (n Node) Wake() { n.Host.Queues.Wake(waitq.Inode(n.Inode())) }

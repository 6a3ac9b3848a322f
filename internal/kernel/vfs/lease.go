package vfs

import (
	"slices"
	"time"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// A lease has the owner of an open file told when another open of the application conflicts with it. That
// open waits until the lease has been given up or reduced. Programs of the host break no lease.

// LeaseBreakTime is how long it waits at most: Linux's fs.lease-break-time.
const LeaseBreakTime = 45 * time.Second

// LeasedError is the EWOULDBLOCK of an open that must wait for a lease. [waitq.Locks] is woken when that goes.
type LeasedError struct {
	// Left is how long the lease can still last.
	Left time.Duration
}

func (LeasedError) Error() string { return "the file is leased" }
func (LeasedError) Unwrap() error { return abi.EAGAIN }

// Lease is F_GETLEASE: the type that the lease has or, while it is being broken, is to get.
func (d *Description) Lease() int32 {
	if d.lease == nil {
		return abi.F_UNLCK
	}
	return d.lease.Target
}

// SetLease is F_SETLEASE.
func (d *Description) SetLease(kind int32) error {
	n := d.node()
	switch {
	case n != nil && n.uid != d.fs.config.UID && d.fs.config.UID != 0:
		return abi.EACCES
	case n == nil || n.kind() != abi.S_IFREG, kind < abi.F_RDLCK || kind > abi.F_UNLCK:
		return abi.EINVAL
	case kind == abi.F_UNLCK && d.lease != nil:
		d.dropLease()
		return nil
	case kind == abi.F_UNLCK, kind == abi.F_RDLCK && n.hasWriters():
		return abi.EAGAIN
	}
	for _, other := range d.fs.descriptions {
		if other != d && other.node() == n && !other.PathOnly() && (kind == abi.F_WRLCK || other.lease != nil && other.lease.Target == abi.F_UNLCK) {
			return abi.EAGAIN
		}
	}
	if d.lease == nil {
		d.lease, d.fs.leased = &ssiv1.FileLease{Target: kind}, append(d.fs.leased, d)
	} else if d.lease.Target == d.lease.Type {
		d.lease.Target = kind
	}
	d.lease.Type = kind
	d.fs.wakeLockers()
	return nil
}

func (d *Description) dropLease() {
	if d.lease != nil {
		d.lease, d.fs.leased = nil, slices.DeleteFunc(slices.Clone(d.fs.leased), func(other *Description) bool { return other == d })
		d.fs.wakeLockers()
	}
}

// breakLeases comes before an open of the node. It fails with a [LeasedError] while a lease is in the way.
func (n *node) breakLeases(writes bool) error {
	needed, now := int32(abi.F_RDLCK), n.fs.config.Now().UnixNano()
	if writes {
		needed = abi.F_UNLCK
	}
	var err error
	for _, d := range n.fs.leased {
		l := d.lease
		switch {
		case d.node() != n || l.Type == needed:
			continue
		case l.Target != abi.F_UNLCK && l.Target != needed:
			l.Target, l.Deadline = needed, now+int64(LeaseBreakTime)
			n.fs.config.Signal(d, abi.POLL_MSG)
		case now >= l.Deadline && l.Target == abi.F_UNLCK:
			d.dropLease()
			continue
		case now >= l.Deadline:
			l.Type = l.Target
			continue
		}
		err = LeasedError{time.Duration(l.Deadline - now)}
	}
	return err
}

package vfs

import (
	"math"
	"slices"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs/host"
	"github.com/ssisim/ssisim/internal/kernel/vfs/journal"
)

// edit is a change to names or attributes on the host.
type edit struct {
	// places are the files that it alters, and the directories whose entries it does.
	places []*place
	// doomed, if set, is the one of them whose name goes.
	doomed *place
	// records say how to undo it, after those for doomed. They are made once the files have nodes.
	records func() []journal.Record
	// do makes the change, and if that works updates the nodes' names.
	do func() error
	// created, if set, is the node of a file that do makes.
	created *hostNode
}

// changeNames runs an edit.
func (h *hostFS) changeNames(e edit) error {
	var nodes []*hostNode
	for _, at := range e.places {
		n := h.nodeAt(at)
		n.observe(&at.host.Stat)
		n.ownTimes()
		nodes = append(nodes, n)
	}
	if err := h.record(nodes, func() error { return h.intend(e, nodes) }); err != nil {
		return h.refuse(e.places[0].path, err)
	}
	err := h.guarded(e.do)
	if e.created != nil && err == nil {
		nodes = append(nodes, e.created)
	}
	if h.journal != nil {
		_ = h.journal.Settle(err == nil) // or a restart finds out whether it happened
	}
	for i, n := range nodes {
		if !slices.Contains(nodes[:i], n) {
			n.conclude(n.seen.Size)
		}
	}
	if e.created != nil && err != nil {
		e.created.touch = nil
	}
	return err
}

func (h *hostFS) intend(e edit, nodes []*hostNode) error {
	for i, n := range nodes {
		n.introduce(e.places[i].path)
	}
	var records []journal.Record
	if e.doomed != nil {
		n := h.nodeAt(e.doomed)
		r, err := n.prepareRemoval(e.doomed)
		if err != nil {
			return err
		}
		records = append(n.preserveXattrs(e.doomed), r)
	}
	for _, n := range nodes {
		if err := n.announce(n.seen.Size); err != nil {
			return err
		}
	}
	if e.records != nil {
		records = append(records, e.records()...)
	}
	if len(records) == 0 {
		return nil
	}
	slot, err := h.journal.Intend(records...)
	if err == nil && e.created != nil {
		e.created.beginTouch(&records[len(records)-1], slot)
	}
	return err
}

// prepareRemoval saves what is needed to bring a name back, and returns the record of its removal.
func (n *hostNode) prepareRemoval(at *place) (r journal.Record, err error) {
	r = n.entry(journal.Remove, at.path)
	r.Length = 1
	if !at.isDir() {
		r.Length = int64(at.host.Stat.Nlink)
	}
	if at.kind() == abi.S_IFLNK {
		r.Other, err = n.fs.host.tree.Readlink(at.host)
	}
	if other := n.otherName(at); other != "" {
		n.introduce(other)
		return r, err
	}
	if at.kind() != abi.S_IFREG || n.touch.size == 0 {
		return r, err
	}
	file := n.reader
	if file == host.NoFile {
		if err := n.announce(n.seen.Size); err != nil { // because lending a permission is a change
			return r, err
		}
		file, _ = n.fs.host.tree.OpenAsOwner(at.host, abi.O_RDONLY) // preserve reports it, if it needs the file
		defer file.Close()
	}
	return r, n.preserve(0, math.MaxInt64, file)
}

// otherName returns a hard link from which a name can be made again, or "".
func (n *hostNode) otherName(at *place) string {
	if at.isDir() || at.host.Stat.Nlink < 2 {
		return ""
	}
	for _, name := range n.paths {
		other, err := n.fs.locate(name)
		if err == nil && other.host != nil && other.mount.writable &&
			other.host.ID() == n.hostID && other.host.Path != at.host.Path {
			return name
		}
	}
	return ""
}

package vfs

import (
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs/host"
	"github.com/ssisim/ssisim/internal/kernel/vfs/journal"
	"github.com/ssisim/ssisim/vmm"
)

// hostNode is the node of a file of the host.
type hostNode struct {
	*node

	hostID       host.ID       // its key in byHost
	seen         journal.Stamp // the host's file when the application last looked
	unknownLinks bool          // the file has names that are not in paths

	// Each descriptor is opened when it is first needed, and is [host.NoFile] until then.
	reader, writer host.File
	handle         host.File // only names the file: for one that is open, but not to be read or written
	hostLocks      hostLocks // those through which it holds locks

	via        sequential  // set for the length of a write that the host positions
	referenced bool        // images leave the page cache out
	stale      bool        // the page cache lacks what someone else has written
	copy       *vmm.Object // what a checkpoint saves of an open file without a name, held

	changed bool   // the application has changed it, so a restart checks it even if it is closed
	skew    int64  // of its file system's clock when the application last changed it
	repeat  repeat // output that it has from before a restart
	touch   *touch // set once the journal has it since the last mark
}

var _ sharedInode = (*hostNode)(nil) // asked for at run time only

func (h *hostFS) newNode(id ID) *hostNode {
	n := &hostNode{reader: host.NoFile, writer: host.NoFile, handle: host.NoFile, hostLocks: noHostLocks}
	n.node = h.fs.newNode(id, n)
	return n
}

// asHost returns nil for no node, and for that of another back end.
func asHost(n *node) *hostNode {
	if n == nil {
		return nil
	}
	onHost, _ := n.inode.(*hostNode)
	return onHost
}

func (h *hostFS) nodeByID(id ID) *hostNode { return asHost(h.fs.nodes[id]) }

// nodes yields the host's nodes in any order.
func (h *hostFS) nodes(yield func(*hostNode) bool) {
	for _, n := range h.fs.nodes {
		if n := asHost(n); n != nil && !yield(n) {
			return
		}
	}
}

func (h *hostFS) lookupNode(at *place) *node {
	if n := h.knownAt(at); n != nil {
		return n.node
	}
	return nil
}

func (h *hostFS) getNode(at *place) *node { return h.nodeAt(at).node }

// knownAt returns the node of the file at a place, if it has one.
func (h *hostFS) knownAt(at *place) *hostNode {
	if at.host == nil {
		return asHost(at.node)
	}
	n := h.byHost[at.host.ID()]
	if n != nil && n.kind() != at.kind() {
		n.orphan() // someone deleted its file, and the host has reused the number
		return nil
	}
	return n
}

// nodeAt returns the node of the file at a place, and makes it if need be.
func (h *hostFS) nodeAt(at *place) *hostNode {
	if at.host == nil {
		return asHost(at.node)
	}
	id := h.idAt(at)
	n := h.knownAt(at)
	if n == nil {
		return h.addNode(at, id)
	}
	n.addPath(at.path)
	return n
}

func (h *hostFS) addNode(at *place, id ID) *hostNode {
	n := h.newNode(id)
	n.bind(&at.host.Stat)
	n.addPath(at.path)
	return n
}

// bind says which file of the host the node stands for.
func (n *hostNode) bind(stat *abi.Stat) {
	if n.fs.host.byHost[n.hostID] == n {
		delete(n.fs.host.byHost, n.hostID)
	}
	n.hostID = host.Identify(stat)
	if stale := n.fs.host.byHost[n.hostID]; stale != nil {
		stale.orphan()
	}
	n.fs.host.byHost[n.hostID] = n
	if !n.fs.host.byPath {
		n.fs.host.devices[stat.Dev] = n.id.Dev
	}
	n.note(stat)
}

func (n *hostNode) note(stat *abi.Stat) {
	n.seen = journal.StampOf(stat)
	if len(n.paths) > 0 || n.mode == 0 || n.inherited {
		n.mode, n.uid, n.gid = stat.Mode, stat.UID, stat.GID
	}
}

// orphan takes note that the host's file has lost its last name.
func (n *hostNode) orphan() {
	for len(n.paths) > 0 {
		n.dropPath(n.paths[0])
	}
	n.unknownLinks = false
	if n.kind() == abi.S_IFREG && n.opens > 0 && n.hostFile() == host.NoFile {
		n.reader, _ = n.handle.Reopen(abi.O_RDONLY) // or its content is out of reach
	}
	n.handle.Close()
	n.handle = host.NoFile
	if n.fs.host.byHost[n.hostID] == n && !n.inherited {
		delete(n.fs.host.byHost, n.hostID)
	}
	if !n.fs.madeByGuest(n.id) {
		n.fs.host.retired[n.id] = true
	}
	n.collect()
}

// writablePath returns a name through which the application may change the file, or "".
func (n *hostNode) writablePath() string {
	for _, name := range n.paths {
		if n.fs.mountOf(name).writable {
			return name
		}
	}
	return ""
}

func (n *hostNode) textBusy() bool { return n.hasWriters() }

// detached is the place of a file to which no name in a mount leads.
func (n *hostNode) detached() *place {
	return n.namelessPlace(n.fs.host, !n.inherited || n.writer != host.NoFile)
}

func (n *hostNode) place() (*place, error) {
	if len(n.paths) == 0 || n.inherited && n.writer != host.NoFile && n.writablePath() == "" {
		return n.detached(), nil
	}
	for _, name := range n.paths {
		at, err := n.fs.locate(name)
		if err == nil && at.host != nil && at.host.ID() == n.hostID && (at.mount.writable || n.writer == host.NoFile) {
			return at, nil
		}
	}
	return n.follow()
}

// follow finds an open file that someone else has moved or removed.
func (n *hostNode) follow() (*place, error) {
	file := n.descriptor()
	stat, err := file.Stat()
	if err != nil {
		return nil, abi.ENOENT
	}
	if stat.Nlink == 0 {
		n.orphan()
		return n.detached(), nil
	}
	at := n.fs.host.placeOfDescriptor(file)
	if at == nil && n.inherited {
		return n.detached(), nil
	} else if at == nil {
		return nil, abi.ENOENT
	}
	n.paths, n.kept = []string{at.path}, true
	return at, nil
}

// descriptor returns any descriptor that the node has of the host's file.
func (n *hostNode) descriptor() host.File {
	if file := n.hostFile(); file != host.NoFile {
		return file
	}
	return n.handle
}

// hostFile returns a descriptor of the host's file, one that can read if there is such.
func (n *hostNode) hostFile() host.File {
	if n.reader != host.NoFile {
		return n.reader
	}
	return n.writer
}

// isShared reports whether other programs can reach the host's file.
func (n *hostNode) isShared() bool { return len(n.paths) > 0 || n.unknownLinks || n.inherited }

func (n *hostNode) collect() {
	if n.opens > 0 {
		return
	}
	n.dropCopy()
	if n.object != nil {
		return
	}
	n.closeHostFile()
	if n.kept && (len(n.paths) > 0 || n.unknownLinks) {
		return
	}
	n.forget()
	delete(n.fs.host.touched, n)
	delete(n.fs.host.unsynced, n)
	if n.fs.host.byHost[n.hostID] == n {
		delete(n.fs.host.byHost, n.hostID)
	}
}

func (n *hostNode) closeHostFile() {
	n.unlockHost()
	n.reader.Close()
	n.writer.Close()
	n.handle.Close()
	n.reader, n.writer, n.handle = host.NoFile, host.NoFile, host.NoFile
}

// hasUnknownLinks reports whether a file may have names on the host that the guest has not come across.
func (n *node) hasUnknownLinks() bool {
	onHost := asHost(n)
	return onHost != nil && onHost.unknownLinks
}

package vfs

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"maps"
	"path"
	"slices"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs/host"
)

// The device and inode numbers that a guest sees are not the host's, which differ from node to node
// and in a copy. A file that the application finds is numbered by its name and by the number of its
// directory. One that it makes takes the next of a series. A node keeps its number through any move.

const (
	// Numbers from names have this bit and none above it, so that a float64 holds them exactly.
	namedBit = 1 << 52
	// A file with several names needs a node to have one number. Past maxLinkedFiles of them, it goes
	// by the host's number with linkedBit.
	maxLinkedFiles, linkedBit = 1 << 12, 1 << 51
	// maxSightings is how many files are remembered in one generation of sightings.
	maxSightings = 1 << 12
)

// numbering is what the numbers of the files that the application finds depend on.
type numbering struct {
	retired     map[ID]bool // of deleted files, which a rollback may bring back
	linkedFiles uint32      // how many files with several names have got a node for their number
	// byPath is false for an application that began under format 1. It goes on seeing the host's inode
	// numbers, and the devices of the node where it began.
	byPath  bool
	devices map[uint64]uint64 // then: by this host's device
	// Where files were seen lately, in two generations. That tells one which has two paths, by a bind
	// mount or by the case of its letters, from two files.
	sightings, olderSightings map[host.ID]string
}

// idAt returns the guest's identity for the file of the host at a place.
func (h *hostFS) idAt(at *place) ID {
	if n := h.knownAt(at); n != nil {
		return n.id
	}
	if at.id == (ID{}) {
		var lasting bool
		if at.id, lasting = h.numberFor(at); lasting {
			h.addNode(at, at.id).kept = true
		}
	}
	return at.id
}

// numberFor numbers a file that has no node, and reports whether it needs one to keep the number.
func (h *hostFS) numberFor(at *place) (id ID, needsNode bool) {
	switch linked := !at.isDir() && at.host.Stat.Nlink > 1; {
	case !h.byPath:
		id = ID{Dev: cmp.Or(h.devices[at.host.Stat.Dev], at.host.Stat.Dev), Ino: at.host.Stat.Ino}
	case !linked:
		id = h.numberByName(h.firstSighting(at))
	case h.linkedFiles < maxLinkedFiles:
		h.linkedFiles++
		id, needsNode = h.numberByName(at), true
	default:
		id = ID{Dev: h.numberByName(at).Dev, Ino: at.host.Stat.Ino%linkedBit | linkedBit}
	}
	for h.fs.nodes[id] != nil || h.retired[id] { // it stands or stood for another file
		id.Ino, needsNode = inodeFor(id.Ino, ""), true
	}
	return id, needsNode
}

// numberByName gives a directory a device of its own where the host's changes. Other files have
// their directory's, which on an overlay file system the host's need not be.
func (h *hostFS) numberByName(at *place) ID {
	device := abi.MakeDevice(0, uint32(1<<16+inodeFor(0, at.path)%(15<<16)))
	if at.parent == nil || at.parent.host == nil {
		return ID{Dev: device, Ino: inodeFor(0, at.path)}
	}
	above := h.idAt(at.parent)
	if !at.isDir() || at.host.Stat.Dev == at.parent.host.Stat.Dev {
		device = above.Dev
	}
	return ID{Dev: device, Ino: inodeFor(above.Ino, path.Base(at.path))}
}

func inodeFor(directory uint64, name string) uint64 {
	var buffer [8 + abi.NAME_MAX]byte
	sum := sha256.Sum256(append(binary.LittleEndian.AppendUint64(buffer[:0], directory), name...))
	return binary.LittleEndian.Uint64(sum[:])%namedBit | namedBit
}

// firstSighting returns the place at which a file was seen before, if it is still there.
func (h *hostFS) firstSighting(at *place) *place {
	file := at.host.ID()
	if seen := cmp.Or(h.sightings[file], h.olderSightings[file]); seen != "" && seen != at.path {
		if other, err := h.fs.locate(seen); err == nil && other.host != nil && other.host.ID() == file {
			at = other
		}
	}
	if h.sightings == nil || len(h.sightings) >= maxSightings {
		h.olderSightings, h.sightings = h.sightings, map[host.ID]string{}
	}
	h.sightings[file] = at.path
	return at
}

// keepMountRoots gives each mount's directory a node, since another node may have it on another device.
func (h *hostFS) keepMountRoots() {
	for _, guestPath := range slices.Sorted(maps.Keys(h.fs.mounts)) {
		if at, err := h.fs.locate(guestPath); err == nil && at.host != nil && at.exists() && h.knownAt(at) == nil {
			h.nodeAt(at).kept = true
		}
	}
}

// rootNode returns the node that keepMountRoots has made for a mount, or nil.
func (h *hostFS) rootNode(m *mount) *hostNode {
	if m.hostMount == nil {
		return nil
	}
	return h.byHost[m.hostID]
}

// deviceOf returns the number that the guest sees for the device of a mount, if it has one.
func (h *hostFS) deviceOf(m *mount) (uint64, bool) {
	if n := h.rootNode(m); n != nil {
		return n.id.Dev, true
	}
	return 0, false
}

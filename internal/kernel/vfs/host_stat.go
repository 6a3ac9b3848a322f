package vfs

import (
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs/host"
	"github.com/ssisim/ssisim/internal/kernel/vfs/journal"
)

func (h *hostFS) stat(at *place) (abi.Stat, error) {
	if at.host == nil {
		return at.node.inode.stat()
	}
	if n := h.knownAt(at); n != nil {
		n.observe(&at.host.Stat)
		return n.present(at.host.Stat), nil
	}
	return present(at.host.Stat, h.idAt(at), nil), nil
}

func (h *hostFS) statfs(at *place) (abi.Statfs, error) {
	switch n := h.knownAt(at); {
	case n != nil && n.descriptor() != host.NoFile:
		return n.descriptor().Statfs()
	case at.host != nil:
		return h.tree.Statfs(at.host)
	case at.parent != nil && at.parent.host != nil:
		return h.tree.Statfs(at.parent.host)
	}
	return memoryStatfs, nil // nothing is left of the file but its node
}

func (n *hostNode) present(stat abi.Stat) abi.Stat {
	if len(n.paths) == 0 {
		stat.Mode, stat.UID, stat.GID = n.mode, n.uid, n.gid
	}
	return present(stat, n.id, n.times)
}

func (n *hostNode) stat() (abi.Stat, error) {
	if len(n.paths) == 0 && n.hostFile() == host.NoFile {
		stat := n.localStat()
		if n.kind() == abi.S_IFREG {
			stat.Size = n.seen.Size
		}
		return stat, nil
	}
	stat, err := n.hostStat()
	if err != nil {
		return stat, err
	}
	n.observe(&stat)
	return n.present(stat), nil
}

func (n *hostNode) hostStat() (abi.Stat, error) {
	if file := n.descriptor(); file != host.NoFile {
		return file.Stat()
	}
	at, err := n.place()
	if err != nil || at.host == nil {
		return abi.Stat{}, abi.ENOENT
	}
	return at.host.Stat, nil
}

// observe catches up with whatever someone else has done to the host's file.
func (n *hostNode) observe(stat *abi.Stat) {
	if n.notice(stat); !n.stale || n.object.Flush() != nil {
		return
	}
	if flushed, err := n.hostStat(); err == nil {
		n.stale, *stat = false, flushed
		n.object.Reload(flushed.Size)
	}
}

// notice is the part of observe that leaves the page cache alone.
func (n *hostNode) notice(stat *abi.Stat) {
	before, now := n.seen, journal.StampOf(stat)
	n.note(stat)
	if (before.Modified != now.Modified || before.Size != now.Size) && n.isShared() {
		n.times, n.stale = nil, n.object != nil
		n.reportOthersChange()
	}
}

func (n *hostNode) ownTimes() *fileTimes {
	if n.times == nil {
		n.times = timesOf(n.seen)
	}
	n.kept = true
	return n.times
}

func timesOf(stamp journal.Stamp) *fileTimes {
	modified := fileTime(stamp.Modified)
	return &fileTimes{access: modified, modify: modified, change: fileTime(stamp.Changed)}
}

func fileTime(nanos int64) abi.FileTime {
	const second = 1_000_000_000
	rest := (nanos%second + second) % second
	return abi.FileTime{Sec: (nanos - rest) / second, Nsec: rest}
}

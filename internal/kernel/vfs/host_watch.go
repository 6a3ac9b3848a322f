package vfs

import (
	"errors"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// The host does not tell when another program changes a watched file, so a call that waits for events looks.
// Of a file it can then say what has happened. Of a directory it only knows that something has, and says what
// Linux does when it has lost events.

// LookForChanges tells the watchers of some files what other programs have done to them. It reports whether
// any is one that they can reach.
func (fs *FS) LookForChanges(files []ID) (shared bool) {
	for _, id := range files {
		n := fs.host.nodeByID(id)
		if n == nil || len(n.paths) == 0 {
			continue
		}
		shared = true
		if at, err := n.place(); err == nil && at.host != nil {
			n.observe(&at.host.Stat)
		} else if len(n.paths) > 0 && errors.Is(err, abi.ENOENT) {
			n.orphan()
		}
		if len(n.paths) == 0 {
			n.reportUnlink()
		}
	}
	return shared
}

// reportOthersChange is for a file whose size or time is not what the application left.
func (n *hostNode) reportOthersChange() {
	switch {
	case n.fs.watchers[n.id] == nil:
	case n.kind() == abi.S_IFDIR:
		n.fs.notice("another program has changed the directory %q; inotify reports that as an overflow, without names", n.name())
		n.fs.tell(n.id, Event{Mask: abi.IN_Q_OVERFLOW})
	default:
		n.fs.tell(n.id, Event{Mask: abi.IN_MODIFY})
	}
}

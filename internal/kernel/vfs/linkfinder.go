package vfs

import (
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs/host"
	"github.com/ssisim/ssisim/internal/kernel/vfs/journal"
)

// linkFinder looks for the other names of a file of which the application removed the only one it
// knew. The host keeps no list of them, so it searches outward from the removed name.
type linkFinder struct {
	fs       *FS
	found    map[host.ID]string
	searched map[string]bool
	visited  int
}

// maxLinkSearch bounds the names that one rollback looks at. Past it, a file comes back as a copy.
const maxLinkSearch = 100_000

// find returns a place with the unchanged file that once was at a free place, or nil.
func (f *linkFinder) find(at *place, stamp journal.Stamp) *place {
	if f.found == nil {
		f.found, f.searched = map[host.ID]string{}, map[string]bool{}
	}
	if at.parent == nil || at.parent.host == nil {
		return nil
	}
	id := host.ID{Dev: at.parent.host.Stat.Dev, Ino: stamp.Inode}
	for dir := at.parent; dir != nil && f.found[id] == ""; dir = dir.parent {
		f.search(dir)
	}
	other, err := f.fs.locate(f.found[id])
	if err != nil || other.host == nil || other.host.ID() != id || f.fs.byHost[id] != nil {
		return nil
	}
	now := journal.StampOf(&other.host.Stat)
	if now.Changed = stamp.Changed; now != stamp {
		return nil
	}
	return other
}

func (f *linkFinder) search(dir *place) {
	if dir.host == nil || !dir.mount.writable || f.searched[dir.path] {
		return
	}
	f.searched[dir.path] = true
	names, _ := f.fs.list(dir) // what cannot be read cannot be linked to
	var below []*place
	for _, name := range names {
		if f.visited++; f.visited > maxLinkSearch {
			return
		}
		switch at, err := f.fs.step(dir, name, nil); {
		case err != nil || at.host == nil || !at.mount.writable:
		case at.kind() == abi.S_IFDIR:
			below = append(below, at)
		default:
			f.found[at.host.ID()] = at.path
		}
	}
	for _, at := range below {
		f.search(at)
	}
}

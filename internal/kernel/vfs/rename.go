package vfs

import (
	"maps"
	"path"
	"slices"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// Rename moves a file as renameat2 does.
func (fs *FS) Rename(from, to Path, flags uint32) error {
	if flags > abi.RENAME_EXCHANGE {
		return abi.EINVAL
	}
	source, sourceSlash, err := fs.resolveName(from)
	if err != nil {
		return err
	}
	target, targetSlash, err := fs.resolveName(to)
	switch {
	case err != nil:
		return err
	case endsInDots(from.Name) || endsInDots(to.Name):
		return abi.EBUSY
	case source.exists() && target.exists() && flags == abi.RENAME_NOREPLACE:
		return abi.EEXIST
	case source.exists() && !source.isDir() && (sourceSlash || (targetSlash && flags != abi.RENAME_EXCHANGE)):
		return abi.ENOTDIR
	}
	return fs.rename(source, target, flags == abi.RENAME_EXCHANGE)
}

func (fs *FS) mayRename(source, target *place, exchange bool) error {
	if source.mount != target.mount && !fs.anchors(source) && !fs.anchors(target) &&
		(source.mount.backend != target.mount.backend || !source.mount.writable || !target.mount.writable) {
		return abi.EXDEV
	}
	if err := fs.mayTake(source); err != nil {
		return err
	}
	if target.exists() || exchange {
		if err := fs.mayTake(target); err != nil {
			return err
		}
	} else if !target.mount.writable {
		return abi.EROFS
	}
	switch {
	case source.path == target.path:
	case within(target.path, source.path) || (exchange && within(source.path, target.path)):
		return abi.EINVAL
	case within(source.path, target.path):
		return abi.ENOTEMPTY
	case exchange || !target.exists():
	case source.isDir() && !target.isDir():
		return fs.deniedOr(abi.ENOTDIR, source, target)
	case !source.isDir() && target.isDir():
		return fs.deniedOr(abi.EISDIR, source, target)
	}
	return nil
}

func (fs *FS) rename(source, target *place, exchange bool) error {
	if err := fs.mayRename(source, target, exchange); err != nil {
		return err
	}
	m := move{source: source, target: target, exchange: exchange, moved: nodeAt(source)}
	if target.exists() {
		m.met = nodeAt(target)
	}
	if m.moved == m.met {
		m.moved.inode.collect()
		return nil
	}
	if err := source.mutable().rename(m); err != nil {
		return err
	}
	nodeAt(source.parent).touchCMtime()
	nodeAt(target.parent).touchCMtime()
	fs.reportMove(m.moved, source, target)
	fs.tell(m.moved.id, Event{Mask: abi.IN_MOVE_SELF})
	if m.replaces() {
		m.met.reportUnlink()
	} else if m.exchange {
		fs.reportMove(m.met, target, source)
		fs.tell(m.met.id, Event{Mask: abi.IN_MOVE_SELF})
	}
	return nil
}

// move is one rename, of two different files or to a free name.
type move struct {
	source, target *place
	exchange       bool  // they trade places
	moved          *node // the file at the source
	met            *node // the file at the target, or nil
}

// replaces reports whether the file at the target loses its name.
func (m move) replaces() bool { return m.met != nil && !m.exchange }

// finishMove brings the names of the nodes up to date after a move. A file that it replaces must have
// lost its name already.
func (fs *FS) finishMove(m move) {
	affected := []*node{m.moved}
	m.moved.touchCtime()
	if m.exchange {
		affected = append(affected, m.met)
		m.met.touchCtime()
	}
	if m.source.isDir() || m.target.isDir() {
		affected = slices.Collect(maps.Values(fs.nodes))
	}
	for _, n := range affected {
		n.inode.moved(m)
	}
}

// translate applies a move to the node's paths.
func (n *node) translate(m move) {
	m.translate(n.paths)
	if dir, name := path.Split(n.lastPath); dir != "" {
		above := []string{path.Clean(dir)}
		m.translate(above)
		n.lastPath = path.Join(above[0], name)
	}
}

func (m move) translate(paths []string) {
	from, to := m.source.path, m.target.path
	for i, name := range paths {
		if within(name, from) {
			paths[i] = to + name[len(from):]
		} else if m.exchange && within(name, to) {
			paths[i] = from + name[len(to):]
		}
	}
}

package vfs

import (
	"cmp"
	"errors"
	"maps"
	"path"
	"slices"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs/host"
	"github.com/ssisim/ssisim/internal/kernel/vfs/journal"
)

// A file of the host that is open but has no name dies with the node, so no rollback can bring it
// back. From the first checkpoint that meets it, it has a copy in the application's memory, which
// writes keep current and images hold like any other pages.

func (h *hostFS) tmpfile(dir *place, mode uint32) (*node, error) {
	n := h.newNode(h.fs.newID(h.idAt(dir).Dev))
	n.mode, n.uid, n.gid = mode, h.fs.config.UID, h.fs.config.GID
	n.initTimes()
	file, err := h.tree.Temporary(dir.host)
	if err == nil {
		err = n.adopt(file)
	}
	if err != nil {
		n.collect()
		return nil, err
	}
	return n.node, nil
}

// prepareUnnamed opens a deleted file in a new way, as a link in /proc allows. The host offers no
// such way, so a file that is to be written is replaced by an equal one.
func (n *hostNode) prepareUnnamed(reads, writes bool) (err error) {
	switch {
	case !reads && !writes:
		return nil
	case n.hostFile() == host.NoFile || (writes && n.unknownLinks):
		return abi.EACCES
	case reads:
		n.reader, err = n.writer.Dup()
		return err
	}
	stat, err := n.reader.Stat()
	if err != nil {
		return err
	}
	file, err := n.temporary()
	if err != nil {
		return err
	}
	if err = cmp.Or(file.Truncate(stat.Size), copyBytes(file.WriteAt, n.reader, stat.Size)); err == nil {
		err = n.reader.Become(file)
	}
	if err != nil {
		file.Close()
		return err
	}
	n.writer = file
	return nil
}

// materialize gives a file from O_TMPFILE its first name on the host, by writing it there.
func (n *hostNode) materialize(at *place) error {
	stat, err := n.reader.Stat()
	if err != nil {
		return err
	}
	reader, writer, times := n.reader, n.writer, *n.times
	n.reader, n.writer = host.NoFile, host.NoFile
	if _, err = n.fs.create(at, newFile{mode: n.mode, node: n.node}); err == nil {
		// The descriptors keep their numbers, because a snapshot may be reading through one.
		if err = cmp.Or(n.truncateHost(stat.Size), copyBytes(n.writeHost, reader, stat.Size)); err == nil {
			err = errors.Join(reader.Become(n.reader), writer.Become(n.writer))
		}
		for _, name := range slices.Sorted(maps.Keys(n.xattrs)) {
			if err == nil {
				err = n.fs.SetXattr(Path{Name: at.path}, name, n.xattrs[name], 0)
			}
		}
		if err != nil {
			_ = n.fs.Unlink(Path{Name: at.path}) // the first error says it all
		}
	}
	n.closeHostFile()
	n.reader, n.writer = reader, writer
	n.times.access, n.times.modify = times.access, times.modify
	n.linkable = err != nil
	n.dropCopy()
	return err
}

// keepCopy makes the copy in memory, unless there is one.
func (n *hostNode) keepCopy() error {
	if n.copy != nil {
		return nil
	}
	stat, err := n.hostFile().Stat()
	if err != nil {
		return err
	}
	n.copy = n.fs.config.Group.NewObject(stat.Size)
	if err = copyBytes(n.copy.WriteAt, n.hostFile(), stat.Size); err != nil {
		n.dropCopy()
	}
	return err
}

func (n *hostNode) dropCopy() {
	if n.copy != nil {
		n.copy.Release()
		n.copy = nil
	}
}

// restoreFromCopy makes the host's file anew after a restart.
func (n *hostNode) restoreFromCopy() error {
	file, err := n.temporary()
	if err == nil {
		err = n.adopt(file)
	}
	if err != nil {
		return err
	}
	return cmp.Or(n.writer.Truncate(n.copy.Size()), copyBytes(n.writer.WriteAt, n.copy, n.copy.Size()))
}

type transfer func(p []byte, offset int64) (int, error)

// copyBytes fills a file of zeros that has the right size already. Holes stay holes.
func copyBytes(write transfer, from sparse, size int64) error {
	buffer := make([]byte, min(size, journal.MaxData))
	for offset, copied := from.NextData(0), int64(0); offset < size; offset = from.NextData(offset) {
		end := min(max(from.NextHole(offset), offset+1), size)
		if copied += end - offset; copied > maxScan {
			return abi.EFBIG
		}
		for offset < end {
			chunk := buffer[:min(int64(len(buffer)), end-offset)]
			n, err := from.ReadAt(chunk, offset)
			if clear(chunk[n:]); err == nil {
				_, err = write(chunk, offset)
			}
			if err != nil {
				return err
			}
			offset += int64(len(chunk))
		}
	}
	return nil
}

// temporary returns an empty file without a name for the node: in the directory where it had its
// last name, if that allows it.
func (n *hostNode) temporary() (host.File, error) {
	if dir, err := n.fs.locate(path.Dir(n.lastPath)); err == nil && dir.isDir() && dir.host != nil && dir.mount.writable {
		if file, err := n.fs.host.tree.Temporary(dir.host); err == nil {
			return file, nil
		}
	}
	return host.Temporary()
}

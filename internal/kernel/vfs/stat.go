package vfs

import (
	"cmp"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/vmm"
)

const (
	sectorSize = 512
	tmpfsMagic = 0x01021994
	procMagic  = 0x9fa0
)

// Stat returns a file's metadata.
func (fs *FS) Stat(p Path) (abi.Stat, error) {
	if p.Name == "" && p.Dir != nil {
		return p.Dir.File.Stat()
	}
	at, err := fs.find(p)
	if err != nil {
		return abi.Stat{}, err
	}
	return fs.stat(at)
}

func (fs *FS) stat(at *place) (abi.Stat, error) {
	if at.foreign != nil {
		return at.foreign.File.Stat()
	}
	return at.mount.backend.stat(at)
}

// present turns a back end's metadata into the guest's. It leaves out when a file was last read, which
// differs from run to run.
func present(stat abi.Stat, id ID, times *fileTimes) abi.Stat {
	stat.Dev, stat.Ino, stat.Atime = id.Dev, id.Ino, stat.Mtime
	if times != nil {
		stat.Atime, stat.Mtime, stat.Ctime = times.access, times.modify, times.change
	}
	return stat
}

// localStat returns the metadata as far as the node itself has it.
func (n *node) localStat() abi.Stat {
	return present(abi.Stat{
		Mode: n.mode, UID: n.uid, GID: n.gid, Nlink: uint64(len(n.paths)), Blksize: vmm.PageSize, Size: int64(len(n.target)),
	}, n.id, n.times)
}

// Statfs describes the file system that holds a file.
func (fs *FS) Statfs(p Path) (abi.Statfs, error) {
	at, err := fs.find(p)
	if err != nil {
		return abi.Statfs{}, err
	}
	stat, err := at.mount.backend.statfs(at)
	stat.Namelen = abi.NAME_MAX
	if !at.mount.writable {
		stat.Flags = abi.ST_RDONLY
	}
	return stat, err
}

// Access checks that a file exists and grants permissions such as [abi.R_OK].
func (fs *FS) Access(p Path, permissions uint32) error {
	at, err := fs.find(p)
	if err != nil {
		return err
	}
	return fs.access(at, permissions)
}

func (fs *FS) access(at *place, permissions uint32) error {
	stored := at.kind() == abi.S_IFREG || at.kind() == abi.S_IFDIR || at.kind() == abi.S_IFLNK
	switch {
	case permissions&abi.W_OK != 0 && stored && !at.mount.writable && at.foreign == nil && (at.entry == nil || at.entry.WriteAt == nil):
		return cmp.Or[error](at.mount.refusal, abi.EROFS)
	case permissions == 0 || at.kind() == abi.S_IFLNK:
		return nil
	}
	return at.mount.backend.access(at, permissions)
}

// checkMode is [filesystem.access] for a file that belongs to the guest's user.
func (fs *FS) checkMode(at *place, permissions uint32) error {
	granted := at.mode >> 6 & 7
	if fs.config.UID == 0 {
		if granted |= abi.R_OK | abi.W_OK; at.isDir() {
			return nil
		}
	}
	if permissions&^granted != 0 {
		return abi.EACCES
	}
	return nil
}

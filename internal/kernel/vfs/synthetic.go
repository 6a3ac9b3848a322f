package vfs

import (
	"hash/fnv"
	"path"
	"strings"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/vmm"
)

// Proc is /proc as one process sees it. It returns what is at a path below /proc that has no links;
// "" is /proc itself.
type Proc func(path string) (Entry, bool)

// Entry is a file that the kernel makes up.
type Entry struct {
	// Mode has the type and the permissions.
	Mode uint32
	// Content returns the text of a regular file. It is called at each open, and when the start is read again.
	Content func() []byte
	// ReadAt, in place of Content, serves each read of a file that is too large to be made whole.
	ReadAt func(p []byte, offset int64) (int, error)
	// WriteAt serves the writes to a file that takes them.
	WriteAt func(p []byte, offset int64) (int, error)
	// Names lists a directory.
	Names func() []string
	// Target is where a symbolic link leads.
	Target string
	// Open, in place of Target, makes a symbolic link lead to an open file, even one without a name.
	Open *Description
	// Magic marks a link with a Target that on Linux leads to an open file.
	Magic bool
}

// syntheticFS is the back end for files that the kernel makes up. It stores nothing.
type syntheticFS struct {
	fs    *FS
	magic int64 // the type that statfs reports
	// entry returns what is at a path of the guest's. The name is its last, or empty at the mount's root.
	entry func(guestPath, name string, proc Proc) (Entry, bool)
}

const directoryMode = abi.S_IFDIR | 0o555

func procEntry(guestPath, name string, proc Proc) (Entry, bool) {
	if proc == nil {
		return Entry{Mode: directoryMode}, name == ""
	}
	return proc(strings.TrimPrefix(guestPath[len("/proc"):], "/"))
}

func (fs *FS) scaffoldEntry(guestPath, name string, _ Proc) (Entry, bool) {
	if within(guestPath, "/sys") && fs.config.Sys != nil {
		if entry, ok := fs.config.Sys(guestPath[len("/sys"):]); ok {
			return entry, true
		}
	}
	return Entry{Mode: directoryMode}, name == ""
}

func (s *syntheticFS) lookup(at *place, name string, proc Proc) error {
	if entry, ok := s.entry(at.path, name, proc); ok {
		at.entry, at.mode = &entry, entry.Mode
	}
	return nil
}

func (s *syntheticFS) stat(at *place) (abi.Stat, error) {
	return s.fs.syntheticStat(at.path, at.mode), nil
}

func (fs *FS) syntheticStat(guestPath string, mode uint32) abi.Stat {
	hash := fnv.New32a()
	_, _ = hash.Write([]byte(guestPath))
	return abi.Stat{
		Dev: syntheticDevice, Ino: uint64(hash.Sum32()), Nlink: 1, Mode: mode, Rdev: deviceNumber(guestPath),
		UID: fs.config.UID, GID: fs.config.GID, Blksize: vmm.PageSize,
	}
}

func (s *syntheticFS) statfs(*place) (abi.Statfs, error) {
	return abi.Statfs{Type: s.magic, Bsize: vmm.PageSize, Frsize: vmm.PageSize}, nil
}

func (s *syntheticFS) access(at *place, permissions uint32) error {
	return s.fs.checkMode(at, permissions)
}

func (s *syntheticFS) readlink(link *place) (string, error) {
	if link.entry.Open != nil {
		return link.entry.Open.File.Name(), nil
	}
	return link.entry.Target, nil
}

func (s *syntheticFS) list(dir *place) ([]string, error) {
	if dir.entry.Names == nil {
		return nil, nil
	}
	return dir.entry.Names(), nil
}

func (s *syntheticFS) open(at *place, flags uint32) (*Description, error) {
	fs := s.fs
	file := &syntheticFile{fs: fs, path: at.path, mode: at.mode}
	switch {
	case flags&abi.O_PATH != 0:
	case isTerminal(at.path):
		terminal, err := fs.config.OpenTerminal(at.path, flags)
		if err != nil {
			return nil, err
		}
		return fs.NewDescription(terminal, flags), nil
	case at.entry.Content != nil:
		file.content = at.entry.Content()
	}
	if err := fs.admitCopy(len(file.content)); err != nil {
		return nil, err
	}
	fs.copiedBytes += len(file.content)
	return fs.NewDescription(file, flags), nil
}

// syntheticFile is an open [Entry].
type syntheticFile struct {
	inert
	fs      *FS
	path    string // the guest's
	mode    uint32 // the entry's
	content []byte // as it was at the open, or when its start was last read; it counts in fs.copiedBytes
}

func (f *syntheticFile) Name() string { return f.path }

func (f *syntheticFile) Stat() (abi.Stat, error) { return f.fs.syntheticStat(f.path, f.mode), nil }

func (f *syntheticFile) Size() (int64, error) { return int64(len(f.content)), nil }

func (f *syntheticFile) ReadAt(p []byte, offset int64) (int, error) {
	if device, ok := devices[f.path]; ok {
		return device.read(f.fs, p), nil
	}
	if f.mode&abi.S_IFMT == abi.S_IFDIR {
		return 0, abi.EISDIR
	}
	if offset == 0 || len(f.content) == 0 {
		switch entry := f.entry(); {
		case entry.ReadAt != nil:
			return entry.ReadAt(p, offset)
		case entry.Content != nil && offset == 0:
			content := entry.Content()
			if err := f.fs.admitCopy(len(content) - len(f.content)); err != nil {
				return 0, err
			}
			f.fs.copiedBytes, f.content = f.fs.copiedBytes+len(content)-len(f.content), content
		}
	}
	return copy(p, f.content[min(offset, int64(len(f.content))):]), nil
}

// entry returns what is at the file's path in /proc now, if anything.
func (f *syntheticFile) entry() (entry Entry) {
	if within(f.path, "/proc") {
		entry, _ = procEntry(f.path, path.Base(f.path), f.fs.config.Proc)
	}
	return entry
}

func (f *syntheticFile) WriteAt(p []byte, offset int64) (int, error) {
	switch device, ok := devices[f.path]; {
	case device.full:
		return 0, abi.ENOSPC
	case ok:
		return len(p), nil
	}
	if write := f.entry().WriteAt; write != nil {
		return write(p, offset)
	}
	return 0, abi.ESRCH // It was writable, so its process has gone.
}

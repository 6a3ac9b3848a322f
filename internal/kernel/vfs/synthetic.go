package vfs

import (
	"maps"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// Proc is /proc as one process sees it. It returns what is at a path below /proc that has no links;
// "" is /proc itself.
type Proc func(path string) (Entry, bool)

// Entry is a file that the kernel makes up.
type Entry struct {
	// Mode has the type and the permissions.
	Mode uint32
	// Content returns the text of a regular file. It is called at each open.
	Content func() []byte
	// Names lists a directory.
	Names func() []string
	// Target is where a symbolic link leads.
	Target string
	// Open, in place of Target, makes a symbolic link lead to an open file, even one without a name.
	Open *Description
}

// device is a file in /dev.
type device struct {
	number uint64
	read   func(fs *FS, p []byte) int
	full   bool
}

// The paths of terminals.
const (
	terminalPath = "/dev/tty"
	MasterPath   = "/dev/ptmx"
	SlaveDir     = "/dev/pts"
)

const deviceMode = abi.S_IFCHR | 0o666

func isTerminal(name string) bool {
	return name == terminalPath || name == MasterPath || path.Dir(name) == SlaveDir
}

func deviceNumber(name string) uint64 {
	const slaveMajor = 136
	if minor, err := strconv.ParseUint(path.Base(name), 10, 32); err == nil && path.Dir(name) == SlaveDir {
		return abi.MakeDevice(slaveMajor, uint32(minor))
	}
	return devices[name].number
}

// DeviceStat describes the device that has, or had, a path in /dev.
func (fs *FS) DeviceStat(name string) abi.Stat { return fs.syntheticStat(name, deviceMode) }

var devices = map[string]device{
	"/dev/null":    {number: abi.MakeDevice(1, 3), read: readNothing},
	"/dev/zero":    {number: abi.MakeDevice(1, 5), read: readZeros},
	"/dev/full":    {number: abi.MakeDevice(1, 7), read: readZeros, full: true},
	"/dev/random":  {number: abi.MakeDevice(1, 8), read: readRandom},
	"/dev/urandom": {number: abi.MakeDevice(1, 9), read: readRandom},
	terminalPath:   {number: abi.MakeDevice(5, 0), read: readNothing},
	MasterPath:     {number: abi.MakeDevice(5, 2), read: readNothing},
}

var deviceLinks = map[string]string{
	"fd": "/proc/self/fd", "stdin": "/proc/self/fd/0", "stdout": "/proc/self/fd/1", "stderr": "/proc/self/fd/2",
}

func readNothing(*FS, []byte) int { return 0 }

func readZeros(_ *FS, p []byte) int {
	clear(p)
	return len(p)
}

func readRandom(fs *FS, p []byte) int {
	fs.config.Random(p)
	return len(p)
}

func deviceNames() []string {
	names := append(slices.Collect(maps.Keys(deviceLinks)), path.Base(SlaveDir))
	for name := range devices {
		names = append(names, path.Base(name))
	}
	return names
}

// syntheticEntry looks a place up in a mount that the kernel makes up. The name is empty at its root.
func (fs *FS) syntheticEntry(at *place, name string, proc Proc) (Entry, bool) {
	directory := Entry{Mode: abi.S_IFDIR | 0o555}
	if at.mount == scaffold && within(at.path, "/sys") && fs.config.Sys != nil {
		if entry, ok := fs.config.Sys(at.path[len("/sys"):]); ok {
			return entry, true
		}
	}
	switch {
	case at.mount.kind == procMount && proc != nil:
		return proc(strings.TrimPrefix(at.path[len("/proc"):], "/"))
	case at.mount.kind != devMount:
		return directory, name == ""
	case name == "":
		directory.Names = deviceNames
		return directory, true
	case at.path == SlaveDir:
		directory.Names = fs.config.Terminals
		return directory, true
	case path.Dir(at.path) == SlaveDir:
		return Entry{Mode: deviceMode}, slices.Contains(fs.config.Terminals(), name)
	case deviceLinks[name] != "":
		return Entry{Mode: abi.S_IFLNK | 0o777, Target: deviceLinks[name]}, true
	}
	_, ok := devices[at.path]
	return Entry{Mode: deviceMode}, ok
}

// syntheticFile is an open [Entry].
type syntheticFile struct {
	inert
	fs      *FS
	path    string
	mode    uint32
	content []byte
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
	return copy(p, f.content[min(offset, int64(len(f.content))):]), nil
}

func (f *syntheticFile) WriteAt(p []byte, _ int64) (int, error) {
	switch device, ok := devices[f.path]; {
	case !ok:
		return 0, abi.EINVAL
	case device.full:
		return 0, abi.ENOSPC
	}
	return len(p), nil
}

// isDevice reports whether a file is one in /dev, whose position is always 0.
func isDevice(file File) bool {
	synthetic, ok := file.(*syntheticFile)
	return ok && synthetic.mode&abi.S_IFMT == abi.S_IFCHR
}

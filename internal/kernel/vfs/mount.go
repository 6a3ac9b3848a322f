package vfs

import (
	"cmp"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// NewMount describes the mount of a host path on a guest path.
func NewMount(hostPath, guestPath string, writable bool) *ssiv1.Mount {
	return &ssiv1.Mount{Host: []byte(hostPath), Guest: []byte(guestPath), Writable: writable}
}

// InForce returns the mounts without those that a later one at the same place replaces.
func InForce(mounts []*ssiv1.Mount) (inForce []*ssiv1.Mount) {
	for i, m := range mounts {
		replaces := func(later *ssiv1.Mount) bool {
			return path.Clean(string(later.GetGuest())) == path.Clean(string(m.GetGuest()))
		}
		if !slices.ContainsFunc(mounts[i+1:], replaces) {
			inForce = append(inForce, m)
		}
	}
	return inForce
}

// within reports whether a clean absolute path is dir or lies below it.
func within(name, dir string) bool {
	rest, ok := strings.CutPrefix(name, dir)
	return ok && (rest == "" || rest[0] == '/' || dir == "/")
}

// A mount shows the files of a back end at a path of the guest's.
type mount struct {
	backend  filesystem
	writable bool // only with a [mutableFilesystem]
	nodev    bool // its devices cannot be opened
	// refusal, if it is set, replaces EROFS as the reason why its files cannot be opened for writing.
	refusal error

	*hostMount // nil unless it shows a path of the host
}

const sharedMemoryPath = "/dev/shm"

// mountPoint resolves the symbolic links in as much of a guest path as exists.
func (fs *FS) mountPoint(guestPath string) string {
	if at, err := fs.resolve(Path{Name: guestPath, Follow: true}); err == nil {
		return at.path
	}
	if guestPath == "/" {
		return guestPath
	}
	return path.Join(fs.mountPoint(path.Dir(guestPath)), path.Base(guestPath))
}

func (fs *FS) attach(guestPath string, m *mount) {
	fs.mounts[guestPath] = m
	for ; guestPath != "/"; guestPath = path.Dir(guestPath) {
		dir, name := path.Dir(guestPath), path.Base(guestPath)
		if !slices.Contains(fs.toward[dir], name) {
			fs.toward[dir] = append(fs.toward[dir], name)
		}
	}
}

// mountOf returns the mount in which a resolved path lies.
func (fs *FS) mountOf(guestPath string) *mount {
	for fs.mounts[guestPath] == nil && guestPath != "" {
		guestPath = guestPath[:max(0, strings.LastIndexByte(guestPath, '/'))]
	}
	return cmp.Or(fs.mounts[guestPath], fs.mounts["/"])
}

// anchors reports whether a mount or a hidden file depends on a place staying where it is.
func (fs *FS) anchors(at *place) bool {
	return fs.mounts[at.path] != nil || fs.toward[at.path] != nil || at.pinned
}

// mountBuiltIn makes the mounts that every application has.
func (fs *FS) mountBuiltIn() {
	fs.scaffold = &mount{backend: &syntheticFS{fs, tmpfsMagic, fs.scaffoldEntry}}
	fs.mounts, fs.toward = map[string]*mount{"/": fs.scaffold}, map[string][]string{}
	fs.attach("/dev", &mount{backend: &syntheticFS{fs, tmpfsMagic, fs.deviceEntry}})
	fs.attach("/proc", &mount{backend: &syntheticFS{fs, procMagic, procEntry}, refusal: abi.EACCES})
	fs.attach("/sys", fs.scaffold)
	fs.attach(sharedMemoryPath, &mount{backend: fs.memory, writable: true})
	fs.memory.makeRoot(sharedMemoryPath)
}

// MountInfo describes a mount.
type MountInfo struct {
	Path     string
	Type     string // as /proc/filesystems has it
	Device   uint64
	Writable bool
}

// MountTable returns the mounts in the order of their paths.
func (fs *FS) MountTable() (table []MountInfo) {
	for _, guestPath := range slices.Sorted(maps.Keys(fs.mounts)) {
		m := fs.mounts[guestPath]
		info := MountInfo{guestPath, "ssi", syntheticDevice, m.writable}
		if m.hostMount == nil {
			info.Type = cmp.Or(map[string]string{"/proc": "proc", "/sys": "sysfs"}[guestPath], "tmpfs")
		}
		if m.backend == filesystem(fs.memory) {
			info.Device = memoryDevice
		} else if device, ok := fs.host.deviceOf(m); ok {
			info.Device = device
		}
		table = append(table, info)
	}
	return table
}

// Package relocate recognises an application's working directory after it has been renamed or
// copied. The guest keeps its old paths, and a mount shows it the new directory there.
package relocate

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/checkpointer"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// ErrGone means that the directory is no longer where it was, and is not known to be anywhere else.
var ErrGone = errors.New("is gone")

// A Move is what a restart must do about the working directory.
type Move struct {
	// Mounts lie over the application's own.
	Mounts []*ssiv1.Mount
	// Suggested would make the application work here. Advice, if it is set, says why it might, and
	// ends where the flag for that belongs.
	Suggested *ssiv1.Mount
	Advice    string
}

// Find compares the directory that a restart is made from with the one that the application worked
// in. What it cannot read in the store is for the restart itself to report.
func Find(store *checkpointer.Store, restart *ssiv1.RestartSpec, here string) (Move, error) {
	spec, files := read(store, restart)
	here, err := filepath.EvalSymlinks(here)
	if files == nil || err != nil {
		return Move{}, nil
	}
	d := directory{guest: startOf(spec, files), files: files}
	old, writable := hostPath(spec.GetMounts(), d.guest)
	if given, _ := hostPath(restart.GetMounts(), d.guest); !writable || old == here || given != "" && !isRoot(restart.GetMounts(), d.guest) {
		return Move{}, nil
	}
	move := Move{Suggested: vfs.NewMount(here, d.guest, true)}
	_, err = os.Stat(old)
	gone := errors.Is(err, fs.ErrNotExist)
	switch likeness := d.compare(here, old); {
	case likeness == same, likeness == alike && gone:
		move.Mounts = append(neighbours(old, here, d.guest), move.Suggested)
	case likeness == alike:
		move.Advice = fmt.Sprintf("the application works in %q; if this directory is a copy that it should use, restart it with", old)
	case gone && d.isInUse():
		return move, fmt.Errorf("the application's directory %q %w", old, ErrGone)
	}
	return move, nil
}

func read(store *checkpointer.Store, restart *ssiv1.RestartSpec) (*ssiv1.ApplicationSpec, *ssiv1.FilesState) {
	var spec ssiv1.ApplicationSpec
	launch, err := store.Launch(checkpointer.AppID(restart.GetAppId()))
	if saved := savedState(store, restart); err == nil && saved != nil && proto.Unmarshal(launch.Data, &spec) == nil {
		return &spec, saved.GetFiles()
	}
	return nil, nil
}

func savedState(store *checkpointer.Store, restart *ssiv1.RestartSpec) *ssiv1.AppState {
	var saved ssiv1.SavedApplication
	state, err := store.State(checkpointer.AppID(restart.GetAppId()), checkpointer.Version(restart.GetVersion()))
	if err != nil || proto.Unmarshal(state, &saved) != nil {
		return nil
	}
	return saved.GetKernel()
}

// MemoryOf returns how much memory an application was started with, or 0 if its image does not say.
func MemoryOf(store *checkpointer.Store, restart *ssiv1.RestartSpec) uint64 {
	return savedState(store, restart).GetMachine().GetMemoryBytes()
}

// startOf returns the directory in which the application started. The launch may name it by way of
// symbolic links, and then the image has a directory with the same last name.
func startOf(spec *ssiv1.ApplicationSpec, files *ssiv1.FilesState) string {
	dir := path.Clean(string(spec.GetLaunch().GetDir()))
	if resolved, err := filepath.EvalSymlinks(path.Dir(dir)); err == nil && (directory{dir, files}).self() == nil {
		return path.Join(resolved, path.Base(dir))
	}
	return dir
}

// rest returns what follows a directory in a path, and whether the path lies in it.
func rest(name, dir string) (string, bool) {
	after, found := strings.CutPrefix(name, strings.TrimSuffix(dir, "/"))
	return after, found && (after == "" || after[0] == '/')
}

// innermost returns the last of the deepest mounts that hold a path, by the side that is chosen.
func innermost(mounts []*ssiv1.Mount, side func(*ssiv1.Mount) []byte, name string) (found *ssiv1.Mount, after string) {
	for _, m := range mounts {
		if inside, holds := rest(name, string(side(m))); holds && len(side(m)) >= len(side(found)) {
			found, after = m, inside
		}
	}
	return found, after
}

func hostPath(mounts []*ssiv1.Mount, guestPath string) (name string, writable bool) {
	m, after := innermost(mounts, (*ssiv1.Mount).GetGuest, guestPath)
	if m == nil {
		return "", false
	}
	return path.Join(string(m.GetHost()), after), m.GetWritable()
}

func isRoot(mounts []*ssiv1.Mount, guestPath string) bool {
	m, _ := innermost(mounts, (*ssiv1.Mount).GetGuest, guestPath)
	return string(m.GetGuest()) == "/"
}

// GuestPath returns where some mounts show a path of the host, or else that path.
func GuestPath(mounts []*ssiv1.Mount, name string) string {
	if m, after := innermost(mounts, (*ssiv1.Mount).GetHost, name); m != nil {
		return path.Join(string(m.GetGuest()), after)
	}
	return name
}

// neighbours shows the guest what lay around its directory, if one above it is what has been renamed.
func neighbours(old, here, guest string) []*ssiv1.Mount {
	top := old
	for path.Base(top) == path.Base(here) && path.Dir(top) != "/" && path.Dir(here) != "/" {
		if _, err := os.Stat(path.Dir(top)); err == nil {
			break
		}
		top, here = path.Dir(top), path.Dir(here)
	}
	if top == old || guest != old {
		return nil
	}
	_, writable := hostPath(vfs.DefaultMounts("", ""), here)
	return []*ssiv1.Mount{vfs.NewMount(here, top, writable)}
}

// A directory is what an image knows of one, by the guest's path.
type directory struct {
	guest string
	files *ssiv1.FilesState
}

func (d directory) self() *ssiv1.FileNode {
	for _, n := range d.files.GetNodes() {
		if slices.ContainsFunc(n.GetPaths(), func(name []byte) bool { return string(name) == d.guest }) {
			return n
		}
	}
	return nil
}

// isSelf reports whether a directory of the host is the very one that the application had.
func (d directory) isSelf(dir string) bool {
	var stat unix.Stat_t
	return unix.Stat(dir, &stat) == nil && stat.Ino == d.self().GetStamp().GetInode()
}

// isInUse reports whether a process has the directory, or something in it, open.
func (d directory) isInUse() bool {
	for _, n := range d.contents {
		isOpen := func(open *ssiv1.FileDescription) bool {
			return proto.Equal(open.GetNode(), n.GetId()) && open.Stream == nil
		}
		if slices.ContainsFunc(d.files.GetDescriptions(), isOpen) {
			return true
		}
	}
	return false
}

// contents yields the directory and the files in it, by the rest of their paths.
func (d directory) contents(yield func(string, *ssiv1.FileNode) bool) {
	for _, n := range d.files.GetNodes() {
		if len(n.GetPaths()) == 0 {
			continue
		}
		if name, inside := rest(string(n.GetPaths()[0]), d.guest); inside && !yield(name, n) {
			return
		}
	}
}

type likeness int

const (
	different likeness = iota
	alike              // it has files of the same names
	same               // it is the directory, or its files are faithful copies
)

// compare judges by the regular files that the image knows. The application may have changed or
// removed them since, so a file counts as a copy if it equals the image's or the old directory's.
func (d directory) compare(here, old string) likeness {
	if d.isSelf(here) {
		return same
	}
	found, faithful := 0, true
	for name, n := range d.contents {
		if n.GetMode()&abi.S_IFMT != abi.S_IFREG {
			continue
		}
		ours, err := os.Lstat(here + name)
		theirs, oldErr := os.Lstat(old + name)
		if err != nil && oldErr == nil {
			return different
		} else if err != nil {
			continue
		}
		found++
		asSaved := ours.Size() == n.GetStamp().GetSize() && ours.ModTime().UnixNano() == n.GetStamp().GetModified()
		asOld := oldErr == nil && ours.Size() == theirs.Size() && ours.ModTime().Equal(theirs.ModTime())
		faithful = faithful && (asSaved || asOld)
	}
	switch {
	case found == 0:
		return different
	case faithful:
		return same
	}
	return alike
}

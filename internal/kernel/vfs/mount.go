package vfs

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// DefaultMounts returns what a guest usually sees: the host's directory root, read-only, and the
// working and temporary directories, writable. An empty root is the host's own.
func DefaultMounts(root, workDir string) []*ssiv1.Mount {
	if root == "" {
		root = "/"
	}
	mounts := []*ssiv1.Mount{{Host: absolute(root), Guest: "/"}}
	for _, dir := range []string{"/tmp", os.TempDir(), workDir} {
		if dir == "" {
			continue
		}
		dir = absolute(dir)
		resolved, err := filepath.EvalSymlinks(dir)
		if err != nil || resolved == "/" || resolved == "/dev" || belongsToHostKernel(resolved) {
			continue
		}
		if !slices.ContainsFunc(mounts, func(m *ssiv1.Mount) bool { return m.Guest == dir }) {
			mounts = append(mounts, &ssiv1.Mount{Host: dir, Guest: dir, Writable: true})
		}
	}
	return mounts
}

// ParseMount reads HOST:GUEST, optionally followed by :rw or :ro. HOST may be relative.
func ParseMount(text string) (*ssiv1.Mount, error) {
	paths, writable := strings.CutSuffix(text, ":rw")
	if !writable {
		paths = strings.TrimSuffix(text, ":ro")
	}
	colon := strings.LastIndex(paths, ":")
	if colon <= 0 || !path.IsAbs(paths[colon+1:]) {
		return nil, fmt.Errorf("mount %q: want HOST:GUEST or HOST:GUEST:rw, with GUEST an absolute path", text)
	}
	return &ssiv1.Mount{Host: absolute(paths[:colon]), Guest: path.Clean(paths[colon+1:]), Writable: writable}, nil
}

// absolute leaves a path alone if the working directory is gone; using it then says so.
func absolute(hostPath string) string {
	if abs, err := filepath.Abs(hostPath); err == nil {
		return abs
	}
	return hostPath
}

// canonical returns a host path without symbolic links.
func canonical(hostPath string) (string, error) {
	resolved, err := filepath.EvalSymlinks(absolute(hostPath))
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return resolved, err
}

func belongsToHostKernel(hostPath string) bool {
	return within(hostPath, "/proc") || within(hostPath, "/sys")
}

// within reports whether a clean absolute path is dir or lies below it.
func within(name, dir string) bool {
	rest, ok := strings.CutPrefix(name, dir)
	return ok && (rest == "" || rest[0] == '/' || dir == "/")
}

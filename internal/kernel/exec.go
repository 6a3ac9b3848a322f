package kernel

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/loader"
	"github.com/ssisim/ssisim/vmm"
)

const defaultPath = "/usr/local/bin:/usr/bin:/bin"

// Exec replaces the process's program with the file that execveat's dir, name and flags lead to, and
// ends its other threads. If it fails, the process is as it was.
func (t *Task) Exec(dir int32, name string, flags int32, c loader.Command) error {
	file, err := t.openProgram(dir, name, flags)
	if err != nil {
		return err
	}
	return t.exec(file, c)
}

// execFirstProgram runs the first program, which it looks up as a shell would.
func (t *Task) execFirstProgram(args, env []string) error {
	if len(args) == 0 || args[0] == "" {
		return fmt.Errorf("%w: its name is empty", ErrNotFound)
	}
	var refusal error
	for _, name := range candidates(args[0], env) {
		file, err := t.openProgram(abi.AT_FDCWD, name, 0)
		if err == nil {
			if refusal = t.exec(file, loader.Command{Path: name, Args: args, Env: env}); refusal == nil {
				return nil
			}
			break
		}
		if refusal == nil && !errors.Is(err, abi.ENOENT) && !errors.Is(err, abi.ENOTDIR) {
			refusal = err
		}
	}
	switch {
	case refusal == nil:
		return fmt.Errorf("%s: %w", args[0], ErrNotFound)
	case errors.Is(refusal, vmm.ErrNoMemory):
		return refusal
	}
	return fmt.Errorf("%s: %w: %w", args[0], ErrNotExecutable, refusal)
}

// candidates returns the paths that a command's name can stand for.
func candidates(name string, env []string) (paths []string) {
	if strings.Contains(name, "/") {
		return []string{name}
	}
	dirs := defaultPath
	if i := slices.IndexFunc(env, func(entry string) bool { return strings.HasPrefix(entry, "PATH=") }); i >= 0 {
		dirs = strings.TrimPrefix(env[i], "PATH=")
	}
	for dir := range strings.SplitSeq(dirs, ":") {
		if dir == "" {
			dir = "."
		}
		paths = append(paths, strings.TrimSuffix(dir, "/")+"/"+name)
	}
	return paths
}

// exec replaces the process's program with the file, which it releases.
func (t *Task) exec(file loader.File, c loader.Command) error {
	a, p := t.app, t.proc
	l := loader.Loader{
		Group: a.group, Random: a.random.fill, StackLimit: p.limits[abi.RLIMIT_STACK].Cur, UID: a.creds.uid, GID: a.creds.gid,
		Open: func(name string) (loader.File, error) { return t.openProgram(abi.AT_FDCWD, name, 0) },
	}
	image, err := l.Load(file, c)
	if err != nil {
		return err
	}
	for _, other := range slices.Clone(p.threads) {
		if other != t {
			other.exitThread(abi.Exited(0))
		}
	}
	if p.leaderTracer = 0; t.trace != nil {
		t.trace.noteExec()
	}
	t.releaseFutexes()
	p.leaveAddressSpace()
	p.enterAddressSpace(a.newAddressSpace(image.Space, image.Layout))
	t.forgetParked()
	t.id, t.cpu, t.altStack = p.pid, cpu.New(p.mm.code), abi.SignalStack{}
	t.cpu.SetRIP(image.Entry)
	t.cpu.SetReg(cpu.RSP, uint64(image.StackPointer))
	t.SetName(path.Base(c.Path))
	p.didExec, p.settings.Undumpable, p.settings.KeepCapabilities, p.exitSignal = true, false, false, abi.SIGCHLD
	p.resetHandlers()
	p.deletePOSIXTimers()
	p.execFiles()
	p.Withdraw()
	return nil
}

// openProgram opens a regular file that the caller may execute. Its arguments are execveat's.
func (t *Task) openProgram(dir int32, name string, flags int32) (loader.File, error) {
	if flags&^(abi.AT_EMPTY_PATH|abi.AT_SYMLINK_NOFOLLOW) != 0 {
		return loader.File{}, abi.EINVAL
	}
	p, err := t.PathAt(dir, name, flags)
	if err != nil {
		return loader.File{}, err
	}
	d, err := t.app.files.fs.OpenProgram(p)
	if err != nil {
		return loader.File{}, err
	}
	defer d.Release()
	object, err := d.Object(false)
	return loader.File{Object: object, Path: d.File.Name()}, err
}

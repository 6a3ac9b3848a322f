package kernel

import (
	"bytes"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/vmm"
)

const (
	maxScriptDepth  = 5
	maxScriptLine   = 256
	maxArgumentSize = 32 * vmm.PageSize
	maxNameLength   = 15 // of a task
	defaultPath     = "/usr/local/bin:/usr/bin:/bin"
)

func (t *Task) sysExecve(a args) (uint64, error) {
	return t.sysExecveat(args{hereArg, a[0], a[1], a[2]})
}

func (t *Task) sysExecveat(a args) (uint64, error) {
	name, err := t.loadString(a.addr(1), abi.PATH_MAX)
	if err != nil {
		return 0, err
	}
	c := command{path: name}
	if dir := a.int(0); dir != abi.AT_FDCWD && !path.IsAbs(name) {
		c.path = strings.TrimSuffix(fmt.Sprintf("/dev/fd/%d/%s", dir, name), "/")
	}
	room := int(max(min(t.proc.limits[abi.RLIMIT_STACK].Cur/4, 6<<20), maxArgumentSize))
	if c.args, err = t.loadVector(a.addr(2), &room); err != nil {
		return 0, err
	}
	if c.env, err = t.loadVector(a.addr(3), &room); err != nil {
		return 0, err
	}
	if len(c.args) == 0 {
		c.args = []string{""}
	}
	file, err := t.openProgram(a.int(0), name, a.int(4))
	if err != nil {
		return 0, err
	}
	if err := t.exec(file, c); err != nil {
		return 0, err
	}
	return 0, errNoResult
}

// loadVector reads an array of strings that ends with a null pointer, and takes its size from room.
func (t *Task) loadVector(addr vmm.Addr, room *int) (list []string, err error) {
	const pointerSize = 8
	for ; addr != 0; addr += pointerSize {
		var pointer uint64
		if err := t.load(addr, &pointer); err != nil || pointer == 0 {
			return list, err
		}
		text, err := t.loadString(vmm.Addr(pointer), maxArgumentSize)
		if *room -= pointerSize + len(text) + 1; *room < 0 || errors.Is(err, abi.ENAMETOOLONG) {
			return nil, abi.E2BIG
		}
		if err != nil {
			return nil, err
		}
		list = append(list, text)
	}
	return nil, nil
}

// launch runs the first program, which it looks up as a shell would.
func (t *Task) launch(args, env []string) error {
	if len(args) == 0 || args[0] == "" {
		return fmt.Errorf("%w: its name is empty", ErrNotFound)
	}
	var refusal error
	for _, name := range candidates(args[0], env) {
		file, err := t.openProgram(abi.AT_FDCWD, name, 0)
		if err == nil {
			if refusal = t.exec(file, command{name, args, env}); refusal == nil {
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
func (t *Task) exec(file mappable, c command) error {
	loaded, err := t.loadProgram(file, c, c.path, 0)
	if err != nil {
		return err
	}
	p := t.proc
	for _, other := range slices.Clone(p.threads) {
		if other != t {
			other.end()
		}
	}
	t.releaseFutexes()
	p.leaveAddressSpace()
	p.enter(loaded.mm)
	t.forgetParked()
	t.id, t.cpu, t.altStack = p.pid, loaded.cpu, abi.SignalStack{}
	t.setName(path.Base(c.path))
	p.executed, p.undumpable, p.exitSignal = true, false, abi.SIGCHLD
	p.resetHandlers()
	p.deletePOSIXTimers()
	p.execFiles()
	p.execIPC()
	return nil
}

func (t *Task) setName(name string) {
	if t.name = name[:min(len(name), maxNameLength)]; t.id == t.proc.pid {
		t.proc.name = t.name
	}
}

// loadProgram loads an ELF file, or the interpreter of a script. The file, which it releases,
// was opened by the given name, behind that many scripts.
func (t *Task) loadProgram(file mappable, c command, name string, depth int) (image, error) {
	defer file.object.Release()
	head := make([]byte, maxScriptLine)
	n, _ := file.object.ReadAt(head, 0) // a failure shows again when the file is read as ELF
	line, isScript := bytes.CutPrefix(head[:n], []byte("#!"))
	if !isScript {
		return t.loadELF(file, c)
	}
	words := scriptCommand(string(line))
	switch {
	case len(words) == 0:
		return image{}, badFormat("its #! line names no interpreter")
	case depth == maxScriptDepth:
		return image{}, programError{abi.ELOOP, "its #! lines lead to too many other scripts"}
	}
	interpreter, err := t.openProgram(abi.AT_FDCWD, words[0], 0)
	if err != nil {
		return image{}, fmt.Errorf("its interpreter %q: %w", words[0], err)
	}
	c.args = slices.Concat(words, []string{name}, c.args[1:])
	return t.loadProgram(interpreter, c, words[0], depth+1)
}

// scriptCommand splits what follows "#!" into an interpreter and at most one argument.
func scriptCommand(text string) []string {
	const blanks = " \t"
	if end := strings.IndexAny(text, "\n\x00"); end >= 0 {
		text = text[:end]
	}
	if text = strings.Trim(text, blanks); text == "" {
		return nil
	}
	if end := strings.IndexAny(text, blanks); end >= 0 {
		return []string{text[:end], strings.TrimLeft(text[end:], blanks)}
	}
	return []string{text}
}

func (t *Task) loadELF(file mappable, c command) (image, error) {
	program, err := readELF(file)
	if err != nil {
		return image{}, err
	}
	if program.loader == "" {
		return t.proc.loadImage(program, nil, c)
	}
	loaderFile, err := t.openProgram(abi.AT_FDCWD, program.loader, 0)
	if err != nil {
		return image{}, fmt.Errorf("its loader %q: %w", program.loader, err)
	}
	defer loaderFile.object.Release()
	loader, err := readELF(loaderFile)
	if err != nil {
		return image{}, programError{abi.ELIBBAD, fmt.Sprintf("its loader %q: %v", program.loader, err)}
	}
	return t.proc.loadImage(program, loader, c)
}

package kernel

import (
	"io"
	"os"
	"path"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// appFiles is the file system of an application.
type appFiles struct{}

// processFiles is a process's descriptors, working directory and umask.
type processFiles struct{ dir string }

func (a *App) startFiles(_ Config, launch *ssiv1.Launch, root *Process) error {
	root.files.dir = string(launch.GetDir())
	return nil
}

// saveFiles runs after the processes are in state, in the order of a.processes.
func (a *App) saveFiles(*ssiv1.AppState) error { return nil }

// loadFiles runs after the processes are loaded. A zombie has no files.
func (a *App) loadFiles(Config, *ssiv1.AppState) error { return nil }

// closeFiles runs after the group is released, also when starting or loading failed half way.
func (a *App) closeFiles() {}

func (p *Process) forkFiles(parent *Process, _, _ bool) { p.files = parent.files }

func (p *Process) execFiles() {}

func (p *Process) exitFiles() {}

// mappable is a file as memory. Whoever gets one releases its object.
type mappable struct {
	object *vmm.Object // nil for a file that maps as anonymous memory, as /dev/zero does
	path   string      // absolute, with symbolic links resolved
	// readOnly says that a shared mapping of it can never be written.
	readOnly bool
}

// openProgram opens a regular file that the caller may execute. Its arguments are execveat's.
func (t *Task) openProgram(_ int32, name string, _ int32) (mappable, error) {
	if !path.IsAbs(name) {
		name = path.Join(t.proc.files.dir, name)
	}
	file, err := os.Open(name)
	if err != nil {
		return mappable{}, abi.ENOENT
	}
	size, _ := file.Seek(0, io.SeekEnd)
	return mappable{object: t.app.group.NewFileObject(file, size), path: name}, nil
}

// openMappable returns the file of a descriptor for mmap: EBADF if there is none, EACCES if it is
// not open for reading, ENODEV if it cannot be mapped.
func (t *Task) openMappable(int32) (mappable, error) { return mappable{}, abi.ENODEV }

package kernel

import (
	"cmp"
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/procfs"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// appFiles is the file system of an application.
type appFiles struct {
	fs     *vfs.FS
	buffer []byte // carries the bytes of one read or write
}

// processFiles is a process's descriptors, working directory and umask. A zombie has none.
type processFiles struct {
	table   *vfs.Table
	context *vfs.Context
}

func (a *App) filesConfig(config Config) vfs.Config {
	return vfs.Config{
		Mounts: config.Mounts, Hidden: config.Hidden, JournalDir: config.JournalDir, LeaveFiles: config.LeaveFiles,
		LeavePaths: config.LeavePaths, Continues: config.Continues, Guard: config.Guard,
		WaitsForRoom: func() bool { a.lacksRoom = config.WaitsForRoom; return a.lacksRoom },
		Client:       config.Client.files(), Relay: a.relay, Notice: a.notice, Executes: a.executes, Queues: a.waits, MemoryBytes: a.machine.memory,
		UID: a.creds.uid, GID: a.creds.gid, Group: a.group, Now: a.realtime, Random: a.random.fill,
		OpenFIFO: a.openFIFO, OpenTerminal: a.openTerminal,
		Terminals: func() []string { return a.ipc.terminals.Names() }, Sys: procfs.Sys(a.machine.topology()),
		Proc: a.callersProc, Signal: a.signalOwner, MapsWritably: a.mapsWritably,
		LoadForeign: func(fs *vfs.FS, saved proto.Message) (vfs.File, error) {
			a.files.fs = fs
			return a.loadForeignFile(saved)
		},
	}
}

func (a *App) startFiles(config Config, launch *ssiv1.Launch, root *Process) (err error) {
	if a.files.fs, err = vfs.New(a.filesConfig(config)); err != nil {
		return err
	}
	dir := cmp.Or(string(launch.GetDir()), "/")
	context, err := a.files.fs.NewContext(dir, launch.GetUmask()&abi.ACCESSPERMS)
	if err != nil {
		return fmt.Errorf("cannot work in %q: %w", dir, err)
	}
	root.files = processFiles{a.files.fs.NewTable(), context}
	return nil
}

// saveFiles runs after the processes are in state, in the order of a.processes.
func (a *App) saveFiles(state *ssiv1.AppState, save func() (*ssiv1.FilesState, error)) (err error) {
	for i, p := range a.processes {
		if !p.zombie() {
			state.Processes[i].Files = &ssiv1.ProcessFiles{Table: uint64(p.files.table.ID()), Context: uint64(p.files.context.ID())}
		}
	}
	state.Files, err = save()
	return err
}

// loadFiles runs after the processes are loaded.
func (a *App) loadFiles(config Config, state *ssiv1.AppState) (err error) {
	if state.GetFiles() == nil {
		return fmt.Errorf("%w: it has no files", ErrBadState)
	}
	if a.files.fs, err = vfs.Load(a.filesConfig(config), state.GetFiles()); err != nil {
		return err
	}
	for i, p := range a.processes {
		if p.zombie() {
			continue
		}
		saved := state.GetProcesses()[i].GetFiles()
		table, context := a.files.fs.Table(vfs.TableID(saved.GetTable())), a.files.fs.Context(vfs.ContextID(saved.GetContext()))
		if table == nil || context == nil {
			return fmt.Errorf("%w: process %d has no descriptors or no working directory", ErrBadState, p.pid)
		}
		p.files = processFiles{table.Hold(), context.Hold()}
	}
	return nil
}

// closeFiles runs after the group is released, also when starting or loading failed half way.
func (a *App) closeFiles() {
	if a.files.fs != nil {
		a.files.fs.Close()
	}
}

// FileSyncer returns a function that makes the files that the application changed, and their undo
// journal, durable as of the last [App.Save]. That function may be called on any goroutine.
func (a *App) FileSyncer() func() error { return a.files.fs.Syncer() }

func (p *Process) forkFiles(parent *Process, shareTable, shareContext bool) {
	p.files = parent.files
	if shareTable {
		p.files.table.Hold()
	} else {
		p.files.table = p.files.table.Fork()
	}
	if shareContext {
		p.files.context.Hold()
	} else {
		p.files.context = p.files.context.Fork()
	}
}

func (p *Process) execFiles() {
	p.files.table = p.files.table.Unshare()
	p.files.table.Flush(int32(p.pid), p.files.table.CloseOnExec)
	p.files.table.Exec()
}

func (p *Process) exitFiles() {
	p.files.table.Flush(int32(p.pid), func(int) bool { return true })
	p.files.table.Release()
	p.files.context.Release()
	p.files = processFiles{}
}

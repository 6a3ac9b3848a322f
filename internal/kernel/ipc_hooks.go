package kernel

import ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"

// appIPC is an application's pipes, sockets and System V objects.
type appIPC struct{}

// startIPC runs after startFiles, and gives the first process its standard streams.
func (a *App) startIPC(*ssiv1.Launch, *Process) error { return nil }

// saveIPC runs after saveFiles.
func (a *App) saveIPC(*ssiv1.AppState) error { return nil }

// loadIPC runs after the processes and streams are loaded, and before loadFiles.
func (a *App) loadIPC(*ssiv1.AppState) error { return nil }

// closeIPC runs after the group is released, also when starting or loading failed half way.
func (a *App) closeIPC() {}

// forkIPC gets the flags of clone.
func (p *Process) forkIPC(*Process, uint64) {}

func (p *Process) execIPC() {}

func (p *Process) exitIPC() {}

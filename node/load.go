package node

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"slices"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/checkpointer"
	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/driver"
	"github.com/ssisim/ssisim/internal/kernel/stdio"
	"github.com/ssisim/ssisim/internal/remote"
	"github.com/ssisim/ssisim/node/internal/lifecycle"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// maxSkipped is how many of the versions that a restart passes over it tells of.
const maxSkipped = 64

// load makes an application from its description or from the store, off the loop.
func (i *incarnation) load(launch *ssiv1.HostLaunch) (*application, error) {
	app := &application{host: i, last: make(chan *ssiv1.HostResponse, 1), earlierTraffic: launch.GetTraffic()}
	freeze := lifecycle.Thawed
	if launch.GetFrozen() {
		freeze = lifecycle.ByUser
	}
	app.life = lifecycle.New(freeze, !app.isOnDaemon() || launch.GetTakeover() != nil)
	started := &ssiv1.Started{Node: i.boot.node.config.Name}
	var legacy *remote.Legacy
	var err error
	switch origin := launch.GetOrigin().(type) {
	case *ssiv1.HostLaunch_Start:
		err = app.create(origin.Start)
	case *ssiv1.HostLaunch_Restart:
		err = app.restart(origin.Restart, started)
	case *ssiv1.HostLaunch_Recover:
		err = app.recover(origin.Recover, started)
	case *ssiv1.HostLaunch_Takeover:
		legacy, err = app.takeOver(origin.Takeover)
	}
	if err != nil {
		app.close(launch.GetStart() != nil)
		return nil, err
	}
	if app.spec.GetSettings().GetWithoutRegionMonitor() {
		app.guest.Group().DisableMonitor()
	}
	app.schedule = newSchedule(app.spec, launch, app.guest.Now(), app.guest.Instructions())
	app.home = i.boot.site.NewHome(launch.GetIncarnation(), app.guest.Group())
	app.home.DistantFork = launch.GetPlacement().GetDistantFork()
	app.posted = append(app.posted, func(*application) { app.begin(legacy, started) })
	return app, nil
}

// begin is an application's first work: it puts the processes on their nodes, and announces it.
func (a *application) begin(legacy *remote.Legacy, started *ssiv1.Started) {
	if legacy != nil {
		if err := a.home.MoveIn(legacy); err != nil {
			a.leave(lost(err))
			return
		}
	}
	a.guest.Join(a.home)
	if legacy == nil {
		a.spreadOut()
		if a.guest.NeedsRestartCallbacks() {
			a.life.Arrive(lifecycle.Restored)
		}
	}
	started.AppId, started.Spec, started.Progress = int32(a.chain.App()), a.spec, a.progress()
	started.Streams = a.guest.Streams().Starts()
	for _, start := range started.Streams {
		if start.GetStream() == stdio.Output {
			started.OutputOffset = start.GetOutput().GetWritten()
		} else if start.GetStream() == stdio.Error {
			started.ErrorOffset = start.GetOutput().GetWritten()
		}
	}
	a.send(&ssiv1.HostResponse{Response: &ssiv1.HostResponse_Started{Started: started}})
	driver.Flush(a.guest, owner{a})
}

// takeOver continues an application that is leaving another node.
func (a *application) takeOver(takeover *ssiv1.Takeover) (*remote.Legacy, error) {
	spec := takeover.GetApplication()
	if err := a.reopen(spec); err != nil {
		return nil, err
	}
	a.earlierByPID = map[kernel.PID]*ssiv1.FaultCounts{}
	for _, p := range takeover.GetProcesses() {
		a.earlierByPID[kernel.PID(p.GetPid())] = p.GetFaults()
	}
	a.chain.Resume(checkpointer.Version(spec.GetVersion()))
	a.hasImage = spec.GetVersion() != 0
	a.life.Arrive(lifecycle.Stage(takeover.GetCallbackStage()))
	return a.host.boot.site.Inherit(a.host.ctx, takeover.GetParcel(), func(state []byte, group *vmm.Group) error {
		config := a.kernelConfig(spec)
		config.Continues = true
		return a.loadGuest(config, state, group)
	})
}

// create enters a new application in the store and starts it.
func (a *application) create(spec *ssiv1.ApplicationSpec) error {
	if a.spec = proto.CloneOf(spec); a.isOnDaemon() && len(spec.GetMounts()) == 0 {
		a.spec.Mounts = a.host.boot.node.config.Mounts
	}
	if err := a.permitMounts(); err != nil {
		return err
	}
	if launch := a.spec.GetLaunch(); launch != nil {
		launch.CpuModel = cmp.Or(launch.CpuModel, a.host.boot.node.config.CPU)
	}
	data, err := proto.Marshal(a.spec)
	if err != nil {
		return err
	}
	record := checkpointer.Launch{Name: spec.GetName(), Data: data}
	for _, word := range spec.GetLaunch().GetArgs() {
		record.Command = append(record.Command, string(word))
	}
	id, err := a.store().NewApp(record)
	if err != nil {
		return err
	}
	if err := a.lock(id); err != nil {
		return err
	}
	a.guest, err = driver.Start(a.kernelConfig(nil), a.spec.GetLaunch())
	return err
}

// restart continues from the version that a user named, or else from the newest sound one.
func (a *application) restart(spec *ssiv1.RestartSpec, started *ssiv1.Started) error {
	if err := a.reopen(spec); err != nil {
		return err
	}
	if version := checkpointer.Version(spec.GetVersion()); version != 0 {
		image, err := a.chain.Restore(a.host.ctx, a.host.boot.memory, version)
		if err != nil {
			return err
		}
		return a.resume(image, spec, started)
	}
	err := a.resumeSound(spec, started)
	if errors.Is(err, checkpointer.ErrNoImage) && len(started.Skipped) > 0 {
		return fmt.Errorf("application %d has no sound version: %s", spec.GetAppId(), started.Skipped[0].GetProblem())
	}
	return err
}

// recover continues after the loss of a node, if need be from the beginning.
func (a *application) recover(spec *ssiv1.RestartSpec, started *ssiv1.Started) (err error) {
	if err := a.reopen(spec); err != nil {
		return err
	}
	if a.host.launch.GetVersionMayBeStale() {
		spec = a.afterPruning(spec)
	}
	if spec.GetVersion() != 0 {
		if err := a.resumeSound(spec, started); !errors.Is(err, checkpointer.ErrNoImage) {
			return err
		}
	}
	a.guest, err = driver.Start(a.kernelConfig(spec), a.spec.GetLaunch())
	if err != nil && len(started.Skipped) > 0 {
		return fmt.Errorf("no version is sound (%s), and a restart from the beginning failed: %w", started.Skipped[0].GetProblem(), err)
	}
	return err
}

// afterPruning moves a recovery on to the newest version, if later checkpoints have pruned its own.
func (a *application) afterPruning(spec *ssiv1.RestartSpec) *ssiv1.RestartSpec {
	app, _ := a.store().Describe(a.chain.App()) // or the recovery will say what is wrong
	own := checkpointer.Version(max(spec.GetVersion(), 1))
	if n := len(app.Versions); n > 0 && app.Versions[n-1].Version > own &&
		!slices.ContainsFunc(app.Versions, func(e checkpointer.Entry) bool { return e.Version == own }) {
		spec = proto.CloneOf(spec)
		spec.Version = uint64(app.Versions[n-1].Version)
	}
	return spec
}

// reopen takes the application's lock in the store, and reads its description.
func (a *application) reopen(spec *ssiv1.RestartSpec) error {
	id := checkpointer.AppID(spec.GetAppId())
	if err := a.lock(id); err != nil {
		return err
	}
	record, err := a.store().Launch(id)
	if err != nil {
		return err
	}
	a.spec = &ssiv1.ApplicationSpec{}
	if err := proto.Unmarshal(record.Data, a.spec); err != nil {
		return fmt.Errorf("application %d was not started by a node: %w", id, err)
	}
	proto.Merge(a.spec, &ssiv1.ApplicationSpec{Settings: spec.GetOverrides(), Mounts: spec.GetMounts()})
	return a.permitMounts()
}

// resumeSound continues from the spec's version or from the newest sound one before it.
func (a *application) resumeSound(spec *ssiv1.RestartSpec, started *ssiv1.Started) error {
	image, skipped, err := a.chain.Recover(a.host.ctx, a.host.boot.memory, checkpointer.Version(spec.GetVersion()))
	for _, s := range skipped[:min(len(skipped), maxSkipped)] {
		started.Skipped = append(started.Skipped, &ssiv1.SkippedVersion{Version: uint64(s.Version), Problem: errorText(s.Err)})
	}
	if err != nil {
		return err
	}
	return a.resume(image, spec, started)
}

func (a *application) resume(image *checkpointer.Restored, spec *ssiv1.RestartSpec, started *ssiv1.Started) error {
	if err := a.loadGuest(a.kernelConfig(spec), image.State, image.Group); err != nil {
		return fmt.Errorf("cannot restart application %d from version %d: %w", spec.GetAppId(), image.Version, err)
	}
	a.hasImage, started.FromVersion, started.SavedUnixNanos = true, uint64(image.Version), image.Created.UnixNano()
	if date := spec.GetDateUnixNanos(); date != 0 && !a.guest.SetDate(time.Unix(0, date)) && a.host.launch.GetRestart() != nil {
		owner{a}.Notify("the guest's date stays as it is, because it is later than the one given")
	}
	return nil
}

// loadGuest makes the kernel from what save returned. It takes the group, also if it fails.
func (a *application) loadGuest(config kernel.Config, state []byte, group *vmm.Group) (err error) {
	a.guest, a.earlierFaults, err = driver.Load(config, state, group)
	return err
}

// kernelConfig takes no spec at the application's first start.
func (a *application) kernelConfig(spec *ssiv1.RestartSpec) kernel.Config {
	node := a.host.boot.node.config
	config := kernel.Config{
		ID: kernel.PID(a.chain.App()), Memory: a.host.boot.memory, ClockHz: node.ClockHz, Cores: node.Cores, Engine: a.host.boot.node.engine,
		Timeline: a.host.boot.node.timeline, Mounts: a.spec.GetMounts(), Hidden: append([]string{a.store().Dir()}, node.Hidden...),
		JournalDir: a.chain.JournalDir(), LeaveFiles: spec.GetLeaveFiles(), Guard: a.lease.check, WaitsForRoom: a.isOnDaemon(),
		Client: kernel.Client{Streams: spec.GetStreams(), Files: node.Descriptors, NewInput: spec.GetNewInput()},
		Nodes:  int(a.host.launch.GetVisibleNodes()),
	}
	for _, port := range a.host.launch.GetPublishedPorts() {
		config.Published = append(config.Published, uint16(port))
	}
	for _, left := range spec.GetLeavePaths() {
		config.LeavePaths = append(config.LeavePaths, path.Clean(string(left)))
	}
	return config
}

func (a *application) store() *checkpointer.Store { return a.host.boot.node.store }

// close frees all that the application has, off the loop. One that has ended without an image
// can never be restarted, and leaves no trace in the store.
func (a *application) close(ended bool) {
	a.pace.stop()
	if a.home != nil {
		a.host.boot.loop.do(a.closeGuest) // other nodes may still be taking its pages
	} else if a.guest != nil {
		a.guest.Close()
	}
	if a.chain == nil {
		return
	}
	_ = a.chain.Close() // never fails
	if !ended || a.hasImage || a.chain.Check() != nil {
		return
	}
	id, store := a.chain.App(), a.store()
	remove := sync.OnceFunc(func() {
		if images, err := store.Images(id); err == nil && len(images) == 0 {
			_ = store.Remove(id) // what stays behind does no harm
		}
	})
	if a.isOnDaemon() { // which may yet die before the service hears of the end
		a.host.epilogue = remove
	} else {
		remove()
	}
}

func (a *application) closeGuest() {
	a.home.Close()
	if a.writing != nil {
		a.writing.Finish(false)
	}
	a.guest.Close()
}

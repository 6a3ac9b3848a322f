package main

import (
	"context"
	"fmt"
	"io"

	"github.com/ssisim/ssisim/checkpointer"
	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/network/images"
	"github.com/ssisim/ssisim/internal/ui/client"
	"github.com/ssisim/ssisim/internal/ui/job"
	"github.com/ssisim/ssisim/internal/ui/report"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/testbed"
)

// execute runs the job, reports on it, and returns its exit status as an error.
// If transcript is not nil, it gets a copy of the guest's standard output.
func (f *jobFlags) execute(ctx context.Context, transcript io.Writer) error {
	if f.detach {
		return f.submit(ctx, &f.job)
	}
	store, err := f.prepare()
	if err != nil {
		return err
	}
	if name := f.job.GetStart().GetName(); name != "" && store != nil {
		if id, err := store.Find(name); err == nil {
			if app, _ := store.Describe(id); app.Running { // One that cannot be described is not known to run.
				return fmt.Errorf("an application called %s is running", name)
			}
		}
	}
	if err := f.trace.open(); err != nil {
		return err
	}
	defer f.trace.close()
	foreground := job.Foreground{
		Timeline: f.trace.writer,
		Spec:     &f.job, Connect: f.connectToDaemons, Store: store, Streams: f.streams, Transcript: transcript,
		Report: report.New(f.hardware.profile().Name, f.hardware.profile().WriteTime), ReportPath: f.report,
		Quiet: f.quiet, Notices: f.notices, RestartCommand: f.restartCommand(),
	}
	if store != nil {
		foreground.Connect = func(ctx context.Context) (ssiv1.GridServiceClient, func(), error) {
			return f.startEmbedded(ctx, store.Dir())
		}
	}
	return foreground.Run(ctx)
}

func (f *jobFlags) connectToDaemons(ctx context.Context) (ssiv1.GridServiceClient, func(), error) {
	conn, err := f.cluster.connect(ctx)
	if err != nil {
		return nil, nil, err
	}
	return ssiv1.NewGridServiceClient(conn), func() { _ = conn.Close() }, nil // fails only if closed already
}

func (f *jobFlags) startEmbedded(ctx context.Context, store string) (ssiv1.GridServiceClient, func(), error) {
	config := testbed.Config{
		Nodes: f.nodes, UnlimitedLink: f.hardware.unlimitedLink, Profile: f.hardware.profile(), Engine: f.hardware.engine, Store: store,
		Timeline: f.trace.writer, Mounts: f.allowed, Hidden: client.PrivatePaths(f.cluster.secrets),
	}
	if f.streams != nil {
		config.Descriptors = f.streams.Direct
	}
	if placement := f.job.GetPlacement(); placement.GetDistantFork() || placement.GetBalancer() != "" {
		leaveRoomForNetwork(config.Nodes)
	}
	cluster, err := testbed.Start(ctx, config)
	if err != nil {
		return nil, nil, err
	}
	return cluster.Grid(), cluster.Close, nil
}

// prepare refuses what would otherwise fail only after the run. A cluster of daemons has its own store.
func (f *jobFlags) prepare() (store *checkpointer.Store, err error) {
	if err := f.check(); err != nil {
		return nil, err
	}
	if f.report != "" {
		if err := report.CheckPath(f.report); err != nil {
			return nil, err
		}
	}
	if f.cluster.address != "" {
		return nil, nil
	}
	dir, err := stateDir(f.store, "", "store")
	if err != nil {
		return nil, err
	}
	return checkpointer.Open(dir, checkpointer.Options{})
}

func (f *jobFlags) restartCommand() string {
	switch {
	case f.cluster.address != "":
		return "ssi restart --cluster " + words.ShellWord(f.cluster.address)
	case f.store != "":
		return "ssi restart --store " + words.ShellWord(f.store)
	}
	return "ssi restart"
}

// openImages returns the store that the job is to use, and what closes it.
func (f *jobFlags) openImages(ctx context.Context) (images.Store, func(), error) {
	if f.cluster.address == "" {
		store, err := f.prepare()
		return store, func() {}, err
	}
	grid, hangUp, err := f.connectToDaemons(ctx)
	return images.NewRemote(ctx, grid), hangUp, err
}

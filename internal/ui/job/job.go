// Package job runs a job in the foreground of a terminal: it connects the user's streams and
// signals, tells what happens, and ends with a summary, a report and an exit status.
package job

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"golang.org/x/term"

	"github.com/ssisim/ssisim/checkpointer"
	"github.com/ssisim/ssisim/internal/base/exit"
	"github.com/ssisim/ssisim/internal/base/timeline"
	"github.com/ssisim/ssisim/internal/kernel/stdio"
	"github.com/ssisim/ssisim/internal/ui/client"
	"github.com/ssisim/ssisim/internal/ui/console"
	"github.com/ssisim/ssisim/internal/ui/report"
	"github.com/ssisim/ssisim/internal/ui/signals"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// A Foreground is a job that the user waits for.
type Foreground struct {
	Spec *ssiv1.JobSpec
	// Connect reaches or starts the cluster. release is called when the job has ended.
	Connect func(context.Context) (grid ssiv1.GridServiceClient, release func(), err error)
	// Store is that of an embedded cluster, and nil for daemons.
	Store *checkpointer.Store
	// Streams is nil unless the guest is to have more than the standard streams.
	Streams *stdio.Inheritance
	// Transcript, unless it is nil, gets a copy of the guest's standard output.
	Transcript io.Writer

	// Timeline, unless it is nil, gets the migrations and restarts.
	Timeline *timeline.Writer
	// Report is empty at first. It is written to ReportPath, if that is set.
	Report     *report.Report
	ReportPath string
	// Quiet leaves out all but what went wrong.
	Quiet bool
	// Notices are told before the job begins.
	Notices []string
	// RestartCommand continues the application, if its id is appended.
	RestartCommand string
}

// Run returns the job's exit status as an error, even if that is 0.
func (f *Foreground) Run(ctx context.Context) error {
	n := &narrator{
		console: console.New(os.Stdout, os.Stderr), report: f.Report,
		quiet: f.Quiet, typedInput: term.IsTerminal(int(os.Stdin.Fd())), began: time.Now(),
	}
	options := client.Options{
		Stdin: os.Stdin, Stdout: n.console.Share(os.Stdout), Stderr: n.console.Share(os.Stderr), Observe: func(response *ssiv1.RunResponse) {
			trace(f.Timeline, response)
			n.observe(response)
		},
		ReliableNodes: f.Store != nil, Reconnect: f.Store == nil, Warn: n.console.Notice,
	}
	notices := f.Notices
	if f.Streams != nil {
		options.Others = f.Streams.Others
		notices = slices.Concat(notices, stdio.Omissions(f.Streams.Omitted, f.Spec.GetStart().GetLaunch().GetArgs()))
	}
	for _, text := range notices {
		n.console.Notice(text)
	}
	if f.Transcript != nil {
		options.Stdout = io.MultiWriter(options.Stdout, f.Transcript)
	}
	ended, err := f.follow(ctx, options)
	if abandoned := (*client.Abandoned)(nil); errors.As(err, &abandoned) {
		return exit.With(exit.BySignal(abandoned.Signal), "")
	}
	return f.conclude(n, OutcomeOf(ended, err))
}

// follow keeps a signal that comes while an embedded cluster starts for the application. Daemons
// may never answer, so until they do, a signal ends ssi.
func (f *Foreground) follow(ctx context.Context, options client.Options) (*ssiv1.Ended, error) {
	caught := make(chan os.Signal, 64)
	options.Signals, options.Ignored, options.Suspend = caught, signals.AtStart().Ignored, signals.Suspend
	if f.Store != nil {
		defer signals.Catch(caught)()
	}
	grid, release, err := f.Connect(ctx)
	if err != nil {
		return nil, err
	}
	defer release()
	if f.Store == nil {
		defer signals.Catch(caught)()
	}
	return client.Run(ctx, grid, f.Spec, options)
}

// conclude prints the summary and writes the report, unless the application never started.
func (f *Foreground) conclude(n *narrator, outcome *exit.Error) error {
	r := f.Report
	if r.AppID == 0 {
		return outcome
	}
	r.ExitCode, r.Error, r.WallSeconds = outcome.Status, outcome.Message, time.Since(n.began).Seconds()
	if f.Store != nil && (!f.Quiet || f.ReportPath != "") {
		if err := r.MeasureStore(f.Store); err != nil {
			n.console.Notice("cannot measure the store: " + err.Error())
		}
	}
	if f.Store != nil && report.HasPictures(f.ReportPath) {
		if err := r.MapMemory(f.Store); err != nil {
			n.console.Notice("cannot draw the pages: " + err.Error())
		}
	}
	n.finish(fmt.Sprint(f.RestartCommand, " ", r.AppID))
	if f.ReportPath != "" {
		if err := r.WriteFile(f.ReportPath); err != nil && outcome.Message == "" {
			return err
		}
	}
	return outcome
}

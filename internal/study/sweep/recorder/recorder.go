// Package recorder runs a program on the kernel, without a cluster or a store, and takes a snapshot
// after every short step to learn which pages it changes.
package recorder

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/driver"
	"github.com/ssisim/ssisim/internal/kernel/stdio"
	"github.com/ssisim/ssisim/internal/study/sweep/trace"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/testbed"
	"github.com/ssisim/ssisim/vmm"
)

// Options connects a recording to its machine and its user.
type Options struct {
	Profile        testbed.Profile
	Engine         cpu.Engine
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	// Others and Direct are the further descriptors that the launch describes.
	Others stdio.Files
	Direct map[int]*os.File
	// Warn, unless nil, is told what is not as on Linux.
	Warn func(string)
	// Hidden are paths that the guest does not see.
	Hidden []string
	// FirstStep is the length that steps have until the run makes them longer. 0 chooses one.
	FirstStep time.Duration
	// Observe, unless nil, is called every few milliseconds, and before a wait for input.
	Observe func(Progress)
}

// Progress is how far a recording has come.
type Progress struct {
	GuestTime, StepLength time.Duration
	// FullPages is what a full image would have held at the last step.
	FullPages  uint64
	WantsInput bool
}

type recorder struct {
	client
	options  Options
	capturer capturer
	steps    steps
	sample   sample
}

// Record runs the application to its end or, if that comes first, to the end of ctx. It fails with
// the errors of [kernel.Start], among others.
func Record(ctx context.Context, spec *ssiv1.ApplicationSpec, options Options) (*trace.Record, error) {
	profile := options.Profile
	memory, err := vmm.NewMemory(profile.MemoryBytes)
	if err != nil {
		return nil, err
	}
	defer func() { _ = memory.Close() }() // there is nothing else to do with it
	config := kernel.Config{
		ID: kernel.PIDsPerApp, Memory: memory, ClockHz: profile.ClockHz, Cores: profile.Cores, Mounts: spec.GetMounts(), Hidden: options.Hidden,
		Engine: options.Engine,
		Client: kernel.Client{Files: options.Direct},
	}
	launch, began := proto.CloneOf(spec.GetLaunch()), time.Now()
	launch.CpuModel = profile.CPU
	app, err := driver.Start(config, launch)
	if err != nil {
		return nil, err
	}
	defer app.Close()
	if options.Warn == nil {
		options.Warn = func(string) {}
	}
	r := &recorder{
		client: client{
			ctx: ctx, app: app, warn: options.Warn,
			sink: stdio.NewSink(options.Stdout, options.Stderr), sources: stdio.NewSources(options.Stdin, options.Others, options.Warn),
		},
		options: options, capturer: capturer{app: app, areaIndex: map[trace.Area]uint32{}}, steps: newSteps(options.FirstStep),
	}
	r.sink.Extend(options.Stdin, options.Others)
	r.sink.Begin(app.Streams().Starts())
	exited, err := r.run(ctx)
	if r.sources.Close(app.Streams().Unread(), options.Warn); !exited {
		r.sink.Terminals.Restore()
	}
	if err != nil {
		return nil, err
	}
	record := r.finish(launch, exited)
	record.WallTime = time.Since(began)
	return record, nil
}

func (r *recorder) finish(launch *ssiv1.Launch, exited bool) *trace.Record {
	app := r.app
	record := &trace.Record{
		ClockHz: r.options.Profile.ClockHz, Cores: r.options.Profile.Cores, ExitCode: app.ExitCode(), Interrupted: !exited,
		CPU: launch.GetCpuModel(), Crash: gravestCrash(app.Outcome()), SampledBytes: r.sample.bytes, CompressedBytes: r.sample.compressed,
		HasCallbacks: r.capturer.sawCallbacks, Areas: r.capturer.areas, StepLength: r.steps.length, Steps: r.steps.list,
		Ranks:    r.capturer.ranks.bySpace,
		Duration: min(app.Now(), r.steps.due()-1), // a checkpoint that is due at the very end is not taken
	}
	for _, word := range launch.GetArgs() {
		record.Command = append(record.Command, words.Valid(string(word)))
	}
	if file, ok := r.options.Stdin.(io.Seeker); ok && app.InputPosition() > 0 {
		// Whoever shares the descriptor reads on from there, as after a native run.
		_, _ = file.Seek(app.InputPosition(), io.SeekStart)
	}
	app.Kill() // writes shared mappings back
	return record
}

// gravestCrash describes a kill for lack of memory or else, if the run has failed, its last crash or
// a refusal of memory.
func gravestCrash(outcome *ssiv1.AppOutcome) (text string) {
	if outcome.GetRefusedBytes() > 0 && outcome.GetWaitStatus() != 0 {
		text = "the program failed after " + words.RefusedMemory(outcome.GetRefusedBytes())
	}
	for _, crash := range outcome.GetCrashes() {
		signal := abi.Signal(crash.GetSignal())
		if signal == abi.SIGKILL || outcome.GetWaitStatus() != 0 {
			text = fmt.Sprintf("%s died of %v: %s", crash.GetName(), signal, crash.GetCause())
		}
		if signal == abi.SIGKILL {
			break
		}
	}
	return text
}

func (r *recorder) run(ctx context.Context) (exited bool, err error) {
	for ctx.Err() == nil && r.err == nil {
		if err := r.endStepIfDue(); err != nil {
			return false, err
		}
		limits := driver.Slice(r.steps.due())
		stop := r.app.Run(limits)
		driver.Flush(r.app, &r.client)
		r.observe(r.app.Streams().Request() != nil)
		if stuck := driver.Serve(r.app, &r.client, limits, stop); stuck {
			<-ctx.Done() // it waits for ever, as it would on Linux
		} else if stop.Reason == kernel.Exited {
			return true, r.err
		}
	}
	return false, r.err
}

func (r *recorder) endStepIfDue() error {
	if r.app.Now() < r.steps.due() {
		return nil
	}
	step, work, err := r.capturer.capture()
	if err == nil && r.app.Now() >= firstSample && r.sample.isStale(r.app.Now(), step.FullPages) {
		err = r.sample.take(r.app.Group(), r.app.Now())
	}
	if err != nil {
		return fmt.Errorf("cannot record the step at %v: %w", r.app.Now(), err)
	}
	r.steps.add(step, work, r.app.Instructions())
	return nil
}

func (r *recorder) observe(wantsInput bool) {
	if r.options.Observe != nil {
		r.options.Observe(Progress{r.app.Now(), r.steps.length, r.capturer.idle.FullPages, wantsInput})
	}
}

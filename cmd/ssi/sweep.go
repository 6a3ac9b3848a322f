package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/ssisim/ssisim/internal/base/exit"
	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/study/sweep"
	"github.com/ssisim/ssisim/internal/ui/client"
)

// repeatedSignalGrace is for how long a second interrupt counts as the first, since timeout(1) sends
// two. After that it ends ssi at once.
const repeatedSignalGrace = 2 * time.Second

type sweepFlags struct {
	run     runFlags
	options sweep.Options
	from    string
	mtbf    *int64
	keep    *uint32
	limit   *int64
}

func newSweepCommand() *cobra.Command {
	var f sweepFlags
	command := &cobra.Command{
		Use:   "sweep --out DIR [flags] {-- PROGRAM [ARG...] | --from RECORD}",
		Short: "Find out how to checkpoint a program, from one run of it",
		Long: `Run a program once, as ssi run would, and record which pages it changes. From that record, work
out what each interval and policy would cost, and recommend flags for ssi run.

DIR gets report.html, results.json, results.csv and sweep.record. --from evaluates a record again,
for other hardware or another failure rate, without running the program.

--for or an interrupt ends the program, and the results cover the run so far. The exit status is
the program's, 0 after --for, or 130 after an interrupt. 125 means a failure of ssi, 126 a file
that cannot be run, 127 a program not found.`,
		Example: `  ssi sweep --out report --mtbf 6h -- python3 train.py

  # The same run on other hardware
  ssi sweep --out fast --mtbf 6h --profile nvme.yaml --from report`,
		RunE: func(command *cobra.Command, args []string) error { return f.execute(command.Context(), args) },
	}
	flags := command.Flags()
	flags.SetInterspersed(false)
	flags.SortFlags = false
	flags.StringVar(&f.options.Dir, "out", "", "write the results in `DIR`")
	flags.StringVar(&f.from, "from", "", "evaluate `RECORD`, or the one in that directory, in place of a program")
	parsedFlag(flags, "mtbf", "DUR", "the mean time between failures", into(&f.mtbf, parseGuestNanos))
	parsedFlag(flags, "keep", "N", "restartable versions to keep; 0 keeps all", into(&f.keep, parseCount))
	parsedFlag(flags, "for", "DUR", "end the recording after this much wall time", into(&f.limit, parseTimeout))
	f.run.hardware.declareMachine(flags)
	f.run.hardware.declareProcessor(flags)
	f.run.declareLaunch(flags)
	flags.BoolVarP(&f.options.Quiet, "quiet", "q", false, "no progress and no recommendation; only the guest's text and errors")
	setDefaults(flags, map[string]string{"mtbf": "24h", "keep": runDefaults["keep"]})
	return command
}

func (f *sweepFlags) execute(ctx context.Context, args []string) error {
	o := &f.options
	o.Engine, _ = cpu.ParseEngine(f.run.hardware.engine) // as the flag has
	o.MTBF, o.Keep, o.Profile, o.MachineFlags = time.Duration(*f.mtbf), int(*f.keep), f.run.hardware.profile(), f.run.hardware.machineArgs()
	switch {
	case o.Dir == "":
		return errors.New("name a directory for the results with --out")
	case (f.from == "") == (len(args) == 0):
		return errors.New("give either a program or --from (usage: ssi sweep --out DIR [flags] -- PROGRAM [ARG...])")
	case f.from != "" && f.limit != nil:
		return errors.New("--for needs a program to record, not --from")
	case f.from != "":
		return sweep.Saved(f.from, *o, os.Stdout)
	}
	spec, err := f.run.describe(args)
	if err != nil {
		return err
	}
	o.Hidden, o.Streams = client.PrivatePaths(""), f.run.streams
	signal.Ignore(syscall.SIGPIPE) // a closed pipe is the guest's affair
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, func() { time.AfterFunc(repeatedSignalGrace, stop) })
	recording := ctx
	if f.limit != nil {
		var cancel func()
		recording, cancel = context.WithTimeout(ctx, time.Duration(*f.limit))
		defer cancel()
	}
	switch record, err := sweep.Program(recording, spec, *o); {
	case errors.Is(err, kernel.ErrNotFound):
		return exit.With(exit.NotFound, err.Error())
	case errors.Is(err, kernel.ErrNotExecutable):
		return exit.With(exit.NotRunnable, err.Error())
	case err != nil:
		return err
	case record.Interrupted && ctx.Err() == nil:
		return nil
	case record.Interrupted:
		return exit.With(exit.BySignal(syscall.SIGINT), "")
	default:
		return exit.With(record.ExitCode, "")
	}
}

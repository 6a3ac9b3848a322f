package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/kernel/stdio"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/internal/ui/client"
	"github.com/ssisim/ssisim/internal/ui/signals"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

type runFlags struct {
	jobFlags
	mounts    mountFlags
	name      string
	workDir   string
	seed      uint64
	refuseTCP bool
	startDate *time.Time
}

func newRunCommand() *cobra.Command {
	var f runFlags
	command := &cobra.Command{
		Use:   "run [flags] -- PROGRAM [ARG...]",
		Short: "Run a program with checkpoints, on an embedded cluster or on daemons",
		Long: `Run an x86-64 Linux program with checkpoints, on an embedded cluster or on the one that --cluster
or SSI_CLUSTER names.

The program is found through PATH and has this environment, working directory, descriptors and
terminal. It sees the host's files read-only, and can write to the working and temporary
directories. On daemons it sees the nodes' mounts instead, or the part of them that --root and
--mount name. Durations are in guest time, except for --mtbf.

The exit status is the program's, or 128 plus the signal that killed it. 75 means stopped by
--stop-after, 125 a failure of ssi, 126 a file that cannot be run, 127 a program not found.`,
		Example: `  # Lose the node part of the way through, and finish on the other
  ssi run --checkpoint-every 20ms --crash-at 90ms -- xz -c in.txt > in.txt.xz

  # What would checkpointing cost for this program?
  ssi run --report run.html -- python3 simulate.py

  # Leave it to a cluster of daemons
  ssi run --cluster 127.0.0.1:7070 --detach --mtbf 1h -- python3 simulate.py`,
		RunE: func(command *cobra.Command, args []string) error {
			spec, err := f.describe(args)
			if err != nil {
				return err
			}
			f.job.Origin = &ssiv1.JobSpec_Start{Start: spec}
			return f.execute(command.Context(), nil)
		},
	}
	f.declare(command)
	return command
}

func (f *runFlags) declare(command *cobra.Command) {
	flags := command.Flags()
	flags.SetInterspersed(false)
	f.jobFlags.declare(flags)
	f.hardware.declareProcessor(flags)
	f.declareCluster(command)
	parsedFlag(flags, "name", "NAME", "a name that serves in place of the application's id", func(text string) error {
		f.name = text
		return words.CheckName(text)
	})
	f.declareLaunch(flags)
	flags.BoolVar(&f.refuseTCP, "refuse-tcp", false, "as in the paper, a checkpoint fails while a TCP socket is open")
	setDefaults(flags, runDefaults)
}

// declareLaunch declares the flags that say how the program starts.
func (f *runFlags) declareLaunch(flags *pflag.FlagSet) {
	flags.StringVarP(&f.workDir, "workdir", "w", "", "start in the guest's directory `DIR` (default: this one)")
	f.mounts.declare(flags)
	flags.Uint64Var(&f.seed, "seed", 1, "seed the guest's randomness with `N`")
	parsedFlag(flags, "start-date", "DATE", "the guest's date when it starts, such as 2009-05-01", into(&f.startDate, parseDate))
	setDefaults(flags, map[string]string{"start-date": "now"})
}

// describe returns the application that inherits this process's circumstances.
func (f *runFlags) describe(args []string) (*ssiv1.ApplicationSpec, error) {
	if len(args) == 0 {
		return nil, errors.New("no program to run (usage: ssi run [flags] -- PROGRAM [ARG...])")
	}
	dir, err := os.Getwd()
	if err != nil {
		return nil, fmt.Errorf("no working directory: %w", err)
	}
	umask := syscall.Umask(0)
	syscall.Umask(umask)
	spec := &ssiv1.ApplicationSpec{Name: f.name, Settings: &f.settings, Launch: &ssiv1.Launch{
		Args: client.AsBytes(args), Env: client.AsBytes(os.Environ()), Dir: []byte(cmp.Or(f.workDir, dir)), Umask: uint32(umask),
		Credentials: client.Credentials(), Streams: stdio.Describe(nil, io.Discard, io.Discard),
		RefuseTcp: f.refuseTCP, Seed: f.seed, StartUnixNanos: f.startDate.UnixNano(),
		IgnoredSignals: uint64(signals.AtStart().Ignored), BlockedSignals: uint64(signals.AtStart().Blocked),
	}}
	if f.hardware.overrides["cpu"] != "" { // Daemons otherwise choose for themselves.
		spec.Launch.CpuModel = f.hardware.profile().CPU
	}
	if !f.detach {
		spec.InputFile, spec.Launch.Streams = client.DescribeInputFile(os.Stdin), f.inherit()
	}
	switch {
	case f.cluster.address == "":
		spec.Mounts = append(vfs.DefaultMounts(f.mounts.root, dir), f.mounts.extra...)
	case f.mounts.root != "" || len(f.mounts.extra) > 0:
		f.mounts.root = cmp.Or(f.mounts.root, "/")
		spec.Mounts, err = f.mounts.named()
	}
	return spec, err
}

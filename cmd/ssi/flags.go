package main

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/stdio"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// jobFlags are the flags that run, restart and demo share.
type jobFlags struct {
	nodes    int
	store    string
	report   string
	quiet    bool
	detach   bool
	hardware hardwareFlags
	trace    traceFlags
	cluster  clusterFlags             // has no address for an embedded cluster
	settings ssiv1.CheckpointSettings // has only what a flag or a default set
	job      ssiv1.JobSpec
	allowed  []*ssiv1.Mount     // if set, the limit on the mounts that come from the store
	streams  *stdio.Inheritance // nil unless the guest is to have more than the standard streams
	notices  []string           // from before the job began
}

// runDefaults are the settings of a new application, by flag.
var runDefaults = map[string]string{"checkpoint-every": "100ms", "policy": "adaptive", "threshold": "50%", "keep": "3"}

func (f *jobFlags) declare(flags *pflag.FlagSet) {
	flags.SortFlags = false
	s := &f.settings
	parsedFlag(flags, "checkpoint-every", "DUR", "guest time between checkpoints; 0 for none", into(&s.IntervalNanos, parseGuestNanos))
	parsedFlag(flags, "mtbf", "DUR", "choose the interval from this mean time between failures and the checkpoints' cost", into(&s.MtbfNanos, parseGuestNanos))
	parsedFlag(flags, "policy", "P", "adaptive, full or incremental", into(&s.Policy, parsePolicy))
	parsedFlag(flags, "threshold", "X", "write faults in an interval, as a count or a share of pages, above which adaptive goes full",
		func(text string) error { return parseThreshold(text, s) })
	parsedFlag(flags, "keep", "N", "restartable versions to keep; 0 keeps all", into(&s.Keep, parseCount))
	switchFlag(flags, "compress", "compress the images", &s.Compress)
	declareCallbackFlags(flags, s)
	parsedFlag(flags, "crash-at", "DUR,...", "crash the application's node at each of these guest times", f.addCrashTimes)
	parsedFlag(flags, "stop-after", "N", "stop at the Nth checkpoint with status 75, for a later ssi restart", f.setStopAfter)
	flags.BoolVar(&f.job.LeaveFiles, "leave-files", false, "do not roll the application's files back at a restart")
	parsedFlag(flags, "leave-file", "PATH", "do not roll this file or directory back; may be repeated", f.leaveFile)
	f.declarePlacement(flags)
	f.declarePublish(flags)
	f.hardware.declare(flags)
	flags.IntVar(&f.nodes, "nodes", 2, "run an embedded cluster of `N` nodes")
	flags.StringVar(&f.store, "store", "", "keep images in `DIR` (default: ssi in the user's state directory)")
	flags.StringVar(&f.report, "report", "", "write the run report to `FILE`, which ends in .json or .html")
	f.trace.declare(flags)
	flags.BoolVarP(&f.quiet, "quiet", "q", false, "no progress and no summary; only the guest's text and errors")
	parsedFlag(flags, "stress-restart", "WHEN", `test mode: checkpoint, destroy and restart at every "syscall", or about every N instructions`,
		func(text string) (err error) {
			f.job.Stress, err = parseStress(text)
			return err
		})
	switchFlag(flags, "no-region-monitor", "for experiments only: makes incremental images wrong when mappings change", &s.WithoutRegionMonitor)
}

// embeddedOnlyFlags describe what a cluster of daemons has settled for itself.
var embeddedOnlyFlags = []string{"nodes", "unlimited-link", "engine", "memory", "cores", "trace", "trace-events", "trace-limit"}

// declareCluster lets a command run its job on a cluster of daemons.
func (f *jobFlags) declareCluster(command *cobra.Command) {
	flags := command.Flags()
	f.cluster.declare(command, "an embedded cluster")
	flags.BoolVarP(&f.detach, "detach", "d", false, "print the application's id and leave it running on the cluster")
	command.MarkFlagsMutuallyExclusive("detach", "report")
	readEnvironment := command.PreRunE
	command.PreRunE = func(command *cobra.Command, args []string) error {
		if err := readEnvironment(command, args); err != nil {
			return err
		}
		if f.detach {
			f.cluster.address = cmp.Or(f.cluster.address, defaultGridAddress)
		}
		if f.cluster.address == "" {
			return nil
		}
		if f.cluster.secrets == "" && f.store != "" {
			f.cluster.secrets = filepath.Join(f.store, secretsDirName)
		}
		if i := slices.IndexFunc(embeddedOnlyFlags, flags.Changed); i >= 0 {
			return fmt.Errorf("--%s is for an embedded cluster, not for the one at %s", embeddedOnlyFlags[i], f.cluster.address)
		}
		return nil
	}
}

func (f *jobFlags) leaveFile(name string) error {
	if name == "" {
		return errors.New("want a path")
	}
	name, err := filepath.Abs(name)
	if dir, linkErr := filepath.EvalSymlinks(filepath.Dir(name)); linkErr == nil {
		name = filepath.Join(dir, filepath.Base(name))
	}
	f.job.LeavePaths = append(f.job.LeavePaths, []byte(name))
	return err
}

// inherit returns the layout of the descriptors that the guest is to have, or nil if it is detached.
func (f *jobFlags) inherit() *ssiv1.StreamLayout {
	if f.detach {
		return nil
	}
	f.streams = stdio.Inherit(f.cluster.address == "")

	return f.streams.Layout
}

func (f *jobFlags) addCrashTimes(list string) error {
	for text := range strings.SplitSeq(list, ",") {
		nanos, err := parseGuestNanos(strings.TrimSpace(text))
		if err != nil {
			return err
		}
		f.job.CrashAtNanos = append(f.job.CrashAtNanos, nanos)
	}
	return nil
}

func (f *jobFlags) setStopAfter(text string) (err error) {
	if f.job.StopAfter, err = parseCount(text); err != nil || f.job.StopAfter == 0 {
		return errors.New("want a whole number, 1 or more")
	}
	return nil
}

func (f *jobFlags) check() error {
	if interval := f.settings.IntervalNanos; f.job.StopAfter > 0 && f.job.Stress == nil && interval != nil && *interval == 0 {
		return errors.New("--stop-after needs checkpoints, but --checkpoint-every is 0")
	}
	return nil
}

func declareCallbackFlags(flags *pflag.FlagSet, s *ssiv1.CheckpointSettings) {
	parsedFlag(flags, "callback-timeout", "DUR", "guest time that one hook's libkrgcb callbacks may take; at first "+kernel.DefaultCallbackTimeout.String(),
		into(&s.CallbackTimeoutNanos, parseTimeout))
	switchFlag(flags, "no-callbacks", "take checkpoints without running libkrgcb callbacks", &s.WithoutCallbacks)
}

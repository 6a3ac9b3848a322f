package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/ssisim/ssisim/checkpointer"
	"github.com/ssisim/ssisim/internal/base/exit"
	"github.com/ssisim/ssisim/internal/study/experiment"
	"github.com/ssisim/ssisim/internal/ui/client"
	"github.com/ssisim/ssisim/internal/ui/report"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/testbed"
)

const (
	testbedNodes       = 2
	testbedBufferPages = 1024
	testbedRounds      = 5
	// usualCluster is what a --cluster without an address stands for.
	usualCluster = "$SSI_CLUSTER"
	// deployedPaperapp is where guests of deploy/docker-compose.yml have the paper's application.
	deployedPaperapp = "/usr/local/bin/paperapp"
)

type testbedFlags struct {
	out, profile, root, program string
	cluster                     clusterFlags
	quiet                       bool
}

func newTestbedCommand() *cobra.Command {
	var f testbedFlags
	command := &cobra.Command{
		Use:   "testbed --out DIR",
		Short: "Run the paper's experiments, and write a report with plots",
		Long: `Repeat the paper's measurements of full and incremental checkpoints, and make those that it
left open: cost against the share of pages written, restart time against chain length, the
policies on a program that changes phase, and cases 1 to 5 with and without the region monitor.

The programs are part of ssi. DIR gets report.html, results.json and CSV files. The images are
written below DIR too, so that its disk is the one measured, and are removed afterwards.

With --cluster, only the paper's own experiment runs, on daemons. Their nodes must be able to read
DIR, or else have the paper's application at --program.`,
		Example: `  ssi testbed --out results
  ssi testbed profile > mine.yaml && ssi testbed --profile mine.yaml --out results
  ssi testbed --cluster --out results`,
		Args: func(command *cobra.Command, args []string) error {
			if len(args) == 1 && f.cluster.address == usualCluster { // an optional value without "="
				f.cluster.address, args = args[0], nil
			}
			return cobra.NoArgs(command, args)
		},
		RunE: func(command *cobra.Command, _ []string) error {
			ctx, stop := signal.NotifyContext(command.Context(), os.Interrupt, syscall.SIGTERM)
			defer stop()
			err := f.run(ctx)
			if err != nil && ctx.Err() != nil {
				return exit.With(exit.BySignal(syscall.SIGINT), "interrupted")
			}
			return err
		},
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.out, "out", "", "write the report and the data into `DIR`")
	flags.StringVar(&f.profile, "profile", "", "take the hardware from the YAML `FILE` or built-in profile of that name (default: the paper's)")
	flags.StringVar(&f.root, "root", "/", "look for glibc under `DIR`, the guests' root")
	f.cluster.declare(command, "")
	command.PreRunE = fromEnvironment("secrets", "insecure")
	cluster := flags.Lookup("cluster")
	cluster.NoOptDefVal, cluster.Usage = usualCluster, "measure the daemons whose grid service is at `HOST:PORT`"
	flags.StringVar(&f.program, "program", "", "with --cluster: guests have the paper's application at `PATH` (default: a copy in DIR, or else "+deployedPaperapp+")")
	flags.BoolVarP(&f.quiet, "quiet", "q", false, "print only errors")
	command.AddCommand(newProfileCommand())
	return command
}

func newProfileCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "profile [NAME|FILE]",
		Short:   "Print a built-in hardware profile, or check a FILE and print what it means",
		Example: `  ssi testbed profile hpc > mine.yaml`,
		Args:    cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			text, err := describeProfile(args)
			if err == nil {
				_, err = io.WriteString(os.Stdout, text)
			}
			return err
		},
	}
}

func describeProfile(args []string) (string, error) {
	if len(args) == 0 {
		return testbed.PaperProfileYAML(), nil
	}
	profile, err := testbed.LoadProfile(args[0])
	if builtIn, ok := testbed.BuiltInProfile(args[0]); ok && builtIn == profile {
		text, _ := testbed.ProfileYAML(args[0])
		return text, nil
	}
	return profile.String() + "\n", err
}

func (f *testbedFlags) run(ctx context.Context) error {
	lab, err := f.prepare()
	if err != nil {
		return err
	}
	if lab.Dir, err = os.MkdirTemp(f.out, ".scratch-"); err != nil {
		return err
	}
	defer func(scratch string) { _ = os.RemoveAll(scratch) }(lab.Dir)
	measure := runEmbeddedLab
	if f.cluster.address != "" {
		measure = f.runOnDaemons
	}
	results, err := measure(ctx, lab)
	if err != nil {
		return err
	}
	if err := results.Write(f.out); err != nil {
		return err
	}
	for _, finding := range results.Findings() {
		f.say(os.Stdout, "\n%s\n", finding)
	}
	f.say(os.Stdout, "\nReport: %s\n", filepath.Join(f.out, experiment.ReportName))
	return nil
}

// prepare refuses what would otherwise fail only after the experiments.
func (f *testbedFlags) prepare() (lab *experiment.Lab, err error) {
	if f.out == "" {
		return nil, errors.New("name a directory for the results with --out")
	}
	if f.program != "" && f.cluster.address == "" {
		return nil, errors.New("--program needs --cluster")
	}
	lab = &experiment.Lab{
		Profile: testbed.PaperProfile(), Credentials: client.Credentials(), Pages: testbedBufferPages, Rounds: testbedRounds, Program: f.program,
		Announce: func(name string) { f.say(os.Stderr, "Measuring: %s\n", name) },
	}
	if f.profile != "" {
		if lab.Profile, err = testbed.LoadProfile(f.profile); err != nil {
			return nil, err
		}
	}
	if lab.Root, err = filepath.Abs(f.root); err != nil {
		return nil, err
	}
	if f.out, err = filepath.Abs(f.out); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(f.out, 0o777); err != nil {
		return nil, fmt.Errorf("cannot write the results: %w", err)
	}
	return lab, report.CheckPath(filepath.Join(f.out, experiment.ReportName))
}

func runEmbeddedLab(ctx context.Context, lab *experiment.Lab) (_ *experiment.Results, err error) {
	if lab.Store, err = checkpointer.Open(filepath.Join(lab.Dir, "store"), checkpointer.Options{}); err != nil {
		return nil, err
	}
	cluster, err := testbed.Start(ctx, testbed.Config{Nodes: testbedNodes, Profile: lab.Profile, Store: lab.Store.Dir()})
	if err != nil {
		return nil, err
	}
	defer cluster.Close()
	lab.Grid = cluster.Grid()
	return lab.Run(ctx)
}

// runOnDaemons makes one round, since their guests keep to the wall clock.
func (f *testbedFlags) runOnDaemons(ctx context.Context, lab *experiment.Lab) (*experiment.Results, error) {
	if f.cluster.address == usualCluster {
		f.cluster.address = os.Getenv("SSI_CLUSTER")
	}
	conn, err := f.cluster.connect(ctx)
	if err != nil {
		return nil, err
	}
	defer func() { _ = conn.Close() }() // fails only if closed already
	lab.Grid, lab.Rounds = ssiv1.NewGridServiceClient(conn), 1
	results, err := lab.Run(ctx)
	if failure := (*client.Failure)(nil); errors.As(err, &failure) && f.program == "" {
		lab.Program = deployedPaperapp
		if results, err := lab.Run(ctx); !errors.As(err, &failure) {
			return results, err
		}
		err = fmt.Errorf("%w; if the nodes cannot read %s, name their copy of the paper's application with --program", err, f.out)
	}
	return results, err
}

func (f *testbedFlags) say(w io.Writer, format string, args ...any) {
	if !f.quiet {
		_, _ = fmt.Fprintf(w, format, args...) // the results are in the files
	}
}

package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ssisim/ssisim/gridsvc"
	"github.com/ssisim/ssisim/internal/network/membership"
	"github.com/ssisim/ssisim/internal/network/metrics"
	"github.com/ssisim/ssisim/internal/ui/gridweb"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

type gridFlags struct {
	daemonFlags
	serviceFlags
	state string
}

// serviceFlags are the flags that ssi up passes on to the grid service.
type serviceFlags struct {
	balancer     string
	logBytes     int64
	keepFinished time.Duration
}

func (f *serviceFlags) declare(flags *pflag.FlagSet) {
	flags.StringVar(&f.balancer, "balancer", "", balancerUsage+", for jobs that name none")
	parsedFlag(flags, "log-limit", "SIZE", "keep so much of each application's output, for ssi logs", func(text string) error {
		size, err := humanize.ParseBytes(text)
		if f.logBytes = int64(min(size, math.MaxInt64/4)); err != nil || size < gridsvc.MinLogBytes {
			return errors.New("want a size of 1MiB or more, such as 200MB")
		}
		return nil
	})
	parsedFlag(flags, "keep-finished", "DUR", "remove an application's images and log this long after its end; 0 for never", func(text string) (err error) {
		if f.keepFinished, err = parseDuration(text); err != nil || f.keepFinished < 0 {
			return errors.New("want a duration, such as 48h")
		}
		return nil
	})
	setDefaults(flags, map[string]string{"log-limit": "1GiB", "keep-finished": "168h"})
}

func (f *serviceFlags) args() []string {
	return []string{"--balancer", f.balancer, "--log-limit", fmt.Sprint(f.logBytes), "--keep-finished", f.keepFinished.String()}
}

func newGridCommand() *cobra.Command {
	var f gridFlags
	command := &cobra.Command{
		Use:   "grid",
		Short: "Run the grid checkpoint service",
		Long: `Run the grid checkpoint service, which nodes join and clients talk to.

It keeps its jobs in a database. They run on while it is away, and it takes them up again when it
starts with the same --state.` + daemonHelp,
		Example: `  ssi grid
  ssi grid --listen 0.0.0.0:7070 --secrets /run/ssi --state /var/lib/ssi-grid`,
		Args:    cobra.NoArgs,
		PreRunE: fromEnvironment(),
		RunE:    func(command *cobra.Command, _ []string) error { return f.run(command.Context()) },
	}
	flags := command.Flags()
	flags.StringVar(&f.state, "state", "", "keep the database of jobs, and their logs, in `DIR` (default: grid in the default store)")
	f.serviceFlags.declare(flags)
	f.daemonFlags.declare(flags)
	setDefaults(flags, map[string]string{"listen": defaultGridAddress, "http": defaultGridHTTP, "gossip-port": defaultGossipPort})
	return command
}

func (f *gridFlags) run(ctx context.Context) error {
	state, err := stateDir(f.state, gridDirName, "state")
	if err != nil {
		return err
	}
	d, err := f.begin(ctx, "grid", "grid")
	if err != nil {
		return err
	}
	defer d.http.Close()
	service, err := gridsvc.Start(gridsvc.Config{
		Network: d.network, StateDir: state, Balancer: f.balancer, LogBytes: f.logBytes, KeepFinished: f.keepFinished,
		Logger: d.log, Observe: metrics.NewGrid(d.metrics).Observe,
	})
	if err != nil {
		return err
	}
	defer service.Close()
	conn, err := membership.Access(d.network).Dial(service.Address())
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }() // fails only if closed already
	viewers := gridweb.Access{Token: d.network.Token, Loopback: f.http.Addr().IsLoopback(), Open: d.network.Open}
	d.http.Handle("/", gridweb.Handler(ssiv1.NewGridServiceClient(conn), viewers))
	d.serve("grid", service, service.Health)
	return nil
}

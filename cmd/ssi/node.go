package main

import (
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/ui/client"
	"github.com/ssisim/ssisim/node"
)

// maxNodeName is the longest name of a host.
const maxNodeName = 255

type nodeFlags struct {
	daemonFlags
	hardware        hardwareFlags
	mounts          mountFlags
	name, store     string
	decisionTimeout time.Duration
	handoverTimeout time.Duration
}

func newNodeCommand() *cobra.Command {
	var f nodeFlags
	command := &cobra.Command{
		Use:   "node",
		Short: "Run one node of a cluster",
		Long: `Run one node of a cluster. It joins the grid service, and waits for it if it is not there.

Guests see only what --root and --mount name. All nodes need the same mounts and the same store.
On SIGTERM the node hands its work over to the others, and checkpoints what cannot move.
A second signal ends it at once.` + daemonHelp,
		Example: `  ssi node --root / --mount "$PWD:$PWD:rw"
  ssi node --listen 0.0.0.0:7071 --join grid:7946 --secrets /run/ssi --store /nfs/images --root /nfs/root`,
		Args:    cobra.NoArgs,
		PreRunE: fromEnvironment(),
		RunE:    func(command *cobra.Command, _ []string) error { return f.run(command.Context()) },
	}
	flags := command.Flags()
	flags.StringVar(&f.name, "name", "", "the node's unique `NAME` (default: the host's, with a random ending)")
	flags.StringSliceVar(&f.network.Seeds, "join", []string{"127.0.0.1:" + defaultGossipPort}, "gossip with the grid service at `HOST:PORT`; may be repeated")
	flags.StringVar(&f.store, "store", "", "keep images in `DIR` (default: ssi in the user's state directory)")
	f.mounts.declare(flags)
	flags.Lookup("root").Usage = "use `DIR` as the guests' read-only root"
	f.hardware.declare(flags)
	f.hardware.declareProcessor(flags)
	durationFlag(flags, &f.decisionTimeout, "decision-timeout", 2*time.Second, "go on without a checkpoint if the service has not chosen its kind in this time")
	durationFlag(flags, &f.handoverTimeout, "handover-timeout", 30*time.Second, "give up handing work over at shutdown after this time; 0 does not try")
	f.declare(flags)
	setDefaults(flags, map[string]string{"listen": anyLoopbackPort, "http": anyLoopbackPort})
	return command
}

func (f *nodeFlags) run(ctx context.Context) error {
	config, err := f.describe()
	if err != nil {
		return err
	}
	d, err := f.begin(ctx, "node", config.Name)
	if err != nil {
		return err
	}
	defer d.http.Close()
	config.Network, config.Logger, config.Metrics = d.network, d.log, d.metrics
	leaveRoomForNetwork(1)
	n, err := node.Start(config)
	if err != nil {
		return err
	}
	if members, nodes := n.Members(); members == nodes {
		d.log.Warn("waiting to join", "error", n.Health())
	}
	d.serve(config.Name, n, n.Health)

	if f.handoverTimeout <= 0 {
		n.Close()
		return nil
	}
	handover, cancel := context.WithTimeout(ctx, f.handoverTimeout)
	defer cancel()
	if err := n.Shutdown(handover); err != nil {
		d.log.Warn("not all work was handed over; the rest restarts from its checkpoints", "error", err)
	}
	return nil
}

func (f *nodeFlags) describe() (config node.Config, err error) {
	if f.name == "" {
		f.name = uniqueName()
	} else if f.name == "grid" || f.name != words.Printable(f.name) || len(f.name) > maxNodeName {
		return config, fmt.Errorf("a node cannot be called %q", f.name)
	}
	config = f.hardware.profile().NodeConfig(f.hardware.unlimitedLink)
	config.Engine = f.hardware.engine
	config.Name, config.DecisionTimeout, config.Hidden = f.name, f.decisionTimeout, client.PrivatePaths(f.secrets)
	if config.Store, err = stateDir(f.store, "", "store"); err != nil {
		return config, err
	}
	if config.Mounts, err = f.mounts.named(); err != nil {
		return config, err
	}
	return config, checkMounts(config.Mounts)
}

func uniqueName() string {
	host, err := os.Hostname()
	if err != nil {
		host = "node"
	}
	host, _, _ = strings.Cut(host, ".")
	return host + "-" + strings.ToLower(rand.Text()[:4])
}

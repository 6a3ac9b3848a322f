package main

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/internal/network/daemon"
)

const maxLocalNodes = 64

type upFlags struct {
	logFlags
	hardware     hardwareFlags
	mounts       mountFlags
	nodes        int
	service      serviceFlags
	store        string
	listen, http netip.AddrPort
}

func newUpCommand() *cobra.Command {
	var f upFlags
	command := &cobra.Command{
		Use:   "up",
		Short: "Run a local cluster of daemons, with its web page",
		Long: `Run the grid service and some nodes as processes of their own on loopback, until Ctrl-C.

Guests see the host's files read-only, and can write to this command's working directory and the
temporary ones. The token and the database of jobs are in the store, which guests cannot see.
Ctrl-C takes a last checkpoint of each application, from which it goes on at the next ssi up.
Every flag can be a variable instead: --nodes is SSI_NODES.`,
		Example: `  ssi up --nodes 3
  SSI_CLUSTER=127.0.0.1:7070 ssi run -- xz -c in.txt > in.txt.xz   # in another terminal`,
		Args:    cobra.NoArgs,
		PreRunE: fromEnvironment(),
		RunE:    func(command *cobra.Command, _ []string) error { return f.run(command.Context()) },
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.IntVar(&f.nodes, "nodes", 2, "run `N` nodes")
	flags.StringVar(&f.store, "store", "", "keep images in `DIR` (default: ssi in the user's state directory)")
	f.mounts.declare(flags)
	f.hardware.declare(flags)
	f.hardware.declareProcessor(flags)
	f.service.declare(flags)
	addressFlag(flags, "listen", "serve gRPC at this loopback address; port 0 is any", &f.listen)
	addressFlag(flags, "http", "serve the web page and the service's metrics at this loopback address", &f.http)
	f.declare(flags)
	setDefaults(flags, map[string]string{"listen": defaultGridAddress, "http": defaultGridHTTP})
	return command
}

func (f *upFlags) run(ctx context.Context) (err error) {
	if f.nodes < 1 || f.nodes > maxLocalNodes {
		return fmt.Errorf("a local cluster has 1 to %d nodes, not %d", maxLocalNodes, f.nodes)
	}
	if !f.listen.Addr().IsLoopback() || !f.http.Addr().IsLoopback() {
		return fmt.Errorf("ssi up listens on loopback only; use ssi grid and ssi node for %v and %v", f.listen, f.http)
	}
	if f.store, err = stateDir(f.store, "", "store"); err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	cluster, err := f.startDaemons()
	if err != nil {
		return err
	}
	defer cluster.Stop()
	f.explain(cluster)
	if err := cluster.Watch(ctx, f.logger()); err != nil {
		return fmt.Errorf("%w; ssi up takes its jobs up again", err)
	}
	stop() // so that a second signal ends this command at once
	fmt.Println("Stopping, with a last checkpoint of whatever runs.")
	return nil
}

func (f *upFlags) secretsDir() string { return filepath.Join(f.store, secretsDirName) }

func (f *upFlags) startDaemons() (*daemon.Local, error) {
	workDir, err := os.Getwd()
	if err != nil {
		return nil, fmt.Errorf("no working directory: %w", err)
	}
	shared := []string{"--secrets", f.secretsDir(), "--log-level", f.level.String(), "--log-format", f.format}
	grid := slices.Concat(shared, f.service.args(), []string{
		"--listen", f.listen.String(), "--http", f.http.String(), "--gossip-port", "0",
		"--state", filepath.Join(f.store, gridDirName),
	})
	node := slices.Concat(shared, []string{"--store", f.store}, f.hardware.args())
	for _, mount := range append(vfs.DefaultMounts(f.mounts.root, workDir), f.mounts.extra...) {
		node = append(node, "--mount", mountText(mount))
	}
	return daemon.StartLocal(grid, node, f.nodes)
}

func (f *upFlags) explain(cluster *daemon.Local) {
	var text strings.Builder
	grid := cluster.Grid
	fmt.Fprintf(&text, "\nThe cluster is up. Its web page is http://%s/ and Ctrl-C stops it.\n\n", grid.HTTP)
	for _, d := range append([]*daemon.Process{grid}, cluster.Nodes...) {
		fmt.Fprintf(&text, "    %-7s pid %-8d http://%s/metrics\n", d.Name, d.Pid, d.HTTP)
	}
	fmt.Fprintf(&text, "\nIn another terminal:\n\n    export SSI_CLUSTER=%s SSI_SECRETS=%s\n", grid.GRPC, words.ShellWord(f.secretsDir()))
	text.WriteString("    ssi run --detach -- sh -c 'while date; do sleep 1; done'\n    ssi ps\n\n")
	fmt.Print(text.String())
}

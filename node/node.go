// Package node is one node of a cluster. It runs applications, writes their images and restores
// them, as the grid service tells it over gRPC.
//
// One goroutine, the event loop, owns all applications and runs them in slices of counted
// instructions. It never waits for a peer or for the store: handlers post work to it, it puts its
// messages in outboxes, and images are written and read by other goroutines.
package node

import (
	"cmp"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ssisim/ssisim/checkpointer"
	"github.com/ssisim/ssisim/internal/base/timeline"
	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/network/membership"
	"github.com/ssisim/ssisim/internal/network/metrics"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// Network says where a member of the cluster listens (Listen, GossipPort, Advertise), whom it joins
// (Seeds), whom it admits (Token or Open, TLS, GossipKey), and whether it is a Daemon.
type Network = membership.Network

// Config describes a node.
type Config struct {
	// Name is unique in the cluster.
	Name string
	// Store is the directory for images, which all nodes share. Guests cannot see it.
	Store string

	// Network says where the node listens, whom it joins and whom it admits. The guests of a
	// daemon never run ahead of the wall clock, and see only what lies within Mounts.
	Network Network

	// Mounts are what a daemon gives an application that asks for none. One that asks may have
	// any directory within them, and may write only within those that are writable. The same
	// limit holds on an embedded node that has any.
	Mounts []*ssiv1.Mount
	// Hidden are paths that no guest sees.
	Hidden []string
	// Descriptors are regular files that the process has open, by number. An application whose
	// streams are marked direct uses them itself, so they are for a cluster within the client.
	// Internal: for the command ssi.
	Descriptors map[int]*os.File
	// Timeline, unless it is nil, gets the node's events. Internal: for the command ssi.
	Timeline *timeline.Writer
	// Logger may be nil.
	Logger *slog.Logger
	// Metrics gets the node's metrics. It may be nil, and serves one node only.
	Metrics prometheus.Registerer

	// DecisionTimeout is how long an application is held for the service's choice before it goes
	// on without that checkpoint. With 0 it is held for as long as the service stays connected,
	// so that a slow host cannot make two runs differ; on a daemon 0 stands for two seconds.
	DecisionTimeout time.Duration

	// Engine is how guest code is executed: "translator", "interpreter", or "auto" or empty for the
	// faster that the host can run. Nothing that a guest can observe depends on it.
	Engine string

	// CPU is the processor of the applications that start here and name none: "core2" or empty,
	// "x86-64-v2" or "x86-64-v3". One that is restarted or moved keeps its own.
	CPU string
	// ClockHz, Cores and MemoryBytes are the rest of the simulated hardware.
	ClockHz     uint64
	Cores       int
	MemoryBytes uint64
	// LinkBytesPerSecond and LinkRoundTrip slow what passes between nodes. Zero is unlimited.
	LinkBytesPerSecond float64
	LinkRoundTrip      time.Duration
}

// A Node is a machine of the cluster. It outlasts crashes, in each of which it loses everything
// but its name and gossip address.
type Node struct {
	config   Config
	engine   cpu.Engine
	store    *checkpointer.Store
	member   *membership.Member
	log      *slog.Logger
	metrics  *metrics.Node  // nil if nobody wants them
	timeline *timeline.Node // likewise

	current atomic.Pointer[boot]
	leaving atomic.Bool // it is shutting down
	closing chan struct{}
	running sync.WaitGroup
}

// Start boots a node and joins it to the cluster.
func Start(config Config) (*Node, error) {
	engine, err := cpu.ParseEngine(config.Engine)
	if err != nil {
		return nil, fmt.Errorf("the engine %q: %w", config.Engine, err)
	}
	if _, err := cpu.ParseModel(config.CPU); err != nil {
		return nil, fmt.Errorf("the processor %q: %w", config.CPU, err)
	}
	n := &Node{config: config, engine: engine, timeline: config.Timeline.Node(config.Name), closing: make(chan struct{})}
	first, err := n.powerOn()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", config.Name, err)
	}
	n.running.Go(func() { n.rebootAfterCrashes(first) })
	return n, nil
}

func (n *Node) powerOn() (first *boot, err error) {
	n.log = cmp.Or(n.config.Logger, slog.New(slog.DiscardHandler))
	if n.config.Metrics != nil {
		n.metrics = metrics.NewNode(n.config.Metrics)
	}
	if n.config.Network.Daemon {
		n.config.DecisionTimeout = cmp.Or(n.config.DecisionTimeout, 2*time.Second)
	}
	if n.store, err = checkpointer.Open(n.config.Store, checkpointer.Options{}); err != nil {
		return nil, err
	}
	if n.member, err = membership.Listen(n.config.Name, n.config.Network); err != nil {
		return nil, err
	}
	if first, err = n.boot(); err != nil {
		n.member.Close()
	}
	return first, err
}

// rebootAfterCrashes leaves the node dead if a boot fails, which the cluster finds out by itself.
func (n *Node) rebootAfterCrashes(current *boot) {
	defer n.member.Close()
	for {
		select {
		case <-current.crashed:
			n.log.Warn("rebooting at the grid service's request", "boot", current.id)
			current.powerOff()
		case <-n.closing:
			current.powerOff()
			return
		}
		var err error
		if current, err = n.boot(); err != nil {
			n.log.Error("cannot reboot", "error", err)
			return
		}
	}
}

// Close switches the node off for good. Its applications are lost as in a crash.
func (n *Node) Close() {
	close(n.closing)
	n.running.Wait()
}

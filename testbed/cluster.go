// Package testbed runs a whole cluster inside one process, and describes the hardware that it
// stands for. The nodes and the grid service are the real ones, joined by gossip and gRPC on the
// loopback interface, under a token and a key that are made up for the occasion.
package testbed

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/netip"
	"os"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"

	"github.com/ssisim/ssisim/gridsvc"
	"github.com/ssisim/ssisim/internal/base/timeline"
	"github.com/ssisim/ssisim/internal/network/membership"
	"github.com/ssisim/ssisim/node"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// maxNodes keeps a cluster's sockets within what a process may usually open.
const maxNodes = 128

// Config describes an embedded cluster.
type Config struct {
	Nodes   int
	Profile Profile
	// UnlimitedLink lets nodes talk as fast as the host can, whatever the profile's link.
	UnlimitedLink bool
	// Engine is that of [node.Config].
	Engine string
	// Store is the directory for images.
	Store string
	// Mounts, if there are any, hold all the directories that an application may mount.
	Mounts []*ssiv1.Mount
	// Hidden are further paths that no guest sees.
	Hidden []string
	// Descriptors and Timeline are as in [node.Config], and as internal.
	Descriptors map[int]*os.File
	Timeline    *timeline.Writer
}

// A Cluster is an embedded cluster. Its nodes are named node1, node2 and so on.
type Cluster struct {
	service *gridsvc.Service
	nodes   []*node.Node
	conn    *grpc.ClientConn
}

// Start returns a cluster whose nodes have all joined.
func Start(ctx context.Context, config Config) (*Cluster, error) {
	if config.Nodes < 1 || config.Nodes > maxNodes {
		return nil, fmt.Errorf("an embedded cluster has 1 to %d nodes, not %d", maxNodes, config.Nodes)
	}
	network := membership.Network{Listen: netip.MustParseAddrPort("127.0.0.1:0"), Token: rand.Text(), GossipKey: make([]byte, 32)}
	_, _ = rand.Read(network.GossipKey) // never fails
	service, err := gridsvc.Start(gridsvc.Config{Network: network})
	if err != nil {
		return nil, err
	}
	c := &Cluster{service: service}
	network.Seeds = []string{service.GossipAddress().String()}
	if err = c.startNodes(ctx, config, network); err == nil {
		c.conn, err = membership.Access(network).Dial(service.Address())
	}
	if err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func (c *Cluster) startNodes(ctx context.Context, config Config, network membership.Network) error {
	c.nodes = make([]*node.Node, config.Nodes)
	var starting errgroup.Group
	starting.SetLimit(16)
	for i := range c.nodes {
		starting.Go(func() (err error) {
			settings := config.Profile.NodeConfig(config.UnlimitedLink)
			settings.Name, settings.Network = fmt.Sprintf("node%d", i+1), network
			settings.Store, settings.Mounts, settings.Hidden = config.Store, config.Mounts, config.Hidden
			settings.Descriptors, settings.Engine, settings.Timeline = config.Descriptors, config.Engine, config.Timeline
			c.nodes[i], err = node.Start(settings)
			return err
		})
	}
	if err := starting.Wait(); err != nil {
		return err
	}
	return c.service.AwaitNodes(ctx, config.Nodes)
}

// NodeConfig returns that of a node with the profile's hardware.
//
// Internal: for ssi's own packages.
func (p Profile) NodeConfig(unlimitedLink bool) node.Config {
	config := node.Config{CPU: p.CPU, ClockHz: p.ClockHz, Cores: p.Cores, MemoryBytes: p.MemoryBytes}
	if !unlimitedLink {
		config.LinkBytesPerSecond, config.LinkRoundTrip = p.LinkBytesPerSecond, p.LinkRoundTrip
	}
	return config
}

// Grid returns a client of the cluster's grid service.
func (c *Cluster) Grid() ssiv1.GridServiceClient { return ssiv1.NewGridServiceClient(c.conn) }

// Close ends the cluster and whatever still runs on it.
func (c *Cluster) Close() {
	if c.conn != nil {
		_ = c.conn.Close() // fails only if closed already
	}
	c.service.Close()
	for _, n := range c.nodes {
		if n != nil {
			n.Close()
		}
	}
}

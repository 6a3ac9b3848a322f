package gridsvc

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ssisim/ssisim/internal/network/membership"
	"github.com/ssisim/ssisim/internal/remote/paging"
	"github.com/ssisim/ssisim/internal/testing/testenv"
	"github.com/ssisim/ssisim/internal/ui/client"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// A stalledWriter takes nothing until it is released.
type stalledWriter struct {
	began, released chan struct{}
	once            sync.Once
	bytes.Buffer
}

func (w *stalledWriter) Write(p []byte) (int, error) {
	w.once.Do(func() { close(w.began) })
	<-w.released
	return w.Buffer.Write(p)
}

// stall runs a job whose reader does not read. What it returns lets that go on, and checks the output.
func (c *cluster) stall() (finish func()) {
	const lines = 100
	w, done := &stalledWriter{began: make(chan struct{}), released: make(chan struct{})}, make(chan error, 1)
	spec := c.shell(interval, fmt.Sprintf("i=0; while [ $i -lt %d ]; do echo $i; echo >&2; i=$((i+1)); done", lines))
	go func() {
		_, err := client.Run(c.ctx, c.GridServiceClient, spec, client.Options{Stdout: w, Stderr: io.Discard, Reconnect: true, Warn: func(string) {}})
		done <- err
	}()
	<-w.began
	return func() {
		close(w.released)
		if err := <-done; err != nil || w.String() != count(lines) {
			c.Errorf("the stalled reader got %q (%v)", w.String(), err)
		}
	}
}

func (c *cluster) shutDown(name string) error {
	defer delete(c.nodes, name)
	return c.nodes[name].Shutdown(c.ctx)
}

func TestStalledReaderHoldsUpNeitherItsOwnJobsMoveNorAnothers(t *testing.T) {
	c := newCluster(t, 1)
	finish := c.stall()
	healthy := c.submit(paper(0, endless)).GetAppId()
	c.addNode("node2")
	c.check(c.service.AwaitNodes(c.ctx, 2))
	c.check(c.shutDown("node1"))
	c.expectHistory(healthy, "started", "moved")
	finish()
	c.expectRestarts(firstApp, 0)
}

func TestLastNodeLeavesACheckpointOfEachJobAndTheyComeBackSpread(t *testing.T) {
	testenv.Slow(t)
	c := newCluster(t, 1)
	finish := c.stall()
	other := c.submit(paper(0, endless)).GetAppId()
	if err := c.shutDown("node1"); err == nil || !strings.Contains(err.Error(), "no other node") {
		t.Errorf("the shutdown gave %v", err)
	}
	c.stopService()
	c.startService()
	c.addNode("node1")
	c.addNode("node2")
	restarted := func(info *ssiv1.ApplicationInfo) bool { return info.GetRestarts() == 1 }
	if a, b := c.await(firstApp, restarted), c.await(other, restarted); a.GetNode() == b.GetNode() || a.GetVersion() == 0 || b.GetVersion() != 1 {
		t.Errorf("they came back as {%v} and {%v}", a, b)
	}
	finish()
}

func TestDrainSavesWhatCannotMoveAndTheNodeStaysDraining(t *testing.T) {
	c := newCluster(t, 1)
	stuck, free := c.startServer("sleep(1000)"), c.submit(paper(0, endless)).GetAppId()
	c.addNode("node2")
	c.check(c.service.AwaitNodes(c.ctx, 2))
	_, err := c.Drain(c.ctx, &ssiv1.DrainRequest{Node: "node1", DeadlineNanos: 1})
	if status.Code(err) != codes.FailedPrecondition || !strings.Contains(err.Error(), "saved as version 1") || c.status(stuck).GetVersion() != 1 {
		t.Errorf("the drain gave %v", err)
	}
	c.await(free, func(info *ssiv1.ApplicationInfo) bool { return info.GetNode() == "node2" })
	nodes, err := c.ListNodes(c.ctx, &ssiv1.ListNodesRequest{})
	if first := must(t, nodes, err).GetNodes()[0]; !first.GetDraining() || first.GetEmpty() {
		t.Errorf("the node is {%v}", first)
	}
}

func TestGatheringLastsWhileNodesKeepComingButNotForEver(t *testing.T) {
	var g gathering
	now := time.Now()
	for nodes := 1; g.note(nodes, now) > 0; nodes++ {
		now = now.Add(gatherPause / 2)
	}
	if lasted := now.Sub(g.began); lasted != gatherLimit {
		t.Errorf("it lasted %v", lasted)
	}
}

// killTargetOfMigration packs an application up on node1, and kills node2 before it is asked to take over.
func (c *cluster) killTargetOfMigration(then func(target membership.Node)) {
	app := c.submit(paper(0, endless)).GetAppId()
	j, _ := c.service.jobOf(app)
	source, _ := c.service.nodes.named("node1")
	target, _ := c.service.nodes.named("node2")
	died := make(chan struct{})
	defer close(died)
	j.do(c.ctx, func() {
		j.command(migrationOrder(&ssiv1.MigrationOrder{Pid: app, ToNode: target.Name}))
		<-died
	})
	c.eventually(func() bool { return len(c.service.nodes.ping(c.ctx, source).GetFinished()) > 0 })
	c.killNode(target.Name)
	then(target)
}

func TestMigrationWhoseTargetIsDeadGoesElsewhereAndLosesNothing(t *testing.T) {
	c := newCluster(t, 3)
	c.killTargetOfMigration(func(target membership.Node) {
		for range 2 { // The first may find the connection still open.
			c.service.nodes.ping(c.ctx, target)
		}
	})
	c.save(&ssiv1.CheckpointRequest{Pid: firstApp})
	c.expectHistory(firstApp, "started", "moved: process 10000, from node1 to node3")
}

func TestNodeIsEmptyOnceTheTargetOfItsMigrationHasDied(t *testing.T) {
	c := newCluster(t, 3)
	c.killTargetOfMigration(func(target membership.Node) { // Its launch arrives, and is never heard of again.
		deaf := &puppet{pinged: make(chan struct{}, 1000)}
		serveAt(t, target.Address, func(g *grpc.Server) { ssiv1.RegisterNodeServiceServer(g, cutOff{deaf}) })
		c.eventually(func() bool { c.service.nodes.ping(c.ctx, target); return len(deaf.pinged) > 0 })
	})
	ctx, cancel := context.WithTimeout(c.ctx, paging.ClaimTimeout/2)
	defer cancel()
	c.ok(c.Drain(ctx, &ssiv1.DrainRequest{Node: "node1"}))
}

type cutOff struct{ *puppet }

func (cutOff) Host(ssiv1.NodeService_HostServer) error { return status.Error(codes.Unavailable, "cut") }

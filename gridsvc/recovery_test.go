package gridsvc

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.etcd.io/bbolt"

	"github.com/ssisim/ssisim/internal/study/paperapp"
	"github.com/ssisim/ssisim/internal/testing/testenv"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

const (
	firstApp = 10000
	interval = 100 * time.Millisecond
)

func (c *cluster) expectRestarts(app int32, want uint32) {
	c.Helper()
	if got := c.await(app, isOver).GetRestarts(); got != want {
		c.Errorf("application %d was restarted %d times, want %d", app, got, want)
	}
}

func (c *cluster) awaitFile(name, content string) {
	c.Helper()
	c.eventually(func() bool {
		got, _ := os.ReadFile(filepath.Join(c.work, name))
		return string(got) == content
	})
}

func count(lines int) (text string) {
	for i := range lines {
		text += fmt.Sprintln(i)
	}
	return text
}

// counter prints numbers and appends them to a file, and first waits for a line of input.
func counter(lines int) string {
	return fmt.Sprintf(`read go; i=0; while [ $i -lt %d ]; do echo $i; echo $i >>file; sleep .03; i=$((i+1)); done`, lines)
}

func TestApplicationRunsOnAndItsClientMissesNothingWhileTheServiceIsDown(t *testing.T) {
	testenv.Slow(t)
	c := newCluster(t, 2)
	stdin, keyboard := io.Pipe()
	t.Cleanup(func() { _ = keyboard.Close() })
	u := c.attend(c.shell(interval, counter(40)+"; read last; echo $last"), stdin)
	c.ok(io.WriteString(keyboard, "go\n"))
	c.await(firstApp, atVersion(1))
	c.stopService()
	c.awaitFile("file", count(40))
	c.startService()
	c.ok(io.WriteString(keyboard, "bye\n"))
	u.expect(c, count(40)+"bye\n")
	c.expectRestarts(firstApp, 0)
	if !u.wasWarned("lost the grid service") {
		t.Errorf("the warnings were %q", u.warnings)
	}
}

func TestNodeThatDiesWhileTheServiceIsDownCostsOneRestart(t *testing.T) {
	testenv.Slow(t)
	c := newCluster(t, 2)
	u := c.attend(paper(interval, 2500), nil)
	home := c.await(firstApp, atVersion(12)).GetNode()
	c.stopService()
	c.killNode(home)
	c.startService()
	u.expect(c, paperapp.Output(2500))
	c.expectRestarts(firstApp, 1)
	c.stopService()
	c.startService()
	all := paperapp.Output(2500)
	if got := c.logs(&ssiv1.LogsRequest{Pid: firstApp, OutputOffset: 5}); got != all[5:] {
		t.Errorf("the log from offset 5 is %q", got)
	}
}

func TestNodeThatIsGivenUpAliveWritesNoMoreAndReboots(t *testing.T) {
	c := newCluster(t, 2)
	app := c.submit(c.shell(interval, counter(40))).GetAppId()
	old, err := c.service.nodes.named(c.await(app, atVersion(2)).GetNode())
	c.check(err)
	c.service.nodes.condemn(old)
	c.expectOutput(app, count(40))
	c.awaitFile("file", count(40))
	c.expectRestarts(app, 1)
	c.check(watch(c.ctx, &c.service.nodes.changed, func() (bool, error) {
		again, err := c.service.nodes.named(old.Name)
		return err == nil && again.BootID != old.BootID, nil
	}))
}

func TestApplicationWaitsForANodeAndCanBeKilledMeanwhile(t *testing.T) {
	testenv.Slow(t)
	c := newCluster(t, 1)
	kept, killed := c.submit(paper(interval, 1500)).GetAppId(), c.submit(paper(interval, endless)).GetAppId()
	c.killNode("node1")
	c.await(killed, func(info *ssiv1.ApplicationInfo) bool {
		return info.GetState() == ssiv1.ApplicationState_APPLICATION_STATE_RESTARTING
	})
	c.ok(c.Kill(c.ctx, &ssiv1.KillRequest{Pid: killed}))
	c.addNode("node1") // at another address
	c.expectOutput(kept, paperapp.Output(1500))
	if got := c.await(killed, isOver); got.GetEnded().GetExitCode() != 137 || got.GetRestarts() != 0 {
		t.Errorf("the killed one is {%v}", got)
	}
}

func TestReplayThatDiffersIsReported(t *testing.T) {
	c := newCluster(t, 2)
	c.check(os.WriteFile(filepath.Join(c.work, "word"), []byte("before\n"), 0o600))
	u := c.attend(c.shell(0, "echo same; read word <word; echo $word; [ $word = after ] || sleep 1000"), nil)
	home := c.await(firstApp, func(*ssiv1.ApplicationInfo) bool {
		return c.logs(&ssiv1.LogsRequest{Pid: firstApp}) == "same\nbefore\n"
	}).GetNode()
	c.check(os.WriteFile(filepath.Join(c.work, "word"), []byte("after\n"), 0o600))
	c.killNode(home)
	if u.expect(c, "same\nbefore\nafter\n"); !u.wasWarned("standard output differs") {
		t.Errorf("the warnings were %q", u.warnings)
	}
}

func TestJobOfTwoGoesBackToOneCut(t *testing.T) {
	c := newCluster(t, 3)
	job, err := c.trySubmit(paper(interval, endless), paper(0, endless))
	a, b := must(t, job, err).GetApplications()[0], job.GetApplications()[1]
	c.await(b.GetAppId(), atVersion(2))
	c.ok(c.Migrate(c.ctx, &ssiv1.MigrateRequest{Pid: b.GetAppId(), Node: "node3"}))
	c.ok(c.Freeze(c.ctx, &ssiv1.FreezeRequest{Pid: a.GetAppId()}))
	cut, err := c.Checkpoint(c.ctx, &ssiv1.CheckpointRequest{Pid: b.GetAppId(), Frozen: true})
	if images := must(t, cut, err).GetImages(); len(images) != 2 || images[0].GetAppId() != b.GetAppId() {
		t.Fatalf("the cut is {%v}", cut)
	}
	c.stopService()
	c.killNode(a.GetNode())
	c.startService()
	for _, image := range cut.GetImages() {
		info := c.await(image.GetAppId(), func(info *ssiv1.ApplicationInfo) bool { return info.GetRestarts() == 1 })
		if info.GetVersion() != image.GetOutcome().GetVersion() || len(info.GetGroup()) != 2 ||
			info.GetProgress().GetGuestNanos() != image.GetOutcome().GetProgress().GetGuestNanos() {
			t.Errorf("restarted as {%v}, want it frozen at {%v}", info, image)
		}
	}
}

func nodesOf(info *ssiv1.ApplicationInfo) (nodes []string) {
	for _, p := range info.GetProgress().GetProcesses() {
		nodes = append(nodes, p.GetNode())
	}
	return slices.Compact(slices.Sorted(slices.Values(nodes)))
}

// A database that could not be written is as good as an old copy.
func TestServiceWithAnOutdatedDatabaseGoesOnFromTheNewestCheckpoint(t *testing.T) {
	testenv.Slow(t)
	c := newCluster(t, 1)
	stdin, keyboard := io.Pipe()
	t.Cleanup(func() { _ = keyboard.Close() })
	spec := c.shell(interval, counter(40)+"; read last; echo $last")
	spec.GetStart().Settings.Keep = new(uint32(1))
	u := c.attend(spec, stdin)
	c.ok(io.WriteString(keyboard, "go\n"))
	c.await(firstApp, atVersion(1))
	old := filepath.Join(t.TempDir(), databaseName)
	c.check(c.service.db.bolt.View(func(tx *bbolt.Tx) error { return tx.CopyFile(old, 0o600) }))
	c.awaitFile("file", count(40))
	newest := c.save(&ssiv1.CheckpointRequest{Pid: firstApp}).GetVersion()
	c.stopService()
	c.check(os.Rename(old, filepath.Join(c.config.StateDir, databaseName)))
	c.startService()
	c.ok(io.WriteString(keyboard, "bye\n"))
	u.expect(c, count(40)+"bye\n")
	c.expectOutput(firstApp, count(40)+"bye\n")
	c.awaitFile("file", count(40))
	if history := c.status(firstApp).GetHistory(); strings.Contains(fmt.Sprint(history), "beginning") || c.status(firstApp).GetVersion() < newest {
		t.Errorf("the history is %v, want a restart from version %d", history, newest)
	}
}

package gridsvc

import (
	"bytes"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/ssisim/ssisim/internal/grid/policy"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/internal/study/paperapp"
	"github.com/ssisim/ssisim/internal/testing/testenv"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

func (c *cluster) save(request *ssiv1.CheckpointRequest) *ssiv1.CheckpointOutcome {
	c.Helper()
	response, err := c.Checkpoint(c.ctx, request)
	return must(c.T, response, err).GetImages()[0].GetOutcome()
}

// Checkpoint, kill, restart with a version, migrate; a step with ! must fail.
func TestKerrighedSequences(t *testing.T) {
	c := newCluster(t, 2)
	for _, sequence := range []string{
		"C K R", "C C K R2", "C K R R!", "C K R K R", "C K R C", "C C K R1 C", "C K R C K R2 R1! K R2",
		"M C K R", "M C C K R1", "M C M C K R2", "M C K R M C K R2 R!",
	} {
		app, versions := c.submit(paper(0, endless)).GetAppId(), uint64(0)
		for step := range strings.FieldsSeq(sequence + " K") {
			switch version, _ := strconv.ParseUint(strings.Trim(step, "R!"), 10, 64); {
			case step == "C":
				versions++
				if got := c.save(&ssiv1.CheckpointRequest{Pid: app}); got.GetVersion() != versions {
					t.Errorf("%s: got {%v}, want version %d", sequence, got, versions)
				}
			case step == "K":
				c.ok(c.Kill(c.ctx, &ssiv1.KillRequest{Pid: app}))
			case step == "M":
				other := map[string]string{"node1": "node2", "node2": "node1"}[c.await(app, atVersion(0)).GetNode()]
				c.ok(c.Migrate(c.ctx, &ssiv1.MigrateRequest{Pid: app, Node: other}))
			case strings.HasSuffix(step, "!"):
				c.fails(codes.FailedPrecondition)(c.trySubmit(restartOf(app, version)))
			default:
				if got := c.submit(restartOf(app, version)).GetVersion(); got != version && (version != 0 || got != versions) {
					t.Errorf("%s: %s restarted from version %d", sequence, step, got)
				}
			}
		}
	}
}

func TestFreezeSaveMoveKillAndRestartFrozen(t *testing.T) {
	c := newCluster(t, 2)
	spec := paper(0, 900)
	spec.Frozen = true
	app := c.submit(spec).GetAppId()
	refused := c.fails(codes.FailedPrecondition)
	refused(c.Freeze(c.ctx, &ssiv1.FreezeRequest{Pid: app}))
	refused(c.Checkpoint(c.ctx, &ssiv1.CheckpointRequest{Pid: app}))
	incremental := &ssiv1.CheckpointRequest{Pid: app, Frozen: true, Kind: ssiv1.CheckpointKind_CHECKPOINT_KIND_INCREMENTAL, Description: "why"}
	if got := c.save(incremental); got.GetDecision().GetCause() != policy.NoParent || got.GetDescription() != "why" {
		t.Errorf("the first image is {%v}", got)
	}
	c.ok(c.Migrate(c.ctx, &ssiv1.MigrateRequest{Pid: app, Node: "node2"}))
	incremental.KillSignal = 15
	if got := c.save(incremental); got.GetDecision().GetFull() || got.GetPages() != 0 || got.GetNode() != "node2" || got.GetProgress().GetInstructions() != 0 {
		t.Errorf("the second image is {%v}", got)
	}
	if got := c.await(app, isOver).GetEnded().GetExitCode(); got != 128+15 {
		t.Errorf("it ended with %d", got)
	}
	refused(c.Kill(c.ctx, &ssiv1.KillRequest{Pid: app}))

	again := restartOf(app, 0)
	again.Frozen = true
	if got := c.submit(again).GetState(); got != ssiv1.ApplicationState_APPLICATION_STATE_FROZEN {
		t.Errorf("it is %v", got)
	}
	began := time.Now()
	c.ok(c.Unfreeze(c.ctx, &ssiv1.UnfreezeRequest{Pid: app}))
	refused(c.Unfreeze(c.ctx, &ssiv1.UnfreezeRequest{Pid: app}))
	c.expectOutput(app, paperapp.Output(900))
	if took := time.Since(began); took < 900*time.Millisecond {
		t.Errorf("900 ms of sleep took %v", took)
	}
}

func TestCallbacksWaitForTheEndOfAFreezeWhereverItEnds(t *testing.T) {
	testenv.Slow(t)
	c := newCluster(t, 2)
	app := c.startServer("usleep(400000)")
	c.fails(codes.FailedPrecondition)(c.Checkpoint(c.ctx, &ssiv1.CheckpointRequest{Pid: app, WithoutCallbacks: true})) // its socket is open
	c.save(&ssiv1.CheckpointRequest{Pid: app})
	c.ok(c.Freeze(c.ctx, &ssiv1.FreezeRequest{Pid: app}))
	c.ok(c.Migrate(c.ctx, &ssiv1.MigrateRequest{Pid: app, Node: "node2"}))
	c.ok(c.Unfreeze(c.ctx, &ssiv1.UnfreezeRequest{Pid: app}))
	c.save(&ssiv1.CheckpointRequest{Pid: app, KillSignal: 9})
	c.await(app, isOver)

	again := restartOf(app, 0)
	again.Frozen = true
	c.submit(again)
	c.save(&ssiv1.CheckpointRequest{Pid: app, Frozen: true})
	c.ok(c.Migrate(c.ctx, &ssiv1.MigrateRequest{Pid: app, Node: "node2"}))
	c.ok(c.Unfreeze(c.ctx, &ssiv1.UnfreezeRequest{Pid: app}))
	if got := c.logs(&ssiv1.LogsRequest{Pid: app, Follow: true}); !strings.HasSuffix(got, "request 10\ncallbacks: 3 checkpoint, 2 continue, 1 restart\n") {
		t.Errorf("it wrote %q", got)
	}
}

func TestMistakesHaveTheirCodes(t *testing.T) {
	c := newCluster(t, 1)
	app := c.submit(paper(0, endless)).GetAppId()
	notFound, invalid := c.fails(codes.NotFound), c.fails(codes.InvalidArgument)
	notFound(c.trySubmit(program(0, "/no/such/program")))
	notFound(c.trySubmit(restartOf(990000, 0)))
	notFound(c.Kill(c.ctx, &ssiv1.KillRequest{Pid: app + 1, Signal: 15}))
	notFound(c.Maps(c.ctx, &ssiv1.MapsRequest{Pid: 7}))
	notFound(c.Migrate(c.ctx, &ssiv1.MigrateRequest{Pid: app, Node: "node9"}))
	invalid(c.trySubmit())
	invalid(c.trySubmit(&ssiv1.JobSpec{}))
	invalid(c.Kill(c.ctx, &ssiv1.KillRequest{Pid: app, Signal: 265}))
	invalid(c.MapMemory(c.ctx, &ssiv1.MapMemoryRequest{Pid: app, Length: 1}))
	invalid(c.UnmapMemory(c.ctx, &ssiv1.UnmapMemoryRequest{Pid: app, Address: 1 << 63, Length: 1 << 63}))
	invalid(c.ReadMemory(c.ctx, &ssiv1.ReadMemoryRequest{Pid: app, Length: 1 << 31}))
	c.fails(codes.FailedPrecondition)(c.Drain(c.ctx, &ssiv1.DrainRequest{Node: "node1"}))
	greedy := paper(0, 1)
	greedy.GetStart().Mounts = []*ssiv1.Mount{vfs.NewMount(t.TempDir(), "/", true)}
	c.fails(codes.PermissionDenied)(c.trySubmit(greedy))
}

func TestMemoryOfAProcessAtHomeAndAway(t *testing.T) {
	c := newCluster(t, 2)
	spec := c.shell(0, "sleep 1000 & wait")
	spec.Placement = &ssiv1.PlacementSpec{Balancer: "round-robin"}
	app := c.submit(spec).GetAppId()
	info := c.await(app, func(info *ssiv1.ApplicationInfo) bool {
		all := info.GetProgress().GetProcesses()
		return len(nodesOf(info)) == 2 && all[1].GetName() == "sleep" && all[1].GetState() == "S"
	})
	for _, p := range info.GetProgress().GetProcesses() {
		pid, data := p.GetPid(), bytes.Repeat([]byte("ab"), 4096)
		mapped, err := c.MapMemory(c.ctx, &ssiv1.MapMemoryRequest{Pid: pid, Length: 3 * 4096, Rights: &ssiv1.MemoryRights{Read: true, Write: true}})
		at := must(t, mapped, err).GetAddress()
		c.ok(c.WriteMemory(c.ctx, &ssiv1.WriteMemoryRequest{Pid: pid, Address: at, Data: data}))
		version := c.save(&ssiv1.CheckpointRequest{Pid: pid}).GetVersion()
		c.ok(c.WriteMemory(c.ctx, &ssiv1.WriteMemoryRequest{Pid: pid, Address: at + 4096, Data: data[:2]}))

		maps, err := c.Maps(c.ctx, &ssiv1.MapsRequest{Pid: pid, Walk: new(at + 4096 + 5), PagesStart: at, PagesEnd: at + 3*4096})
		pages, walk := must(t, maps, err).GetPages(), maps.GetWalk()
		if len(pages) != 2 || pages[0].Dirty || !pages[1].Dirty || pages[0].Version != version || pages[1].Node != p.GetNode() {
			t.Errorf("process %d has the pages %v", pid, pages)
		}
		if steps := walk.GetSteps(); len(steps) != 4 || !slices.Contains(steps[3].Flags, "writable") ||
			walk.GetPhysicalAddress() != steps[3].Entry&(1<<52-4096)+5 || steps[3].Table != steps[2].Entry&^4095 {
			t.Errorf("process %d has the walk {%v}", pid, walk)
		}

		c.ok(c.ProtectMemory(c.ctx, &ssiv1.ProtectMemoryRequest{Pid: pid, Address: at, Length: 4096, Rights: &ssiv1.MemoryRights{Read: true}}))
		c.fails(codes.OutOfRange)(c.WriteMemory(c.ctx, &ssiv1.WriteMemoryRequest{Pid: pid, Address: at, Data: []byte("x")}))
		read := &ssiv1.ReadMemoryRequest{Pid: pid, Address: at, Length: uint32(len(data))}
		if got, err := c.ReadMemory(c.ctx, read); !bytes.Equal(got.GetData(), data) {
			t.Errorf("process %d has other bytes (%v)", pid, err)
		}
		c.ok(c.UnmapMemory(c.ctx, &ssiv1.UnmapMemoryRequest{Pid: pid, Address: at + 4096, Length: 4096}))
		c.fails(codes.OutOfRange)(c.ReadMemory(c.ctx, read))
	}
}

func TestPagesAndCountsFollowAProcess(t *testing.T) {
	c := newCluster(t, 2)
	app := c.submit(paper(interval, endless)).GetAppId()
	c.await(app, atVersion(1))
	c.ok(c.Freeze(c.ctx, &ssiv1.FreezeRequest{Pid: app}))
	c.ok(c.Migrate(c.ctx, &ssiv1.MigrateRequest{Pid: app, Node: "node2"}))
	progress := c.save(&ssiv1.CheckpointRequest{Pid: app, Frozen: true}).GetProgress() // which waits for all pages
	if own := progress.GetProcesses()[0].GetFaults().GetWrite(); own == 0 || own != progress.GetFaults().GetWrite() {
		t.Errorf("the faults of the only process are not the application's: {%v}", progress)
	}
	maps, err := c.Maps(c.ctx, &ssiv1.MapsRequest{Pid: app, PagesEnd: 1 << 63})
	pages := must(t, maps, err).GetPages()
	if len(pages) < 50 || slices.ContainsFunc(pages, func(p *ssiv1.MemoryPage) bool { return p.GetNode() != "node2" || p.GetDirty() }) {
		t.Errorf("the pages are %v", pages)
	}
}

func TestDrainAndShutdownLoseNothing(t *testing.T) {
	testenv.Slow(t)
	c := newCluster(t, 3)
	spec := c.shell(0, "/tmp/"+paperapp.Freestanding.Name+" 3000 | cat; read last; echo $last")
	spec.Placement = &ssiv1.PlacementSpec{DistantFork: true}
	stdin, keyboard := io.Pipe()
	t.Cleanup(func() { _ = keyboard.Close() })
	u := c.attend(spec, stdin)
	c.await(firstApp, func(info *ssiv1.ApplicationInfo) bool { return len(nodesOf(info)) == 3 })
	c.ok(c.Drain(c.ctx, &ssiv1.DrainRequest{Node: "node2"}))
	nodes, err := c.ListNodes(c.ctx, &ssiv1.ListNodesRequest{})
	if drained := must(t, nodes, err).GetNodes()[1]; !drained.GetDraining() || drained.GetProcesses() != 0 || drained.GetUsedBytes() != 0 {
		t.Errorf("the nodes are {%v}", nodes)
	}
	c.fails(codes.FailedPrecondition)(c.Migrate(c.ctx, &ssiv1.MigrateRequest{Pid: firstApp, Node: "node2"}))
	c.ok(c.Undrain(c.ctx, &ssiv1.UndrainRequest{Node: "node2"}))
	for _, name := range []string{"node1", "node3"} {
		err := c.nodes[name].Shutdown(c.ctx)
		delete(c.nodes, name)
		c.check(err)
	}
	c.ok(io.WriteString(keyboard, "bye\n"))
	u.expect(c, paperapp.Output(3000)+"bye\n")
	c.expectRestarts(firstApp, 0)
}

func TestMosixSpreadsBusyProcesses(t *testing.T) {
	c := newCluster(t, 2)
	spec := c.shell(0, "while :; do :; done & while :; do :; done")
	spec.Placement = &ssiv1.PlacementSpec{Balancer: "mosix"}
	app := c.submit(spec).GetAppId()
	info := c.await(app, func(info *ssiv1.ApplicationInfo) bool { return len(nodesOf(info)) == 2 })
	if moves := info.GetMigrations(); len(moves) != 1 || moves[0].GetPid() == app {
		t.Errorf("moved %v, want the child", moves)
	}
}

func TestWatchersSeeFaultsAndDecisionsAndAnIdleOneStallsNothing(t *testing.T) {
	c := newCluster(t, 1)
	c.ok(c.WatchFaults(c.ctx, &ssiv1.WatchFaultsRequest{}))
	spec := paper(0, 1200)
	spec.Frozen, spec.GetStart().Settings.MtbfNanos = true, new(int64(time.Second/10))
	app := c.submit(spec).GetAppId()
	decisions, err := c.WatchDecisions(c.ctx, &ssiv1.WatchDecisionsRequest{Pid: app})
	c.ok(must(t, decisions, err).Header())
	faults, err := c.WatchFaults(c.ctx, &ssiv1.WatchFaultsRequest{Pids: []int32{app}})
	c.check(err)
	c.ok(c.Unfreeze(c.ctx, &ssiv1.UnfreezeRequest{Pid: app}))

	var last *ssiv1.CheckpointOutcome
	for next, err := decisions.Recv(); err == nil; next, err = decisions.Recv() {
		got := next.GetOutcome()
		gap := got.GetProgress().GetGuestNanos() - last.GetProgress().GetGuestNanos()
		if chosen := last.GetDecision().GetIntervalNanos(); got.GetVersion() != last.GetVersion()+1+next.GetMissed() || next.GetMissed() == 0 && chosen != 0 && gap != chosen {
			t.Errorf("{%v} follows {%v}", next, last)
		}
		last = got
	}
	if last.GetDecision().GetIntervalNanos() == 0 || last.GetDecision().GetThresholdFaults() == 0 {
		t.Errorf("the last decision is {%v}", last)
	}
	var writes []uint64
	for next, err := faults.Recv(); err == nil; next, err = faults.Recv() {
		writes = append(writes, next.GetProgress().GetFaults().GetWrite())
	}
	if total := c.await(app, isOver).GetProgress().GetFaults().GetWrite(); !slices.IsSorted(writes) || writes[len(writes)-1] != total {
		t.Errorf("the counts were %v, want them to rise to %d", writes, total)
	}
}

// startServer runs a program with an open socket, which its checkpoint callback closes. pause is C
// code for the time between its ten requests.
func (c *cluster) startServer(pause string) int32 {
	testenv.NeedNative(c)
	testenv.Need(c, "gcc")
	source, err := os.ReadFile("../libkrgcb/examples/cb_test.c")
	c.check(err)
	compile := exec.Command("gcc", "-pthread", "-I../libkrgcb", "-o", filepath.Join(c.work, "server"), "../libkrgcb/libkrgcb.c", "-xc", "-")
	compile.Stdin = strings.NewReader(strings.Replace(string(source), "usleep(50000)", pause, 1))
	c.check(compile.Run())
	spec := program(0, "/tmp/server")
	spec.GetStart().GetLaunch().RefuseTcp = true
	app := c.submit(spec).GetAppId()
	c.await(app, func(*ssiv1.ApplicationInfo) bool { return c.logs(&ssiv1.LogsRequest{Pid: app}) != "" })
	return app
}

package deploy

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/ui/report"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// A cluster is a project that is up.
type cluster struct {
	*project
	grid string
}

func TestCompose(t *testing.T) {
	began := time.Now()
	p := newProject(t)
	t.Logf("stand-ins after %v", time.Since(began))
	mustRun(t, p.compose(t, append([]string{"up", "--build", "--detach"}, services...)...))
	t.Logf("up after %v", time.Since(began))
	c := cluster{p, p.container(t, "grid")}
	c.await(t, 2)

	// Each step needs the cluster as the one before left it.
	_ = t.Run("containers are confined", c.testConfinement) &&
		t.Run("the page needs its key", c.testPage) &&
		t.Run("the counter answers from either node", c.testCounter) &&
		t.Run("the experiment runs", c.testExperiment) &&
		t.Run("a node is killed", c.testKill) &&
		t.Run("a node is cut off", c.testPartition) &&
		t.Run("paperapp runs once", c.testPaperappOnce) &&
		t.Run("a node is added", c.testScale) &&
		t.Run("dashboards have data", c.testDashboards)
}

func (c cluster) ssi(t *testing.T, args ...string) *exec.Cmd {
	return command(t, "docker", append([]string{"exec", "--interactive", c.grid, "ssi"}, args...)...)
}

func (c cluster) ask(t *testing.T, answer proto.Message, args ...string) {
	t.Helper()
	check(t, protojson.Unmarshal([]byte(mustRun(t, c.ssi(t, append(args, "--json")...))), answer))
}

func (c cluster) nodes(t *testing.T) []*ssiv1.NodeInfo {
	var answer ssiv1.ListNodesResponse
	c.ask(t, &answer, "nodes")
	return answer.GetNodes()
}

// await returns once so many nodes answer, and all containers are healthy.
func (c cluster) await(t *testing.T, count int) (nodes []*ssiv1.NodeInfo) {
	t.Helper()
	eventually(t, func() error {
		if nodes = c.nodes(t); len(nodes) != count || slices.ContainsFunc(nodes, (*ssiv1.NodeInfo).GetUnreachable) {
			return fmt.Errorf("want %d nodes, have %v", count, nodes)
		}
		if healthy, want := c.containers(t, "health=healthy"), len(services)-2+count; len(healthy) != want {
			return fmt.Errorf("%d containers of %d are healthy", len(healthy), want)
		}
		return nil
	})
	return nodes
}

// checkpointed finds a program that runs and has had three checkpoints.
func (c cluster) checkpointed(t *testing.T, program string) (*ssiv1.ApplicationInfo, error) {
	var answer ssiv1.ListApplicationsResponse
	c.ask(t, &answer, "ps")
	for _, app := range answer.GetApplications() {
		if app.GetCommand()[0] == program && app.GetVersion() >= 3 && app.GetState() == ssiv1.ApplicationState_APPLICATION_STATE_RUNNING {
			return app, nil
		}
	}
	return nil, fmt.Errorf("%s does not run with three checkpoints: %v", program, &answer)
}

func address(t *testing.T, container string) string {
	return inspect(t, container, "{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}")
}

func inspect(t *testing.T, container, format string) string {
	return mustRun(t, command(t, "docker", "inspect", "--format", format, container))
}

func (c cluster) containerOf(t *testing.T, node string) (string, error) {
	nodes := c.nodes(t)
	for _, id := range c.containers(t) {
		ip := address(t, id)
		if slices.ContainsFunc(nodes, func(n *ssiv1.NodeInfo) bool { return n.GetName() == node && strings.HasPrefix(n.GetAddress(), ip+":") }) {
			return id, nil
		}
	}
	return "", fmt.Errorf("no container is %s of %v", node, nodes)
}

func (c cluster) testConfinement(t *testing.T) {
	for _, id := range c.containers(t) {
		if user := inspect(t, id, "{{.Config.User}}"); user == "" || user == "root" || user[0] == '0' {
			t.Errorf("%s runs as root", inspect(t, id, "{{.Name}}"))
		}
	}
	for _, node := range c.await(t, 2) {
		if node.GetCores() != 2 || node.GetMemoryBytes() < 2048e6 || node.GetMemoryBytes() > 2048<<20 {
			t.Errorf("not the paper's hardware: %v", node)
		}
	}
	const look = `print -e "/var/lib/ssi/secrets/token" ? "secrets" : "none", open(F, ">/nfs/work/made") ? " writable" : " $!"`
	if got := mustRun(t, c.ssi(t, "run", "--quiet", "--", "perl", "-e", look)); got != "none writable" {
		t.Errorf("a guest finds %q", got)
	}
}

// testPaperappOnce restarts its container with time to clean up, and without.
func (c cluster) testPaperappOnce(t *testing.T) {
	for _, grace := range []string{"10", "0"} {
		mustRun(t, command(t, "docker", "restart", "-t", grace, c.container(t, "paperapp")))
		c.await(t, 2)
		eventually(t, func() error {
			app, err := c.checkpointed(t, "/usr/local/bin/paperapp")
			running := strings.Fields(mustRun(t, c.ssi(t, "ps", "-q")))
			if err == nil && (len(running) != 2 || !slices.Contains(running, fmt.Sprint(app.GetAppId()))) { // with the counter
				return fmt.Errorf("these applications run: %q", running)
			}
			return err
		})
	}
	if list := mustRun(t, c.ssi(t, "images", "ls")); !strings.Contains(list, "[paperapp]") {
		t.Errorf("the grid container sees the images %q", list)
	}
}

func get(t *testing.T, url string) (status int, body string) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	check(t, err)
	response, err := (&http.Client{Timeout: patience}).Do(request)
	check(t, err)
	content, err := io.ReadAll(response.Body)
	check(t, err)
	check(t, response.Body.Close())
	return response.StatusCode, string(content)
}

func (c cluster) testPage(t *testing.T) {
	url := c.url(t, "grid", "7080")
	if status, body := get(t, url); status != http.StatusForbidden || strings.Contains(body, paperapp) {
		t.Errorf("without a key: %d %s", status, body)
	}
	_, key, _ := strings.Cut(mustRun(t, c.ssi(t, "page")), "?")
	eventually(t, func() error {
		app, err := c.checkpointed(t, paperapp)
		if err != nil {
			return err
		}
		status, body := get(t, fmt.Sprintf("%s/process/%d?%s", url, app.GetAppId(), key))
		if status != http.StatusOK || !strings.Contains(body, "[stack]") || !strings.Contains(body, "threshold") {
			return fmt.Errorf("with the key: %d %s", status, body)
		}
		return nil
	})
}

func (c cluster) testCounter(t *testing.T) {
	url := c.url(t, "grid", "8080")
	for i := range 4 {
		var answer ssiv1.ListApplicationsResponse
		c.ask(t, &answer, "ps", "counter")
		others := slices.DeleteFunc(c.nodes(t), func(n *ssiv1.NodeInfo) bool { return n.GetName() == answer.GetApplications()[0].GetNode() })
		mustRun(t, c.ssi(t, "migrate", "counter", others[0].GetName()))
		if _, body := get(t, url); body != fmt.Sprintln("request", i+1) {
			t.Errorf("after %d migrations it says %q", i+1, body)
		}
	}
}

func (c cluster) testExperiment(t *testing.T) {
	mustRun(t, c.ssi(t, "testbed", "--cluster", "--program", paperapp, "--out", "paper"))
	mustRun(t, command(t, "docker", "exec", c.grid, "grep", "-q", "incremental", "/nfs/work/paper/results.json"))
}

const paperapp = "/usr/local/bin/paperapp"

// survive runs a user's program, and has fail take its node away. The program gets input until it
// has checkpoints, and the end of it only after the failure, so that no step depends on speed.
func (c cluster) survive(t *testing.T, fail func(container string)) {
	guest := c.ssi(t, "run", "--checkpoint-every", "100ms", "--report", "/tmp/run.json", "--", "/bin/perl", "/programs/tally.pl")
	var stdin, stdout, stderr bytes.Buffer
	guest.Stdout, guest.Stderr = &stdout, &stderr
	input, err := guest.StdinPipe()
	check(t, err)
	check(t, guest.Start())
	feed := func() {
		for range 8 {
			_, err := fmt.Fprintln(io.MultiWriter(&stdin, input), stdin.Len())
			check(t, err)
		}
	}
	var app *ssiv1.ApplicationInfo
	var container string
	eventually(t, func() (err error) {
		feed()
		if app, err = c.checkpointed(t, "/bin/perl"); err == nil {
			container, err = c.containerOf(t, app.GetNode())
		}
		return err
	})
	fail(container)
	feed()
	check(t, input.Close())

	native := command(t, "perl", "testdata/tally.pl")
	native.Stdin = &stdin
	want := mustRun(t, native) + "\n"
	if err := guest.Wait(); err != nil || stdout.String() != want {
		t.Fatalf("%v\n%s\noutput:\n%s\nnative:\n%s", err, &stderr, &stdout, want)
	}
	var r report.Report
	check(t, json.Unmarshal([]byte(mustRun(t, command(t, "docker", "exec", c.grid, "grep", "", "/tmp/run.json"))), &r))
	if !slices.ContainsFunc(r.Restarts, func(r report.Restart) bool { return r.FromVersion >= 3 && r.Node != app.GetNode() }) {
		t.Errorf("it did not leave %s with an image: %v", app.GetNode(), r.Restarts)
	}
}

func (c cluster) testKill(t *testing.T) {
	var victim string
	c.survive(t, func(container string) {
		victim = container
		mustRun(t, command(t, "docker", "kill", victim))
	})
	mustRun(t, command(t, "docker", "start", victim))
	c.await(t, 2)
}

// The node that is cut off runs on, and still has the shared volume.
func (c cluster) testPartition(t *testing.T) {
	var victim, ip string
	network := c.name + "_default"
	c.survive(t, func(container string) {
		victim, ip = container, address(t, container)
		mustRun(t, command(t, "docker", "network", "disconnect", network, victim))
	})
	mustRun(t, command(t, "docker", "network", "connect", "--alias", "nodes", network, victim))
	// Docker need not give the same address back, and a node finds its own only when it starts.
	if address(t, victim) != ip {
		t.Log("restarting the node at its new address")
		mustRun(t, command(t, "docker", "restart", "-t", "0", victim))
	}
	c.await(t, 2)
}

func (c cluster) testScale(t *testing.T) {
	mustRun(t, c.compose(t, "up", "--detach", "--no-deps", "--no-recreate", "--scale", "client=2", "client"))
	c.await(t, 3)
}

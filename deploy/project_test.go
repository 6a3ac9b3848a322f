package deploy

import (
	"bytes"
	"context"
	"crypto/rand"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ssisim/ssisim/internal/testing/testenv"
)

var withDocker = flag.Bool("docker", false, "bring the cluster up in Docker, as CI=true does")

// patience bounds each wait. It is far more than any takes, even on a busy machine.
const patience = 2 * time.Minute

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// command is killed shortly before the test would time out, which leaves time to clean up.
func command(t *testing.T, name string, args ...string) *exec.Cmd {
	ctx := context.Background()
	if deadline, ok := t.Deadline(); ok && t.Context().Err() == nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(t.Context(), deadline.Add(-time.Minute))
		t.Cleanup(cancel)
	}
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.WaitDelay = 10 * time.Second
	return cmd
}

func run(cmd *exec.Cmd) (string, error) {
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s%s", cmd, err, out, &stderr)
	}
	return strings.TrimSpace(string(out)), err
}

func mustRun(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	out, err := run(cmd)
	check(t, err)
	return out
}

// eventually tries until there is no error.
func eventually(t *testing.T, try func() error) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for err := try(); err != nil; err = try() {
		if end, ok := t.Deadline(); time.Now().After(deadline) || ok && time.Until(end) < time.Minute {
			t.Fatal(err)
		}
		time.Sleep(500 * time.Millisecond)
	}
}

// A project is docker-compose.yml under a name of its own, with stand-ins and on free ports.
type project struct {
	name string
	env  []string
}

// services are all but Grafana, which Debian has no package for.
var services = []string{"grid", "master", "client", "paperapp", "counter", "prometheus"}

func newProject(t *testing.T) *project {
	if testing.Short() || !*withDocker && os.Getenv("CI") != "true" {
		t.Skip("builds images and starts containers; needs -docker or CI=true, and no -short")
	}
	testenv.NeedNative(t)
	testenv.Need(t, "docker", "docker-compose", "prometheus", "busybox", "perl", "ldd")
	if _, err := run(command(t, "docker", "info")); err != nil {
		testenv.Missing(t, "no Docker engine answers: "+err.Error())
	}
	programs, err := filepath.Abs("testdata")
	check(t, err)
	p := &project{name: "ssitest" + strings.ToLower(rand.Text()[:8])}
	p.env = append(os.Environ(), "COMPOSE_HTTP_TIMEOUT=300", "PROGRAMS_DIR="+programs, "GRID_PORT=0", "PAGE_PORT=0", "COUNTER_PORT=0", "PROMETHEUS_PORT=0",
		"GO_IMAGE="+p.name+"-go", "BASE_IMAGE="+p.name+"-debian", "GUEST_IMAGE="+p.name+"-debian", "PROMETHEUS_IMAGE="+p.name+"-prometheus")
	t.Cleanup(func() { p.remove(t) })

	// Layers inherit the label, so it also finds those of the build that have no name.
	label, env := "LABEL "+p.label(), hostGo(t)
	importImage(t, p.name+"-go", env.toolchain, label, env.settings())
	importImage(t, p.name+"-debian", debian, label)
	importImage(t, p.name+"-prometheus", prometheus, label, `ENTRYPOINT ["/bin/prometheus"]`)
	return p
}

func (p *project) label() string { return "com.docker.compose.project=" + p.name }

func (p *project) compose(t *testing.T, args ...string) *exec.Cmd {
	cmd := command(t, "docker-compose", append([]string{"--file", "docker-compose.yml", "--project-name", p.name}, args...)...)
	cmd.Env = p.env
	return cmd
}

// containers returns the ids of the running containers that pass Docker's filters.
func (p *project) containers(t *testing.T, filters ...string) []string {
	args := []string{"ps", "--quiet", "--filter", "label=" + p.label()}
	for _, filter := range filters {
		args = append(args, "--filter", filter)
	}
	return strings.Fields(mustRun(t, command(t, "docker", args...)))
}

func (p *project) container(t *testing.T, service string) string {
	ids := p.containers(t, "label=com.docker.compose.service="+service)
	if len(ids) == 0 {
		t.Fatalf("%s is not running", service)
	}
	return ids[0]
}

// url is where the host reaches a service's port.
func (p *project) url(t *testing.T, service, port string) string {
	return "http://" + mustRun(t, command(t, "docker", "port", p.container(t, service), port))
}

// remove takes away all that has the project's label.
func (p *project) remove(t *testing.T) {
	if t.Failed() {
		logs, err := run(p.compose(t, "logs", "--no-color", "--tail", "40"))
		t.Log(logs, err)
	}
	for _, kind := range [][2]string{
		{"container ls --all", "container rm --force --volumes"}, {"network ls", "network rm"}, {"volume ls", "volume rm"},
		{"image ls", "image rm --force"},
	} {
		list := append(strings.Fields(kind[0]), "--quiet", "--filter", "label="+p.label())
		left := func() []string { return strings.Fields(mustRun(t, command(t, "docker", list...))) }
		var err error
		// An image goes only after those that are built on it.
		for round, ids := 0, left(); len(ids) > 0; round, ids = round+1, left() {
			if round == 5 {
				t.Errorf("left behind %v: %v", ids, err)
				break
			}
			_, err = run(command(t, "docker", append(strings.Fields(kind[1]), ids...)...))
		}
	}
}

package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"
	"github.com/spf13/cobra"

	"github.com/ssisim/ssisim/internal/network/daemon"
	"github.com/ssisim/ssisim/internal/network/secrets"
	"github.com/ssisim/ssisim/internal/study/paperapp"
	"github.com/ssisim/ssisim/internal/testing/testenv"
)

// TestScriptsOnDaemons gives each script a cluster of its own, whose store is $STORE.
func TestScriptsOnDaemons(t *testing.T) {
	testenv.NeedNative(t)
	testenv.Need(t, "busybox")
	scripts, err := os.ReadDir("testdata/cluster")
	if err != nil {
		t.Fatal(err)
	}
	for _, script := range scripts {
		t.Run(script.Name(), func(t *testing.T) {
			if script.Name() == "operate" {
				testenv.Slow(t)
			}
			c := startCluster(t, 2, script.Name() == "tls")
			runScripts(t, "testdata/cluster/"+script.Name(), append(c.variables(), "STORE="+c.store, "SHARED="+c.workDir)...)
		})
	}
}

func TestUpSaysHowToUseItAndLeavesNothingRunning(t *testing.T) {
	testenv.Slow(t)
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGKILL} {
		c := &testCluster{T: t, workDir: t.TempDir()}
		program, err := paperapp.Freestanding.Install(c.workDir)
		c.check(err)
		up := exec.CommandContext(t.Context(), "ssi", "up", "--store", t.TempDir(), "--listen", anyLoopbackPort)
		up.Dir, up.Env = c.workDir, append(os.Environ(), "SSI_HTTP="+anyLoopbackPort)
		// The daemons inherit the pipe, so it ends when the last of them does.
		said, writer, err := os.Pipe()
		c.check(err)
		up.Stdout, up.Stderr = writer, writer
		c.check(up.Start())
		c.check(writer.Close())
		lines, export := bufio.NewScanner(said), ""
		for !strings.Contains(export, "export SSI_CLUSTER") && lines.Scan() {
			export = lines.Text()
		}
		run := exec.CommandContext(t.Context(), "sh", "-c", export+"; exec ssi run -q -- "+program+" 20")
		run.Dir = c.workDir
		c.expect(run, true, "^"+regexp.QuoteMeta(paperapp.Output(20))+"$")

		c.check(up.Process.Signal(signal))
		c.check(said.SetReadDeadline(time.Now().Add(patience)))
		_, err = io.Copy(io.Discard, said)
		c.check(errors.Join(err, said.Close()))
		if err := up.Wait(); signal == syscall.SIGINT && err != nil {
			t.Errorf("after Ctrl-C: %v", err)
		}
	}
}

func TestInsecureIsTheOnlyWayWithoutSecrets(t *testing.T) {
	c := &testCluster{T: t}
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	grid, err := daemon.Start("ssi", []string{"grid", "--insecure", "--listen", anyLoopbackPort, "--http", anyLoopbackPort, "--gossip-port", "0"}, io.Discard)
	c.check(err)
	defer grid.Stop(patience)
	c.expect(exec.Command("ssi", "nodes", "--cluster", grid.GRPC), true, "^NODE")

	// Choosing the access sends nothing.
	remote := clusterFlags{address: "master.example:7070", secrets: t.TempDir()}
	c.check(secrets.GenerateKeys(remote.secrets))
	if _, err := remote.access(); err == nil {
		t.Error("a client would send its token to another host in the clear")
	}
	remote.insecure = true
	if access, err := remote.access(); err != nil || access.Token == "" {
		t.Errorf("with --insecure: %+v, %v", access, err)
	}
}

func TestFollowedLogsOutlastTheService(t *testing.T) {
	testenv.Slow(t)
	c := startCluster(t, 1, false)
	program, err := paperapp.Freestanding.Install(c.workDir)
	c.check(err)
	c.expect(c.command("ssi", "run", "--detach", "--", program, "2500"), true, "^10000\n$")
	logs := c.command("ssi", "logs", "--follow", "10000")
	pipe, err := logs.StdoutPipe()
	c.check(errors.Join(err, logs.Start()))
	output := bufio.NewReader(pipe)
	_, err = output.Peek(1)
	c.check(errors.Join(err, c.grid.Kill()))
	<-c.grid.Exited
	c.startGrid(c.grid.Addresses)
	got, err := io.ReadAll(output)
	if err = errors.Join(err, logs.Wait()); err != nil || string(got) != paperapp.Output(2500) {
		t.Errorf("got %q (%v)", got, err)
	}
}

func (c *testCluster) scrape(d *daemon.Process) []byte {
	response, err := http.Get("http://" + d.HTTP + "/metrics")
	c.check(err)
	text, err := io.ReadAll(response.Body)
	c.check(errors.Join(err, response.Body.Close()))
	return text
}

func TestMetricsFollowTheRulesTheManualAndTheWork(t *testing.T) {
	c := startCluster(t, 2, false)
	program, err := paperapp.Freestanding.Install(c.workDir)
	c.check(err)
	c.expect(c.command("ssi", "run", "--checkpoint-every", "20ms", "--migrate-every", "50ms", "--crash-at", "130ms", "--", program, "200"), true, "status 0")
	manual, err := os.ReadFile("../../docs/metrics.md")
	c.check(err)

	var all []byte
	for _, d := range []*daemon.Process{c.grid, c.nodes["node1"], c.nodes["node2"]} {
		c.await(func(ctx context.Context) error { return daemon.CheckHealth(ctx, d.HTTP) })
		text := c.scrape(d)
		if problems, err := promlint.New(bytes.NewReader(text)).Lint(); err != nil || len(problems) > 0 {
			t.Errorf("%s: %v %v", d.Name, problems, err)
		}
		all = append(all, text...)
	}
	if served, documented := namesIn(all, `# TYPE (ssi_\w+)`), namesIn(manual, "\\| `(ssi_\\w+)"); !slices.Equal(served, documented) {
		t.Errorf("the daemons serve %v\nthe manual lists %v", served, documented)
	}
	for _, series := range []string{
		`ssi_instructions_total`, `ssi_page_faults_total{kind="write"}`, `ssi_tlb_misses_total`, `ssi_frames{state="free"}`,
		`ssi_kddm_messages_total`, `ssi_kddm_operation_duration_seconds_count`, `ssi_cluster_members`,
		`ssi_checkpoints_total{kind="incremental"}`, `ssi_checkpoint_size_bytes_sum{kind="full"}`, `ssi_checkpoint_threshold_faults`,
		`ssi_checkpoint_decisions_total{reason="no-parent"}`, `ssi_migrations_total{outcome="ok"}`,
		`grpc_server_handled_total{grpc_code="OK",grpc_method="Check",grpc_service="grpc.health.v1.Health",grpc_type="unary"}`,
	} {
		if !regexp.MustCompile(`\n` + regexp.QuoteMeta(series) + ` [1-9]`).Match(all) {
			t.Errorf("%s is 0 on every daemon", series)
		}
	}
	for _, line := range []string{"ssi_restarts_total 1", "ssi_applications 0"} {
		if !bytes.Contains(all, fmt.Append(nil, "\n", line, "\n")) {
			t.Errorf("no %q", line)
		}
	}
}

func namesIn(text []byte, pattern string) (names []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllSubmatch(text, -1) {
		names = append(names, string(match[1]))
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func TestEveryCommandHasAnExample(t *testing.T) {
	var visit func(*cobra.Command)
	visit = func(command *cobra.Command) {
		if !strings.Contains(command.Example, command.CommandPath()) {
			t.Errorf("%s has no example of itself", command.CommandPath())
		}
		for _, child := range command.Commands() {
			visit(child)
		}
	}
	visit(newRootCommand())
}

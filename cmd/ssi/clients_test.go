package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/ssisim/ssisim/internal/network/secrets"
	"github.com/ssisim/ssisim/internal/testing/testenv"
)

// debianPython is the interpreter for which Debian's python3-grpcio is installed.
const debianPython = "/usr/bin/python3"

func (c *testCluster) expect(command *exec.Cmd, wantSuccess bool, pattern string) {
	c.Helper()
	text, err := command.CombinedOutput()
	if (err == nil) != wantSuccess || !regexp.MustCompile("(?s)"+pattern).Match(text) {
		c.Errorf("%q: %v, and no %q in:\n%s", command.Args, err, pattern, text)
	}
}

func TestGrpcurl(t *testing.T) {
	testenv.Need(t, "grpcurl")
	c := startCluster(t, 2, true)
	token, err := os.ReadFile(filepath.Join(c.secrets(), secrets.TokenFile))
	c.check(err)
	trust := []string{"grpcurl", "-max-time", "60", "-cacert", filepath.Join(c.secrets(), secrets.CertificateFile), "-servername", secrets.ServerName}
	call := func(address, method, requests string) *exec.Cmd {
		return c.command(append(trust, "-H", "authorization: Bearer "+strings.TrimSpace(string(token)), "-d", requests, address, method)...)
	}
	c.expect(call(c.grid.GRPC, "list", ""), true, `grpc.health.v1.Health.*ssi.v1.GridService`)
	c.expect(call(c.grid.GRPC, "grpc.health.v1.Health/Check", "{}"), true, `"SERVING"`)
	c.expect(call(c.grid.GRPC, "ssi.v1.GridService/ListNodes", "{}"), true, `"node1".*"node2"`)
	c.expect(call(c.grid.GRPC, "ssi.v1.GridService/Checkpoint", `{"pid": 770000}`), false, `Code: NotFound`)
	c.expect(c.command(append(trust, c.grid.GRPC, "list")...), false, `Unauthenticated`)

	// The first session ends with the object frozen, which must not hold the second up.
	session := func(node, requests string) *exec.Cmd {
		return call(c.nodes[node].GRPC, "ssi.v1.KddmService/Session", strings.ReplaceAll(requests, "DO ", `"set": 1, "object": 2, "operation": "KDDM_OPERATION_`))
	}
	c.expect(session("node1", `{DO GET", "no_first_touch": true} {DO SET", "value": "c3Np"} {DO GRAB"}`), true, `ABSENT.*DONE.*DONE.*"c3Np"`)
	c.expect(session("node2", `{DO FIND"} {DO GRAB"} {DO PUT", "value": "a2RkbQ=="}`), true, `ABSENT.*DONE.*"c3Np".*DONE`)
	c.expect(session("node1", `{DO GET"}`), true, `"a2RkbQ=="`)
}

func TestPythonExampleStagesARegionCase(t *testing.T) {
	testenv.Slow(t)
	needPythonClient(t)
	example, err := filepath.Abs("../../examples/region_case.py")
	c := startCluster(t, 2, true)
	c.check(err)
	c.expect(c.command(debianPython, example), true, `version 1: full.*version 2: incremental.*: right`)
	c.expect(c.command(debianPython, example, "--no-region-monitor"), false, `the new one b'old!': WRONG`)
}

func needPythonClient(t *testing.T) {
	testenv.NeedNative(t)
	testenv.Need(t, "protoc", "sleep")
	if exec.Command(debianPython, "-c", "import grpc, google.protobuf").Run() != nil {
		testenv.Missing(t, "python3-grpcio or python3-protobuf is not installed")
	}
}

func TestTheManualsExamplesRunAsPasted(t *testing.T) {
	needPythonClient(t)
	testenv.Need(t, "grpcurl")
	c := startCluster(t, 1, false)
	manual, err := os.ReadFile("../../docs/api.md")
	c.check(err)
	examples, outputs := regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllSubmatch(manual, -1), []string{`"aGVsbG8K"`, "^hello\n$"}
	if len(examples) != len(outputs) {
		t.Fatalf("the manual has %d examples", len(examples))
	}
	for i, example := range examples {
		shell := c.command("sh", "-e", "-c", string(example[1]))
		shell.Dir, shell.Env = "../..", append(shell.Env, "TMPDIR="+t.TempDir(), "PATH="+filepath.Dir(debianPython)+":"+os.Getenv("PATH"))
		c.expect(shell, true, outputs[i])
	}
}

package main

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ssisim/ssisim/internal/testing/testenv"
)

// A service is a guest that migrates every 50 ms, with a published port.
type service struct {
	workspace
	host, port string
	run        *exec.Cmd
}

// serve prepares a service. The address is the test's own, so that no other takes the port meanwhile.
func serve(t *testing.T, host, guestPort string, argv ...string) service {
	s := service{workspace: newWorkspace(t), host: host}
	listener, err := net.Listen("tcp", host+":0")
	s.check(err)
	_, s.port, _ = net.SplitHostPort(listener.Addr().String())
	s.check(listener.Close())
	s.run = s.ssi(fmt.Sprintf("run --nodes 3 --unlimited-link --migrate-every 50ms --publish %s:%s:%s", host, s.port, guestPort), argv...)
	s.run.Stderr = t.Output()
	return s
}

// start returns once a client succeeds.
func (s service) start(client ...string) {
	s.check(s.run.Start())
	for deadline := time.Now().Add(time.Minute); s.command(client...).Run() != nil; time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.Fatalf("%v gets no answer", client)
		}
	}
}

func (s service) stop() {
	s.check(s.run.Process.Signal(syscall.SIGTERM))
	s.check(s.run.Wait())
	if r := s.report(); len(r.Migrations) < 10 || len(r.Checkpoints) < 5 || len(r.FailedMigrations)+len(r.FailedCheckpoints) > 0 {
		s.Errorf("%d migrations and %d checkpoints; failed: %v %v", len(r.Migrations), len(r.Checkpoints), r.FailedMigrations, r.FailedCheckpoints)
	}
}

func (s service) randomFile(name string, size int) string {
	content := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(testenv.Seed(s))}).Read(content)
	s.check(os.WriteFile(filepath.Join(s.dir, name), content, 0o666))
	return string(content)
}

func TestRedisServesRedisCliWhileItMigrates(t *testing.T) {
	testenv.NeedNative(t)
	testenv.Long(t)
	testenv.Need(t, "redis-server", "redis-cli")
	s := serve(t, "127.0.0.2", "6379", "redis-server", "--save", "", "--protected-mode", "no")
	cli := func(args ...string) []string {
		return append([]string{"redis-cli", "-h", s.host, "-p", s.port}, args...)
	}
	s.start(cli("ping")...)

	var want strings.Builder
	for i := range 200 {
		fmt.Fprintln(&want, i+1)
	}
	if got := s.output(s.command(cli("-r", "200", "-i", "0.01", "incr", "n")...), 0); got != want.String() {
		t.Errorf("one connection counted %q", got)
	}
	value, set := s.randomFile("value", 2<<20), s.command(cli("-x", "set", "large")...)
	set.Stdin = strings.NewReader(value)
	if s.output(set, 0); s.output(s.command(cli("--raw", "get", "large")...), 0) != value+"\n" {
		t.Error("a large value came back changed")
	}

	taken := s.command("ssi", "run", "--publish", s.host+":"+s.port+":1", "--", "true")
	if said, _ := taken.CombinedOutput(); string(said) != fmt.Sprintf("ssi: cannot publish on %s:%s: address already in use\n", s.host, s.port) {
		t.Errorf("a second run said %q", said)
	}
	s.stop()
}

const nginxConfig = `daemon off; user root; worker_processes 2; pid nginx.pid;
events {}
http {
	access_log off; sendfile on;
	client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;
	server { listen 8000; root .; limit_rate 4m; }
}`

func TestNginxServesCurlWhileItMigrates(t *testing.T) {
	testenv.NeedNative(t)
	testenv.Long(t)
	testenv.Need(t, "nginx", "curl")
	s := serve(t, "127.0.0.3", "8000", "nginx", "-e", "stderr", "-p", ".", "-c", "nginx.conf")
	s.check(os.WriteFile(filepath.Join(s.dir, "nginx.conf"), []byte(nginxConfig), 0o666))
	page, url := s.randomFile("page", 6<<20), fmt.Sprintf("http://%s:%s/page", s.host, s.port)
	s.start("curl", "--fail", "--head", url)
	if s.output(s.command("curl", "--fail", "--silent", "--show-error", url, url), 0) != page+page {
		t.Error("the page came changed")
	}
	s.stop()
}

package kernel_test

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/testing/guesttest"
	"github.com/ssisim/ssisim/internal/testing/testenv"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// TestIPC plays the scenes of testdata/simulated/isolation.c.
func TestIPC(t *testing.T) {
	program := guesttest.Compile(t, "testdata/simulated/isolation.c")
	for name, direct := range map[string]func(*testing.T, *guesttest.Node){
		"the_host_is_out_of_reach":           listenOnHost,
		"holds_a_tcp_socket":                 refuseTCP,
		"buffers_are_bounded_and_given_back": func(*testing.T, *guesttest.Node) {},
		"open_files_are_bounded":             func(*testing.T, *guesttest.Node) {},
		"timed_waits":                        restartInEachWait,
		"has_everything":                     refuseDamagedIPC,
	} {
		t.Run(name, func(t *testing.T) {
			node := guesttest.NewNode(t, guesttest.Program{Args: []string{program, name}})
			defer node.Close()
			if err := node.Start(); err != nil {
				t.Fatal(err)
			}
			direct(t, node)
			if node.Advance(kernel.Limits{}); node.Result().ExitCode != 0 {
				t.Errorf("%+v", node.Result())
			}
		})
	}
}

func TestRandomCallsOnPipesAndSocketsAgreeWithTheHost(t *testing.T) {
	program := guesttest.Compile(t, "testdata/simulated/transcript.c")
	guesttest.Check(t, guesttest.Program{Args: []string{program, "transcript", fmt.Sprint(testenv.Seed(t))}, Stride: 200_000}, guesttest.AnyInstruction)
}

func listenOnHost(t *testing.T, node *guesttest.Node) {
	dir, err := os.MkdirTemp("", "ssi") // The path of a socket must be short.
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	for _, at := range [][2]string{{"tcp", "127.0.0.1:0"}, {"unix", filepath.Join(dir, "socket")}} {
		listener, err := net.Listen(at[0], at[1])
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = listener.Close() })
		node.Launch.Args = append(node.Launch.Args, []byte(strings.TrimPrefix(listener.Addr().String(), "127.0.0.1:")))
	}
	node.Restart()
}

func refuseTCP(t *testing.T, node *guesttest.Node) {
	node.Launch.RefuseTcp = true
	node.Restart()
	for i, want := range []string{
		`^process \d+ \(isolation\), descriptor 9 \(listening on \[::\]:\d+\): an open TCP socket cannot be saved$`,
		`on its way through a Unix socket: an open TCP socket`,
		`^<nil>$`,
	} {
		node.Advance(kernel.Limits{Until: time.Duration(5+10*i) * time.Millisecond})
		if _, err := node.App.Save(); !regexp.MustCompile(want).MatchString(fmt.Sprint(err)) {
			t.Errorf("Save gives %v, want %s", err, want)
		}
	}
}

func restartInEachWait(t *testing.T, node *guesttest.Node) {
	for at := 4 * time.Millisecond; node.Advance(kernel.Limits{Until: at}); at += 10 * time.Millisecond {
		node.Checkpoint()
		node.Restart()
	}
	if got := node.Result(); got.Stdout != "10 10 10 10 10 " || got.Restarts != 5 {
		t.Errorf("the waits took %q ms through %d restarts", got.Stdout, got.Restarts)
	}
}

func refuseDamagedIPC(t *testing.T, node *guesttest.Node) {
	node.Advance(kernel.Limits{Until: 10 * time.Millisecond})
	node.Checkpoint()
	for name, damage := range map[string]func(*ssiv1.IpcState){
		"no pipes":          func(s *ssiv1.IpcState) { s.Pipes = nil },
		"no sockets":        func(s *ssiv1.IpcState) { s.Network = nil },
		"a lost connection": func(s *ssiv1.IpcState) { s.Network.Sockets[0].Pending = []uint64{999} },
		"a lost descriptor": func(s *ssiv1.IpcState) { s.Network.Sockets[1].Queue[0].Rights[0] = 999 },
		"a lost segment":    func(s *ssiv1.IpcState) { s.Sysv.Segments[0].Object = 999 },
		"a stray undo":      func(s *ssiv1.IpcState) { s.Sysv.SemaphoreSets[0].Undos[0].Number = 1 },
		"a headless queue":  func(s *ssiv1.IpcState) { s.Sysv.Queues[0].Header = nil },
		"a stranger's bit":  func(s *ssiv1.IpcState) { s.Callbacks.Enlisted = []int32{7} },
		"a fourth hook":     func(s *ssiv1.IpcState) { s.Callbacks.Rounds = []*ssiv1.CallbackRound{{Hook: 3, Timeout: 1}} },
		"no standard input": func(s *ssiv1.IpcState) { s.StandardInput = 999 },
		"an oversized pipe": func(s *ssiv1.IpcState) { s.Pipes[0].Data = make([]byte, 65<<20) },
	} {
		if err := node.RestartEdited(func(state *ssiv1.AppState) { damage(state.Ipc) }); err == nil {
			t.Errorf("an image with %s was accepted", name)
		}
	}
	node.Restart()
}

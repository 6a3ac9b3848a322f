package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/ssisim/ssisim/internal/base/exit"
	"github.com/ssisim/ssisim/internal/study/paperapp"
	"github.com/ssisim/ssisim/internal/testing/testenv"
)

func newBusyboxWorkspace(t *testing.T) workspace {
	testenv.NeedNative(t)
	testenv.Need(t, "busybox")
	return newWorkspace(t)
}

// A dialogue is a running ssi whose input and output the test holds.
type dialogue struct {
	workspace
	command *exec.Cmd
	in      io.WriteCloser
	out     io.ReadCloser
	lines   *bufio.Reader
}

func (w workspace) begin(command *exec.Cmd) dialogue {
	in, err := command.StdinPipe()
	w.check(err)
	out, err := command.StdoutPipe()
	w.check(err)
	w.check(command.Start())
	return dialogue{w, command, in, out, bufio.NewReader(out)}
}

func (d dialogue) expect(want string) {
	d.Helper()
	if got, err := d.lines.ReadString('\n'); got != want {
		d.Fatalf("read %q (%v), want %q", got, err, want)
	}
}

func (d dialogue) expectStatus(want int) {
	d.Helper()
	if err := d.command.Wait(); exitCodeOf(err) != want {
		d.Fatalf("got %v, want exit status %d", err, want)
	}
}

func (w workspace) beginEndlessPaperapp() dialogue {
	program, err := paperapp.Freestanding.Install(w.dir)
	w.check(err)
	d := w.begin(w.ssi("run --checkpoint-every 0", program, "4000000000"))
	d.expect(paperapp.Output(1000))
	return d
}

func TestClosedPipeKillsTheGuest(t *testing.T) {
	d := newWorkspace(t).beginEndlessPaperapp()
	d.check(d.out.Close())
	d.expectStatus(128 + 13)
}

func TestInterruptKillsTheGuestAndStillReports(t *testing.T) {
	d := newWorkspace(t).beginEndlessPaperapp()
	d.check(d.command.Process.Signal(syscall.SIGTERM))
	d.expectStatus(128 + 15)
	if r := d.report(); r.ExitCode != 128+15 || r.Signal != "SIGTERM" || r.GuestSeconds < 1 {
		t.Errorf("got report %+v", r)
	}
}

func TestSignalEndsARunWhoseOutputNobodyReads(t *testing.T) {
	testenv.Slow(t)
	w := newBusyboxWorkspace(t)
	d := w.begin(w.ssi("run", "busybox", "cat", "/dev/zero"))
	_, err := d.lines.ReadByte()
	w.check(err)
	w.check(d.command.Process.Signal(syscall.SIGTERM))
	d.expectStatus(128 + 15)
}

func TestInteractiveGuestThroughACrashAndASignal(t *testing.T) {
	w := newBusyboxWorkspace(t)
	const script = `trap 'echo caught' TERM; while [ "$line" != bye ]; do read line && sleep 1 && echo "got $line"; done`
	d := w.begin(w.ssi("run --checkpoint-every 0 --crash-at 1.9s", "busybox", "sh", "-c", script))
	for _, line := range []string{"one", "two", "three"} {
		fmt.Fprintln(d.in, line)
		d.expect("got " + line + "\n")
	}
	w.check(d.command.Process.Signal(syscall.SIGTERM))
	d.expect("caught\n")
	fmt.Fprintln(d.in, "bye")
	d.expect("got bye\n")
	d.expectStatus(0)
	if restarts := w.report().Restarts; len(restarts) != 1 {
		t.Errorf("got restarts %+v", restarts)
	}
}

func TestPipedInputIsReplayed(t *testing.T) {
	w := newBusyboxWorkspace(t)
	input := numberedLines(40000)
	command := w.ssi("run --checkpoint-every 2ms --keep 1 --crash-at 1ms,5ms,9ms", "busybox", "sed", "-e", "")
	command.Stdin = strings.NewReader(input)
	if got := w.output(command, 0); got != input {
		t.Errorf("%d bytes went in, and %d different ones came out", len(input), len(got))
	}
	if restarts := w.report().Restarts; len(restarts) != 3 {
		t.Errorf("got restarts %+v", restarts)
	}
}

func TestInputIsNotReadUnlessTheGuestAsks(t *testing.T) {
	w := newBusyboxWorkspace(t)
	const script = `echo kept | { ssi run -q -- busybox true; cat; }`
	if got := w.output(w.command("sh", "-c", script), 0); got != "kept\n" {
		t.Errorf("the next reader got %q", got)
	}
}

func TestRegularFileOnInputOutlastsTheProcess(t *testing.T) {
	w := newBusyboxWorkspace(t)
	input, path := numberedLines(20000), filepath.Join(w.dir, "in.txt")
	w.check(os.WriteFile(path, []byte(input), 0o666))
	head := w.output(w.command("sh", "-c", `ssi run -q --checkpoint-every 1ms --stop-after 2 -- busybox sed -e '' <in.txt`), exit.Stopped)
	const restart = "ssi restart -q --checkpoint-every 0 10000"
	if got := head + w.output(w.command("sh", "-c", restart), 0); got != input {
		t.Error("the output differs when the file is found by its name")
	}
	w.check(os.Rename(path, path+".moved"))
	if got := w.output(w.command("sh", "-c", restart+" 2>&1 >/dev/null"), exit.Failure); !strings.Contains(got, "in.txt") {
		t.Errorf("without the file got %q, want its name", got)
	}
	if got := head + w.output(w.command("sh", "-c", restart+" <in.txt.moved"), 0); got != input {
		t.Error("the output differs when the file is given again")
	}
}

func TestOutputThatWentNowhereHasAReaderAfterARestart(t *testing.T) {
	w := newWorkspace(t)
	program, err := paperapp.Freestanding.Install(w.dir)
	w.check(err)
	if err := w.ssi("run --stop-after 1", program, "150").Run(); exitCodeOf(err) != exit.Stopped {
		t.Fatal(err)
	}
	if got, want := w.output(w.ssi("restart", "10000"), 0), paperapp.Output(150); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestTerminationDoesNotWaitForOrphans(t *testing.T) {
	w := newBusyboxWorkspace(t)
	d := w.begin(w.ssi("run --checkpoint-every 0", "busybox", "sh", "-c", "(echo ready; while :; do :; done) & wait"))
	d.expect("ready\n")
	w.check(d.command.Process.Signal(syscall.SIGTERM))
	d.expectStatus(128 + 15)
}

func TestGuestsNameCannotDriveTheTerminal(t *testing.T) {
	testenv.Slow(t)
	testenv.NeedNative(t)
	testenv.Need(t, debianPython)
	w := newWorkspace(t)
	const script = `import ctypes; ctypes.CDLL(None).prctl(15, b"a\x1b[2Jb"); ctypes.string_at(0)`
	for _, quiet := range []string{"--quiet=false", "--quiet"} {
		out, _ := w.command("ssi", "run", quiet, "--", debianPython, "-S", "-c", script).CombinedOutput()
		if text := string(out); !strings.Contains(text, "a [2Jb (pid") || strings.Contains(text, "\x1b") {
			t.Errorf("with %s ssi said %q", quiet, text)
		}
	}
}

package main

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/ssisim/ssisim/internal/testenv"
)

// beginOnTerminal starts a command on a pseudo-terminal of its own.
func (w workspace) beginOnTerminal(command *exec.Cmd) dialogue {
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY, 0)
	if err != nil {
		testenv.Missing(w, "no pseudo-terminal: "+err.Error())
	}
	w.Cleanup(func() { _ = master.Close() })
	w.check(unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetUint32(int(master.Fd()), unix.TIOCGPTN)
	w.check(err)
	slave, err := os.OpenFile(fmt.Sprintf("/dev/pts/%d", number), os.O_RDWR|syscall.O_NOCTTY, 0)
	w.check(err)
	command.Stdin, command.Stdout, command.Stderr = slave, slave, slave
	command.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	w.check(command.Start())
	w.check(slave.Close())
	return dialogue{w, command, master, master, bufio.NewReader(master)}
}

func (d dialogue) skipPast(text string) {
	d.Helper()
	for seen := ""; !strings.HasSuffix(seen, text); {
		b, err := d.lines.ReadByte()
		if err != nil {
			d.Fatalf("read %q (%v), want %q", seen, err, text)
		}
		seen += string(b)
	}
}

func TestControlCReachesTheJobOfAnInteractiveShell(t *testing.T) {
	testenv.NeedNative(t)
	testenv.Need(t, "bash")
	w := newWorkspace(t)
	command := w.ssi("run", "bash", "--norc")
	command.Env = append(command.Env, "PS1=ready>")
	d := w.beginOnTerminal(command)
	d.skipPast("ready>")
	fmt.Fprintln(d.in, "(echo $((6*7)); exec cat)")
	d.skipPast("42\r\n")
	fmt.Fprint(d.in, "\x03")
	d.skipPast("ready>")
	fmt.Fprintln(d.in, "exit $(($? - 100))")
	d.expectStatus(128 + 2 - 100)
}

// Package guesttest runs guest programs on the kernel and the real checkpointer, in modes that
// destroy and restart them, and on the host's Linux for comparison.
package guesttest

import (
	"bytes"
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ssisim/ssisim/internal/base/exit"
	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/testing/testenv"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// Program is a command to run. It starts in a writable directory that holds only Files.
type Program struct {
	Args  []string
	Stdin string
	// Files are written, executable, before each run.
	Files map[string]string
	// CPU is the processor; the default is x86-64-v3.
	CPU string
	// Memory is the node's, in bytes; the default is 1 GiB.
	Memory uint64
	// Config may set the limits of the machine.
	Config kernel.Config
	// Stride is the mean number of instructions between the stops of the seeded modes. The
	// default suits a short test, and makes Rollback stop at system calls too.
	Stride uint64
}

var environment = []string{"PATH=/usr/bin:/bin", "LC_ALL=C", "HOME=.", "TMPDIR=."}

// Result is how a program ended.
type Result struct {
	Stdout, Stderr string
	ExitCode       int

	// The rest is only known of a simulated run.
	Instructions uint64
	GuestTime    time.Duration
	Restarts     int
	Outcome      *ssiv1.AppOutcome
}

// Compile builds a C file, statically unless there are flags, and returns the program's path.
func Compile(tb testing.TB, source string, flags ...string) string {
	tb.Helper()
	testenv.NeedNative(tb)
	testenv.Need(tb, "gcc")
	if len(flags) == 0 {
		flags = []string{"-static"}
	}
	program := filepath.Join(tb.TempDir(), strings.TrimSuffix(filepath.Base(source), ".c"))
	command := append([]string{"-O1", "-Wall", "-Werror", "-D_GNU_SOURCE", "-pthread", "-o", program, source}, flags...)
	if output, err := exec.Command("gcc", append(command, "-lm")...).CombinedOutput(); err != nil {
		tb.Fatalf("gcc: %v\n%s", err, output)
	}
	return program
}

func (p Program) workDir(tb testing.TB) string {
	tb.Helper()
	dir := testenv.OpenDir(tb)
	for name, content := range p.Files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o755); err != nil {
			tb.Fatal(err)
		}
	}
	return dir
}

// Native runs the program on the host.
func Native(tb testing.TB, p Program) Result {
	tb.Helper()
	testenv.NeedNative(tb)
	ctx, cancel := context.WithTimeout(tb.Context(), time.Minute)
	defer cancel()
	var stdout, stderr bytes.Buffer
	command := exec.CommandContext(ctx, p.Args[0], p.Args[1:]...)
	command.Dir, command.Env, command.WaitDelay = p.workDir(tb), environment, 10*time.Second
	command.Stdin, command.Stdout, command.Stderr = strings.NewReader(p.Stdin), &stdout, &stderr
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // as a shell starts it, and as ssi does
	if err := command.Run(); err != nil && !errors.As(err, new(*exec.ExitError)) {
		tb.Fatal(err)
	}
	result := Result{Stdout: stdout.String(), Stderr: stderr.String(), ExitCode: command.ProcessState.ExitCode()}
	if status, ok := command.ProcessState.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		result.ExitCode = exit.BySignal(status.Signal())
	}
	return result
}

// Check requires the program to succeed on the host, and then to do the same in a plain run and
// in each of the modes, by default all. Every run must take the same instructions and guest time.
// It returns the plain run.
func Check(t *testing.T, p Program, modes ...Mode) Result {
	t.Helper()
	native := Native(t, p)
	if native.ExitCode != 0 {
		t.Fatalf("on the host: exit status %d\n%s%s", native.ExitCode, native.Stdout, native.Stderr)
	}
	plain := Run(t, p, Plain)
	compare(t, plain, native)
	if len(modes) == 0 {
		modes = Restarting
	}
	for _, mode := range modes {
		t.Run(mode.String(), func(t *testing.T) {
			switch mode {
			case EverySyscall:
				testenv.Long(t)
			case AnyInstruction:
				testenv.Slow(t)
			}
			got := Run(t, p, mode)
			compare(t, got, native)
			if got.Instructions != plain.Instructions || got.GuestTime != plain.GuestTime {
				t.Errorf("%d instructions in %v, but %d in %v in a plain run",
					got.Instructions, got.GuestTime, plain.Instructions, plain.GuestTime)
			}
			if t.Logf("%d restarts", got.Restarts); mode != Plain && got.Restarts == 0 {
				t.Error("the program ended before its first restart")
			}
		})
	}
	return plain
}

func compare(t *testing.T, got, want Result) {
	t.Helper()
	if got.ExitCode != want.ExitCode || got.Stdout != want.Stdout || got.Stderr != want.Stderr {
		got.Stdout, want.Stdout = aroundFirstDifference(got.Stdout, want.Stdout)
		t.Fatalf("exit status %d, want %d; %v\n--- output\n%.2000s%.2000s--- on the host\n%.2000s%.2000s",
			got.ExitCode, want.ExitCode, got.Outcome, got.Stdout, got.Stderr, want.Stdout, want.Stderr)
	}
	if len(got.Outcome.GetUnknownSyscalls())+len(got.Outcome.GetUnknownInstructions()) > 0 {
		t.Errorf("the program met something unknown: %v", got.Outcome)
	}
}

// aroundFirstDifference cuts two texts down to where they part.
func aroundFirstDifference(a, b string) (string, string) {
	const context = 200
	same := 0
	for same < min(len(a), len(b)) && a[same] == b[same] {
		same++
	}
	start := max(same-context, 0)
	return a[start:min(len(a), same+context)], b[start:min(len(b), same+context)]
}

package main

import (
	_ "embed"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/txtar"

	"github.com/ssisim/ssisim/internal/testing/testenv"
)

// Each section of an archive in testdata/shell is a bash script that must succeed. It runs after
// prelude.sh, in an empty directory, as an ordinary user. Those in root.txtar run as root.
func TestAtAShell(t *testing.T) {
	testenv.Long(t)
	testenv.NeedNative(t)
	testenv.Need(t, "bash", "xz", "make", "script", "flock", "sqlite3", debianPython)
	t.Parallel()
	archives, _ := filepath.Glob("testdata/shell/*.txtar")
	if len(archives) == 0 {
		t.Fatal("no scripts")
	}
	programs := filepath.Dir(testenv.CopySelf(t, "ssi"))
	for _, name := range archives {
		archive, err := txtar.ParseFile(name)
		if err != nil {
			t.Fatal(err)
		}
		for _, script := range archive.Files {
			t.Run(script.Name, func(t *testing.T) {
				t.Parallel()
				runAtShell(t, programs, string(script.Data), filepath.Base(name) == "root.txtar")
			})
		}
	}
}

//go:embed testdata/shell/prelude.sh
var shellPrelude string

// missingStatus is how a script says that the host lacks what it needs.
const missingStatus = 77

func runAtShell(t *testing.T, programs, script string, asRoot bool) {
	w := workspace{t, testenv.OpenDir(t), testenv.OpenDir(t)}
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	w.check(err)
	command := w.command("bash", "-c", shellPrelude+script)
	command.Env = append(command.Env, "PATH="+programs+":/usr/bin:/bin:/usr/sbin")
	command.Stdout, command.Stderr = struct{ io.Writer }{log}, struct{ io.Writer }{log}
	command.SysProcAttr, command.WaitDelay = &syscall.SysProcAttr{Setsid: true}, time.Second
	command.Cancel = func() error { return syscall.Kill(-command.Process.Pid, syscall.SIGKILL) }
	if !asRoot {
		testenv.Unprivileged(t, command, w.dir, w.state)
	} else if os.Geteuid() != 0 {
		testenv.Missing(t, "it needs root")
	}
	w.check(command.Start())

	err = command.Wait()
	_ = syscall.Kill(-command.Process.Pid, syscall.SIGKILL) // whatever a failed script has left
	output, _ := os.ReadFile(log.Name())
	if w.check(log.Close()); exitCodeOf(err) == missingStatus {
		testenv.Missing(t, string(output))
	} else if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
}

package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/ssisim/ssisim/internal/study/paperapp"
	"github.com/ssisim/ssisim/internal/testing/testenv"
)

// TestMain puts this binary on PATH as ssi.
func TestMain(m *testing.M) { testscript.Main(isolated{m}, map[string]func(){"ssi": main}) }

// isolated keeps the tests away from a cluster that the developer's shell names.
type isolated struct{ *testing.M }

func (i isolated) Run() int {
	for _, variable := range []string{"SSI_CLUSTER", "SSI_SECRETS", "SSI_INSECURE"} {
		_ = os.Unsetenv(variable) // never fails
	}
	return i.M.Run()
}

// TestScripts runs the scripts that need only Go. Their store is $WORK/state/ssi.
func TestScripts(t *testing.T) { runScripts(t, "testdata") }

// TestScriptsWithHostPrograms runs those whose guests are the host's own programs.
func TestScriptsWithHostPrograms(t *testing.T) {
	testenv.NeedNative(t)
	testenv.Need(t, "busybox", "gcc")
	runScripts(t, "testdata/host")
}

func runScripts(t *testing.T, dir string, variables ...string) {
	testscript.Run(t, testscript.Params{
		Dir: dir,
		Setup: func(env *testscript.Env) error {
			env.Setenv("XDG_STATE_HOME", env.WorkDir+"/state")
			env.Vars = append(env.Vars, variables...)
			env.Setenv("GORACE", noExitDelay)
			return nil
		},
		Condition: func(name string) (bool, error) {
			if name != "brief" {
				return false, fmt.Errorf("unknown condition %q", name)
			}
			return testenv.Brief(), nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"status": scriptStatus, "paperapp": scriptPaperapp, "field": scriptField, "overwrite": scriptOverwrite, "join": scriptJoin,
			"same": scriptSame, "trace": scriptTrace,
		},
	})
}

// noExitDelay spares each process the second that the race detector waits at its exit.
const noExitDelay = "atexit_sleep_ms=0"

func exitCodeOf(err error) int {
	if exit := (*exec.ExitError)(nil); errors.As(err, &exit) {
		return exit.ExitCode()
	} else if err != nil {
		return -1
	}
	return 0
}

// status N COMMAND... runs a command that must exit with status N.
func scriptStatus(ts *testscript.TestScript, _ bool, args []string) {
	if err := ts.Exec(args[1], args[2:]...); strconv.Itoa(exitCodeOf(err)) != args[0] {
		ts.Fatalf("got %v, want exit status %s", err, args[0])
	}
}

// paperapp [WRITES] installs both builds and puts the output of so many writes in the file want.
func scriptPaperapp(ts *testscript.TestScript, _ bool, args []string) {
	for _, build := range []paperapp.Build{paperapp.Glibc, paperapp.Freestanding} {
		_, err := build.Install(ts.MkAbs("."))
		ts.Check(err)
	}
	for _, arg := range args {
		writes, err := strconv.Atoi(arg)
		ts.Check(err)
		ts.Check(os.WriteFile(ts.MkAbs("want"), []byte(paperapp.Output(writes)), 0o666))
	}
}

// field FILE PATH WORD... checks the values at a dotted path in JSON, from all elements of lists.
func scriptField(ts *testscript.TestScript, _ bool, args []string) {
	var document any
	ts.Check(json.Unmarshal([]byte(ts.ReadFile(args[0])), &document))
	got, want := strings.Join(valuesAt(document, strings.Split(args[1], ".")), " "), strings.Join(args[2:], " ")
	if got != want {
		ts.Fatalf("%s is %q, want %q", args[1], got, want)
	}
}

// same FILE FILE PATH checks that two JSON files have the same values at a dotted path.
func scriptSame(ts *testscript.TestScript, _ bool, args []string) {
	var document any
	ts.Check(json.Unmarshal([]byte(ts.ReadFile(args[0])), &document))
	scriptField(ts, false, append(args[1:], valuesAt(document, strings.Split(args[2], "."))...))
}

func valuesAt(value any, path []string) (values []string) {
	if list, ok := value.([]any); ok {
		for _, element := range list {
			values = append(values, valuesAt(element, path)...)
		}
		return values
	}
	if object, ok := value.(map[string]any); ok && len(path) > 0 {
		return valuesAt(object[path[0]], path[1:])
	}
	return []string{fmt.Sprint(value)}
}

// overwrite FILE OFFSET TEXT changes a file in place, or without TEXT cuts it off at OFFSET.
func scriptOverwrite(ts *testscript.TestScript, _ bool, args []string) {
	content := []byte(ts.ReadFile(args[0]))
	offset, err := strconv.Atoi(args[1])
	ts.Check(err)
	if len(args) > 2 {
		copy(content[offset:], args[2])
	} else {
		content = content[:offset]
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), content, 0o777))
}

// join FILE PART... concatenates files, of which stdout may be one.
func scriptJoin(ts *testscript.TestScript, _ bool, args []string) {
	var joined []byte
	for _, part := range args[1:] {
		joined = append(joined, ts.ReadFile(part)...)
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), joined, 0o666))
}

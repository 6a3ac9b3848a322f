package main

import (
	_ "embed"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ssisim/ssisim/internal/testing/testenv"
)

//go:embed testdata/cpython.list
var cpythonModules string

// cpythonScript takes the arguments of CPython's test runner. The first crash comes before the shortest module ends.
const cpythonScript = `
[ -e /usr/lib/python3.11/test/test_os.py ] || { echo "it needs libpython3.11-testsuite"; exit 77; }
mkdir tmp; export TMPDIR=$PWD/tmp
run --checkpoint-every 17ms --crash-at 50ms,60ms,67ms,84ms,100ms,150ms,220ms,440ms,900ms,2s,4s,8s,16s --report $XDG_STATE_HOME/report.json \
	-- python3 -m test -W %s
has $XDG_STATE_HOME/report.json from_version`

func TestCPythonsTestsPassThroughCrashes(t *testing.T) {
	testenv.Long(t)
	testenv.NeedNative(t)
	testenv.Need(t, "bash", debianPython)
	t.Parallel()
	var runs [][]string
	for line := range strings.Lines(cpythonModules) {
		switch words := strings.Fields(line); {
		case words[0] == "#":
		case words[0] != "-":
			runs = append(runs, words)
		case len(words) < 3:
			t.Fatalf("%q has no reason", line)
		default:
			runs[len(runs)-1] = append(runs[len(runs)-1], "--ignore", "'"+words[1]+"'")
		}
	}
	programs := filepath.Dir(testenv.CopySelf(t, "ssi"))
	for _, arguments := range runs {
		t.Run(arguments[0], func(t *testing.T) {
			t.Parallel()
			runAtShell(t, programs, fmt.Sprintf(cpythonScript, strings.Join(arguments, " ")), false)
		})
	}
}

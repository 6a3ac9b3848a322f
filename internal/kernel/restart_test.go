package kernel_test

import (
	"slices"
	"testing"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/testing/guesttest"
	"github.com/ssisim/ssisim/internal/testing/testenv"
)

// TestRestartLosesNoField compares the kernel's own structures before and after restarts.
func TestRestartLosesNoField(t *testing.T) {
	testenv.Slow(t)
	for _, name := range []string{"process", "signal", "thread", "time"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			node := start(t, guesttest.Program{Args: []string{guesttest.Compile(t, "testdata/"+name+".c")}})
			for node.Advance(kernel.Limits{Calls: 5, Instructions: 100_000}) {
				before := node.App.Dump()
				node.Checkpoint()
				node.Restart()
				if after := node.App.Dump(); !slices.Equal(before, after) {
					t.Fatalf("lost %q, gained %q", missing(before, after), missing(after, before))
				}
			}
		})
	}
}

func missing(lines, from []string) []string {
	return slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return slices.Contains(from, line) })
}

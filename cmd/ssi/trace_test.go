package main

import (
	"encoding/json"
	"fmt"
	"strconv"

	"github.com/rogpeppe/go-internal/testscript"
)

// scriptTrace is "trace FILE [MAX_BYTES]". It prints each event's node, track, kind, name and arguments.
func scriptTrace(ts *testscript.TestScript, _ bool, args []string) {
	content := ts.ReadFile(args[0])
	if most, err := strconv.Atoi(args[len(args)-1]); err == nil && len(content) > most {
		ts.Fatalf("it has %d bytes", len(content))
	}
	var events []struct {
		Name, Cat, Ph string
		Pid, Tid      int
		Args          map[string]any
	}
	ts.Check(json.Unmarshal([]byte(content), &events))
	names := map[[2]int]any{}
	for _, e := range events {
		if e.Ph == "M" {
			names[[2]int{e.Pid, e.Tid}] = e.Args["name"]
			continue
		}
		described, err := json.Marshal(e.Args)
		ts.Check(err)
		_, _ = fmt.Fprintf(ts.Stdout(), "%v/%v %s %s %s\n", names[[2]int{e.Pid, 0}], names[[2]int{e.Pid, e.Tid}], e.Cat, e.Name, described)
	}
}

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/ssisim/ssisim/internal/base/exit"
	"github.com/ssisim/ssisim/internal/study/paperapp"
	"github.com/ssisim/ssisim/internal/testing/guesttest"
	"github.com/ssisim/ssisim/internal/testing/testenv"
	"github.com/ssisim/ssisim/internal/ui/report"
)

func TestMovingChangesNothingButTheNode(t *testing.T) {
	w := newWorkspace(t)
	program, err := paperapp.Freestanding.Install(w.dir)
	w.check(err)
	run := func(flags string) (r report.Report, nodes string) {
		w.state = t.TempDir()
		command := w.ssi("run --nodes 3 --start-date 2009-05-01 --checkpoint-every 70ms "+flags, program, "400")
		if got := w.output(command, 0); got != paperapp.Output(400) {
			t.Errorf("%s: output %q", flags, got)
		}
		r = w.report()
		for i, c := range r.Checkpoints {
			nodes += strings.TrimPrefix(c.Node, "node")
			r.Checkpoints[i] = report.Checkpoint{Version: c.Version, Kind: c.Kind, WriteFaults: c.WriteFaults, Pages: c.Pages}
		}
		return r, nodes
	}
	still, _ := run("")
	moved, nodes := run("--migrate-every 50ms")
	if moved.Instructions != still.Instructions || !reflect.DeepEqual(moved.Checkpoints, still.Checkpoints) {
		t.Errorf("on one node: %+v\nmoving: %+v", still, moved)
	}
	if len(moved.Migrations) != 8 || nodes != "23231" || moved.KDDM.PagesReceived == 0 || len(moved.Restarts) > 0 {
		t.Errorf("checkpoints on nodes %s of %+v", nodes, moved)
	}
	if crashed, _ := run("--migrate-every 50ms --crash-at 160ms"); len(crashed.Restarts) != 1 || crashed.Restarts[0].FromVersion != 2 {
		t.Errorf("restarts %+v, want one from version 2", crashed.Restarts)
	}
}

// everywhere returns the flags that spread a run of the given length, move it and crash it.
func everywhere(nodes int, length time.Duration) string {
	return fmt.Sprintf("run --nodes %d --unlimited-link --distant-fork --policy incremental --checkpoint-every %v --migrate-every %v --crash-at %v",
		nodes, length/7, length/11, length*4/10)
}

func (w workspace) checkEverywhere(nodes int, argv ...string) {
	want := w.output(w.command(argv...), 0)
	w.reset()
	if got := w.output(w.ssi(fmt.Sprintf("run --nodes %d --unlimited-link --distant-fork --checkpoint-every 0", nodes), argv...), 0); got != want {
		w.Fatalf("with distant fork: %.300q, want %.300q", got, want)
	}
	length := time.Duration(w.report().GuestSeconds * float64(time.Second))
	w.reset()
	if got := w.output(w.ssi(everywhere(nodes, length), argv...), 0); got != want {
		w.Fatalf("moving and through a crash: %.300q, want %.300q", got, want)
	}
	r := w.report()
	if len(r.Migrations) == 0 || len(r.Restarts) != 1 || r.KDDM.PagesReceived == 0 {
		w.Errorf("%d migrations, failed %+v, restarts %+v, %+v", len(r.Migrations), r.FailedMigrations, r.Restarts, r.KDDM)
	}
}

// reset leaves only the input in the working directory.
func (w workspace) reset() {
	entries, err := os.ReadDir(w.dir)
	w.check(err)
	for _, entry := range entries {
		if entry.Name() != "in.txt" {
			w.check(os.RemoveAll(filepath.Join(w.dir, entry.Name())))
		}
	}
}

// Each of the kernel's guest tests runs in a child process, and so on another node than its kernel.
func TestTheKernelsGuestTestsHoldAcrossNodes(t *testing.T) {
	testenv.Long(t) // runs every guest test three times
	sources, err := filepath.Glob("../../internal/kernel/testdata/*.c")
	if len(sources) == 0 {
		t.Fatal("no guest tests:", err)
	}
	for _, source := range sources {
		t.Run(filepath.Base(source), func(t *testing.T) { newWorkspace(t).checkEverywhere(3, guesttest.Compile(t, source)) })
	}
}

func TestFourNodesLoseNoIncrement(t *testing.T) {
	testenv.Slow(t)
	w, counter := newWorkspace(t), guesttest.Compile(t, "testdata/counter.c")
	if got := w.output(w.ssi("run --nodes 4 --distant-fork", counter), 0); got != "40000 40000 0x9c409c40\n" {
		t.Errorf("the counters are %q", got)
	}
	if traffic := w.report().KDDM; traffic.RemoteFaults < 40 {
		t.Errorf("the pages hardly moved: %+v", traffic)
	}
	w.checkEverywhere(4, counter)
}

func TestMappedAndDeletedFilesFollowTheirProcesses(t *testing.T) {
	testenv.Slow(t)
	newWorkspace(t).checkEverywhere(4, guesttest.Compile(t, "testdata/mapped_files.c"))
}

func TestProgramsGiveTheirNativeOutputAcrossNodes(t *testing.T) {
	testenv.NeedNative(t)
	testenv.Long(t) // runs real programs three times each
	for i, argv := range [][]string{
		{"bash", "-c", "cat in.txt | sort -n | gzip -n | sha256sum"},
		{"xz", "-1", "-T2", "--block-size=16KiB", "-c", "in.txt"},
		{"sqlite3", "-init", "/dev/null", "on-disk.db", "create table t(line text primary key)", ".import in.txt t", "pragma integrity_check", "select count(*) from t"},
		{"python3", "-S", "-c", "import multiprocessing as m\nwith m.Pool(3) as p: print(sum(p.map(len, open('in.txt'))))"},
	} {
		t.Run(argv[0], func(t *testing.T) {
			testenv.Need(t, argv[0])
			w := newWorkspace(t)
			w.check(os.WriteFile(filepath.Join(w.dir, "in.txt"), []byte(numberedLines(3000)), 0o666))
			w.checkEverywhere(2+i%2*2, argv...)
		})
	}
}

func TestASpreadApplicationRestartsOnOneNode(t *testing.T) {
	w, counter := newWorkspace(t), guesttest.Compile(t, "testdata/counter.c")
	w.output(w.ssi("run --nodes 4 --unlimited-link --distant-fork --policy incremental --checkpoint-every 20us --stop-after 4", counter), exit.Stopped)
	r := w.report()
	if last := r.Checkpoints[3]; last.Kind != report.Incremental || last.Pages*2 > last.FullPages || r.KDDM.PagesReceived == 0 {
		t.Errorf("the last checkpoint is %+v, after %+v", last, r.KDDM)
	}
	if got := w.output(w.ssi("restart --nodes 1 --checkpoint-every 0", fmt.Sprint(r.AppID)), 0); got != "40000 40000 0x9c409c40\n" {
		t.Errorf("the counters are %q", got)
	}
}

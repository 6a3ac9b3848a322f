package guesttest

import (
	"bytes"
	"cmp"
	"context"
	"os"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/checkpointer"
	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/driver"
	"github.com/ssisim/ssisim/internal/kernel/stdio"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/internal/ui/client"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// A program that goes beyond these has hung.
const (
	maxInstructions = 20e9
	maxGuestTime    = time.Hour
)

// startDate is the same for all runs, and later than any file that a test writes for them.
var startDate = time.Now().Add(time.Hour)

// Node is the least that can run, checkpoint and restart one program. It fails the test on any
// error that its methods do not return.
type Node struct {
	Program
	// App is the running incarnation. Restart replaces it.
	App    *kernel.App
	Launch *ssiv1.Launch
	// Answered says that Advance last stopped because callbacks are over.
	Answered bool
	// Notices are what the user has been told.
	Notices []string

	tb       testing.TB
	chain    *checkpointer.Chain
	last     checkpointer.Version
	restarts int
	halved   time.Duration // the end of the last wait that Advance cut in two

	stdout, stderr bytes.Buffer
	sink           *stdio.Sink
	source         *stdio.Source
}

// NewNode prepares a working directory and a store. The caller closes the node.
func NewNode(tb testing.TB, p Program) *Node {
	tb.Helper()
	n := &Node{Program: p, tb: tb}
	store, err := checkpointer.Open(tb.TempDir(), checkpointer.Options{NoSync: true})
	n.must(err)
	id, err := store.NewApp(checkpointer.Launch{Command: p.Args})
	n.must(err)
	n.chain, err = store.Lock(id)
	n.must(err)
	n.Config.Memory, err = vmm.NewMemory(cmp.Or(p.Memory, 1<<30))
	n.must(err)
	dir := p.workDir(tb)
	n.Config.ID, n.Config.JournalDir = kernel.PID(id), n.chain.JournalDir()
	n.Config.Mounts = []*ssiv1.Mount{vfs.NewMount("/", "/", false), vfs.NewMount(dir, WorkDir, true)}

	stdin := strings.NewReader(p.Stdin)
	n.sink, n.source = stdio.NewSink(&n.stdout, &n.stderr), stdio.NewSource(stdin)
	n.Launch = &ssiv1.Launch{
		Args: client.AsBytes(p.Args), Env: client.AsBytes(environment), Dir: []byte(WorkDir), Umask: 0o022, Seed: 1,
		StartUnixNanos: startDate.UnixNano(), CpuModel: cmp.Or(p.CPU, "x86-64-v3"),
		Credentials: &ssiv1.Credentials{Uid: uint32(os.Getuid()), Gid: uint32(os.Getgid())},
		Streams:     stdio.Describe(stdin, &n.stdout, &n.stderr),
	}
	return n
}

// WorkDir is where the guest sees its working directory: the same path in every run.
const WorkDir = "/mnt"

func (n *Node) must(err error) {
	n.tb.Helper()
	if err != nil {
		n.tb.Fatalf("%v\n--- output so far\n%.2000s%.2000s", err, &n.stdout, &n.stderr)
	}
}

// Start starts the program from its beginning.
func (n *Node) Start() (err error) {
	n.App, err = driver.Start(n.Config, n.Launch)
	return err
}

// Close destroys the program and checks that no frame is left.
func (n *Node) Close() {
	n.destroy()
	n.must(n.chain.Close())
	n.must(n.Config.Memory.Close())
}

func (n *Node) destroy() {
	if n.App != nil {
		n.App.Close()
		n.App = nil
	}
	if used := n.Config.Memory.Used(); used != 0 {
		n.tb.Errorf("%d bytes of frames leaked", used)
	}
}

// Advance runs the program to one of the limits, and reports whether it has more to do.
func (n *Node) Advance(limits kernel.Limits) bool {
	n.tb.Helper()
	n.Answered = false
	end := n.App.Instructions() + cmp.Or(limits.Instructions, maxInstructions)
	for n.App.Instructions() < end {
		limits.Instructions = end - n.App.Instructions()
		stop := n.App.Run(limits)
		// Who stops at system calls also stops once in the middle of every wait.
		halves := stop.Reason == kernel.Idle && limits.Syscall && n.halved != stop.NextTimer
		stuck := driver.Serve(n.App, owner{n, halves}, limits, stop)
		switch {
		case stop.Reason == kernel.Exited:
			return false
		case stuck, n.App.Instructions() >= maxInstructions, n.App.Now() > maxGuestTime:
			n.tb.Fatalf("the program hangs: %+v\n%.2000s%.2000s", n.App.Processes(), &n.stdout, &n.stderr)
		case stop.Reason == kernel.AtLimit, stop.Reason == kernel.Answered:
			n.Answered = stop.Reason == kernel.Answered
			return true
		case halves:
			n.halved = stop.NextTimer
			return true
		}
	}
	return true
}

// owner is the node as a [driver.Owner].
type owner struct {
	*Node
	halvesWait bool
}

func (o owner) Notify(text string) { o.Notices = append(o.Notices, text) }

func (o owner) Deliver(piece *ssiv1.StreamOutput) { o.must(o.sink.Deliver(piece)) }

func (o owner) Pause(time.Duration) {}

func (o owner) Request(request *ssiv1.InputRequest) {
	request = proto.CloneOf(request)
	request.Patient = true // the input is all there, however busy the host is
	reply, err := o.source.Answer(o.tb.Context(), request)
	o.must(err)
	o.App.Streams().Feed(reply)
}

func (o owner) Pace(target time.Duration) time.Duration {
	if o.halvesWait {
		return (o.App.Now() + target) / 2
	}
	return target
}

// Pending is a checkpoint that has been captured but not written.
type Pending struct {
	node     *Node
	captured *driver.Checkpoint
}

// Capture begins a checkpoint, unless the kernel refuses one, as it does while a file cannot be saved.
// The program may run on before the checkpoint is committed or abandoned.
func (n *Node) Capture() (Pending, bool) {
	captured, err := driver.Capture(n.App, localMemory{n}, driver.Request{Full: n.last == 0, NoSync: true})
	if err != nil {
		n.tb.Logf("no checkpoint: %v", err)
		return Pending{}, false
	}
	return Pending{n, captured}, true
}

// localMemory fails the test if a snapshot fails: only the kernel may refuse a checkpoint.
type localMemory struct{ node *Node }

func (m localMemory) Snapshot(full bool) (*vmm.Snapshot, func(context.Context) error, error) {
	snapshot, err := m.node.App.Group().Snapshot(full)
	m.node.must(err)
	return snapshot, func(context.Context) error { return nil }, nil
}

// Commit writes the image.
func (p Pending) Commit() checkpointer.Image {
	n := p.node
	image, err := p.captured.Write(n.tb.Context(), n.chain)
	p.captured.Finish(err == nil)
	n.must(err)
	if n.last = image.Version; n.last%16 == 0 {
		_, err = driver.Prune(n.chain, 1)
		n.must(err)
	}
	return image
}

// Abandon ends the checkpoint as a full disk would.
func (p Pending) Abandon() { p.captured.Finish(false) }

// Checkpoint captures and commits a checkpoint, and reports whether the kernel allowed one.
func (n *Node) Checkpoint() (checkpointer.Image, bool) {
	pending, ok := n.Capture()
	if !ok {
		return checkpointer.Image{}, false
	}
	return pending.Commit(), true
}

// Restart destroys the program and restarts it from its last checkpoint, or from its beginning.
func (n *Node) Restart() {
	n.tb.Helper()
	n.must(n.RestartEdited(nil))
}

// RestartEdited is Restart with a chance to change the saved state. If it fails, App is nil.
func (n *Node) RestartEdited(edit func(*ssiv1.AppState)) error {
	n.destroy()
	n.restarts++
	if n.last == 0 {
		return n.Start()
	}
	restored, err := n.chain.Restore(n.tb.Context(), n.Config.Memory, n.last)
	n.must(err)
	if edit != nil {
		var saved ssiv1.SavedApplication
		n.must(proto.Unmarshal(restored.State, &saved))
		edit(saved.GetKernel())
		restored.State, err = proto.Marshal(&saved)
		n.must(err)
	}
	n.App, _, err = driver.Load(n.Config, restored.State, restored.Group)
	return err
}

// Result describes the run so far.
func (n *Node) Result() Result {
	return Result{
		Stdout: n.stdout.String(), Stderr: n.stderr.String(), ExitCode: n.App.ExitCode(),
		Instructions: n.App.Instructions(), GuestTime: n.App.Now(), Restarts: n.restarts, Outcome: n.App.Outcome(),
	}
}

package pty

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/anon"
	"github.com/ssisim/ssisim/internal/kernel/quota"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// A rig is one terminal, which controls session 7.
type rig struct {
	set           *Set
	master, slave *End
	signals       []abi.Signal
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (r *rig) newSet() *Set {
	fs := &vfs.FS{} // gives out inode numbers
	host := &anon.Host{
		FS: func() *vfs.FS { return fs }, Quota: &quota.Account{}, Queues: waitq.New[int](), Now: func() time.Duration { return 0 },
		Signal: func(uint64, abi.PollReason) {},
	}
	return NewSet(host, func(_ int32, signal abi.Signal) { r.signals = append(r.signals, signal) })
}

func newRig(typed string) *rig {
	r := &rig{}
	r.set = r.newSet()
	r.master = must(r.set.OpenMaster())
	r.master.Lock(false)
	r.slave = must(r.master.OpenSlave())
	r.slave.Control(7)
	must(r.master.Write([]byte(typed)))
	return r
}

// reads returns what each read gives, until one would wait.
func reads(e *End) (all []string) {
	for buffer := make([]byte, 100); ; {
		n, err := e.Read(buffer)
		if err != nil {
			return all
		}
		all = append(all, string(buffer[:n]))
	}
}

func TestTypedLinesAreEdited(t *testing.T) {
	for typed, want := range map[string][]string{
		"unfinished":       nil,
		"one\rtwo\n":       {"one\n", "two\n"},
		"ab\x7fc\n":        {"ac\n"},
		"wrong\x15right\n": {"right\n"},
		"part\x04\x04":     {"part", ""},
		"lost\x03kept\n":   {"kept\n"},
	} {
		if got := reads(newRig(typed).slave); !slices.Equal(got, want) {
			t.Errorf("%q gives %q, want %q", typed, got, want)
		}
	}
}

func TestTheScreenHasEchoAndOutputWithCarriageReturns(t *testing.T) {
	r := newRig("in\n")
	must(r.slave.Write([]byte("out\n")))
	if got := strings.Join(reads(r.master), ""); got != "in\r\nout\r\n" {
		t.Errorf("the screen has %q", got)
	}
}

func TestKeysAndResizingSignalTheForeground(t *testing.T) {
	r := newRig("\x03\x1c\x1a")
	r.master.Resize(r.master.Size())
	r.master.Resize(abi.Winsize{Rows: 50})
	if want := []abi.Signal{abi.SIGINT, abi.SIGQUIT, abi.SIGTSTP, abi.SIGWINCH}; !slices.Equal(r.signals, want) {
		t.Errorf("got %v, want %v", r.signals, want)
	}
}

func TestAnUnfinishedLineSurvivesASave(t *testing.T) {
	r := newRig("half")
	restored := r.newSet()
	if err := restored.Load(r.set.Save()); err != nil {
		t.Fatal(err)
	}
	reopen := func(e *End) *End { return must(restored.Reopen(must(e.Save()).(*ssiv1.PtyEnd))).(*End) }
	master, slave := reopen(r.master), reopen(r.slave)
	must(master.Write([]byte("\x7fl\n")))
	if got := reads(slave); !slices.Equal(got, []string{"hall\n"}) {
		t.Errorf("got %q", got)
	}
}

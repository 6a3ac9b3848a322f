package socket

import (
	"errors"
	"net/netip"
	"testing"
	"time"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/anon"
	"github.com/ssisim/ssisim/internal/kernel/quota"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

func newNetwork() *Network {
	fs := &vfs.FS{} // gives out inode numbers
	return NewNetwork(&anon.Host{
		FS:    func() *vfs.FS { return fs },
		Quota: &quota.Account{}, Queues: waitq.New[int](), Now: func() time.Duration { return 0 }, Caller: func() anon.Caller { return caller{} },
		Date: time.Now, Signal: func(uint64, abi.PollReason) {},
	})
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func pair(t *testing.T, n *Network, kind int32) (*Socket, *Socket) {
	a, b, err := n.Pair(abi.AF_UNIX, kind, 0)
	expect(t, err, nil)
	return a, b
}

func expect(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func expectData(t *testing.T, s *Socket, size int, want string) Message {
	t.Helper()
	m, err := s.Receive(size, 0)
	if err != nil || string(m.Data) != want {
		t.Fatalf("received %q, %v; want %q", m.Data, err, want)
	}
	return m
}

func TestAStreamJoinsWritesAndEndsAtShutdown(t *testing.T) {
	a, b := pair(t, newNetwork(), abi.SOCK_STREAM)
	must(a.Write([]byte("ab")))
	must(a.Write([]byte("cd")))
	expectData(t, b, 3, "abc")
	expectData(t, b, 3, "d")
	_, err := b.Receive(1, 0)
	expect(t, err, abi.EAGAIN)
	expect(t, a.Shutdown(abi.SHUT_WR), nil)
	expectData(t, b, 1, "")
	_, err = a.Write([]byte("e"))
	expect(t, err, abi.EPIPE)
}

func TestADatagramIsCutAndItsRestIsLost(t *testing.T) {
	a, b := pair(t, newNetwork(), abi.SOCK_DGRAM)
	must(a.Write([]byte("first")))
	must(a.Write([]byte("second")))
	if m := expectData(t, b, 2, "fi"); m.Length != 5 {
		t.Errorf("its length is %d", m.Length)
	}
	expectData(t, b, 100, "second")
}

func TestClosingWithUnreadDataResetsThePeer(t *testing.T) {
	a, b := pair(t, newNetwork(), abi.SOCK_STREAM)
	must(a.Write([]byte("unread")))
	b.Close()
	_, err := a.Receive(1, 0)
	expect(t, err, abi.ECONNRESET)
}

func TestQueuedDataSurvivesASave(t *testing.T) {
	n := newNetwork()
	a, b := pair(t, n, abi.SOCK_SEQPACKET)
	must(a.Write([]byte("kept")))
	state, file := must(n.Save()), must(b.Save()).(*ssiv1.SocketFile)
	expectData(t, b, 10, "kept")

	restored := newNetwork()
	expect(t, restored.Load(state), nil)
	expectData(t, must(restored.Reopen(file)).(*Socket), 10, "kept")
}

func TestTCPStaysInsideAndIsSavedUnlessRefused(t *testing.T) {
	n := newNetwork()
	open := func() *Socket { return must(n.Socket(abi.AF_INET, abi.SOCK_STREAM, 0)) }
	at := func(text string) Address { return inetAddress(abi.AF_INET, netip.MustParseAddrPort(text)) }
	listener, client := open(), open()
	expect(t, open().Connect(at("127.0.0.1:8000"), nil, false), abi.ECONNREFUSED)
	expect(t, open().Connect(at("192.0.2.1:8000"), nil, false), abi.ENETUNREACH)
	expect(t, listener.Bind(at("127.0.0.1:8000"), nil), nil)
	expect(t, listener.Listen(1), nil)
	expect(t, open().Bind(at("0.0.0.0:8000"), nil), abi.EADDRINUSE)
	expect(t, client.Connect(at("127.0.0.1:8000"), nil, false), nil)
	must(client.Write([]byte("hello")))
	restored := newNetwork()
	expect(t, restored.Load(must(n.Save())), nil)
	listener = must(restored.Reopen(must(listener.Save()).(*ssiv1.SocketFile))).(*Socket)
	expectData(t, must(listener.Accept()), 10, "hello")

	n.RefuseTCP = true
	_, err := n.Save()
	expect(t, err, ErrTCP)
}

type caller struct{ anon.Caller }

func (caller) PID() int32 { return 10000 }

func (caller) Resumed() bool { return false }

package relay

import (
	"fmt"
	"net"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/socket"
	"github.com/ssisim/ssisim/internal/network/relay/relaypb"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// talked returns a connection whose guest has read "abc" of "abcdef", and whose client has had "xy" of "xyz".
func talked() *ledger {
	l := &ledger{opening: &relaypb.Opening{GuestPort: 80}}
	l.fromClient([]byte("abcdef"), false)
	l.fromGuest(&relaypb.RelayResponse{Data: []byte("xyz"), Consumed: 3})
	l.toClient(2)
	return l
}

func TestAConnectionGoesOnOnlyIfItsClientCannotTell(t *testing.T) {
	restored := func(output uint64) *uint64 { return &output }
	for name, c := range map[string]struct {
		known *relaypb.Known
		want  *relaypb.RelayRequest
	}{
		"after a migration":           {&relaypb.Known{Received: 4}, &relaypb.RelayRequest{Offset: 4, Data: []byte("ef"), Acknowledged: 2}},
		"from an image that is level": {&relaypb.Known{Received: 3, Restored: restored(3)}, &relaypb.RelayRequest{Offset: 3, Data: []byte("def"), Acknowledged: 2, Epoch: new(uint32(1))}},
		"unknown to the image":        {},
		"input is gone":               {known: &relaypb.Known{Received: 2, Restored: restored(3)}},
		"output has been seen":        {known: &relaypb.Known{Received: 3, Restored: restored(2)}},
		"output is gone":              {known: &relaypb.Known{Received: 3, OutputStart: 4, Restored: restored(4)}},
		"the guest is ahead":          {known: &relaypb.Known{Received: 7}},
		"of another history":          {known: &relaypb.Known{Received: 3, Restored: restored(3), Epoch: 1}},
	} {
		if got := talked().resume(c.known); !proto.Equal(got, c.want) {
			t.Errorf("%s: got {%v}, want {%v}", name, got, c.want)
		}
	}
}

func TestAnImageServesAConnectionOnlyOnce(t *testing.T) {
	l, image := talked(), &relaypb.Known{Received: 3, Restored: new(uint64(3))}
	if l.resume(image) == nil || l.resume(image) != nil {
		t.Error("want it to go on the first time alone")
	}
}

func TestOutputThatComesAgainIsPassedOnOnce(t *testing.T) {
	l := talked()
	if !l.fromGuest(&relaypb.RelayResponse{Offset: 1, Data: []byte("yz!")}) || string(l.output) != "z!" {
		t.Errorf("the client is to get %q", l.output)
	}
	if l.fromGuest(&relaypb.RelayResponse{Offset: 5, Data: []byte("?")}) {
		t.Error("a gap was accepted")
	}
}

func TestClientsAndTheirInputAreBoundedWhileNoGuestReads(t *testing.T) {
	port := &ssiv1.PublishedPort{GuestPort: 80}
	p, err := Listen([]*ssiv1.PublishedPort{port})
	if err != nil {
		t.Fatal(err)
	}
	var clients sync.WaitGroup
	for range MaxConnections + 5 {
		conn, err := net.Dial("tcp", fmt.Sprint("127.0.0.1:", port.GetPort()))
		if err != nil {
			t.Fatal(err)
		}
		clients.Go(func() {
			defer func() { _ = conn.Close() }()
			_, _ = conn.Write(make([]byte, socket.ClientWindow+1000))
			if _, err := conn.Read(make([]byte, 1)); err == nil {
				t.Error("a client got an answer")
			}
		})
	}
	held := func() (bytes int) {
		p.mu.Lock()
		defer p.mu.Unlock()
		for _, c := range p.connections {
			bytes += len(c.input)
		}
		return bytes
	}
	const most = MaxConnections * socket.ClientWindow
	for held() < most {
		time.Sleep(time.Millisecond)
	}
	if time.Sleep(20 * time.Millisecond); held() != most {
		t.Errorf("it holds %d bytes, want %d", held(), most)
	}
	p.Close()
	clients.Wait()
}

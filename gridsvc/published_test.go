package gridsvc

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strings"
	"sync"
	"syscall"
	"testing"

	"google.golang.org/grpc/codes"

	"github.com/ssisim/ssisim/internal/testing/testenv"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// echoServer listens on port 7, and has a process for each client, which numbers the lines that it echoes.
const echoServer = `$| = 1; socket(L, 2, 1, 0); bind(L, pack("Snx12", 2, 7)); listen(L, 9); print "ready\n";
while (accept(C, L)) { if (fork) { close C; next } select C; $| = 1; print "$. $_" while <C>; exit }`

func (c *cluster) publishEcho() (app int32, address string) {
	testenv.NeedNative(c)
	testenv.Need(c, "perl")
	spec := program(0, "perl", "-e", echoServer)
	spec.Publish = []*ssiv1.PublishedPort{{GuestPort: 7}}
	info := c.submit(spec)
	c.eventually(func() bool { return c.logs(&ssiv1.LogsRequest{Pid: info.GetAppId()}) != "" })
	return info.GetAppId(), fmt.Sprint("127.0.0.1:", info.GetPublished()[0].GetPort())
}

// A caller is a client of the echo server.
type caller struct {
	*net.TCPConn
	lines *bufio.Reader
}

func (c *cluster) call(address string) caller {
	conn, err := net.Dial("tcp", address)
	c.check(err)
	c.Cleanup(func() { _ = conn.Close() })
	deadline, _ := c.ctx.Deadline()
	c.check(conn.SetDeadline(deadline))
	return caller{conn.(*net.TCPConn), bufio.NewReader(conn)}
}

func (c *cluster) expectEcho(client caller, number int) {
	c.Helper()
	c.ok(fmt.Fprintln(client, "hello"))
	if got, err := client.lines.ReadString('\n'); got != fmt.Sprintln(number, "hello") {
		c.Fatalf("got %q (%v), want line %d", got, err, number)
	}
}

func TestAClientLosesNoByteToMigrationsCheckpointsAndADrain(t *testing.T) {
	c := newCluster(t, 2)
	app, address := c.publishEcho()
	client, random := c.call(address), rand.New(rand.NewPCG(testenv.Seed(t), 0))
	var want, got bytes.Buffer
	var talking sync.WaitGroup
	moving, stop := context.WithCancel(c.ctx)
	defer talking.Wait()
	defer stop()
	talking.Go(func() {
		if _, err := got.ReadFrom(client); err != nil {
			t.Error(err)
		}
	})
	talking.Go(func() {
		for number := 1; moving.Err() == nil || number == 1; number++ {
			line := strings.Repeat(fmt.Sprint(random.Int()), random.IntN(500))
			fmt.Fprintln(&want, number, line)
			_, _ = fmt.Fprintln(client, line) // What is lost shows in the echo.
		}
		_ = client.CloseWrite()
	})
	for i := range 10 {
		c.ok(c.Migrate(c.ctx, &ssiv1.MigrateRequest{Pid: app, Node: fmt.Sprint("node", 2-i%2)}))
		c.save(&ssiv1.CheckpointRequest{Pid: app})
	}
	c.ok(c.Drain(c.ctx, &ssiv1.DrainRequest{Node: "node1"}))
	stop()
	if talking.Wait(); !bytes.Equal(got.Bytes(), want.Bytes()) {
		t.Errorf("the echo has %d bytes, and differs from the %d that are due", got.Len(), want.Len())
	}
}

func TestAfterACrashOnlyTheClientsThatTheImageCanServeGoOn(t *testing.T) {
	c := newCluster(t, 2)
	app, address := c.publishEcho()
	quiet, ahead := c.call(address), c.call(address)
	c.expectEcho(quiet, 1)
	c.expectEcho(ahead, 1)
	c.save(&ssiv1.CheckpointRequest{Pid: app})
	late := c.call(address)
	c.expectEcho(ahead, 2)
	c.expectEcho(late, 1)

	c.killNode(c.status(app).GetNode())
	meanwhile := c.call(address)
	c.expectEcho(meanwhile, 1)
	c.expectEcho(quiet, 2)
	for name, client := range map[string]caller{"ahead": ahead, "late": late} {
		if got, err := client.lines.ReadString('\n'); got != "" || !errors.Is(err, syscall.ECONNRESET) {
			t.Errorf("the client that is %s got %q (%v)", name, got, err)
		}
	}
}

func TestAPortIsTakenUntilItsApplicationEndsAndOutlastsTheService(t *testing.T) {
	c := newCluster(t, 1)
	app, address := c.publishEcho()
	rival := paper(0, 1)
	rival.Publish = c.status(app).GetPublished()
	c.fails(codes.AlreadyExists)(c.trySubmit(rival))
	c.fails(codes.InvalidArgument)(c.trySubmit(&ssiv1.JobSpec{Origin: rival.GetOrigin(), Publish: []*ssiv1.PublishedPort{{}}}))

	c.expectEcho(c.call(address), 1)
	c.stopService()
	c.startService()
	c.expectEcho(c.call(address), 1)

	c.save(&ssiv1.CheckpointRequest{Pid: app, KillSignal: 9})
	c.await(app, isOver)
	c.submit(rival)
}

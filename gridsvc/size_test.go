package gridsvc

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/testing/testenv"
	"github.com/ssisim/ssisim/internal/ui/listing"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

func TestLargeArgumentsBurdenNeitherListsNorTheDatabase(t *testing.T) {
	testenv.Slow(t)
	c := newCluster(t, 1)
	for range 12 {
		spec := paper(0, endless)
		launch := spec.GetStart().GetLaunch()
		spec.Frozen, launch.Args = true, append(launch.Args, slices.Repeat([][]byte{bytes.Repeat([]byte("x"), 100_000)}, 17)...)
		c.submit(spec)
	}
	list, err := c.ListApplications(c.ctx, &ssiv1.ListApplicationsRequest{})
	if len(list.GetApplications()) != 12 || proto.Size(list) > 100_000 {
		t.Errorf("the list has %d bytes (%v)", proto.Size(list), err)
	}
	written := func() int64 { stats := c.service.db.bolt.Stats(); return stats.TxStats.GetPageAlloc() }
	for range 5 { // until the response that tells of the start has a page to itself
		c.save(&ssiv1.CheckpointRequest{Pid: firstApp, Frozen: true})
	}
	before := written()
	if c.save(&ssiv1.CheckpointRequest{Pid: firstApp, Frozen: true}); written()-before > 1<<20 {
		t.Errorf("a checkpoint wrote %d bytes to the database", written()-before)
	}
}

// manyMappings maps its argument 4,600 times, and has a child that does nothing else either.
const manyMappings = `#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>
int main(int argc, char **argv) {
	int fd = open(argv[1], O_RDONLY);
	for (int i = 0; i < 4600; i++)
		if (mmap(0, 4096, PROT_READ, MAP_PRIVATE, fd, 0) == MAP_FAILED) return 1;
	if (fork() == 0) write(1, "ready", 5);
	pause();
}`

func TestMapsLargerThanAMessageWedgeNothing(t *testing.T) {
	testenv.Slow(t)
	testenv.NeedNative(t)
	testenv.Need(t, "gcc")
	c := newCluster(t, 2)
	compile := exec.Command("gcc", "-o", filepath.Join(c.work, "maps"), "-xc", "-")
	compile.Stdin = strings.NewReader(manyMappings)
	dir := strings.Repeat("/"+strings.Repeat("d", 250), 15)
	c.check(errors.Join(compile.Run(), os.MkdirAll(c.work+dir, 0o700), os.WriteFile(c.work+dir+"/f", []byte("x"), 0o600)))
	spec := program(0, "/tmp/maps", "/tmp"+dir+"/f")
	spec.Placement = &ssiv1.PlacementSpec{DistantFork: true}
	app := c.submit(spec).GetAppId()
	c.await(app, func(*ssiv1.ApplicationInfo) bool { return c.logs(&ssiv1.LogsRequest{Pid: app}) == "ready" })
	for _, pid := range []int32{app, app + 1} {
		c.ok(c.Maps(c.ctx, &ssiv1.MapsRequest{Pid: pid}))
		if maps, err := listing.Maps(c.ctx, c.GridServiceClient, &ssiv1.MapsRequest{Pid: pid}); len(maps.GetRegions()) < 4600 {
			t.Errorf("process %d has %d regions (%v)", pid, len(maps.GetRegions()), err)
		}
	}
	c.save(&ssiv1.CheckpointRequest{Pid: app})
	c.ok(c.Migrate(c.ctx, &ssiv1.MigrateRequest{Pid: app, Node: "node2"}))
	c.ok(c.Kill(c.ctx, &ssiv1.KillRequest{Pid: app}))
	c.expectRestarts(app, 0)
}

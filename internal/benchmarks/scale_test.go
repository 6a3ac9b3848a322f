package benchmarks

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ssisim/ssisim/internal/client"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/internal/paperapp"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/testbed"
)

// BenchmarkManyApplications compares the time per application for 200 and for 20, on 64 nodes.
// Each is the paper's, and is checkpointed five times.
func BenchmarkManyApplications(b *testing.B) {
	p := product{B: b, dir: b.TempDir()}
	_, err := paperapp.Freestanding.Install(p.dir)
	p.check(err)
	cluster, err := testbed.Start(b.Context(), testbed.Config{Nodes: 64, Profile: testbed.PaperProfile(), Store: b.TempDir()})
	p.check(err)
	defer cluster.Close()
	each := func(count int) time.Duration {
		start := time.Now()
		var running errgroup.Group
		for range count {
			running.Go(func() error { return p.runPaperApp(cluster) })
		}
		p.check(running.Wait())
		return time.Since(start) / time.Duration(count)
	}
	each(64) // connects to every node
	b.ReportMetric(median(b, func() float64 { return ratio(each(200), each(20)) }), "x-each-of-20")
}

func (p product) runPaperApp(cluster *testbed.Cluster) error {
	const writes = 550
	var output strings.Builder
	job := &ssiv1.JobSpec{Origin: &ssiv1.JobSpec_Start{Start: &ssiv1.ApplicationSpec{
		Launch:   &ssiv1.Launch{Args: [][]byte{[]byte("/" + paperapp.Freestanding.Name), fmt.Append(nil, writes)}, Dir: []byte("/")},
		Mounts:   []*ssiv1.Mount{vfs.NewMount(p.dir, "/", false)},
		Settings: &ssiv1.CheckpointSettings{IntervalNanos: new(int64(100 * time.Millisecond)), Keep: new(uint32(3))},
	}}}
	_, err := client.Run(p.Context(), cluster.Grid(), job, client.Options{Stdin: strings.NewReader(""), Stdout: &output, Stderr: io.Discard})
	if err == nil && output.String() != paperapp.Output(writes) {
		return fmt.Errorf("the application printed %q", output.String())
	}
	return err
}

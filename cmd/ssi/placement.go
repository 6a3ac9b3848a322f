package main

import (
	"runtime"

	"github.com/spf13/pflag"

	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

const balancerUsage = "balance the load by `POLICY`: none, round-robin or mosix"

func (f *jobFlags) declarePlacement(flags *pflag.FlagSet) {
	p := &ssiv1.PlacementSpec{}
	f.job.Placement = p
	parsedFlag(flags, "migrate-every", "DUR", "move the root process to the next node at this interval of guest time",
		func(text string) (err error) {
			p.MigrateEveryNanos, err = parseGuestNanos(text)
			return err
		})
	flags.BoolVar(&p.DistantFork, "distant-fork", false, "place child processes on the nodes in turn")
	flags.StringVar(&p.Balancer, "balancer", "", balancerUsage)
}

// leaveRoomForNetwork keeps busy nodes from taking all of Go's processors. With none idle, Go looks
// at the network only every 10 ms, and each message between nodes would wait that long.
func leaveRoomForNetwork(nodes int) {
	runtime.GOMAXPROCS(max(runtime.GOMAXPROCS(0), nodes+1))
}

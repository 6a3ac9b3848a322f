package gridsvc

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/ssisim/ssisim/internal/grid/balance"
)

// A balancer runs each policy that moves processes, from when a job first names it.
type balancer struct {
	service *Service
	enabled sync.Map // by name
}

// Names have been checked as they came in.
func (*balancer) placesInTurn(name string) bool {
	policy, _ := balance.Named(name)
	return policy.InTurn
}

func (*balancer) moves(name string) bool {
	policy, _ := balance.Named(name)
	return policy.Choose != nil
}

func (b *balancer) enable(name string) {
	if policy, _ := balance.Named(name); policy.Choose != nil {
		if _, begun := b.enabled.LoadOrStore(name, true); !begun {
			b.service.running.Go(func() { b.run(name, policy) })
		}
	}
}

func (b *balancer) run(name string, policy balance.Policy) {
	s := b.service
	var probe balance.Probe
	for sleep(s.ctx, balance.SampleInterval) == nil {
		processes := b.runQueues(name)
		loads := probe.Sample(s.nodes.openNames(), processes)
		if !policy.Filter.Passes(time.Now(), loads) {
			continue
		}
		if move, ok := policy.Choose(loads, processes); ok {
			ctx, cancel := context.WithTimeout(s.ctx, patience)
			if _, err := s.migrate(ctx, move.PID, move.To); err != nil {
				s.log.Warn("the load balancer cannot move a process", "pid", move.PID, "to", move.To, "error", err)
			}
			cancel()
			probe.Forget()
		}
	}
}

// runQueues returns the processes that are ready to run, in the order of their pids. Those of
// applications under other policies are load, but cannot be moved.
func (b *balancer) runQueues(policy string) (processes []balance.Process) {
	for _, j := range b.service.applications() {
		info := j.shown.Load().info
		for _, p := range info.GetProgress().GetProcesses() {
			if threads := runnable(info, p); threads > 0 {
				processes = append(processes, balance.Process{PID: p.GetPid(), Node: p.GetNode(), Threads: int(threads), Movable: j.balancer == policy})
			}
		}
	}
	slices.SortFunc(processes, func(a, b balance.Process) int { return int(a.PID - b.PID) })
	return processes
}

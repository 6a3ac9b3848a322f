package gridsvc

import (
	"context"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ssisim/ssisim/internal/membership"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// views tells the nodes which of them share memory. Gossip alone cannot: KDDM needs one sequence of
// views, and a node that it has dropped must never come back with what it had.
//
// Sharing connects every node with every other, so it begins only when something needs it.
type views struct {
	nodes   *roster
	follows sync.Once
	running sync.WaitGroup
	ctx     context.Context
	stop    context.CancelFunc

	turn    chan struct{} // held while a view is published; it guards the rest
	epoch   uint64
	members []membership.Node
	dropped map[membership.Node]bool
}

func newViews(nodes *roster) *views {
	v := &views{nodes: nodes, turn: make(chan struct{}, 1), dropped: map[membership.Node]bool{}}
	v.ctx, v.stop = context.WithCancel(context.Background())
	return v
}

// share returns once all live nodes have confirmed one view, and keeps the view current from then on.
func (v *views) share(ctx context.Context) error {
	v.follows.Do(func() { v.running.Go(v.follow) })
	_, err := v.publish(ctx)
	return err
}

func (v *views) follow() {
	for {
		changed, err := v.publish(v.ctx)
		if err != nil {
			return
		}
		select {
		case <-changed:
		case <-v.ctx.Done():
			return
		}
	}
}

// publish fails only with ctx. It returns a channel that is closed when the view is out of date.
func (v *views) publish(ctx context.Context) (<-chan struct{}, error) {
	select {
	case v.turn <- struct{}{}:
		defer func() { <-v.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	for {
		nodes, changed := v.nodes.view.Nodes()
		if v.offer(ctx, nodes, changed) == nil {
			return changed, nil
		}
		select {
		case <-changed:
		case <-time.After(retryInterval):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// offer gives up when gossip changes, since it may be waiting for a node that has died.
func (v *views) offer(ctx context.Context, gossip []membership.Node, changed <-chan struct{}) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	go func() {
		select {
		case <-changed:
			cancel()
		case <-ctx.Done():
		}
	}()
	members := v.choose(ctx, gossip)
	if err := ctx.Err(); err != nil {
		return err
	}
	if !slices.Equal(members, v.members) {
		for _, old := range v.members {
			v.dropped[old] = !slices.Contains(members, old)
		}
		v.epoch, v.members = max(v.epoch+1, uint64(time.Now().UnixNano())), members // rises across restarts too
	}
	request := &ssiv1.SetViewRequest{Epoch: v.epoch}
	for _, m := range members {
		request.Members = append(request.Members, &ssiv1.ViewMember{Name: m.Name, BootId: m.BootID, Address: m.Address})
	}
	calls, ctx := errgroup.WithContext(ctx)
	for _, m := range members {
		calls.Go(func() error {
			return v.nodes.call(m, func(p *peer) error { _, err := p.SetView(ctx, request); return err })
		})
	}
	return calls.Wait()
}

// choose keeps a member that gossip has given up but that still answers. One that was dropped and
// turns out to live is made to reboot.
func (v *views) choose(ctx context.Context, gossip []membership.Node) (members []membership.Node) {
	for _, node := range gossip {
		if v.dropped[node] {
			_ = v.nodes.call(node, func(p *peer) error { _, err := p.Crash(ctx, &ssiv1.CrashRequest{}); return err })
		} else {
			members = append(members, node)
		}
	}
	for _, old := range v.members {
		if !slices.ContainsFunc(gossip, func(n membership.Node) bool { return n.Name == old.Name }) {
			_ = v.nodes.call(old, func(p *peer) error {
				if p.answers(ctx) {
					members = append(members, old)
				}
				return nil
			})
		}
	}
	slices.SortFunc(members, func(a, b membership.Node) int { return membership.CompareNames(a.Name, b.Name) })
	return members
}

func (v *views) close() {
	v.stop()
	v.running.Wait()
}

package kddm

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"unicode/utf8"

	"github.com/ssisim/ssisim/kddm/internal/protocol"
)

// View is the members of a cluster at one time.
type View struct {
	// Epoch starts at 1 and rises with every change. A node that one view drops is in no later one.
	Epoch uint64
	// Members has the address of each node's gRPC server.
	Members map[NodeID]string
}

type viewWatcher struct {
	epoch uint64
	done  chan error
}

// SetView tells the node of a view, which it tells the other members. It returns once the node
// runs in that view or a later one, for which all the members must answer.
func (n *Node) SetView(ctx context.Context, view View) error {
	if view.Epoch == 0 {
		return errors.New("a view's epoch must not be 0")
	}
	for id, address := range view.Members {
		if id == 0 || address == "" || !utf8.ValidString(address) {
			return fmt.Errorf("node %d at %q cannot be a member: it needs an id and an address", id, address)
		}
	}
	members, done := maps.Clone(view.Members), make(chan error, 1)
	n.serial.do(func() {
		maps.Copy(n.addresses, members)
		n.machine.SetView(protocol.View{Epoch: view.Epoch, Members: slices.Sorted(maps.Keys(members))})
		n.watchers = append(n.watchers, viewWatcher{view.Epoch, done})
	})
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (n *Node) notifyWatchers() {
	view, running, err := n.machine.Status()
	n.watchers = slices.DeleteFunc(n.watchers, func(w viewWatcher) bool {
		over := err != nil || running && view.Epoch >= w.epoch
		if over {
			w.done <- err
		}
		return over
	})
}

// Leave hands all the node's copies to other members, as each is put. Once it has succeeded, close
// the node and set a view without it: nothing is lost. From its start the node refuses new
// operations, unless it fails. Objects that the [SetConfig.Origin] never touched are not handed on.
func (n *Node) Leave(ctx context.Context) (err error) {
	n.setLeaving(true)
	defer func() {
		if err != nil {
			n.setLeaving(false)
			err = fmt.Errorf("leave the cluster: %w", err)
		}
	}()
	for {
		flushed, err := n.flushHeld(ctx)
		if err != nil {
			return err
		}
		if flushed == 0 {
			return n.await(ctx, &protocol.Op{Verb: protocol.Sync, Key: syncKey}, n.machine.Submit)
		}
	}
}

func (n *Node) setLeaving(leaving bool) {
	n.serial.do(func() {
		n.leaving = leaving
		n.machine.SetDraining(leaving)
	})
}

// flushHeld flushes all that the node holds, at once, and returns how many objects that was.
func (n *Node) flushHeld(ctx context.Context) (int, error) {
	var ops []*protocol.Op
	started := make(chan chan error, 1)
	n.serial.do(func() {
		keys := n.machine.Held()
		results := make(chan error, len(keys))
		for _, key := range keys {
			op := &protocol.Op{Verb: protocol.Flush, Key: key, Done: func(err error) { results <- err }}
			ops = append(ops, op)
			n.machine.Submit(op)
		}
		started <- results
	})
	results := <-started
	defer n.serial.do(func() {
		for _, op := range ops {
			n.machine.Cancel(op, context.Canceled)
		}
	})
	for range ops {
		select {
		case err := <-results:
			if err != nil {
				return 0, err
			}
		case <-ctx.Done():
			return 0, ctx.Err()
		}
	}
	return len(ops), nil
}

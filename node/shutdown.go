package node

import (
	"context"
	"errors"
	"fmt"
	"time"
)

const (
	shutdownPoll = 20 * time.Millisecond
	// noticeTimeout is how long a node that leaves waits for a sign that the service has noticed.
	noticeTimeout = 3 * time.Second
)

// Shutdown is Close after the service has moved the node's work to others. If it reports that
// this was not possible, the applications restart from their checkpoints.
func (n *Node) Shutdown(ctx context.Context) error {
	defer n.Close()
	n.leaving.Store(true)
	if err := n.current.Load().handOver(ctx); err != nil {
		return fmt.Errorf("%s could not hand its work over: %w", n.config.Name, err)
	}
	return nil
}

func (b *boot) handOver(ctx context.Context) error {
	poll := time.NewTicker(shutdownPoll)
	defer poll.Stop()
	for began := time.Now(); ; {
		noticed, overdue := b.draining.Load(), time.Since(began) > noticeTimeout
		needed, finished := b.use()
		switch alone := b.alone.Load(); {
		case !needed && len(finished) == 0 && (overdue && !noticed || alone):
			return nil
		case !needed && len(finished) == 0 && noticed:
			ctx, cancel := context.WithTimeout(ctx, noticeTimeout)
			defer cancel()
			return b.site.KDDM().Leave(ctx)
		case overdue && !noticed:
			return errors.New("the grid service is out of reach")
		case noticed && alone && needed:
			return errors.New("no other node can take it")
		}
		select {
		case <-poll.C:
		case <-b.ctx.Done():
			return errors.New("the node has crashed")
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// use reports whether an application has processes or pages here, and lists the incarnations of
// which only responses are left.
func (b *boot) use() (needed bool, finished []string) {
	asked := make(chan bool, 1)
	b.loop.post(func() { asked <- b.site.Needed() })
	select {
	case needed = <-asked:
	case <-b.ctx.Done():
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	for name, i := range b.incarnations {
		select {
		case <-i.over:
			finished = append(finished, name)
		default:
			needed = true
		}
	}
	return needed, finished
}

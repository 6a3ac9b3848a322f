package node

import (
	"context"
	"fmt"
	"time"

	"github.com/ssisim/ssisim/checkpointer"
	"github.com/ssisim/ssisim/internal/kernel/vfs/journal"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// A pendingImage is a checkpoint on its way to the store. Its goroutine owns outcome meanwhile.
type pendingImage struct {
	host      *incarnation
	chain     *checkpointer.Chain
	keep      int
	began     time.Time
	outcome   *ssiv1.CheckpointOutcome
	snapshot  *vmm.Snapshot
	complete  func(context.Context) error // fetches the snapshot's pages from other nodes
	syncFiles func() error
	details   checkpointer.Checkpoint
}

func (p *pendingImage) write() {
	if err := p.complete(p.host.ctx); err != nil {
		p.outcome.Failure = errorText(err)
		return
	}
	if err := p.syncFiles(); err != nil {
		p.outcome.Failure = errorText(fmt.Errorf("sync the application's files: %w", err))
		return
	}
	image, err := p.chain.Write(p.host.ctx, p.snapshot, p.details)
	if err != nil {
		p.outcome.Failure = errorText(err)
		return
	}
	p.outcome.WallNanos = int64(time.Since(p.began))
	p.outcome.Version, p.outcome.Pages, p.outcome.Bytes = uint64(image.Version), image.Pages, uint64(image.Bytes)
	p.outcome.CarriedPages = image.CarriedPages
	p.outcome.PruneFailure = errorText(p.prune())
}

// prune keeps the file journal whole, for a restart from the beginning, until a version has gone.
func (p *pendingImage) prune() error {
	if p.keep == 0 {
		return nil
	}
	pruned, err := p.chain.Prune(p.keep)
	if err != nil || len(pruned.Removed) == 0 || len(pruned.Kept) == 0 {
		return err
	}
	p.outcome.OldestVersion = uint64(pruned.Kept[0])
	return journal.Drop(p.chain.JournalDir(), journal.Mark(pruned.OldestMark))
}

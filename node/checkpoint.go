package node

import (
	"errors"
	"time"

	"github.com/ssisim/ssisim/checkpointer"
	"github.com/ssisim/ssisim/internal/base/timeline"
	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/kernel/driver"
	"github.com/ssisim/ssisim/internal/kernel/stdio"
	"github.com/ssisim/ssisim/node/internal/lifecycle"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// A checkpoint is the part of taking an image during which the application stands still.
type checkpoint struct {
	order  *ssiv1.HostOrder // nil unless it was ordered
	stress bool
	// heldSince is when the pause began. Waiting for a slow reader of the output is no part of it.
	heldSince time.Time
	outcome   *ssiv1.CheckpointOutcome
}

// beginCheckpoint holds the application at this instant.
func (a *application) beginCheckpoint(order *ssiv1.HostOrder, stress bool) {
	a.life.BeginCheckpoint()
	a.checkpoint = checkpoint{order: order, stress: stress, heldSince: time.Now()}
	a.schedule.planCheckpoint(a.guest.Now())
	if stress {
		a.schedule.planStress(a.guest.Instructions())
	}
}

// askForDecision waits until all output has been delivered, which the image will not contain.
func (a *application) askForDecision() (progressed bool) {
	switch awaitsReader := a.awaitsReader(a.checkpoint.order); {
	case a.life.ServiceLost(), awaitsReader && a.life.IsSignalled():
		a.refuse(a.checkpoint.order, "the application's output is not being read, or its node has lost the service")
		a.life.Resume()
		return true
	case awaitsReader:
		return false
	}
	a.guest.Land()
	fullPages := a.home.Settle()
	question := &ssiv1.CheckpointQuestion{
		Sequence: a.life.Sequence(), Stress: a.checkpoint.stress, Request: a.checkpoint.order.GetCheckpoint(),
		Progress: a.progress(), FullPages: fullPages,
	}
	a.checkpoint.outcome = &ssiv1.CheckpointOutcome{
		Node: a.host.boot.node.config.Name, Progress: question.Progress, FullPages: question.FullPages,
		UnixNanos: time.Now().UnixNano(), Description: question.Request.GetDescription(),
	}
	offsets := a.guest.Streams().InputOffsets()
	a.checkpoint.outcome.InputOffset, a.checkpoint.outcome.OtherInputOffsets = offsets[stdio.Input], offsets
	delete(offsets, stdio.Input)
	a.life.Asked()
	a.host.storing.Go(func() { // because Parent looks at the store
		parent := a.chain.Parent()
		question.ParentProblem, question.LiveBytes, question.DeadBytes = words.Valid(parent.Problem), parent.LiveBytes, parent.DeadBytes
		a.send(&ssiv1.HostResponse{Response: &ssiv1.HostResponse_Question{Question: question}})
	})
	if timeout := a.host.boot.node.config.DecisionTimeout; timeout > 0 {
		time.AfterFunc(timeout, func() {
			a.host.post(func(*application) { a.giveUpDecision(question.Sequence) })
		})
	}
	return false
}

func (a *application) giveUpDecision(sequence uint64) {
	if a.life.Awaits(sequence) {
		a.failCheckpoint(errors.New("the grid service did not answer in time"))
	}
}

// loseService lets the application go on without checkpoints.
func (a *application) loseService() {
	a.life.LoseService()
	a.giveUpDecision(a.life.Sequence())
}

func (a *application) findService() {
	if a.life.FindService() {
		a.sendProgress()
	}
}

func (a *application) failCheckpoint(err error) {
	a.checkpoint.outcome.Failure = errorText(err)
	a.sendOutcome(a.checkpoint.order, a.checkpoint.outcome)
	a.life.Resume()
}

func (a *application) sendOutcome(order *ssiv1.HostOrder, outcome *ssiv1.CheckpointOutcome) {
	a.send(&ssiv1.HostResponse{Response: &ssiv1.HostResponse_Checkpoint{Checkpoint: outcome}})
	if outcome.GetFailure() != "" {
		a.trace(timeline.CheckpointTrack, "failed", time.Time{}, timeline.Args{"why": outcome.GetFailure()})
		a.refuse(order, "%s", outcome.GetFailure())
	} else {
		a.reply(order, &ssiv1.HostReply{Checkpoint: outcome}, nil)
	}
}

// takeCheckpoint captures the application and lets it go on while the image is written.
func (a *application) takeCheckpoint(answer *ssiv1.CheckpointAnswer) {
	if !a.life.Awaits(answer.GetSequence()) {
		return
	}
	order, outcome := a.checkpoint.order, a.checkpoint.outcome
	outcome.Decision = answer.GetDecision()
	if interval := outcome.Decision.GetIntervalNanos(); interval > 0 {
		a.schedule.setInterval(time.Duration(interval), a.guest.Now())
	}
	a.trace(timeline.CheckpointTrack, "decide", a.checkpoint.heldSince, timeline.Args{
		"full": outcome.Decision.GetFull(), "reason": reasonFor(outcome), "write_faults": outcome.Decision.GetWriteFaults(), "guest_ns": int64(a.guest.Now()),
	})
	began, keep := time.Now(), a.versionsToKeep()
	captured, err := driver.Capture(a.guest, a.home, driver.Request{
		Full: outcome.Decision.GetFull(), Compress: a.spec.GetSettings().GetCompress(),
		Keep: order.GetCheckpoint().GetKeep(), Reason: reasonFor(outcome), Faults: outcome.GetProgress().GetFaults(),
	})
	if a.trace(timeline.CheckpointTrack, "snapshot", began, nil); err != nil {
		a.failCheckpoint(err)
		return
	}
	sequel := lifecycle.Continue
	if outcome.Decision.GetStop() {
		sequel = lifecycle.Stop
	} else if order.GetCheckpoint().GetKillSignal() != 0 {
		sequel = lifecycle.Signal
	}
	a.writing = captured
	a.life.Captured(sequel)
	outcome.PauseNanos = int64(time.Since(a.checkpoint.heldSince))
	a.host.storing.Go(func() {
		a.writeImage(captured, keep, began, outcome)
		a.host.post(func(*application) { a.finishCheckpoint(order, outcome) })
	})
}

// writeImage runs off the loop, and owns outcome meanwhile.
func (a *application) writeImage(captured *driver.Checkpoint, keep int, began time.Time, outcome *ssiv1.CheckpointOutcome) {
	writingSince := time.Now()
	image, err := captured.Write(a.host.ctx, a.chain)
	a.trace(timeline.ImageTrack, "write", writingSince, timeline.Args{"version": image.Version, "pages": image.Pages, "bytes": image.Bytes})
	if err != nil {
		outcome.Failure = errorText(err)
		return
	}
	outcome.WallNanos = int64(time.Since(began))
	outcome.Version, outcome.Pages, outcome.CarriedPages = uint64(image.Version), image.Pages, image.CarriedPages
	defer a.trace(timeline.ImageTrack, "prune", time.Now(), nil)
	oldest, err := driver.Prune(a.chain, keep)
	outcome.Bytes, outcome.OldestVersion, outcome.PruneFailure = uint64(image.Bytes), uint64(oldest), errorText(err)
}

func (a *application) trace(track timeline.Track, phase string, since time.Time, args timeline.Args) {
	a.host.boot.node.timeline.Add(timeline.Checkpoints, track, phase, since, args)
}

func reasonFor(outcome *ssiv1.CheckpointOutcome) string {
	if description := outcome.GetDescription(); description != "" {
		return outcome.GetDecision().GetReason() + ": " + description
	}
	return outcome.GetDecision().GetReason()
}

// versionsToKeep is at least two on a daemon, which may die before the service hears of the newest.
func (a *application) versionsToKeep() int {
	keep := a.spec.GetSettings().GetKeep()
	if order := a.checkpoint.order; order != nil && order.Keep != nil {
		keep = order.GetKeep()
	}
	if keep == 1 && a.isOnDaemon() {
		return 2
	}
	return int(keep)
}

// finishCheckpoint is back on the loop, once the image is durable or has failed.
func (a *application) finishCheckpoint(order *ssiv1.HostOrder, outcome *ssiv1.CheckpointOutcome) {
	committed := outcome.GetFailure() == ""
	a.writing.Finish(committed)
	a.writing, a.hasImage = nil, a.hasImage || committed
	if !a.throttledAt.IsZero() {
		outcome.PauseNanos += int64(time.Since(a.throttledAt))
		a.throttledAt = time.Time{}
	}
	a.sendOutcome(order, outcome)
	switch a.life.Written(committed) {
	case lifecycle.Stop:
		a.end(checkpointer.Version(outcome.GetVersion()))
	case lifecycle.Signal:
		a.signalAll(order.GetCheckpoint().GetKillSignal())
		a.unfreeze()
	}
}

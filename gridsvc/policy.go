package gridsvc

import (
	"fmt"

	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

const defaultThresholdPercent = 50

// An interval is what a policy knows of the time since the last image.
type interval struct {
	writeFaults uint64
	fullPages   uint64 // what a full image would hold now
}

// A policy chooses the kind of a checkpoint that could be of either, and says why.
type policy func(interval) (full bool, reason string)

func policyFor(settings *ssiv1.CheckpointSettings) policy {
	switch settings.GetPolicy() {
	case ssiv1.CheckpointPolicy_CHECKPOINT_POLICY_FULL:
		return func(interval) (bool, string) { return true, "the policy is full" }
	case ssiv1.CheckpointPolicy_CHECKPOINT_POLICY_INCREMENTAL:
		return func(interval) (bool, string) { return false, "the policy is incremental" }
	}
	switch threshold := settings.GetThreshold().(type) {
	case *ssiv1.CheckpointSettings_ThresholdFaults:
		return fullAboveCount(threshold.ThresholdFaults)
	case *ssiv1.CheckpointSettings_ThresholdPercent:
		return fullAboveShare(threshold.ThresholdPercent)
	default:
		return fullAboveShare(defaultThresholdPercent)
	}
}

func fullAboveCount(limit uint64) policy {
	return func(i interval) (bool, string) {
		if i.writeFaults > limit {
			return true, fmt.Sprintf("write faults %d > %d", i.writeFaults, limit)
		}
		return false, fmt.Sprintf("write faults %d <= %d", i.writeFaults, limit)
	}
}

func fullAboveShare(percent float64) policy {
	return func(i interval) (bool, string) {
		full, reason := fullAboveCount(uint64(float64(i.fullPages) * percent / 100))(i)
		return full, fmt.Sprintf("%s (%g%% of %d pages)", reason, percent, i.fullPages)
	}
}

// decide overrules the policy when there is no image that an incremental one could build on.
// faultsAtLastImage is the cumulative count at the instant of the image last committed or restored.
func decide(choose policy, question *ssiv1.CheckpointQuestion, faultsAtLastImage uint64) *ssiv1.CheckpointDecision {
	faults := question.GetProgress().GetFaults().GetWrite() - faultsAtLastImage
	decision := &ssiv1.CheckpointDecision{WriteFaults: faults, Full: true, Reason: question.GetParentProblem()}
	if decision.Reason == "" {
		decision.Full, decision.Reason = choose(interval{faults, question.GetFullPages()})
	}
	return decision
}

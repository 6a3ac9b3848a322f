package gridsvc

import (
	"testing"

	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

func TestDecisions(t *testing.T) {
	type settings = ssiv1.CheckpointSettings
	full := &settings{Policy: ssiv1.CheckpointPolicy_CHECKPOINT_POLICY_FULL.Enum()}
	incremental := &settings{Policy: ssiv1.CheckpointPolicy_CHECKPOINT_POLICY_INCREMENTAL.Enum()}
	count := &settings{Threshold: &ssiv1.CheckpointSettings_ThresholdFaults{ThresholdFaults: 10}}
	share := &settings{Threshold: &ssiv1.CheckpointSettings_ThresholdPercent{ThresholdPercent: 12.5}}
	const faultsAtLastImage = 7000
	for _, c := range []struct {
		settings      *settings
		faults        uint64
		parentProblem string
		full          bool
		reason        string
	}{
		{nil, 400, "", false, "write faults 400 <= 400 (50% of 800 pages)"},
		{nil, 401, "", true, "write faults 401 > 400 (50% of 800 pages)"},
		{share, 101, "", true, "write faults 101 > 100 (12.5% of 800 pages)"},
		{count, 10, "", false, "write faults 10 <= 10"},
		{count, 11, "", true, "write faults 11 > 10"},
		{full, 0, "", true, "the policy is full"},
		{incremental, 9999, "", false, "the policy is incremental"},
		{incremental, 1, "the parent is missing", true, "the parent is missing"},
	} {
		got := decide(policyFor(c.settings), &ssiv1.CheckpointQuestion{
			Progress:  &ssiv1.Progress{Faults: &ssiv1.FaultCounts{Write: faultsAtLastImage + c.faults}},
			FullPages: 800, ParentProblem: c.parentProblem,
		}, faultsAtLastImage)
		if got.Full != c.full || got.Reason != c.reason || got.WriteFaults != c.faults {
			t.Errorf("{%v} with %d faults: got {%v}, want full=%v because %q", c.settings, c.faults, got, c.full, c.reason)
		}
	}
}

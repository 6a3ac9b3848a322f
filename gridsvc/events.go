package gridsvc

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/kernel/stdio"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// onNode takes one of an incarnation's responses.
func (j *job) onNode(ctx context.Context, response *ssiv1.HostResponse) (outcome, error) {
	if question := response.GetQuestion(); question != nil && j.unsaved {
		j.flush() // The next image may prune the last that the database knows of.
	}
	if sequence := response.GetSequence(); sequence != 0 {
		j.Stay.Received, j.unsaved = sequence, true
	}
	switch r := response.GetResponse().(type) {
	case *ssiv1.HostResponse_Question:
		j.send(&ssiv1.HostRequest{Request: &ssiv1.HostRequest_Answer{Answer: j.answer(r.Question)}})
	case *ssiv1.HostResponse_CrashDue:
		j.injectCrash(ctx, r.CrashDue)
	case *ssiv1.HostResponse_Started:
		j.noteStart(r.Started)
	case *ssiv1.HostResponse_Output:
		j.countOutput(r.Output)
		j.tell(&ssiv1.RunResponse{Response: &ssiv1.RunResponse_Output{Output: r.Output}})
	case *ssiv1.HostResponse_InputRequest:
		j.noteInputRequest(r.InputRequest)
	case *ssiv1.HostResponse_Progress:
		j.Info.Progress = r.Progress
		j.report = &ssiv1.RunResponse{Epoch: j.Epoch, Response: &ssiv1.RunResponse_Progress{Progress: r.Progress}}
		j.observe(j.report)
	case *ssiv1.HostResponse_Checkpoint:
		j.noteCheckpoint(r.Checkpoint)
	case *ssiv1.HostResponse_CallbackFailure:
		j.tell(&ssiv1.RunResponse{Response: &ssiv1.RunResponse_CallbackFailure{CallbackFailure: r.CallbackFailure}})
	case *ssiv1.HostResponse_Notice:
		j.tell(&ssiv1.RunResponse{Response: &ssiv1.RunResponse_Notice{Notice: r.Notice}})
	case *ssiv1.HostResponse_Suspended:
		j.tell(&ssiv1.RunResponse{Response: &ssiv1.RunResponse_Suspended{Suspended: r.Suspended}})
	case *ssiv1.HostResponse_Migration:
		j.noteMigration(r.Migration)
	case *ssiv1.HostResponse_Frozen:
		j.noteRunning(r.Frozen)
	case *ssiv1.HostResponse_Reply:
		j.noteReply(r.Reply)
	default:
		return j.onLastResponse(response)
	}
	return running, nil
}

func (j *job) onLastResponse(response *ssiv1.HostResponse) (outcome, error) {
	switch r := response.GetResponse().(type) {
	case *ssiv1.HostResponse_Leaving:
		j.Leaving, j.Info.Progress = r.Leaving, r.Leaving.GetProgress()
		return moved, nil
	case *ssiv1.HostResponse_Lost:
		j.cause = r.Lost
		return broken, nil
	case *ssiv1.HostResponse_Ended:
		if r.Ended.GetStoppedAtVersion() != 0 && !j.hasReachedStop() {
			return stressed, nil
		}
		j.end(r.Ended)
	case *ssiv1.HostResponse_Failure:
		if r.Failure.GetKind() == ssiv1.FailureKind_FAILURE_KIND_STORE_FULL && j.service.isDaemon() && j.Info.GetAppId() != 0 && j.Leaving == nil {
			j.noteError("restart waits for room", r.Failure.GetMessage())
			return postponed, nil
		}
		j.fail(r.Failure)
	default:
		return running, fmt.Errorf("%s sent a message that this service does not know", j.Info.GetNode())
	}
	return finished, nil
}

func (j *job) noteStart(started *ssiv1.Started) {
	info := j.Info
	j.falseStarts, info.Progress = 0, started.GetProgress()
	if j.Leaving != nil {
		j.noteTakeover()
		return
	}
	if info.GetAppId() != 0 {
		info.Restarts++
	} else {
		j.noteFirstStart(started)
	}
	started.WallNanos, j.mayBeStale = int64(time.Since(j.downSince)), false
	info.Settings, info.Version, info.SavedUnixNanos = started.GetSpec().GetSettings(), started.GetFromVersion(), started.GetSavedUnixNanos()
	j.FaultsAtImage, j.tuner.last = info.GetProgress().GetFaults().GetWrite(), nil
	j.noteRunning(j.Spec.GetFrozen())
	j.tell(&ssiv1.RunResponse{Response: &ssiv1.RunResponse_Started{Started: started}})
}

// noteFirstStart takes over the history and the log of an application that an earlier job ran. A new
// one begins without, even if a store before this one gave its id out too.
func (j *job) noteFirstStart(started *ssiv1.Started) {
	s, id := j.service, started.GetAppId()
	if j.group != nil {
		j.group.begin(j.key, started.GetFromVersion())
	}
	if j.restarts == 0 && s.isDaemon() {
		s.check(os.RemoveAll(s.logDir(id)))
	} else if earlier, err := s.jobOf(id); err == nil && j.restarts != 0 {
		p := earlier.shown.Load()
		j.History, j.HistoryOmitted = p.history, p.omitted
	}
	var command []string
	for _, word := range started.GetSpec().GetLaunch().GetArgs() {
		command = append(command, words.Valid(string(word)))
	}
	j.Info.AppId, j.Info.Name, j.Info.Command = id, started.GetSpec().GetName(), cutCommand(command, maxCommand)
	j.OutputBytes, j.ErrorBytes = started.GetOutputOffset(), started.GetErrorOffset()
	j.openArchive()

}

// maxCommand is the bytes of its arguments that the description of an application has.
const maxCommand = 4096

func cutCommand(command []string, room int) []string {
	for i, word := range command {
		if len(word) >= room {
			return append(slices.Clone(command[:i]), strings.ToValidUTF8(word[:room], "")+"…")
		}
		room -= len(word) + 1
	}
	return command
}

func (j *job) countOutput(piece *ssiv1.StreamOutput) {
	j.Stay.Pieces++
	switch end := piece.GetOffset() + uint64(len(piece.GetData())); {
	case piece.GetAside():
	case piece.GetStream() == stdio.Output:
		j.OutputBytes = max(j.OutputBytes, end)
	case piece.GetStream() == stdio.Error:
		j.ErrorBytes = max(j.ErrorBytes, end)
	}
}

func (j *job) noteRunning(frozen bool) {
	j.Spec.Frozen, j.Info.State = frozen, ssiv1.ApplicationState_APPLICATION_STATE_RUNNING
	if frozen {
		j.Info.State = ssiv1.ApplicationState_APPLICATION_STATE_FROZEN
	}
}

// noteTakeover tells of the migrations that are now complete.
func (j *job) noteTakeover() {
	migrations := j.Leaving.GetMigrations()
	defer func() { j.Leaving = nil }()
	for _, m := range migrations {
		if m.PauseNanos += int64(time.Since(j.downSince)); m.ToNode == j.Leaving.GetNode() {
			m.ToNode = j.Info.GetNode() // which differs if that one has died
		}
		j.noteMigration(m)
	}
	if len(migrations) > 0 {
		j.noteReply(&ssiv1.HostReply{Id: migrations[0].GetOrderId(), Migrations: slices.DeleteFunc(migrations, movedNothing)})
	}
}

// movedNothing is for the report of an order that only took pages away from a node.
func movedNothing(m *ssiv1.Migration) bool { return m.GetPid() == 0 }

func (j *job) noteMigration(m *ssiv1.Migration) {
	if !movedNothing(m) {
		j.Info.Migrations = remember(j.Info.Migrations, m)
		j.tell(&ssiv1.RunResponse{Response: &ssiv1.RunResponse_Migration{Migration: m}})
	}
}

func (j *job) noteInputRequest(request *ssiv1.InputRequest) {
	if !j.Submitted {
		j.tell(&ssiv1.RunResponse{Response: &ssiv1.RunResponse_InputRequest{InputRequest: request}})
	}
	j.Stay.Input, j.Stay.InputAtNode, j.Stay.InputInJob, j.input = request, j.Stay.Received, j.Sequence, nil
	j.sendInput()
}

func (j *job) noteCheckpoint(checkpoint *ssiv1.CheckpointOutcome) {
	if checkpoint.GetFailure() == "" {
		j.Committed, j.mayBeStale = j.Committed+1, false
		j.Info.Version, j.FaultsAtImage = checkpoint.GetVersion(), checkpoint.GetProgress().GetFaults().GetWrite()
		j.tuner.measure(checkpoint)
	}
	countCheckpoint(j.Info, checkpoint)
	j.Outcomes++
	j.Info.Checkpoints = remember(j.Info.Checkpoints, withoutProcesses(checkpoint))
	j.tell(&ssiv1.RunResponse{Response: &ssiv1.RunResponse_Checkpoint{Checkpoint: checkpoint}})
}

func withoutProcesses(checkpoint *ssiv1.CheckpointOutcome) *ssiv1.CheckpointOutcome {
	brief := proto.CloneOf(checkpoint)
	if brief.Progress != nil {
		brief.Progress.Processes = nil
	}
	return brief
}

func countCheckpoint(info *ssiv1.ApplicationInfo, checkpoint *ssiv1.CheckpointOutcome) {
	if checkpoint.GetFailure() == "" {
		info.SavedUnixNanos, info.FailedCheckpoints = checkpoint.GetUnixNanos(), 0
	} else {
		info.FailedCheckpoints++
	}
}

// injectCrash only pulls the plug. The job learns of the death as of any other, by the broken
// stream and by gossip, and the call's own fate says nothing: the node may die before it answers.
func (j *job) injectCrash(ctx context.Context, at *ssiv1.Progress) {
	if times, node := j.Spec.GetCrashAtNanos(), j.incarnation.node; len(times) > 0 {
		j.Info.Progress, j.Spec.CrashAtNanos = at, times[1:]
		_, _ = node.Crash(ctx, &ssiv1.CrashRequest{BootId: node.BootID})
	}
}

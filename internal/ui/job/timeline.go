package job

import (
	"time"

	"github.com/ssisim/ssisim/internal/base/timeline"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// trace notes the events that span nodes. They end when the client hears of them.
func trace(w *timeline.Writer, response *ssiv1.RunResponse) {
	ago := func(nanos int64) time.Time { return time.Now().Add(-time.Duration(nanos)) }
	if m := response.GetMigration(); m != nil {
		w.Node(m.GetFromNode()).Add(timeline.Migrations, timeline.MigrationTrack, "migrate", ago(m.GetPauseNanos()),
			timeline.Args{"process": m.GetPid(), "to": m.GetToNode(), "guest_ns": m.GetGuestNanos(), "failure": m.GetFailure()})
	} else if lost := response.GetInterrupted(); lost != nil {
		w.Node(lost.GetNode()).Add(timeline.Checkpoints, timeline.RestartTrack, "lost", time.Time{}, timeline.Args{"guest_ns": lost.GetGuestNanos()})
	} else if s := response.GetStarted(); s.GetFromVersion() != 0 {
		w.Node(s.GetNode()).Add(timeline.Checkpoints, timeline.RestartTrack, "restart", ago(s.GetWallNanos()), timeline.Args{"version": s.GetFromVersion()})
	}
}

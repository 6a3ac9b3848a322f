package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/ui/listing"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

func newStatusCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "status APP",
		Short: "Show one application's health and history",
		Long: `Show an application's last good checkpoint and last error, and its history: starts, restarts
with their causes, migrations and failures.`,
		Example:           `  ssi status 10000`,
		Args:              argumentCount(1, 1),
		ValidArgsFunction: completeFrom(livePIDs),
	}
	wideFlag(command.Flags())
	jsonFlag(command.Flags())
	return onCluster(command, lookTimeout, withPID(func(s clusterSession, pid int32, _ []string) error {
		app, err := s.application(&ssiv1.ListApplicationsRequest{Pid: pid})
		if err != nil {
			return err
		}
		return s.print(app, func(w io.Writer) { showStatus(w, app) })
	}))
}

func showStatus(w io.Writer, app *ssiv1.ApplicationInfo) {
	progress := app.GetProgress()
	for _, fact := range [][2]string{
		{"Application", fmt.Sprint(app.GetAppId())},
		{"Name", app.GetName()},
		{"Command", words.Shorten(words.CommandLine(app.GetCommand()), 400)},
		{"State", applicationState(app)},
		{"Node", app.GetNode()},
		{"Ports", publishedPorts(app)},
		{"Progress", fmt.Sprintf("%v of guest time, %s", roundedTime(progress.GetGuestNanos()), words.Counted(progress.GetFaults().GetWrite(), "write fault"))},
		{"Checkpoints", checkpointPlan(app.GetSettings())},
		{"Last good one", listing.LastCheckpoint(app)},
		{"Last error", cmp.Or(listing.LastError(app), "none")},
		{"Restarts", fmt.Sprint(app.GetRestarts())},
		{"Clean-up", cleanUp(app)},
	} {
		if fact[1] != "" {
			fmt.Fprintf(w, "%s\t%s\n", fact[0], words.Printable(fact[1]))
		}
	}
	fmt.Fprintln(w, "\nTIME\tEVENT\tDETAILS")
	for _, row := range listing.History(app) {
		fmt.Fprintln(w, strings.Join(row, "\t"))
	}
}

func checkpointPlan(settings *ssiv1.CheckpointSettings) string {
	if interval := time.Duration(settings.GetIntervalNanos()); interval > 0 {
		return fmt.Sprint("every ", interval)
	} else if settings.GetMtbfNanos() > 0 {
		return "at an interval that is yet to be chosen"
	}
	return "only on request"
}

func cleanUp(app *ssiv1.ApplicationInfo) string {
	if at := app.GetExpiresUnixNanos(); at != 0 {
		return "of its images and log on " + time.Unix(0, at).Format(time.DateTime)
	}
	return ""
}

package main

import (
	"github.com/spf13/cobra"

	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

func newKillCommand() *cobra.Command {
	var request ssiv1.KillRequest
	command := &cobra.Command{
		Use:   "kill [-s SIG] PID",
		Short: "End an application, or signal one process",
		Long: `Kill all processes of a process's application, and return once it has ended. Its images stay.
With --signal, send that signal to the one process instead.`,
		Example: `  ssi kill 10000
  ssi kill -s HUP 10003`,
		Args:              argumentCount(1, 1),
		ValidArgsFunction: completeFrom(livePIDs),
	}
	signalFlag(command.Flags(), "signal", "s", "a name such as TERM, or Linux's number", &request.Signal)
	return onCluster(command, workTimeout, withPID(func(s clusterSession, pid int32, _ []string) error {
		request.Pid = pid
		_, err := s.Kill(s.ctx, &request)
		return err
	}))
}

package main

import (
	"context"
	"fmt"
	"os"
	"slices"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/stdio"
	"github.com/ssisim/ssisim/internal/ui/job"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// commandSeparator stands between the programs of one job.
const commandSeparator = ":::"

func newSubmitCommand() *cobra.Command {
	var f runFlags
	command := &cobra.Command{
		Use:   "submit [flags] -- PROGRAM [ARG...] [::: PROGRAM [ARG...]]...",
		Short: "Start a job of several applications on a cluster",
		Long: `Start a job on a cluster, and print the id of each of its applications.

They are checkpointed together, at the interval in wall time, and when one loses its node all go
back to the last such cut. Their standard input is empty; ssi logs has their output.
With --name NAME, they are called NAME, NAME.2, NAME.3 and so on. --publish leads to the first.`,
		Example: `  ssi submit --checkpoint-every 5s -- ./ocean 100 ::: ./atmosphere 100`,
		RunE: func(command *cobra.Command, args []string) error {
			jobs, err := f.describeEach(args)
			if err != nil {
				return err
			}
			return f.submit(command.Context(), jobs...)
		},
	}
	f.declare(command)
	f.detach = true
	for _, needless := range append([]string{"detach", "report", "quiet"}, embeddedOnlyFlags...) {
		command.Flags().Lookup(needless).Hidden = true
	}
	command.Flags().Lookup("cluster").Usage = "use the grid service at `HOST:PORT` (SSI_CLUSTER; default: " + defaultGridAddress + ")"
	return command
}

func (f *runFlags) describeEach(args []string) (jobs []*ssiv1.JobSpec, err error) {
	for args = append(slices.Clone(args), commandSeparator); len(args) > 0; {
		end := slices.Index(args, commandSeparator)
		spec, err := f.describe(args[:end])
		if err != nil {
			return nil, err
		}
		if len(jobs) > 0 && spec.Name != "" {
			spec.Name += fmt.Sprint(".", len(jobs)+1)
		}
		job := proto.CloneOf(&f.job)
		if len(jobs) > 0 {
			job.Publish = nil
		}
		job.Origin = &ssiv1.JobSpec_Start{Start: spec}
		jobs, args = append(jobs, job), args[end+1:]
	}
	return jobs, nil
}

// submit starts applications that no client attends, and prints their ids.
func (f *jobFlags) submit(ctx context.Context, jobs ...*ssiv1.JobSpec) error {
	if err := f.check(); err != nil {
		return err
	}
	tellOmissions(jobs)
	conn, err := f.cluster.connect(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }() // fails only if closed already
	ctx, cancel := context.WithTimeout(ctx, workTimeout)
	defer cancel()
	answer, err := ssiv1.NewGridServiceClient(conn).Submit(ctx, &ssiv1.SubmitRequest{Applications: jobs})
	for _, detail := range status.Convert(err).Details() {
		if failure, ok := detail.(*ssiv1.Failure); ok {
			return job.OutcomeOfApplication(&ssiv1.ApplicationInfo{Failure: failure})
		}
	}
	for _, app := range answer.GetApplications() {
		fmt.Println(app.GetAppId())
	}
	return inPlainWords(err)
}

func tellOmissions(jobs []*ssiv1.JobSpec) {
	omitted := map[int]string{}
	for _, fd := range stdio.OtherDescriptors() {
		omitted[fd] = "a detached application has no client"
	}
	var args [][]byte
	for _, job := range jobs {
		args = append(args, job.GetStart().GetLaunch().GetArgs()...)
	}
	for _, line := range stdio.Omissions(omitted, args) {
		fmt.Fprintln(os.Stderr, "ssi:", line)
	}
}

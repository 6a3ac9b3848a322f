package main

import (
	"cmp"
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

func newRestartCommand() *cobra.Command {
	var f jobFlags
	var mounts mountFlags
	command := &cobra.Command{
		Use:   "restart [flags] APP [VERSION]",
		Short: "Continue an application from one of its images",
		Long: `Continue an application from one of its images, by default the newest sound one.

The application's files are rolled back to that image first. It keeps the mounts and the
checkpoint settings of its run, unless flags override them. The exit status is as for ssi run.
An application that is still running is refused.`,
		Example: `  ssi run --stop-after 3 -- xz -c in.txt > in.txt.xz   # the summary names the application
  ssi restart 10000 >> in.txt.xz
  ssi restart --cluster 127.0.0.1:7070 --detach 10000 2`,
		RunE: func(command *cobra.Command, args []string) error {
			spec, err := parseImageName(args)
			if err != nil {
				return err
			}
			if f.job.Frozen && f.cluster.address == "" {
				return errors.New("--frozen needs a --cluster on which to unfreeze it")
			}
			spec.Overrides, spec.LeaveFiles = &f.settings, f.job.LeaveFiles
			if spec.Mounts, err = mounts.named(); err != nil {
				return err
			}
			workDir, _ := os.Getwd() // one that is gone allows nothing
			f.allowed = append(vfs.DefaultMounts("", workDir), spec.Mounts...)
			f.job.Origin = &ssiv1.JobSpec_Restart{Restart: spec}
			return f.execute(command.Context(), nil)
		},
	}
	f.declare(command.Flags())
	f.declareCluster(command)
	command.Flags().BoolVarP(&f.job.Frozen, "frozen", "U", false, "leave it frozen, until ssi checkpoint -u")
	mounts.declare(command.Flags())
	return command
}

func parseImageName(args []string) (*ssiv1.RestartSpec, error) {
	if len(args) == 0 || len(args) > 2 {
		return nil, errors.New("name one application and at most one version (usage: ssi restart [flags] APP [VERSION])")
	}
	id, versions, err := parseAppVersions(args)
	return &ssiv1.RestartSpec{AppId: int32(id), Version: uint64(cmp.Or(versions...))}, err
}

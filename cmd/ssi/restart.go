package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/ssisim/ssisim/checkpointer"
	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/internal/ui/relocate"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

func newRestartCommand() *cobra.Command {
	var f jobFlags
	var mounts mountFlags
	var newInput bool
	var date *time.Time
	command := &cobra.Command{
		Use:   "restart [flags] APP [VERSION]",
		Short: "Continue an application from one of its images",
		Long: `Continue an application from one of its images, by default the newest sound one.

The application's files are rolled back to that image first. It keeps the mounts and the
checkpoint settings of its run, unless flags override them. The exit status is as for ssi run.
An application that is still running is refused.

Output that goes to the same file as in the run continues at the image's position, so give it with
>>. If the application's directory has been renamed or copied, restart it from there.`,
		Example: `  ssi run --stop-after 3 -- xz -c in.txt > in.txt.xz   # the summary names the application
  ssi restart 10000 >> in.txt.xz
  ssi restart --cluster 127.0.0.1:7070 --detach 10000 2`,
		RunE: func(command *cobra.Command, args []string) error {
			spec, err := f.parseImageName(command.Context(), args)
			if err != nil {
				return err
			}
			if f.job.Frozen && f.cluster.address == "" {
				return errors.New("--frozen needs a --cluster on which to unfreeze it")
			}
			spec.Overrides, spec.Streams, spec.NewInput = &f.settings, f.inherit(), newInput
			if date != nil {
				spec.DateUnixNanos = date.UnixNano()
			}
			if spec.Mounts, err = mounts.named(); err != nil {
				return err
			}
			workDir, _ := os.Getwd() // one that is gone allows nothing
			if f.cluster.address == "" {
				if err := f.followDirectory(spec, workDir); err != nil {
					return err
				}
				f.keepMemory(spec)
			}
			spec.LeaveFiles, spec.LeavePaths = f.job.LeaveFiles, f.job.LeavePaths
			f.allowed = append(vfs.DefaultMounts("", workDir), spec.Mounts...)
			f.job.Origin = &ssiv1.JobSpec_Restart{Restart: spec}
			return f.execute(command.Context(), nil)
		},
	}
	f.declare(command.Flags())
	f.declareCluster(command)
	command.Flags().BoolVarP(&f.job.Frozen, "frozen", "U", false, "leave it frozen, until ssi checkpoint -u")
	command.Flags().BoolVar(&newInput, "new-input", false, "go on with this standard input, even if the run's was a regular file or had ended")
	parsedFlag(command.Flags(), "date", "DATE", `set the guest's date forward to this, such as "now"`, into(&date, parseDate))
	mounts.declare(command.Flags())
	return command
}

func (f *jobFlags) parseImageName(ctx context.Context, args []string) (*ssiv1.RestartSpec, error) {
	if len(args) == 0 || len(args) > 2 {
		return nil, errors.New("name one application and at most one version (usage: ssi restart [flags] APP [VERSION])")
	}
	id, versions, err := parseAppVersions(args, func(name string) (checkpointer.AppID, error) {
		store, hangUp, err := f.openImages(ctx)
		if err != nil {
			return 0, err
		}
		defer hangUp()
		return store.Find(name)
	})
	return &ssiv1.RestartSpec{AppId: int32(id), Version: uint64(cmp.Or(versions...))}, err
}

// followDirectory has an application work in this directory, if that is its own under another name.
func (f *jobFlags) followDirectory(spec *ssiv1.RestartSpec, workDir string) error {
	store, err := f.prepare()
	if err != nil {
		return err
	}
	move, err := relocate.Find(store, spec, workDir)
	if move.Advice != "" {
		f.notices = append(f.notices, move.Advice+" --mount "+words.ShellWord(mountText(move.Suggested)))
	}
	if errors.Is(err, relocate.ErrGone) {
		return fmt.Errorf("%w: restart it from where that is now, or if that is here, with --mount %s", err, words.ShellWord(mountText(move.Suggested)))
	}
	spec.Mounts = append(move.Mounts, spec.Mounts...)
	for i, left := range f.job.LeavePaths {
		f.job.LeavePaths[i] = []byte(relocate.GuestPath(spec.Mounts, string(left)))
	}
	return err
}

// keepMemory gives the nodes as much memory as the application has had, unless the user has chosen.
func (f *jobFlags) keepMemory(spec *ssiv1.RestartSpec) {
	if store, err := f.prepare(); err == nil && f.hardware.path == "" {
		f.hardware.named.MemoryBytes = max(f.hardware.named.MemoryBytes, relocate.MemoryOf(store, spec))
	}
}

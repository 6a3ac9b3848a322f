package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/pflag"

	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// mountFlags say what the guest sees of the host.
type mountFlags struct {
	root  string
	extra []*ssiv1.Mount
}

func (f *mountFlags) declare(flags *pflag.FlagSet) {
	flags.StringVar(&f.root, "root", "", "use `DIR` as the guest's read-only root, in place of the host's")
	parsedFlag(flags, "mount", "HOST:GUEST[:rw]", "show a host directory to the guest, read-only unless rw; may be repeated",
		func(text string) error {
			mount, err := vfs.ParseMount(text)
			f.extra = append(f.extra, mount)
			return err
		})
}

// named returns the mounts that the flags name, and no others.
func (f *mountFlags) named() ([]*ssiv1.Mount, error) {
	if f.root == "" {
		return f.extra, nil
	}
	root, err := filepath.Abs(f.root)
	return append([]*ssiv1.Mount{vfs.NewMount(root, "/", false)}, f.extra...), err
}

func checkMounts(mounts []*ssiv1.Mount) error {
	if len(mounts) == 0 {
		return errors.New("guests would see no files; name some with --root or --mount")
	}
	for _, mount := range mounts {
		if _, err := os.Stat(string(mount.GetHost())); err != nil {
			return fmt.Errorf("cannot mount: %w", err)
		}
	}
	return nil
}

func mountText(mount *ssiv1.Mount) string {
	text := string(mount.GetHost()) + ":" + string(mount.GetGuest())
	if mount.GetWritable() {
		text += ":rw"
	}
	return text
}

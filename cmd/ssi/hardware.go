package main

import (
	"fmt"

	"github.com/spf13/pflag"

	"github.com/ssisim/ssisim/testbed"
)

// hardwareFlags say what machines the nodes stand for.
type hardwareFlags struct {
	path          string
	profile       testbed.Profile
	unlimitedLink bool
}

func (f *hardwareFlags) declare(flags *pflag.FlagSet) {
	f.declareProfile(flags)
	flags.BoolVar(&f.unlimitedLink, "unlimited-link", false, "do not slow the nodes' traffic to the profile's link")
}

func (f *hardwareFlags) declareProfile(flags *pflag.FlagSet) {
	f.profile = testbed.PaperProfile()
	parsedFlag(flags, "profile", "FILE", "the hardware profile (default: the paper's, which ssi testbed profile prints)", func(path string) (err error) {
		f.path = path
		f.profile, err = testbed.LoadProfile(path)
		return err
	})
}

// args passes the flags on to another ssi.
func (f *hardwareFlags) args() []string {
	args := []string{fmt.Sprint("--unlimited-link=", f.unlimitedLink)}
	if f.path != "" {
		args = append(args, "--profile", f.path)
	}
	return args
}

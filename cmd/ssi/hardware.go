package main

import (
	"fmt"
	"maps"
	"slices"

	"github.com/spf13/pflag"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/testbed"
)

// hardwareFlags say what machines the nodes stand for, and how they are simulated.
type hardwareFlags struct {
	path          string
	named         testbed.Profile   // by path, or else the default
	overrides     map[string]string // by the name of the flag, which is that of the profile's key
	unlimitedLink bool
	engine        string
}

func (f *hardwareFlags) declare(flags *pflag.FlagSet) {
	f.declareMachine(flags)
	flags.BoolVar(&f.unlimitedLink, "unlimited-link", false, "do not slow the nodes' traffic to the profile's link")
}

func (f *hardwareFlags) declareMachine(flags *pflag.FlagSet) {
	parsedFlag(flags, "engine", "NAME", "run guests by the translator or the interpreter (default: auto, the faster that can run)", func(name string) (err error) {
		f.engine = name
		_, err = cpu.ParseEngine(name)
		return err
	})
	f.named, f.overrides = testbed.PaperProfile(), map[string]string{}
	parsedFlag(flags, "profile", "NAME", "the hardware: paper, workstation, cloud, hpc or a file (default: the paper's)", func(path string) (err error) {
		f.path = path
		f.named, err = testbed.LoadProfile(path)
		return err
	})
	f.declareOverride(flags, "memory", "SIZE", "each node's memory, such as 16GiB (default: the profile's)")
}

// declareProcessor is for the commands that start programs of the user's own, which expect one of today.
func (f *hardwareFlags) declareProcessor(flags *pflag.FlagSet) {
	f.named.CPU = cpu.V3.String()
	f.declareOverride(flags, "cpu", "MODEL", "core2, x86-64-v2 or x86-64-v3 (default: that of --profile, and without one x86-64-v3)")
	f.declareOverride(flags, "cores", "N", "each node's cores (default: the profile's)")
}

func (f *hardwareFlags) declareOverride(flags *pflag.FlagSet, name, value, usage string) {
	parsedFlag(flags, name, value, usage, func(text string) error {
		f.overrides[name] = text
		return new(testbed.Profile).Set(name, text)
	})
}

func (f *hardwareFlags) profile() testbed.Profile {
	profile := f.named
	for name, text := range f.overrides {
		_ = profile.Set(name, text) // as the flag has
	}
	return profile
}

// machineArgs returns the flags that give another ssi the same profile.
func (f *hardwareFlags) machineArgs() (args []string) {
	if f.path != "" {
		args = append(args, "--profile", f.path)
	}
	for _, name := range slices.Sorted(maps.Keys(f.overrides)) {
		args = append(args, "--"+name, f.overrides[name])
	}
	return args
}

// args passes the flags on to another ssi.
func (f *hardwareFlags) args() []string {
	return append(f.machineArgs(), fmt.Sprint("--unlimited-link=", f.unlimitedLink), "--engine="+f.engine)
}

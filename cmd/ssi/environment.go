package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ssisim/ssisim/checkpointer"
)

// fromEnvironment has the named flags, or else all, take their defaults from SSI_ variables.
func fromEnvironment(names ...string) func(*cobra.Command, []string) error {
	return func(command *cobra.Command, _ []string) (err error) {
		command.Flags().VisitAll(func(flag *pflag.Flag) {
			if !flag.Changed && (len(names) == 0 || slices.Contains(names, flag.Name)) {
				err = errors.Join(err, setFromEnvironment(flag))
			}
		})
		return err
	}
}

func setFromEnvironment(flag *pflag.Flag) error {
	variable := "SSI_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
	values := []string{os.Getenv(variable)}
	if flag.Name == "mount" {
		values = strings.Split(values[0], ",")
	}
	for _, value := range values {
		if value == "" {
			continue
		}
		if err := flag.Value.Set(value); err != nil {
			return fmt.Errorf("invalid %s=%q: %w", variable, value, err)
		}
	}
	return nil
}

// The directories that a store may hold beside its applications. Guests cannot see a store.
const (
	secretsDirName = "secrets"
	gridDirName    = "grid"
)

// stateDir returns the directory that a flag gave, or else the named one in the default store.
func stateDir(given, name, flag string) (string, error) {
	if given != "" {
		return filepath.Abs(given)
	}
	store, err := checkpointer.DefaultDir()
	if err != nil {
		return "", fmt.Errorf("%w; name a directory with --%s", err, flag)
	}
	return filepath.Join(store, name), nil
}

// secretPaths returns where secrets may be, whichever store is in use.
func secretPaths(given string) (paths []string) {
	for _, dir := range [][2]string{{given, secretsDirName}, {"", secretsDirName}, {"", gridDirName}} {
		if path, err := stateDir(dir[0], dir[1], ""); err == nil {
			paths = append(paths, path)
		}
	}
	return slices.Compact(paths)
}

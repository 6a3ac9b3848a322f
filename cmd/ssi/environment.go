package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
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

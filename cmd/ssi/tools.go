package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/ssisim/ssisim/internal/daemon"
	"github.com/ssisim/ssisim/internal/secrets"
)

func newSecretsCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "secrets DIR",
		Short: "Generate a cluster's token, gossip key and TLS certificate",
		Long: `Generate what daemons need in order to listen on an address other than loopback.

The files are for their owner only, and those that DIR has already are kept. Every daemon needs all
four. A client needs token and tls.crt.`,
		Example: `  ssi secrets /run/ssi
  ssi grid --listen 0.0.0.0:7070 --secrets /run/ssi`,
		Args: argumentCount(1, 1),
		RunE: func(_ *cobra.Command, args []string) error { return secrets.Generate(args[0]) },
	}
}

func newHealthCommand() *cobra.Command {
	var address string
	command := &cobra.Command{
		Use:     "health",
		Short:   "Exit with 0 if a daemon is healthy, and with 1 if not",
		Example: `  ssi health --http 127.0.0.1:7080`,
		Args:    cobra.NoArgs,
		PreRunE: fromEnvironment(),
		RunE: func(command *cobra.Command, _ []string) error {
			if err := daemon.CheckHealth(command.Context(), address); err != nil {
				return &exitError{1, printable(err.Error())}
			}
			return nil
		},
	}
	command.Flags().StringVar(&address, "http", defaultGridHTTP, "ask the daemon whose --http is `HOST:PORT` (SSI_HTTP)")
	return command
}

func newVersionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version",
		Example: `  ssi version`,
		Args:    cobra.NoArgs,
		Run: func(*cobra.Command, []string) {
			fmt.Printf("ssi %s (%s, %s/%s)\n", version(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
		},
	}
}

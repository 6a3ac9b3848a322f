package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/base/retry"
	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/network/daemon"
	"github.com/ssisim/ssisim/internal/network/rpc"
	"github.com/ssisim/ssisim/internal/network/secrets"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// connectTimeout is how long a cluster may take to answer at all.
const connectTimeout = 10 * time.Second

var errNoCluster = errors.New("no cluster listens")

// clusterFlags say how to reach a cluster of daemons.
type clusterFlags struct {
	address  string
	secrets  string
	insecure bool
}

func (f *clusterFlags) declare(command *cobra.Command, otherwise string) {
	f.declareIn(command.Flags(), otherwise)
	command.PreRunE = clusterFromEnvironment
}

var clusterFromEnvironment = fromEnvironment("cluster", "secrets", "insecure")

func (f *clusterFlags) declareIn(flags *pflag.FlagSet, otherwise string) {
	flags.StringVar(&f.address, "cluster", "", "use the grid service at `HOST:PORT` (SSI_CLUSTER; default: "+otherwise+")")
	flags.StringVar(&f.secrets, "secrets", "", "its token and certificate are in `DIR` (SSI_SECRETS; default: secrets in the default store)")
	flags.BoolVar(&f.insecure, "insecure", false, "talk to any address without TLS, with only what --secrets has (SSI_INSECURE)")
}

func (f *clusterFlags) access() (rpc.Access, error) {
	if f.insecure && f.secrets == "" {
		return rpc.Access{}, nil
	}
	dir, err := stateDir(f.secrets, secretsDirName, "secrets")
	if err != nil {
		return rpc.Access{}, err
	}
	access, err := secrets.ForClient(dir)
	if err == nil && access.TLS == nil && !f.insecure && !daemon.IsLoopback(f.address) {
		err = fmt.Errorf("%s is not loopback, and %s has no %s; name the cluster's --secrets, or pass --insecure", f.address, dir, secrets.CertificateFile)
	}
	return access, err
}

// connect returns a connection on which the cluster has answered and admitted this client.
func (f *clusterFlags) connect(ctx context.Context) (*grpc.ClientConn, error) {
	f.address = cmp.Or(f.address, defaultGridAddress)
	access, err := f.access()
	if err != nil {
		return nil, err
	}
	conn, err := access.Dial(f.address)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	if _, err = healthpb.NewHealthClient(conn).Check(ctx, &healthpb.HealthCheckRequest{}); err == nil {
		return conn, nil
	}
	_ = conn.Close() // fails only if closed already
	return nil, f.explain(status.Convert(err))
}

func (f *clusterFlags) explain(refusal *status.Status) error {
	switch text := refusal.Message(); {
	case refusal.Code() == codes.Unauthenticated:
		return fmt.Errorf("%s: %s; name its directory with --secrets or SSI_SECRETS", f.address, text)
	case strings.Contains(text, "connection refused"):
		return fmt.Errorf("%w at %s; start one with ssi up, or name another with --cluster", errNoCluster, f.address)
	case strings.Contains(text, "preface"):
		return fmt.Errorf("%s does not speak plain gRPC; if it uses TLS, --secrets needs its %s", f.address, secrets.CertificateFile)
	default:
		return fmt.Errorf("cannot reach the cluster at %s: %s", f.address, text)
	}
}

// A clusterSession is one command at work on a running cluster.
type clusterSession struct {
	ssiv1.GridServiceClient
	ctx    context.Context
	json   bool
	layout words.Layout
}

// onCluster gives a command the flags for reaching a cluster, and action as its work.
// A timeout of 0 is none.
func onCluster(command *cobra.Command, timeout time.Duration, action func(s clusterSession, args []string) error) *cobra.Command {
	var f clusterFlags
	command.Flags().SortFlags = false
	f.declare(command, defaultGridAddress)
	durationFlag(command.Flags(), &timeout, "timeout", timeout, "give up after this time on the wall; 0 for never")
	command.RunE = func(command *cobra.Command, args []string) error {
		ctx := command.Context()
		if timeout > 0 {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, timeout)
			defer cancel()
		}
		conn, err := f.connect(ctx)
		if err != nil {
			return err
		}
		defer func() { _ = conn.Close() }()          // fails only if closed already
		asJSON, _ := command.Flags().GetBool("json") // not every command has it
		return inPlainWords(action(clusterSession{ssiv1.NewGridServiceClient(conn), ctx, asJSON, layoutOf(command)}, args))
	}
	return command
}

func jsonFlag(flags *pflag.FlagSet) { flags.Bool("json", false, "print the API's answer as JSON") }

func inPlainWords(err error) error {
	switch s, isStatus := status.FromError(err); {
	case err == nil || !isStatus:
		return err
	case s.Code() == codes.DeadlineExceeded:
		return errors.New("no answer in time, though the cluster may still do it (see --timeout)")
	default:
		return errors.New(s.Message())
	}
}

// print writes an answer as JSON, or else has it put into words. Tabs in the text align columns.
func (s clusterSession) print(answer proto.Message, text func(w io.Writer)) error {
	if s.json {
		encoded, err := protojson.MarshalOptions{Indent: "  ", UseProtoNames: true, EmitDefaultValues: true}.Marshal(answer)
		if err == nil {
			_, err = fmt.Printf("%s\n", encoded)
		}
		return err
	}
	return s.layout.Columns(os.Stdout, text)
}

// withPID adapts an action whose first argument is a pid, or the name of an application.
func withPID(action func(s clusterSession, pid int32, rest []string) error) func(clusterSession, []string) error {
	return func(s clusterSession, args []string) error {
		pid, err := s.resolve(args[0])
		if err != nil {
			return err
		}
		return action(s, pid, args[1:])
	}
}

func (s clusterSession) resolve(word string) (int32, error) {
	if pid, err := strconv.ParseUint(word, 10, 31); err == nil && pid != 0 {
		return int32(pid), nil
	} else if words.CheckName(word) != nil {
		return 0, fmt.Errorf("%q is not a pid or a name; ssi ps lists them", word)
	}
	app, err := s.application(&ssiv1.ListApplicationsRequest{Name: word})
	return app.GetAppId(), err
}

// application returns the one that a request names.
func (s clusterSession) application(request *ssiv1.ListApplicationsRequest) (*ssiv1.ApplicationInfo, error) {
	answer, err := s.ListApplications(s.ctx, request)
	if err != nil {
		return nil, err
	} else if apps := answer.GetApplications(); len(apps) == 1 && (request.Name == "" || apps[0].GetName() == request.Name) {
		return apps[0], nil
	}
	return nil, errors.New("the grid service is of an earlier release, which knows no names")
}

// An argumentSource lists what the cluster has for an argument, as "value\tdescription".
type argumentSource func(clusterSession) []string

// completeFrom has the shell complete each argument from the cluster that the environment names.
func completeFrom(sources ...argumentSource) cobra.CompletionFunc {
	return func(command *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		f := clusterFlags{address: os.Getenv("SSI_CLUSTER"), secrets: os.Getenv("SSI_SECRETS")}
		ctx, cancel := context.WithTimeout(command.Context(), time.Second)
		defer cancel()
		if len(args) < len(sources) {
			if conn, err := f.connect(ctx); err == nil {
				defer func() { _ = conn.Close() }() // fails only if closed already
				return sources[len(args)](clusterSession{GridServiceClient: ssiv1.NewGridServiceClient(conn), ctx: ctx}), cobra.ShellCompDirectiveNoFileComp
			}
		}
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
}

// outlastService repeats a call that the service's death has ended, as applications outlive it too.
func (s clusterSession) outlastService(call func() error) error {
	for delays := retry.Between(time.Second/2, 5*time.Second); ; <-delays.Next() {
		if err := call(); status.Code(err) != codes.Unavailable {
			return err
		}
		fmt.Fprintln(os.Stderr, "ssi: lost the grid service; waiting for it")
	}
}

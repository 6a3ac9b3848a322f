package main

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

func newLogsCommand() *cobra.Command {
	var request ssiv1.LogsRequest
	command := &cobra.Command{
		Use:   "logs [-f] PID",
		Short: "Print what an application has written",
		Long: `Print what the service has kept of an application's standard output and error, each on its own
stream and byte for byte. What a restart repeated comes once.`,
		Example:           `  ssi logs -f 10000`,
		Args:              argumentCount(1, 1),
		ValidArgsFunction: completeFrom(livePIDs),
	}
	command.Flags().BoolVarP(&request.Follow, "follow", "f", false, "go on until the application ends")
	return onCluster(command, 0, withPID(func(s clusterSession, pid int32, _ []string) error {
		request.Pid = pid
		return s.outlastService(func() error { return printLogs(s, &request) })
	}))
}

// printLogs keeps the request's offsets at what it has printed.
func printLogs(s clusterSession, request *ssiv1.LogsRequest) error {
	stream, err := s.Logs(s.ctx, request, grpc.WaitForReady(true))
	for err == nil {
		var response *ssiv1.LogsResponse
		if response, err = stream.Recv(); err != nil {
			break
		}
		if piece := response.GetOutput(); piece.GetStream() == 2 {
			err = printPiece(os.Stderr, piece, &request.ErrorOffset)
		} else {
			err = printPiece(os.Stdout, piece, &request.OutputOffset)
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func printPiece(w io.Writer, piece *ssiv1.StreamOutput, offset *uint64) error {
	if !piece.GetAside() {
		if piece.GetOffset() > *offset {
			fmt.Fprintf(os.Stderr, "ssi: %d earlier bytes are not kept\n", piece.GetOffset()-*offset)
		}
		*offset = piece.GetOffset() + uint64(len(piece.GetData()))
	}
	_, err := w.Write(piece.GetData())
	return err
}

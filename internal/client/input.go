package client

import (
	"context"
	"errors"
	"io"
	"maps"
	"os"
	"slices"
	"sync"

	"github.com/ssisim/ssisim/internal/kernel/stdio"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// input answers the application's requests for standard input, and forgets what no restart needs.
type input struct {
	session *session
	stdin   io.Reader
	// restartsToCome is how many more times the application may need its input again.
	restartsToCome int

	source *stdio.Source // nil until the application has started
	// file is the regular file that the application reads, or fileErr why it is not to be had.
	file    *os.File
	fileErr error

	offsets   map[uint64]uint64 // by version, for this job's versions that are kept
	forgotten uint64            // the input before this offset is gone

	withdraw  context.CancelFunc // gives up the request before
	answering sync.WaitGroup
}

func (in *input) follow(response *ssiv1.RunResponse) {
	switch r := response.GetResponse().(type) {
	case *ssiv1.RunResponse_Started:
		if in.source == nil {
			in.open(r.Started.GetSpec())
		}
	case *ssiv1.RunResponse_Interrupted:
		in.restartsToCome--
	case *ssiv1.RunResponse_InputRequest:
		in.answer(response.GetSequence(), r.InputRequest)
	case *ssiv1.RunResponse_Checkpoint:
		in.noteCheckpoint(r.Checkpoint)
	case *ssiv1.RunResponse_Ended:
		if in.file != nil && in.file == in.stdin {
			// Whoever shares the descriptor reads on from there, as after a native run.
			_, _ = in.file.Seek(r.Ended.GetInputPosition(), io.SeekStart)
		}
	}
}

func (in *input) open(spec *ssiv1.ApplicationSpec) {
	reader := in.stdin
	if spec.GetInputFile() != nil {
		in.file, in.fileErr = findInputFile(spec.GetInputFile(), in.stdin)
		reader = in.file
	}
	in.source, in.offsets = stdio.NewSource(reader), map[uint64]uint64{}
}

func (in *input) answer(sequence uint64, request *ssiv1.InputRequest) {
	switch {
	case in.fileErr != nil:
		in.session.fail(in.fileErr)
		return
	case request.GetSeekable():
	case request.GetOffset() < in.forgotten:
		in.session.fail(errors.New("the restart went back to standard input that is no longer kept"))
		return
	case in.restartsToCome <= 0:
		in.forget(request.GetOffset())
	}
	if in.withdraw != nil {
		in.withdraw()
	}
	ctx, withdraw := context.WithCancel(in.session.ctx)
	in.withdraw = withdraw
	in.answering.Go(func() {
		switch reply, err := in.source.Answer(ctx, request); {
		case ctx.Err() != nil:
		case err != nil:
			in.session.fail(err)
		default:
			in.session.link.control(sequence, &ssiv1.ApplicationControl{Control: &ssiv1.ApplicationControl_Input{Input: reply}})
		}
	})
}

func (in *input) noteCheckpoint(checkpoint *ssiv1.CheckpointOutcome) {
	if checkpoint.GetFailure() != "" {
		return
	}
	in.offsets[checkpoint.GetVersion()] = checkpoint.GetInputOffset()
	oldest := checkpoint.GetOldestVersion()
	if _, ours := in.offsets[oldest]; ours {
		maps.DeleteFunc(in.offsets, func(version, _ uint64) bool { return version < oldest })
		in.forget(slices.Min(slices.Collect(maps.Values(in.offsets))))
	}
}

func (in *input) forget(offset uint64) {
	in.forgotten = max(in.forgotten, offset)
	in.source.Forget(offset)
}

// close follows the end of the session's context.
func (in *input) close() {
	in.answering.Wait()
	if in.source != nil {
		in.source.Close()
	}
	if in.file != nil && in.file != in.stdin {
		_ = in.file.Close() // it was only read
	}
}

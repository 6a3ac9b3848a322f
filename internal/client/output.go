package client

import (
	"errors"
	"fmt"
	"syscall"

	"github.com/ssisim/ssisim/internal/kernel/stdio"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// output writes what the application prints, once, and confirms it to the node.
type output struct {
	session *session
	sink    *stdio.Sink
	observe func(*ssiv1.RunResponse)
	// begin is where each stream stood when this job took the application over. What a fall-back
	// to an older image repeats from before that was delivered by an earlier job.
	begin  map[stdio.Stream]uint64
	closed map[stdio.Stream]bool
}

func newOutput(s *session, options Options) *output {
	return &output{
		session: s, sink: stdio.NewSink(options.Stdout, options.Stderr), observe: options.Observe,
		closed: map[stdio.Stream]bool{},
	}
}

func (o *output) take(response *ssiv1.RunResponse) error {
	if o.observe != nil {
		o.observe(response)
	}
	if started := response.GetStarted(); started != nil && o.begin == nil {
		o.begin = map[stdio.Stream]uint64{stdio.Output: started.GetOutputOffset(), stdio.Error: started.GetErrorOffset()}
	}
	if piece := response.GetOutput(); piece != nil {
		if err := o.write(piece); err != nil {
			return err
		}
		o.session.control(response.GetEpoch(), &ssiv1.ApplicationControl{Control: &ssiv1.ApplicationControl_Delivered{Delivered: 1}})
	}
	return nil
}

// write leaves a closed pipe to the application, which gets SIGPIPE or EPIPE at a later write.
func (o *output) write(piece *ssiv1.StreamOutput) error {
	stream := piece.GetStream()
	if begin := o.begin[stream]; piece.GetOffset() < begin && !piece.GetAside() {
		old := min(begin-piece.GetOffset(), uint64(len(piece.GetData())))
		piece = &ssiv1.StreamOutput{Stream: stream, Offset: begin, Data: piece.GetData()[old:]}
	}
	if o.closed[stream] || len(piece.GetData()) == 0 {
		return nil
	}
	switch err := o.sink.Deliver(piece); {
	case errors.Is(err, syscall.EPIPE):
		o.closed[stream] = true
		o.session.control(0, &ssiv1.ApplicationControl{Control: &ssiv1.ApplicationControl_CloseOutput{CloseOutput: stream}})
	case err != nil:
		return fmt.Errorf("cannot deliver the application's output: %w", err)
	}
	return nil
}

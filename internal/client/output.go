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
	// reached is how far the present incarnation has come in each stream.
	reached map[stdio.Stream]uint64
	warn    func(string)
}

func newOutput(s *session, options Options) *output {
	return &output{
		session: s, sink: stdio.NewSink(options.Stdout, options.Stderr), observe: options.Observe,
		closed: map[stdio.Stream]bool{}, reached: map[stdio.Stream]uint64{}, warn: options.Warn,
	}
}

// serviceLost stands among the responses where the stream broke.
var serviceLost = &ssiv1.RunResponse{}

func (o *output) take(response *ssiv1.RunResponse) error {
	if response == serviceLost {
		o.warn("lost the grid service; the application goes on, and its output will follow")
		return nil
	}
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
		o.session.link.confirm(response.GetSequence())
	}
	o.compare(response)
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
		o.session.link.control(0, &ssiv1.ApplicationControl{Control: &ssiv1.ApplicationControl_CloseOutput{CloseOutput: stream}})
	case err != nil:
		return fmt.Errorf("cannot deliver the application's output: %w", err)
	}
	return nil
}

var streamNames = map[stdio.Stream]string{stdio.Output: "standard output", stdio.Error: "standard error"}

// compare warns of a replay that is not what was delivered before the restart.
func (o *output) compare(response *ssiv1.RunResponse) {
	switch r := response.GetResponse().(type) {
	case *ssiv1.RunResponse_Started:
		o.reached[stdio.Output], o.reached[stdio.Error] = r.Started.GetOutputOffset(), r.Started.GetErrorOffset()
	case *ssiv1.RunResponse_Output:
		stream := r.Output.GetStream()
		if !r.Output.GetAside() {
			o.reached[stream] = r.Output.GetOffset() + uint64(len(r.Output.GetData()))
		}
		if o.sink.Departed(stream) {
			o.warn(fmt.Sprintf("after the restart the application's %s differs from what was delivered: it repeats from the first line that does", streamNames[stream]))
		}
	case *ssiv1.RunResponse_Ended:
		for _, stream := range []stdio.Stream{stdio.Output, stdio.Error} {
			if delivered := o.sink.Delivered(stream); o.reached[stream] < delivered && r.Ended.GetStoppedAtVersion() == 0 {
				o.warn(fmt.Sprintf("after the restart the application did not write the last %d bytes of its %s again", delivered-o.reached[stream], streamNames[stream]))
			}
		}
	}
}

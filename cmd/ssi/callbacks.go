package main

import (
	"errors"

	"github.com/spf13/pflag"

	"github.com/ssisim/ssisim/internal/kernel"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

func declareCallbackFlags(flags *pflag.FlagSet, s *ssiv1.CheckpointSettings) {
	parsedFlag(flags, "callback-timeout", "DUR", "guest time that one hook's libkrgcb callbacks may take; at first "+kernel.DefaultCallbackTimeout.String(),
		into(&s.CallbackTimeoutNanos, parseTimeout))
	switchFlag(flags, "no-callbacks", "take checkpoints without running libkrgcb callbacks", &s.WithoutCallbacks)
}

func parseTimeout(text string) (int64, error) {
	nanos, err := parseGuestNanos(text)
	if err == nil && nanos == 0 {
		err = errors.New("want a duration above 0")
	}
	return nanos, err
}

// tellCallbackFailure does not repeat a failure that it has told last.
func (n *narrator) tellCallbackFailure() {
	failed := n.report.FailedCallbacks
	if last := len(failed) - 1; last == 0 || failed[last].Error != failed[last-1].Error {
		n.console.Notice(failed[last].String())
	}
}

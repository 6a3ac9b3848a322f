package main

import (
	"errors"

	"github.com/ssisim/ssisim/internal/client"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

func outcomeOf(ended *ssiv1.Ended, err error) *exitError {
	var failure *client.Failure
	switch {
	case err == nil && ended.GetStoppedAtVersion() != 0:
		return &exitError{status: exitStopped}
	case err == nil:
		return &exitError{status: int(ended.GetExitCode())}
	case !errors.As(err, &failure):
	case failure.Kind == ssiv1.FailureKind_FAILURE_KIND_PROGRAM_NOT_FOUND:
		return &exitError{exitNotFound, err.Error()}
	case failure.Kind == ssiv1.FailureKind_FAILURE_KIND_PROGRAM_NOT_RUNNABLE:
		return &exitError{exitNotRunnable, err.Error()}
	case failure.Kind == ssiv1.FailureKind_FAILURE_KIND_FILES_CHANGED:
		return &exitError{exitFailure, err.Error() + "; use --leave-files to restart without touching files"}
	}
	return &exitError{exitFailure, err.Error()}
}

func outcomeOfApplication(app *ssiv1.ApplicationInfo) *exitError {
	if failure := app.GetFailure(); failure != nil {
		return outcomeOf(nil, &client.Failure{Kind: failure.GetKind(), Message: failure.GetMessage()})
	}
	return outcomeOf(app.GetEnded(), nil)
}

package gridsvc

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/checkpointer"
	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/grid/balance"
	"github.com/ssisim/ssisim/internal/network/relay"
	"github.com/ssisim/ssisim/internal/network/rpc"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

const (
	maxKey = 128
	// maxApplications is how many one job can have.
	maxApplications = 1024
)

// What an application gets whose client has left all of this out. They are those of ssi run.
const (
	defaultInterval = 100 * time.Millisecond
	defaultKeep     = 3
	defaultUmask    = 0o022
)

// checkJob refuses what makes no sense whatever else runs.
func checkJob(specs []*ssiv1.JobSpec) error {
	if len(specs) == 0 || len(specs) > maxApplications {
		return fmt.Errorf("a job has 1 to %d applications", maxApplications)
	}
	for _, spec := range specs {
		if len(specs) > 1 && (spec.GetStress() != nil || spec.GetStopAfter() != 0) {
			return errors.New("a job of several applications has no stress points and cannot stop after a checkpoint")
		} else if err := checkSpec(spec); err != nil {
			return err
		}
	}
	return nil
}

func checkSpec(spec *ssiv1.JobSpec) error {
	start := spec.GetStart()
	switch {
	case spec.GetOrigin() == nil:
		return errors.New("a job must start or restart an application")
	case proto.Size(spec) > rpc.MaxSpecBytes:
		return fmt.Errorf("the description of an application, with its arguments and environment, has at most %s", words.Size(int64(rpc.MaxSpecBytes)))
	case len(spec.GetKey()) > maxKey:
		return fmt.Errorf("a key has at most %d bytes", maxKey)
	case spec.GetPlacement().GetMigrateEveryNanos() < 0, slices.Min(append([]int64{0}, spec.GetCrashAtNanos()...)) < 0:
		return errors.New("migrate_every_nanos and crash_at_nanos cannot be negative")
	case start.GetLaunch().GetStartUnixNanos() < 0, spec.GetRestart().GetDateUnixNanos() < 0:
		return errors.New("a guest's date cannot be before 1970")
	}
	_, err := balance.Named(spec.GetPlacement().GetBalancer())
	if name := start.GetName(); name != "" {
		err = cmp.Or(err, words.CheckName(name))
	}
	return cmp.Or(err, relay.Check(spec.GetPublish()), checkSettings(cmp.Or(start.GetSettings(), spec.GetRestart().GetOverrides())))
}

func checkSettings(s *ssiv1.CheckpointSettings) error {
	_, known := ssiv1.CheckpointPolicy_name[int32(s.GetPolicy())]
	switch percent := s.GetThresholdPercent(); {
	case min(s.GetIntervalNanos(), s.GetMtbfNanos(), s.GetCallbackTimeoutNanos()) < 0:
		return errors.New("interval_nanos, mtbf_nanos and callback_timeout_nanos cannot be negative")
	case !known:
		return fmt.Errorf("there is no checkpoint policy %d", s.GetPolicy())
	case math.IsNaN(percent), percent < 0:
		return fmt.Errorf("threshold_percent is %v, and must be 0 or more", percent)
	}
	return nil
}

// supplyDefaults completes an application of which a client has given little more than the arguments,
// and reports whether that took checkpoint settings. A date or a umask of 0 cannot be told from none,
// so it counts as meant if the launch has a date or describes its streams.
func supplyDefaults(start *ssiv1.ApplicationSpec) (settings bool) {
	if launch := start.GetLaunch(); launch != nil && launch.StartUnixNanos == 0 && launch.Streams == nil {
		launch.StartUnixNanos, launch.Umask = time.Now().UnixNano(), cmp.Or(launch.Umask, defaultUmask)
	}
	if start == nil || start.Settings != nil && (start.Settings.IntervalNanos != nil || start.Settings.MtbfNanos != nil) {
		return false
	}
	start.Settings = cmp.Or(start.Settings, &ssiv1.CheckpointSettings{})
	start.Settings.IntervalNanos, start.Settings.Keep = new(int64(defaultInterval)), cmp.Or(start.Settings.Keep, new(uint32(defaultKeep)))
	return true
}

// admit refuses a spec that clashes with another, and gives it a key if it has none.
func (s *Service) admit(spec *ssiv1.JobSpec, others []*ssiv1.JobSpec) error {
	spec.Key = cmp.Or(spec.GetKey(), rand.Text())
	slices.Sort(spec.CrashAtNanos)
	id, name := spec.GetRestart().GetAppId(), spec.GetStart().GetName()
	isTwin := func(other *ssiv1.JobSpec) bool {
		return other.GetKey() == spec.GetKey() || id != 0 && other.GetRestart().GetAppId() == id || name != "" && other.GetStart().GetName() == name
	}
	if s.jobWithKey(spec.GetKey()) != nil || slices.ContainsFunc(others, isTwin) {
		return status.Error(codes.AlreadyExists, "the job has a key, a name or an application twice")
	}
	for _, j := range s.allJobs() {
		switch p := j.shown.Load(); {
		case p.isOver():
		case id != 0 && (j.restarts == id || p.info.GetAppId() == id):
			return status.Errorf(codes.FailedPrecondition, "application %d: %v", id, checkpointer.ErrRunning)
		case name != "" && p.info.GetName() == name:
			return status.Errorf(codes.AlreadyExists, "an application called %s is running", name)
		}
	}
	return nil
}

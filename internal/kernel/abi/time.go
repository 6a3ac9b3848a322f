package abi

import (
	"math"
	"time"
)

// Timespec is struct timespec.
type Timespec struct{ Sec, Nsec int64 }

// Timeval is struct timeval.
type Timeval struct{ Sec, Usec int64 }

// Itimerspec is struct itimerspec.
type Itimerspec struct{ Interval, Value Timespec }

// Itimerval is struct itimerval.
type Itimerval struct{ Interval, Value Timeval }

// TimespecOf returns the Timespec of a duration that is not negative.
func TimespecOf(d time.Duration) Timespec {
	return Timespec{int64(d / time.Second), int64(d % time.Second)}
}

// TimevalOf returns the Timeval of a duration that is not negative, rounded down.
func TimevalOf(d time.Duration) Timeval {
	return Timeval{int64(d / time.Second), int64(d % time.Second / time.Microsecond)}
}

// Duration returns the time, or the longest Duration if it is longer. A negative or
// unnormalised time is EINVAL.
func (t Timespec) Duration() (time.Duration, error) {
	switch {
	case t.Sec < 0, t.Nsec < 0, t.Nsec >= int64(time.Second):
		return 0, EINVAL
	case t.Sec >= math.MaxInt64/int64(time.Second):
		return math.MaxInt64, nil
	}
	return time.Duration(t.Sec)*time.Second + time.Duration(t.Nsec), nil
}

// Duration is like [Timespec.Duration].
func (t Timeval) Duration() (time.Duration, error) {
	if t.Usec < 0 || t.Usec >= 1e6 {
		return 0, EINVAL
	}
	return Timespec{t.Sec, t.Usec * 1000}.Duration()
}

// Clocks, the timers of setitimer, and the flag that makes a time absolute.
const (
	CLOCK_REALTIME           = 0
	CLOCK_MONOTONIC          = 1
	CLOCK_PROCESS_CPUTIME_ID = 2
	CLOCK_THREAD_CPUTIME_ID  = 3
	CLOCK_MONOTONIC_RAW      = 4
	CLOCK_REALTIME_COARSE    = 5
	CLOCK_MONOTONIC_COARSE   = 6
	CLOCK_BOOTTIME           = 7
	CLOCK_TAI                = 11

	ITIMER_REAL    = 0
	ITIMER_VIRTUAL = 1
	ITIMER_PROF    = 2

	TIMER_ABSTIME = 1
)

// Tick is the unit of clock_t.
const Tick = 10 * time.Millisecond

package syscalls

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
)

func sysClockGettime(t *kernel.Task, a args) (uint64, error) {
	now, err := t.ReadClock(a.int(0))
	if err != nil {
		return 0, err
	}
	return 0, t.Store(a.addr(1), abi.TimespecOf(now))
}

func sysClockGetres(t *kernel.Task, a args) (uint64, error) {
	if _, err := t.ReadClock(a.int(0)); err != nil {
		return 0, err
	}
	return 0, storeIfWanted(t, a.addr(1), abi.TimespecOf(time.Nanosecond))
}

func sysGettimeofday(t *kernel.Task, a args) (uint64, error) {
	var utc [2]int32
	if err := storeIfWanted(t, a.addr(1), utc); err != nil {
		return 0, err
	}
	return 0, storeIfWanted(t, a.addr(0), abi.TimevalOf(time.Duration(t.System().Realtime().UnixNano())))
}

func sysTime(t *kernel.Task, a args) (uint64, error) {
	seconds := uint64(t.System().Realtime().Unix())
	return seconds, storeIfWanted(t, a.addr(0), seconds)
}

func sysNanosleep(t *kernel.Task, a args) (uint64, error) {
	return sysClockNanosleep(t, args{abi.CLOCK_MONOTONIC, 0, a[0], a[1]})
}

func sysClockNanosleep(t *kernel.Task, a args) (uint64, error) {
	absolute := a[1]&abi.TIMER_ABSTIME != 0
	if !t.Resumed() {
		if _, err := t.System().ClockOffset(a.int(0)); err != nil {
			return 0, err
		} else if slices.Contains([]int32{abi.CLOCK_MONOTONIC_RAW, abi.CLOCK_REALTIME_COARSE, abi.CLOCK_MONOTONIC_COARSE}, a.int(0)) {
			return 0, abi.EOPNOTSUPP
		}
		d, err := loadDuration(t, a.addr(2))
		if err != nil {
			return 0, err
		}
		if absolute {
			t.SetDeadline(a.int(0), d)
		} else {
			t.SetTimeout(d)
		}
	}
	if t.TimedOut() {
		return 0, nil
	}
	err := t.Block(kernel.Interruptible)
	if errors.Is(err, abi.EINTR) && !absolute {
		return 0, cmp.Or(storeIfWanted(t, a.addr(3), abi.TimespecOf(t.TimeLeft())), err)
	}
	return 0, err
}

// usage counts all time as user time, since system calls take none.
func usage(cpuTime time.Duration) abi.Rusage { return abi.Rusage{User: abi.TimevalOf(cpuTime)} }

func sysGetrusage(t *kernel.Task, a args) (uint64, error) {
	cpuTime, ok := map[int32]time.Duration{
		abi.RUSAGE_SELF: t.Process().CPUTime(), abi.RUSAGE_CHILDREN: t.Process().ChildrenCPUTime(), abi.RUSAGE_THREAD: t.CPUTime(),
	}[a.int(0)]
	if !ok {
		return 0, abi.EINVAL
	}
	return 0, t.Store(a.addr(1), usage(cpuTime))
}

func sysTimes(t *kernel.Task, a args) (uint64, error) {
	times := [4]uint64{uint64(t.Process().CPUTime() / abi.Tick), 0, uint64(t.Process().ChildrenCPUTime() / abi.Tick), 0}
	return uint64(t.System().Uptime() / abi.Tick), storeIfWanted(t, a.addr(0), times)
}

package kernel

import (
	"cmp"
	"errors"
	"time"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// since returns the guest time at which a clock that started at offset shows a reading.
func since(offset, reading time.Duration) time.Duration {
	if reading == never {
		return never
	}
	return max(reading-offset, 0)
}

// cpuClock returns the process, or else the thread, whose CPU time a clock id names, if any.
// A negative id holds the complement of a pid or thread id, and three bits that say which.
func (t *Task) cpuClock(id int32) (*Process, *Task) {
	const perThread, kindMask = 4, 3
	owner := PID(^(id >> 3))
	switch {
	case id == abi.CLOCK_PROCESS_CPUTIME_ID:
		return t.proc, nil
	case id == abi.CLOCK_THREAD_CPUTIME_ID:
		return nil, t
	case id >= 0, id&kindMask == kindMask:
		return nil, nil
	case id&perThread != 0:
		return nil, t.proc.thread(cmp.Or(owner, t.id))
	}
	return t.app.process(cmp.Or(owner, t.proc.pid)), nil
}

func (t *Task) readClock(id int32) (time.Duration, error) {
	switch p, thread := t.cpuClock(id); {
	case p != nil:
		return t.app.clock.durationOf(p.cycles), nil
	case thread != nil:
		return t.app.clock.durationOf(thread.cycles), nil
	}
	offset, err := t.app.clockOffset(id)
	return later(offset, t.app.clock.now), err
}

func (t *Task) sysClockGettime(a args) (uint64, error) {
	now, err := t.readClock(a.int(0))
	if err != nil {
		return 0, err
	}
	return 0, t.store(a.addr(1), abi.TimespecOf(now))
}

func (t *Task) sysClockGetres(a args) (uint64, error) {
	if _, err := t.readClock(a.int(0)); err != nil {
		return 0, err
	}
	return 0, t.storeIfWanted(a.addr(1), abi.TimespecOf(time.Nanosecond))
}

func (t *Task) sysGettimeofday(a args) (uint64, error) {
	var utc [2]int32
	if err := t.storeIfWanted(a.addr(1), utc); err != nil {
		return 0, err
	}
	return 0, t.storeIfWanted(a.addr(0), abi.TimevalOf(time.Duration(t.app.realtime().UnixNano())))
}

func (t *Task) sysTime(a args) (uint64, error) {
	seconds := uint64(t.app.realtime().Unix())
	return seconds, t.storeIfWanted(a.addr(0), seconds)
}

func (t *Task) sysNanosleep(a args) (uint64, error) {
	return t.sysClockNanosleep(args{abi.CLOCK_MONOTONIC, 0, a[0], a[1]})
}

func (t *Task) sysClockNanosleep(a args) (uint64, error) {
	absolute := a[1]&abi.TIMER_ABSTIME != 0
	if !t.call.resumed {
		offset, err := t.app.clockOffset(a.int(0))
		if err != nil {
			return 0, err
		}
		d, err := t.loadDuration(a.addr(2))
		if err != nil {
			return 0, err
		}
		if absolute {
			t.setDeadline(since(offset, d))
		} else {
			t.setTimeout(d)
		}
	}
	if t.timedOut() {
		return 0, nil
	}
	err := t.sleep(interruptible)
	if errors.Is(err, abi.EINTR) && !absolute {
		return 0, cmp.Or(t.storeIfWanted(a.addr(3), abi.TimespecOf(t.timeLeft())), err)
	}
	return 0, err
}

// usage counts all time as user time, since system calls take none.
func (a *App) usage(cycles uint64) abi.Rusage {
	return abi.Rusage{User: abi.TimevalOf(a.clock.durationOf(cycles))}
}

func (t *Task) sysGetrusage(a args) (uint64, error) {
	cycles, ok := map[int32]uint64{
		abi.RUSAGE_SELF: t.proc.cycles, abi.RUSAGE_CHILDREN: t.proc.childCycles, abi.RUSAGE_THREAD: t.cycles,
	}[a.int(0)]
	if !ok {
		return 0, abi.EINVAL
	}
	return 0, t.store(a.addr(1), t.app.usage(cycles))
}

// ticks returns cycles in the unit of clock_t.
func (a *App) ticks(cycles uint64) uint64 { return uint64(a.clock.durationOf(cycles) / abi.Tick) }

func (a *App) uptime() time.Duration { return later(bootAge, a.clock.now) }

func (t *Task) sysTimes(a args) (uint64, error) {
	times := [4]uint64{t.app.ticks(t.proc.cycles), 0, t.app.ticks(t.proc.childCycles), 0}
	return uint64(t.app.uptime() / abi.Tick), t.storeIfWanted(a.addr(0), times)
}

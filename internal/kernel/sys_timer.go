package kernel

import (
	"cmp"
	"time"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/vmm"
)

const maxTimers = 1024

// intervalTimer returns one of setitimer's timers, which it makes at the first use.
func (p *Process) intervalTimer(which int32) (*timer, error) {
	if which < abi.ITIMER_REAL || which > abi.ITIMER_PROF {
		return nil, abi.EINVAL
	}
	if tm := p.timer(^which); tm != nil {
		return tm, nil
	}
	signals := [...]abi.Signal{abi.SIGALRM, abi.SIGVTALRM, abi.SIGPROF}
	tm := &timer{id: ^which, clock: abi.CLOCK_PROCESS_CPUTIME_ID, next: never, signal: signals[which]}
	if which == abi.ITIMER_REAL {
		tm.clock = abi.CLOCK_MONOTONIC
	}
	p.timers = append(p.timers, tm)
	return tm, nil
}

func (p *Process) itimerval(tm *timer) abi.Itimerval {
	left := p.remaining(tm)
	if left > 0 {
		left = max(left, time.Microsecond)
	}
	return abi.Itimerval{Interval: abi.TimevalOf(tm.interval), Value: abi.TimevalOf(left)}
}

func (t *Task) sysAlarm(a args) (uint64, error) {
	tm, err := t.proc.intervalTimer(abi.ITIMER_REAL)
	left := t.proc.remaining(tm)
	t.proc.arm(tm, time.Duration(uint32(a[0]))*time.Second, 0)
	if left > 0 {
		left = max(left.Round(time.Second), time.Second)
	}
	return uint64(left / time.Second), err
}

func (t *Task) sysGetitimer(a args) (uint64, error) {
	tm, err := t.proc.intervalTimer(a.int(0))
	if err != nil {
		return 0, err
	}
	return 0, t.store(a.addr(1), t.proc.itimerval(tm))
}

func (t *Task) sysSetitimer(a args) (uint64, error) {
	var setting abi.Itimerval
	tm, err := t.proc.intervalTimer(a.int(0))
	if err == nil && a.addr(1) != 0 {
		err = t.load(a.addr(1), &setting)
	}
	wait, errWait := setting.Value.Duration()
	interval, errInterval := setting.Interval.Duration()
	if err := cmp.Or(err, errWait, errInterval); err != nil {
		return 0, err
	}
	old := t.proc.itimerval(tm)
	t.proc.arm(tm, wait, interval)
	return 0, t.storeIfWanted(a.addr(2), old)
}

func (t *Task) sysTimerCreate(a args) (uint64, error) {
	p := t.proc
	tm := &timer{clock: a.int(0), next: never, signal: abi.SIGALRM}
	if owner, thread := t.cpuClock(tm.clock); owner == p {
		tm.clock = abi.CLOCK_PROCESS_CPUTIME_ID
	} else if thread != nil {
		tm.clock, tm.clockThread = abi.CLOCK_THREAD_CPUTIME_ID, thread.id
	} else if _, err := t.app.clockOffset(tm.clock); err != nil {
		return 0, err
	}
	if len(p.timers) >= maxTimers {
		return 0, abi.EAGAIN
	}
	for p.timer(tm.id) != nil {
		tm.id++
	}
	if tm.value = uint64(tm.id); a.addr(1) != 0 {
		if err := t.loadNotification(a.addr(1), tm); err != nil {
			return 0, err
		}
	}
	if err := t.store(a.addr(2), tm.id); err != nil {
		return 0, err
	}
	p.timers = append(p.timers, tm)
	return 0, nil
}

// loadNotification makes a timer do what a struct sigevent says.
func (t *Task) loadNotification(addr vmm.Addr, tm *timer) error {
	var event abi.Sigevent
	if err := t.load(addr, &event); err != nil {
		return err
	}
	tm.signal, tm.value = event.Signo, event.Value
	switch {
	case event.Notify == abi.SIGEV_NONE:
		tm.signal = 0
	case !event.Signo.Valid():
		return abi.EINVAL
	case event.Notify == abi.SIGEV_THREAD_ID && t.proc.thread(PID(event.Thread)) != nil:
		tm.target = PID(event.Thread)
	case event.Notify != abi.SIGEV_SIGNAL && event.Notify != abi.SIGEV_THREAD:
		return abi.EINVAL
	}
	return nil
}

// withTimer makes the handler of a call whose first argument is the id of a POSIX timer.
func withTimer(use func(*Task, *timer, args) (uint64, error)) handler {
	return func(t *Task, a args) (uint64, error) {
		tm := t.proc.timer(a.int(0))
		if tm == nil || tm.id < 0 {
			return 0, abi.EINVAL
		}
		return use(t, tm, a)
	}
}

func (p *Process) itimerspec(tm *timer) abi.Itimerspec {
	return abi.Itimerspec{Interval: abi.TimespecOf(tm.interval), Value: abi.TimespecOf(p.remaining(tm))}
}

func (t *Task) sysTimerSettime(tm *timer, a args) (uint64, error) {
	var setting abi.Itimerspec
	err := t.load(a.addr(2), &setting)
	wait, errWait := setting.Value.Duration()
	interval, errInterval := setting.Interval.Duration()
	if err := cmp.Or(err, errWait, errInterval); err != nil {
		return 0, err
	}
	old := t.proc.itimerspec(tm)
	if t.proc.arm(tm, wait, interval); wait != 0 && a[1]&abi.TIMER_ABSTIME != 0 {
		offset, _ := t.app.clockOffset(tm.clock) // 0 for CPU time
		if tm.next = min(since(offset, wait), never-1); tm.next <= t.proc.timerNow(tm) {
			t.proc.expire(tm)
		}
	}
	return 0, t.storeIfWanted(a.addr(3), old)
}

func (t *Task) sysTimerGettime(tm *timer, a args) (uint64, error) {
	return 0, t.store(a.addr(1), t.proc.itimerspec(tm))
}

func (*Task) sysTimerGetoverrun(tm *timer, _ args) (uint64, error) { return uint64(tm.overrun), nil }

func (t *Task) sysTimerDelete(tm *timer, _ args) (uint64, error) {
	t.proc.deleteTimer(tm)
	return 0, nil
}

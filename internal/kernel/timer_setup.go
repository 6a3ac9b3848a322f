package kernel

import (
	"slices"
	"time"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

const maxTimers = 1024

// IntervalTimer returns one of setitimer's timers, which it makes at the first use.
func (p *Process) IntervalTimer(which int32) (*Timer, error) {
	if which < abi.ITIMER_REAL || which > abi.ITIMER_PROF {
		return nil, abi.EINVAL
	}
	if tm := p.timer(^which); tm != nil {
		return tm, nil
	}
	signals := [...]abi.Signal{abi.SIGALRM, abi.SIGVTALRM, abi.SIGPROF}
	tm := &Timer{id: ^which, clock: abi.CLOCK_PROCESS_CPUTIME_ID, next: never, signal: signals[which]}
	if which == abi.ITIMER_REAL {
		tm.clock = abi.CLOCK_MONOTONIC
	}
	p.timers = append(p.timers, tm)
	return tm, nil
}

// NewTimer returns a disarmed POSIX timer that sends SIGALRM and has the lowest free id. The process
// does not have it until AddTimer.
func (t *Task) NewTimer(clock int32) (*Timer, error) {
	p := t.proc
	tm := &Timer{clock: clock, next: never, signal: abi.SIGALRM}
	if owner, thread := t.cpuClock(tm.clock); owner == p {
		tm.clock = abi.CLOCK_PROCESS_CPUTIME_ID
	} else if thread != nil {
		tm.clock, tm.clockThread = abi.CLOCK_THREAD_CPUTIME_ID, thread.id
	} else if _, err := t.System().ClockOffset(tm.clock); err != nil {
		return nil, err
	}
	if len(p.timers) >= maxTimers {
		return nil, abi.EAGAIN
	}
	for p.timer(tm.id) != nil {
		tm.id++
	}
	tm.value = uint64(tm.id)
	return tm, nil
}

// SetNotification makes a new timer do what a struct sigevent says.
func (p *Process) SetNotification(tm *Timer, event abi.Sigevent) error {
	tm.signal, tm.value = event.Signo, event.Value
	switch {
	case event.Notify == abi.SIGEV_NONE:
		tm.signal = 0
	case !event.Signo.Valid():
		return abi.EINVAL
	case event.Notify == abi.SIGEV_THREAD_ID && p.thread(PID(event.Thread)) != nil:
		tm.target = PID(event.Thread)
	case event.Notify != abi.SIGEV_SIGNAL && event.Notify != abi.SIGEV_THREAD:
		return abi.EINVAL
	}
	return nil
}

// AddTimer gives the process the timer that NewTimer has just made.
func (p *Process) AddTimer(tm *Timer) { p.timers = append(p.timers, tm) }

// POSIXTimer returns the timer of AddTimer that has the given id, or EINVAL.
func (p *Process) POSIXTimer(id int32) (*Timer, error) {
	if tm := p.timer(id); tm != nil && id >= 0 {
		return tm, nil
	}
	return nil, abi.EINVAL
}

// ID returns the number by which the guest knows a POSIX timer.
func (tm *Timer) ID() int32 { return tm.id }

// Interval returns the timer's period, or 0 if it expires once.
func (tm *Timer) Interval() time.Duration { return tm.interval }

// Overrun returns how many expiries were missed before the timer's last signal was delivered.
func (tm *Timer) Overrun() int32 { return tm.overrun }

// Remaining returns the time until a timer expires, and 0 only if it is disarmed.
func (p *Process) Remaining(tm *Timer) time.Duration {
	if tm.next == never {
		return 0
	}
	return max(tm.next-p.timerNow(tm), 1)
}

// Arm starts a timer, or stops it if wait is 0.
func (p *Process) Arm(tm *Timer, wait, interval time.Duration) {
	tm.next, tm.interval, tm.overrun = min(later(p.timerNow(tm), wait), never-1), interval, 0
	if wait == 0 {
		tm.next, tm.interval = never, 0
	}
}

// ArmAt is Arm for a reading of the timer's clock. One that is past expires at once.
func (p *Process) ArmAt(tm *Timer, reading, interval time.Duration) {
	if p.Arm(tm, reading, interval); reading == 0 {
		return
	}
	offset, _ := System{p.app}.ClockOffset(tm.clock) // 0 for CPU time
	if tm.next = min(reading-offset, never-1); tm.next <= p.timerNow(tm) {
		p.expire(tm)
	}
}

// DeleteTimer removes a timer and its pending signal.
func (p *Process) DeleteTimer(tm *Timer) {
	p.timers = without(p.timers, tm)
	for _, q := range p.queues() {
		q.discard(tm.sent)
	}
}

func (p *Process) deletePOSIXTimers() {
	for _, tm := range slices.Clone(p.timers) {
		if tm.id >= 0 {
			p.DeleteTimer(tm)
		}
	}
}

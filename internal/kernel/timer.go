package kernel

import (
	"math"
	"slices"
	"time"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// Timer is a POSIX timer or, with a negative id, one of setitimer's three.
type Timer struct {
	id          int32
	clock       int32
	clockThread PID           // for CLOCK_THREAD_CPUTIME_ID
	next        time.Duration // in guest time or CPU time; never while it is disarmed
	interval    time.Duration
	signal      abi.Signal // 0 for none
	value       uint64
	target      PID // a thread, or 0 for the process
	overrun     int32
}

func (tm *Timer) followsCPU() bool {
	return tm.clock == abi.CLOCK_PROCESS_CPUTIME_ID || tm.clock == abi.CLOCK_THREAD_CPUTIME_ID
}

func (p *Process) timer(id int32) *Timer {
	for _, tm := range p.timers {
		if tm.id == id {
			return tm
		}
	}
	return nil
}

// timerCycles returns the cycles that a timer of CPU time has seen: none once its thread is gone.
func (p *Process) timerCycles(tm *Timer) uint64 {
	if tm.clock == abi.CLOCK_PROCESS_CPUTIME_ID {
		return p.cycles
	}
	if t := p.thread(tm.clockThread); t != nil {
		return t.cycles
	}
	return 0
}

func (p *Process) timerNow(tm *Timer) time.Duration {
	if tm.followsCPU() {
		return p.app.clock.durationOf(p.timerCycles(tm))
	}
	return p.app.clock.now
}

// nextExpiry returns the guest time of the next timer that does not follow CPU time.
func (p *Process) nextExpiry() time.Duration {
	next := never
	for _, tm := range p.timers {
		if !tm.followsCPU() {
			next = min(next, tm.next)
		}
	}
	return next
}

// cpuBudget returns how many instructions t may run before a timer or the limit of CPU time is due.
func (t *Task) cpuBudget() uint64 {
	p, budget := t.proc, uint64(math.MaxUint64)
	if t.trace.steps() {
		return 1
	}
	if limit := p.limits[abi.RLIMIT_CPU].Cur; limit != abi.RLIM_INFINITY {
		budget = max(scale(limit, p.app.machine.hz, 1, 0), p.cycles+1) - p.cycles
	}
	for _, tm := range p.timers {
		if tm.followsCPU() && tm.next != never && (tm.clockThread == 0 || tm.clockThread == t.id) {
			cycles := p.timerCycles(tm)
			budget = min(budget, max(p.app.clock.cyclesIn(tm.next), cycles+1)-cycles)
		}
	}
	return budget
}

// enforceCPULimit sends SIGXCPU once a second from the soft limit on, and SIGKILL at the hard one.
func (p *Process) enforceCPULimit() {
	switch limit, used := &p.limits[abi.RLIMIT_CPU], p.cycles/p.app.machine.hz; {
	case used >= limit.Max:
		p.raise(abi.SIGKILL)
	case used >= limit.Cur:
		limit.Cur = used + 1
		p.raise(abi.SIGXCPU)
	}
}

// expireTimers fires the timers that are due among those that follow CPU time, or among the others.
func (p *Process) expireTimers(cpuTime bool) {
	for _, tm := range p.timers {
		if tm.next != never && tm.followsCPU() == cpuTime && tm.next <= p.timerNow(tm) {
			p.expire(tm)
		}
	}
}

func (p *Process) expire(tm *Timer) {
	var missed time.Duration
	if tm.interval == 0 {
		tm.next = never
	} else {
		missed = (p.timerNow(tm) - tm.next) / tm.interval
		tm.next = later(tm.next+missed*tm.interval, tm.interval)
	}
	queue := &p.pending
	if t := p.thread(tm.target); t != nil {
		queue = &t.pending
	}
	switch i := slices.IndexFunc(queue.infos, tm.sent); {
	case tm.id < 0:
		p.raise(tm.signal)
	case tm.signal == 0, tm.target != 0 && queue == &p.pending:
	case i >= 0:
		queue.infos[i].Fields[0] = tm.identity(int64(queue.infos[i].Fields[0]>>32) + int64(missed) + 1)
	default:
		// A process with too many pending signals misses this expiry.
		_ = p.enqueue(queue, abi.Siginfo{Signo: tm.signal, Code: abi.SI_TIMER, Fields: [4]uint64{tm.identity(int64(missed)), tm.value}})
	}
}

// identity returns the first field of the timer's siginfo.
func (tm *Timer) identity(overrun int64) uint64 {
	return abi.Pair(uint32(tm.id), uint32(min(overrun, math.MaxInt32)))
}

// sent reports whether a signal is the timer's.
func (tm *Timer) sent(info abi.Siginfo) bool {
	return info.Code == abi.SI_TIMER && int32(info.Fields[0]) == tm.id
}

// noteTimerSignal keeps the overrun count of a signal that is being delivered, if it is a timer's.
func (p *Process) noteTimerSignal(info abi.Siginfo) {
	for _, tm := range p.timers {
		if tm.sent(info) {
			tm.overrun = int32(info.Fields[0] >> 32)
		}
	}
}

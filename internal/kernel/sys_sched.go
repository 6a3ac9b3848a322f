package kernel

import (
	"math"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// The scheduling policies that have priorities. Every task has SCHED_OTHER, which is 0.
const schedFIFO, schedRR = 1, 2

func (t *Task) sysSchedYield(args) (uint64, error) {
	if a := t.app; a.ready[0] == t {
		a.endTurn()
	}
	return 0, nil
}

func (a *App) allCores() uint64 { return math.MaxUint64 >> (64 - a.machine.cores) }

func (t *Task) sysSchedGetaffinity(a args) (uint64, error) {
	const maskSize = 8
	target, err := t.taskOrSelf(a.pid(0))
	if err != nil {
		return 0, err
	}
	if size := uint32(a[1]); size == 0 || size%maskSize != 0 {
		return 0, abi.EINVAL
	}
	return maskSize, t.store(a.addr(2), target.affinity)
}

func (t *Task) sysSchedSetaffinity(a args) (uint64, error) {
	var mask [8]byte
	if err := t.copyIn(a.addr(2), mask[:min(uint32(a[1]), 8)]); err != nil {
		return 0, err
	}
	target, err := t.taskOrSelf(a.pid(0))
	if err != nil {
		return 0, err
	}
	cores := order.Uint64(mask[:]) & t.app.allCores()
	if cores == 0 {
		return 0, abi.EINVAL
	}
	target.affinity = cores
	return 0, nil
}

func (t *Task) sysSchedGetscheduler(a args) (uint64, error) {
	if a.pid(0) == outsidePID {
		return 0, nil
	}
	_, err := t.taskOrSelf(a.pid(0))
	return 0, err
}

func (t *Task) sysSchedSetscheduler(a args) (uint64, error) {
	if policy := a.int(1); policy == schedFIFO || policy == schedRR {
		return 0, abi.EPERM
	}
	return t.sysSchedSetparam(args{a[0], a[2]})
}

func (t *Task) sysSchedGetparam(a args) (uint64, error) {
	if _, err := t.taskOrSelf(a.pid(0)); err != nil {
		return 0, err
	}
	return 0, t.store(a.addr(1), int32(0))
}

func (t *Task) sysSchedSetparam(a args) (uint64, error) {
	priority, err := t.loadWord(a.addr(1))
	switch {
	case err != nil:
		return 0, err
	case priority != 0:
		return 0, abi.EINVAL
	}
	return t.sysSchedGetscheduler(a)
}

// priorityBound makes the handler of a call that asks for a policy's lowest or highest priority.
func priorityBound(realTime uint64) handler {
	return func(_ *Task, a args) (uint64, error) {
		const batch, idle = 3, 5
		switch a.int(0) {
		case schedFIFO, schedRR:
			return realTime, nil
		case 0, batch, idle:
			return 0, nil
		}
		return 0, abi.EINVAL
	}
}

func (t *Task) sysSchedRrGetInterval(a args) (uint64, error) {
	if _, err := t.taskOrSelf(a.pid(0)); err != nil {
		return 0, err
	}
	return 0, t.store(a.addr(1), abi.TimespecOf(t.app.clock.durationOf(turnLength)))
}

package kernel

import (
	"errors"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/anon"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

func (t *Task) sysEpollCreate(a args) (uint64, error) {
	if a.int(0) <= 0 {
		return 0, abi.EINVAL
	}
	return t.sysEpollCreate1(args{})
}

func (t *Task) sysEpollCreate1(a args) (uint64, error) {
	host, flags := &t.app.ipc.host, uint32(a[0])
	if flags&^abi.O_CLOEXEC != 0 {
		return 0, abi.EINVAL
	}
	epoll, err := host.OpenEpoll(&ssiv1.EpollFile{Node: host.NewInode()})
	if err != nil {
		return 0, err
	}
	return t.installNew(epoll, flags|abi.O_RDWR)
}

func (t *Task) sysEpollCtl(a args) (uint64, error) {
	var event abi.EpollEvent
	if a.int(1) != abi.EPOLL_CTL_DEL {
		if err := t.load(a.addr(3), &event); err != nil {
			return 0, err
		}
	}
	d, err := t.file(a.int(2))
	if err != nil {
		return 0, err
	}
	epoll, _, err := fileAs[*anon.Epoll](t, a.int(0), abi.EINVAL)
	if err != nil {
		return 0, err
	}
	return 0, epoll.Control(a.int(1), a.int(2), d, event)
}

func (t *Task) sysEpollWait(a args) (uint64, error) {
	return t.sysEpollPwait(args{a[0], a[1], a[2], a[3]})
}

func (t *Task) sysEpollPwait(a args) (uint64, error) {
	t.setMillisecondTimeout(a.int(3))
	return t.sysEpollPwait2(args{a[0], a[1], a[2], 0, a[4], a[5]})
}

func (t *Task) sysEpollPwait2(a args) (uint64, error) {
	if err := errors.Join(t.loadTimeout(a.addr(3)), t.loadMask(a.addr(4), a[5])); err != nil {
		return 0, err
	}
	if a.int(2) <= 0 {
		return 0, abi.EINVAL
	}
	epoll, _, err := fileAs[*anon.Epoll](t, a.int(0), abi.EINVAL)
	if err != nil {
		return 0, err
	}
	found, err := epoll.Collect(int(a.int(2)), func(events []abi.EpollEvent) error { return t.store(a.addr(1), events) })
	if err != nil || t.timedOut() {
		return uint64(found), err
	}
	return uint64(found), t.awaitEvents(found)
}

func (t *Task) sysEventfd(a args) (uint64, error) { return t.sysEventfd2(args{a[0]}) }

func (t *Task) sysEventfd2(a args) (uint64, error) {
	host, flags := &t.app.ipc.host, uint32(a[1])
	if flags&^(descriptorFlags|abi.EFD_SEMAPHORE) != 0 {
		return 0, abi.EINVAL
	}
	state := &ssiv1.EventFile{Node: host.NewInode(), Count: uint64(uint32(a[0])), Semaphore: flags&abi.EFD_SEMAPHORE != 0}
	return t.installNew(host.OpenEvent(state), flags&descriptorFlags|abi.O_RDWR)
}

func (t *Task) sysTimerfdCreate(a args) (uint64, error) {
	host, clock, flags := &t.app.ipc.host, a.int(0), uint32(a[1])
	if flags&^descriptorFlags != 0 || clock != abi.CLOCK_REALTIME && clock != abi.CLOCK_MONOTONIC && clock != abi.CLOCK_BOOTTIME {
		return 0, abi.EINVAL
	}
	return t.installNew(host.OpenTimer(&ssiv1.TimerFile{Node: host.NewInode(), Clock: clock}), flags|abi.O_RDWR)
}

func (t *Task) sysTimerfdSettime(a args) (uint64, error) {
	var spec abi.Itimerspec
	if err := t.load(a.addr(2), &spec); err != nil {
		return 0, err
	}
	value, badValue := spec.Value.Duration()
	interval, badInterval := spec.Interval.Duration()
	if badValue != nil || badInterval != nil || a.int(1)&^(abi.TFD_TIMER_ABSTIME|abi.TFD_TIMER_CANCEL_ON_SET) != 0 {
		return 0, abi.EINVAL
	}
	timer, _, err := fileAs[*anon.Timer](t, a.int(0), abi.EINVAL)
	if err != nil {
		return 0, err
	}
	first := later(t.app.Now(), value)
	if a.int(1)&abi.TFD_TIMER_ABSTIME != 0 {
		offset, err := t.app.clockOffset(timer.Clock())
		if err != nil {
			return 0, err
		}
		first = value - offset
	}
	old := timer.Get()
	timer.Set(value != 0, first, interval)
	return 0, t.storeIfWanted(a.addr(3), old)
}

func (t *Task) sysTimerfdGettime(a args) (uint64, error) {
	timer, _, err := fileAs[*anon.Timer](t, a.int(0), abi.EINVAL)
	if err != nil {
		return 0, err
	}
	return 0, t.store(a.addr(1), timer.Get())
}

func (t *Task) sysSignalfd(a args) (uint64, error) { return t.sysSignalfd4(args{a[0], a[1], a[2]}) }

func (t *Task) sysSignalfd4(a args) (uint64, error) {
	host, fd, flags := &t.app.ipc.host, a.int(0), uint32(a[3])
	mask, err := t.loadSigset(a.addr(1), a[2])
	switch {
	case err != nil:
		return 0, err
	case flags&^descriptorFlags != 0:
		return 0, abi.EINVAL
	case fd == -1:
		signals := host.OpenSignals(&ssiv1.SignalFile{Node: host.NewInode()})
		signals.SetMask(mask)
		return t.installNew(signals, flags|abi.O_RDWR)
	}
	signals, _, err := fileAs[*anon.Signals](t, fd, abi.EINVAL)
	if err == nil {
		signals.SetMask(mask)
	}
	return uint64(fd), err
}

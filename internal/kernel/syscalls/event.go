package syscalls

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/anon"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

func sysEpollCreate(t *kernel.Task, a args) (uint64, error) {
	if a.int(0) <= 0 {
		return 0, abi.EINVAL
	}
	return sysEpollCreate1(t, args{})
}

func sysEpollCreate1(t *kernel.Task, a args) (uint64, error) {
	host, flags := t.System().Anon(), uint32(a[0])
	if flags&^abi.O_CLOEXEC != 0 {
		return 0, abi.EINVAL
	}
	epoll, err := host.OpenEpoll(&ssiv1.EpollFile{Node: host.NewInode()})
	if err != nil {
		return 0, err
	}
	return installNew(t, epoll, flags|abi.O_RDWR)
}

func sysEpollCtl(t *kernel.Task, a args) (uint64, error) {
	var event abi.EpollEvent
	if a.int(1) != abi.EPOLL_CTL_DEL {
		if err := t.Load(a.addr(3), &event); err != nil {
			return 0, err
		}
	}
	if _, err := t.File(a.int(0)); err != nil {
		return 0, err
	}
	d, err := t.File(a.int(2))
	if err != nil {
		return 0, err
	}
	epoll, _, err := fileAs[*anon.Epoll](t, a.int(0), abi.EINVAL)
	if err != nil {
		return 0, err
	}
	return 0, epoll.Control(a.int(1), a.int(2), d, event)
}

func sysEpollWait(t *kernel.Task, a args) (uint64, error) {
	return sysEpollPwait(t, args{a[0], a[1], a[2], a[3]})
}

func sysEpollPwait(t *kernel.Task, a args) (uint64, error) {
	setMillisecondTimeout(t, a.int(3))
	return sysEpollPwait2(t, args{a[0], a[1], a[2], 0, a[4], a[5]})
}

func sysEpollPwait2(t *kernel.Task, a args) (uint64, error) {
	if err := errors.Join(loadTimeout(t, a.addr(3)), loadMask(t, a.addr(4), a[5])); err != nil {
		return 0, err
	}
	if a.int(2) <= 0 || a.int(2) > math.MaxInt32/int32(binary.Size(abi.EpollEvent{})) {
		return 0, abi.EINVAL
	}
	epoll, _, err := fileAs[*anon.Epoll](t, a.int(0), abi.EINVAL)
	if err != nil {
		return 0, err
	}
	found, err := epoll.Collect(int(a.int(2)), func(events []abi.EpollEvent) error { return t.Store(a.addr(1), events) })
	if err != nil || t.TimedOut() {
		return uint64(found), err
	}
	return uint64(found), awaitEvents(t, found)
}

func sysEventfd(t *kernel.Task, a args) (uint64, error) { return sysEventfd2(t, args{a[0]}) }

func sysEventfd2(t *kernel.Task, a args) (uint64, error) {
	host, flags := t.System().Anon(), uint32(a[1])
	if flags&^(descriptorFlags|abi.EFD_SEMAPHORE) != 0 {
		return 0, abi.EINVAL
	}
	state := &ssiv1.EventFile{Node: host.NewInode(), Count: uint64(uint32(a[0])), Semaphore: flags&abi.EFD_SEMAPHORE != 0}
	return installNew(t, host.OpenEvent(state), flags&descriptorFlags|abi.O_RDWR)
}

func sysTimerfdCreate(t *kernel.Task, a args) (uint64, error) {
	host, clock, flags := t.System().Anon(), a.int(0), uint32(a[1])
	if flags&^descriptorFlags != 0 || clock != abi.CLOCK_REALTIME && clock != abi.CLOCK_MONOTONIC && clock != abi.CLOCK_BOOTTIME {
		return 0, abi.EINVAL
	}
	return installNew(t, host.OpenTimer(&ssiv1.TimerFile{Node: host.NewInode(), Clock: clock}), flags|abi.O_RDWR)
}

func sysTimerfdSettime(t *kernel.Task, a args) (uint64, error) {
	var spec abi.Itimerspec
	if err := t.Load(a.addr(2), &spec); err != nil {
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
	first := t.System().After(value)
	if a.int(1)&abi.TFD_TIMER_ABSTIME != 0 {
		offset, err := t.System().ClockOffset(timer.Clock())
		if err != nil {
			return 0, err
		}
		first = value - offset
	}
	old := timer.Get()
	timer.Set(value != 0, first, interval)
	return 0, storeIfWanted(t, a.addr(3), old)
}

func sysTimerfdGettime(t *kernel.Task, a args) (uint64, error) {
	timer, _, err := fileAs[*anon.Timer](t, a.int(0), abi.EINVAL)
	if err != nil {
		return 0, err
	}
	return 0, t.Store(a.addr(1), timer.Get())
}

func sysSignalfd(t *kernel.Task, a args) (uint64, error) {
	return sysSignalfd4(t, args{a[0], a[1], a[2]})
}

func sysSignalfd4(t *kernel.Task, a args) (uint64, error) {
	host, fd, flags := t.System().Anon(), a.int(0), uint32(a[3])
	mask, err := loadSigset(t, a.addr(1), a[2])
	switch {
	case err != nil:
		return 0, err
	case flags&^descriptorFlags != 0:
		return 0, abi.EINVAL
	case fd == -1:
		signals := host.OpenSignals(&ssiv1.SignalFile{Node: host.NewInode()})
		signals.SetMask(mask)
		return installNew(t, signals, flags|abi.O_RDWR)
	}
	signals, _, err := fileAs[*anon.Signals](t, fd, abi.EINVAL)
	if err == nil {
		signals.SetMask(mask)
	}
	return uint64(fd), err
}

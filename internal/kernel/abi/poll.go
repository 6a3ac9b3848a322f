package abi

// Pollfd is struct pollfd.
type Pollfd struct {
	FD             int32
	Events, Result uint16
}

// Events of poll and epoll, besides those that files report themselves.
const (
	POLLNVAL   = 0x20
	POLLRDNORM = 0x40
	POLLWRNORM = 0x100
)

// EpollEvent is struct epoll_event, which is packed.
type EpollEvent struct {
	Events uint32
	Data   uint64
}

// The operations of epoll_ctl, and the flags among the events.
const (
	EPOLL_CTL_ADD = 1
	EPOLL_CTL_DEL = 2
	EPOLL_CTL_MOD = 3

	EPOLLEXCLUSIVE = 1 << 28
	EPOLLWAKEUP    = 1 << 29
	EPOLLONESHOT   = 1 << 30
	EPOLLET        = 1 << 31
)

// Flags of eventfd and timerfd_settime.
const (
	EFD_SEMAPHORE = 1

	TFD_TIMER_ABSTIME       = 1
	TFD_TIMER_CANCEL_ON_SET = 2
)

// SignalfdSiginfo is struct signalfd_siginfo.
type SignalfdSiginfo struct {
	Signo                         Signal
	Errno, Code                   int32
	PID, UID                      uint32
	FD                            int32
	Timer, Band, Overrun, Trap    uint32
	Status, Int                   int32
	Pointer, UserTime, SystemTime uint64
	Addr                          uint64
	_                             [48]byte
}

// PIPE_BUF is the longest write to a pipe that is never split.
const PIPE_BUF = 4096

package abi

// MqAttr is struct mq_attr.
type MqAttr struct {
	Flags, MaxMessages, MaxSize, Messages int64
	_                                     [4]int64
}

// MQ_PRIO_MAX is one more than the highest priority of a message.
const MQ_PRIO_MAX = 32768

// NOTIFY_COOKIE_LEN is the size of the netlink message by which mq_notify serves SIGEV_THREAD.
const NOTIFY_COOKIE_LEN = 32

package abi

// The events of inotify, and the flags that go with them.
const (
	IN_ACCESS = 1 << iota
	IN_MODIFY
	IN_ATTRIB
	IN_CLOSE_WRITE
	IN_CLOSE_NOWRITE
	IN_OPEN
	IN_MOVED_FROM
	IN_MOVED_TO
	IN_CREATE
	IN_DELETE
	IN_DELETE_SELF
	IN_MOVE_SELF

	IN_ALL_EVENTS = 0xfff

	IN_UNMOUNT    = 0x2000
	IN_Q_OVERFLOW = 0x4000
	IN_IGNORED    = 0x8000

	IN_ONLYDIR     = 0x1000000
	IN_DONT_FOLLOW = 0x2000000
	IN_EXCL_UNLINK = 0x4000000
	IN_MASK_CREATE = 0x10000000
	IN_MASK_ADD    = 0x20000000
	IN_ISDIR       = 0x40000000
	IN_ONESHOT     = 0x80000000
)

// InotifyEvent is struct inotify_event. Length bytes of a name follow it.
type InotifyEvent struct {
	Watch                int32
	Mask, Cookie, Length uint32
}

package abi

// Flags of open.
const (
	O_RDONLY    = 0
	O_WRONLY    = 1
	O_RDWR      = 2
	O_ACCMODE   = 3
	O_CREAT     = 0x40
	O_EXCL      = 0x80
	O_NOCTTY    = 0x100
	O_TRUNC     = 0x200
	O_APPEND    = 0x400
	O_NONBLOCK  = 0x800
	O_DSYNC     = 0x1000
	O_ASYNC     = 0x2000
	O_DIRECT    = 0x4000
	O_LARGEFILE = 0x8000
	O_DIRECTORY = 0x10000
	O_NOFOLLOW  = 0x20000
	O_NOATIME   = 0x40000
	O_CLOEXEC   = 0x80000
	O_SYNC      = 0x100000 | O_DSYNC
	O_PATH      = 0x200000
	O_TMPFILE   = 0x400000 | O_DIRECTORY
)

// Arguments of the calls that take a path relative to a descriptor.
const (
	AT_FDCWD            = -100
	AT_SYMLINK_NOFOLLOW = 0x100
	AT_REMOVEDIR        = 0x200
	AT_EACCESS          = 0x200
	AT_SYMLINK_FOLLOW   = 0x400
	AT_NO_AUTOMOUNT     = 0x800
	AT_EMPTY_PATH       = 0x1000
	AT_STATX_SYNC_TYPE  = 0x6000

	RENAME_NOREPLACE = 1
	RENAME_EXCHANGE  = 2

	UTIME_NOW  = 1<<30 - 1
	UTIME_OMIT = 1<<30 - 2

	X_OK = 1
	W_OK = 2
	R_OK = 4
)

// File types and mode bits. Every Unix host has the same.
const (
	S_IFMT   = 0o170000
	S_IFSOCK = 0o140000
	S_IFLNK  = 0o120000
	S_IFREG  = 0o100000
	S_IFBLK  = 0o060000
	S_IFDIR  = 0o040000
	S_IFCHR  = 0o020000
	S_IFIFO  = 0o010000
	S_ISUID  = 0o4000
	S_ISGID  = 0o2000
	S_ISVTX  = 0o001000
	S_IALL   = 0o007777
)

// Origins of lseek.
const (
	SEEK_SET = iota
	SEEK_CUR
	SEEK_END
	SEEK_DATA
	SEEK_HOLE
)

// Limits on paths and vectors.
const (
	NAME_MAX = 255
	PATH_MAX = 4096
	IOV_MAX  = 1024
)

// Commands of fcntl and flock, and their arguments.
const (
	F_DUPFD         = 0
	F_GETFD         = 1
	F_SETFD         = 2
	F_GETFL         = 3
	F_SETFL         = 4
	F_GETLK         = 5
	F_SETLK         = 6
	F_SETLKW        = 7
	F_SETOWN        = 8
	F_GETOWN        = 9
	F_SETSIG        = 10
	F_GETSIG        = 11
	F_SETOWN_EX     = 15
	F_GETOWN_EX     = 16
	F_OFD_GETLK     = 36
	F_OFD_SETLK     = 37
	F_OFD_SETLKW    = 38
	F_SETLEASE      = 1024
	F_GETLEASE      = 1025
	F_NOTIFY        = 1026
	F_DUPFD_CLOEXEC = 1030
	F_SETPIPE_SZ    = 1031
	F_GETPIPE_SZ    = 1032
	F_ADD_SEALS     = 1033
	F_GET_SEALS     = 1034
	F_SET_RW_HINT   = 1036

	DN_MULTISHOT = 1 << 31

	F_OWNER_TID  = 0
	F_OWNER_PID  = 1
	F_OWNER_PGRP = 2

	F_SEAL_SEAL         = 1
	F_SEAL_SHRINK       = 2
	F_SEAL_GROW         = 4
	F_SEAL_WRITE        = 8
	F_SEAL_FUTURE_WRITE = 0x10

	FD_CLOEXEC = 1

	F_RDLCK = 0
	F_WRLCK = 1
	F_UNLCK = 2

	LOCK_SH = 1
	LOCK_EX = 2
	LOCK_NB = 4
	LOCK_UN = 8
)

// Requests of ioctl that apply to all kinds of file.
const (
	FIONREAD = 0x541b
	FIONBIO  = 0x5421
	FIONCLEX = 0x5450
	FIOCLEX  = 0x5451
	FIOASYNC = 0x5452

	FICLONE         = 0x40049409
	FICLONERANGE    = 0x4020940d
	FS_IOC_GETFLAGS = 0x80086601
	FS_IOC_FIEMAP   = 0xc020660b
)

// Flags of other calls on files.
const (
	MFD_CLOEXEC       = 1
	MFD_ALLOW_SEALING = 2

	SPLICE_F_MOVE     = 1
	SPLICE_F_NONBLOCK = 2
	SPLICE_F_MORE     = 4
	SPLICE_F_GIFT     = 8

	CLOSE_RANGE_UNSHARE = 2
	CLOSE_RANGE_CLOEXEC = 4

	FALLOC_FL_KEEP_SIZE  = 1
	FALLOC_FL_PUNCH_HOLE = 2

	ST_RDONLY = 1

	RWF_HIPRI  = 1
	RWF_DSYNC  = 2
	RWF_SYNC   = 4
	RWF_NOWAIT = 8
	RWF_APPEND = 0x10

	XATTR_CREATE   = 1
	XATTR_REPLACE  = 2
	XATTR_NAME_MAX = 255
	XATTR_SIZE_MAX = 65536
)

// Flags of openat2 that restrict how a path is resolved.
const (
	RESOLVE_NO_XDEV = 1 << iota
	RESOLVE_NO_MAGICLINKS
	RESOLVE_NO_SYMLINKS
	RESOLVE_BENEATH
	RESOLVE_IN_ROOT
	RESOLVE_CACHED
)

// OpenHow is struct open_how.
type OpenHow struct{ Flags, Mode, Resolve uint64 }

// Owner is struct f_owner_ex: who gets the signals of an open file. An ID of 0 is nobody.
type Owner struct{ Kind, ID int32 }

// FileTime is a struct timespec in a file's metadata. Unlike a clock's reading, it may lie at any
// date.
type FileTime struct{ Sec, Nsec int64 }

// Stat is struct stat.
type Stat struct {
	Dev, Ino, Nlink       uint64
	Mode, UID, GID        uint32
	_                     uint32
	Rdev                  uint64
	Size, Blksize, Blocks int64
	Atime, Mtime, Ctime   FileTime
	_                     [3]int64
}

// Type returns the S_IF bits of the mode.
func (s *Stat) Type() uint32 { return s.Mode & S_IFMT }

// STATX_BASIC_STATS selects the fields that [Statx] shares with [Stat].
const STATX_BASIC_STATS = 0x7ff

// Statx is struct statx. Its timestamps have 32 bits of nanoseconds and 32 of padding, which in
// little-endian order is a FileTime.
type Statx struct {
	Mask, Blksize                            uint32
	Attributes                               uint64
	Nlink, UID, GID                          uint32
	Mode                                     uint16
	_                                        uint16
	Ino                                      uint64
	Size, Blocks                             int64
	AttributesMask                           uint64
	Atime, Btime, Ctime, Mtime               FileTime
	RdevMajor, RdevMinor, DevMajor, DevMinor uint32
	_                                        [14]uint64
}

// Statfs is struct statfs.
type Statfs struct {
	Type, Bsize                         int64
	Blocks, Bfree, Bavail, Files, Ffree uint64
	Fsid                                [2]int32
	Namelen, Frsize, Flags              int64
	_                                   [4]int64
}

// Flock is struct flock.
type Flock struct {
	Type, Whence int16
	_            uint32
	Start, Len   int64
	PID          int32
	_            uint32
}

// Iovec is struct iovec.
type Iovec struct{ Base, Len uint64 }

// MakeDevice packs a device number.
func MakeDevice(major, minor uint32) uint64 {
	return uint64(major&0xfff)<<8 | uint64(major&^0xfff)<<32 | uint64(minor&0xff) | uint64(minor&^0xff)<<12
}

// SplitDevice is the inverse of [MakeDevice].
func SplitDevice(device uint64) (major, minor uint32) {
	return uint32(device>>8)&0xfff | uint32(device>>32)&^0xfff, uint32(device)&0xff | uint32(device>>12)&^0xff
}

// ACCESSPERMS are the bits of a mode that allow reading, writing and executing.
const ACCESSPERMS = 0o777

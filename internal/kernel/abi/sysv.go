package abi

// The key, flags and commands common to System V IPC.
const (
	IPC_PRIVATE = 0

	IPC_CREAT  = 0o1000
	IPC_EXCL   = 0o2000
	IPC_NOWAIT = 0o4000

	IPC_RMID = 0
	IPC_SET  = 1
	IPC_STAT = 2
	IPC_INFO = 3

	// Each is followed by the kind's _INFO and _STAT_ANY.
	MSG_STAT = 11
	SHM_STAT = 13
	SEM_STAT = 18
)

// IpcPerm is struct ipc64_perm.
type IpcPerm struct {
	Key                    int32
	UID, GID               uint32
	CreatorUID, CreatorGID uint32
	Mode                   uint32
	Sequence               uint16
	_                      [22]byte
}

// ShmidDS is struct shmid64_ds.
type ShmidDS struct {
	Perm                               IpcPerm
	Size                               uint64
	AttachTime, DetachTime, ChangeTime int64
	CreatorPID, LastPID                int32
	Attachments                        uint64
	_                                  [2]uint64
}

// The flags of shmat, the commands of shmctl, the mode bit of a removed segment, and the limit.
const (
	SHM_RDONLY = 0o10000
	SHM_RND    = 0o20000
	SHM_REMAP  = 0o40000
	SHM_EXEC   = 0o100000

	SHM_LOCK   = 11
	SHM_UNLOCK = 12

	SHM_DEST = 0o1000

	SHMMNI = 4096
)

// SemidDS is struct semid64_ds.
type SemidDS struct {
	Perm          IpcPerm
	OperationTime int64
	_             uint64
	ChangeTime    int64
	_             uint64
	Count         uint64
	_             [2]uint64
}

// Sembuf is one operation of semop.
type Sembuf struct {
	Number uint16
	Op     int16
	Flags  uint16
}

// The flag of a Sembuf, the commands of semctl, and the limits.
const (
	SEM_UNDO = 0x1000

	GETPID  = 11
	GETVAL  = 12
	GETALL  = 13
	GETNCNT = 14
	GETZCNT = 15
	SETVAL  = 16
	SETALL  = 17

	SEMMNI = 32000
	SEMMSL = 32000
	SEMOPM = 500
	SEMVMX = 32767
)

// MsqidDS is struct msqid64_ds.
type MsqidDS struct {
	Perm                              IpcPerm
	SendTime, ReceiveTime, ChangeTime int64
	Bytes, Messages, Capacity         uint64
	SenderPID, ReceiverPID            int32
	_                                 [2]uint64
}

// The flags of msgrcv, and the limits.
const (
	MSG_NOERROR = 0o10000
	MSG_EXCEPT  = 0o20000
	MSG_COPY    = 0o40000

	MSGMNI = 32000
	MSGMAX = 8192
	MSGMNB = 16384
)

package syscalls

import (
	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/sysv"
	"github.com/ssisim/ssisim/vmm"
)

// A sysvListing serves the commands with which ipcs lists one kind of object. An object's index is its id.
type sysvListing struct {
	statCommand int32
	census      func() sysv.Census
	// describe returns the kind's struct of limits or, if asked, that of their use.
	describe func(c sysv.Census, inUse bool) any
}

func segmentListing(t *kernel.Task) sysvListing {
	return sysvListing{abi.SHM_STAT, t.System().SysV().CountSegments, func(c sysv.Census, inUse bool) any {
		if inUse { // struct shm_info, in which all pages count as resident
			return [6]uint64{uint64(c.Objects), uint64(c.Parts), uint64(c.Parts)}
		}
		memory := t.System().MemoryBytes()
		return [9]uint64{memory, 1, abi.SHMMNI, abi.SHMMNI, memory / vmm.PageSize} // struct shminfo64
	}}
}

func setListing(t *kernel.Task) sysvListing {
	return sysvListing{abi.SEM_STAT, t.System().SysV().CountSets, func(c sysv.Census, inUse bool) any {
		const all, undoSize, sets, semaphores = abi.SEMMNI * abi.SEMMSL, 20, 7, 9
		info := [10]int32{all, abi.SEMMNI, all, all, abi.SEMMSL, abi.SEMOPM, abi.SEMOPM, undoSize, abi.SEMVMX, abi.SEMVMX} // struct seminfo
		if inUse {
			info[sets], info[semaphores] = c.Objects, int32(c.Parts)
		}
		return info
	}}
}

func queueListing(t *kernel.Task) sysvListing {
	return sysvListing{abi.MSG_STAT, t.System().SysV().CountQueues, func(c sysv.Census, inUse bool) any {
		const segmentSize, segments, queues, messages, bytes = 16, 0xffff, 0, 1, 6
		info := [8]int32{abi.MSGMNI * abi.MSGMNB / 1024, abi.MSGMNB, abi.MSGMAX, abi.MSGMNB, abi.MSGMNI, segmentSize, abi.MSGMNB, segments} // struct msginfo
		if inUse {
			info[queues], info[messages], info[bytes] = c.Objects, int32(c.Parts), int32(c.Bytes)
		}
		return info
	}}
}

// run leaves all other commands to control.
func (l sysvListing) run(t *kernel.Task, id, command int32, addr vmm.Addr, control func(*kernel.Task, int32, int32, vmm.Addr) error) (uint64, error) {
	switch {
	case id < 0:
		return 0, abi.EINVAL
	case command == abi.IPC_INFO, command == l.statCommand+1:
		c := l.census()
		return uint64(c.HighestID), t.Store(addr, l.describe(c, command != abi.IPC_INFO))
	case command == l.statCommand, command == l.statCommand+2:
		return uint64(id), control(t, id, abi.IPC_STAT, addr)
	}
	return 0, control(t, id, command, addr)
}

package procfs

import (
	"fmt"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/anon"
	"github.com/ssisim/ssisim/internal/kernel/memmap"
	"github.com/ssisim/ssisim/internal/kernel/mqueue"
	"github.com/ssisim/ssisim/internal/kernel/pipe"
	"github.com/ssisim/ssisim/internal/kernel/socket"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/vmm"
)

func (s *System) sysctl() dir {
	return dir{
		"kernel": directory(func() dir {
			return values(map[string]any{
				"ostype": "Linux", "osrelease": abi.KernelRelease, "version": abi.KernelVersion, "hostname": abi.Hostname, "domainname": "(none)",
				"pid_max": s.MaxPID, "threads-max": s.MaxTasks, "ngroups_max": 65536, "cap_last_cap": abi.CAP_LAST_CAP, "randomize_va_space": 0,
				"shmmax": s.MemoryBytes, "shmall": s.MemoryBytes / vmm.PageSize, "msgmax": abi.MSGMAX,
			}).with("random", dir{"boot_id": file(func() string { return uuid(s.BootID) }), "uuid": file(s.newUUID)}.node())
		}),
		"vm": directory(func() dir {
			return values(map[string]any{"overcommit_memory": 0, "max_map_count": vmm.MaxRegions, "mmap_min_addr": uint64(memmap.UserSpace.Start)})
		}),
		"fs": directory(func() dir {
			queues := values(map[string]any{
				"msg_max": mqueue.MaxMessages, "msg_default": mqueue.MaxMessages, "queues_max": mqueue.MaxQueues,
				"msgsize_max": mqueue.MaxSize, "msgsize_default": mqueue.MaxSize,
			})
			return values(map[string]any{"lease-break-time": vfs.LeaseBreakTime.Seconds(), "pipe-max-size": pipe.MaxCapacity, "nr_open": vfs.MaxDescriptors}).
				with("mqueue", queues.node()).with("inotify", values(map[string]any{"max_queued_events": anon.MaxEvents}).node())
		}),
		"net": directory(func() dir {
			buffer := socket.DefaultBuffer
			return dir{
				"core": values(map[string]any{
					"somaxconn": abi.SOMAXCONN, "rmem_default": buffer, "rmem_max": buffer, "wmem_default": buffer, "wmem_max": buffer,
				}).node(),
				"ipv4": dir{"ip_local_port_range": oneLine("%d\t%d", socket.FirstPort, socket.LastPort)}.node(),
			}
		}),
	}
}

func (s *System) newUUID() string {
	var random [16]byte
	s.Random(random[:])
	return uuid(random)
}

// uuid writes random bytes as a UUID of version 4.
func uuid(b [16]byte) string {
	b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80
	return fmt.Sprintf("%x-%x-%x-%x-%x\n", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}

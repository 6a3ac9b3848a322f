package procfs

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/abi"
)

func (s *System) root() dir {
	root := dir{
		"self":        link(idName(s.Self)),
		"thread-self": link(fmt.Sprintf("%d/task/%d", s.Self, s.SelfThread)),
		"mounts":      link("self/mounts"),
		"cpuinfo":     file(s.cpuinfo),
		"meminfo":     file(s.meminfo),
		"stat":        file(s.stat),
		"uptime":      oneLine("%.2f 0.00", s.Uptime.Seconds()),
		"loadavg":     oneLine("0.00 0.00 0.00 %d/%d %d", s.Running, s.Tasks, s.LastPID),
		"version":     oneLine("Linux version %s %s", abi.KernelRelease, abi.KernelVersion),
		"sys":         directory(s.sysctl),
		"net":         link("self/net"),
		"locks":       file(s.FS.Locks),
		"cmdline":     oneLine(""),
		"filesystems": oneLine("nodev\tsysfs\nnodev\ttmpfs\nnodev\tproc\nnodev\tssi"),
	}
	for pid, describe := range s.Processes {
		root[idName(pid)] = directory(func() dir { return s.entries(describe()) })
	}
	return root
}

// thread finds the directory of a thread that is not its process's first.
func (s *System) thread(name string) (node, bool) {
	id, err := strconv.ParseInt(name, 10, 32)
	describe := s.Processes[s.Threads(int32(id))]
	if err != nil || describe == nil {
		return node{}, false
	}
	n, found := s.entries(describe())["task"].children()[name]
	return n, found
}

func (s *System) cpuinfo() string {
	var text strings.Builder
	id := s.CPU.Identity()
	for core := range s.Cores {
		fmt.Fprintf(&text, `processor	: %d
vendor_id	: %s
cpu family	: 6
model		: %[6]d
model name	: %[3]s
stepping	: %[7]d
cpu MHz		: %.3[4]f
cache size	: 4096 KB
physical id	: %[9]d
siblings	: %[5]d
core id		: %[10]d
cpu cores	: %[5]d
flags		: %[8]s

`, core, cpu.Vendor, id.Brand, float64(s.ClockHz)/1e6, s.CoresPerNode, id.Model, id.Stepping, s.CPU.LinuxFlags(),
			core/s.CoresPerNode, core%s.CoresPerNode)
	}
	return text.String()
}

func (s *System) meminfo() string {
	var text strings.Builder
	for _, name := range []string{"MemTotal:", "MemFree:", "MemAvailable:"} {
		fmt.Fprintf(&text, "%-15s %8d kB\n", name, s.MemoryBytes>>10)
	}
	for _, name := range []string{"Buffers:", "Cached:", "SwapTotal:", "SwapFree:", "Shmem:"} {
		fmt.Fprintf(&text, "%-15s %8d kB\n", name, 0)
	}
	return text.String()
}

// stat spreads the application's instructions evenly over the cores.
func (s *System) stat() string {
	var text strings.Builder
	cores := uint64(s.Cores)
	busy := s.BusyTicks
	idle := uint64(s.Uptime/abi.Tick) - busy
	fmt.Fprintf(&text, "cpu  %d 0 0 %d 0 0 0 0 0 0\n", busy*cores, idle*cores)
	for core := range cores {
		fmt.Fprintf(&text, "cpu%d %d 0 0 %d 0 0 0 0 0 0\n", core, busy, idle)
	}
	fmt.Fprintf(&text, "btime %d\nprocs_running %d\n", int64(s.Boot.Seconds()), s.Running)
	return text.String()
}

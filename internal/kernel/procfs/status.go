package procfs

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/memmap"
	"github.com/ssisim/ssisim/vmm"
)

// memory returns the bytes that are mapped and, in the place of the resident size, those that
// are private and writable.
func (v view) memory() (total, data uint64) {
	if v.Memory == nil {
		return 0, 0
	}
	return v.Memory.Sizes(memmap.UserSpace)
}

// stat has the 52 fields of proc(5), of which those that mean nothing here are 0.
func (v view) stat() string {
	total, data := v.memory()
	fields := map[int]any{
		1: v.id, 2: "(" + v.name + ")", 3: string(v.state), 4: v.Parent, 5: v.Group, 6: v.Session, 8: -1,
		14: v.ticks, 16: v.ChildTicks, 18: 20 + v.Nice, 19: v.Nice,
		20: max(len(v.Threads), 1), 22: int64(v.Started / abi.Tick), 23: total, 24: data / vmm.PageSize,
		25: v.Limits[abi.RLIMIT_RSS].Cur, 38: int(v.ExitSignal),
	}
	if t := v.thread; t != nil {
		fields[39], fields[41] = t.Affinity.Lowest(), t.Policy
	}
	if mm := v.Memory; mm != nil {
		for field, addr := range map[int]vmm.Addr{47: mm.HeapStart, 48: mm.ArgsStart, 49: mm.EnvStart, 50: mm.EnvStart, 51: mm.EnvEnd} {
			fields[field] = uint64(addr)
		}
	}
	texts := make([]string, 52)
	for i := range texts {
		texts[i] = fmt.Sprint(cmp.Or(fields[i+1], 0))
	}
	return strings.Join(texts, " ") + "\n"
}

func (v view) status() string {
	var text strings.Builder
	line := func(name, format string, values ...any) { fmt.Fprintf(&text, name+":\t"+format+"\n", values...) }
	line("Name", "%s", v.name)
	if v.Context != nil {
		line("Umask", "%04o", v.Context.Umask)
	}
	line("State", "%c (%s)", v.state, map[byte]string{'R': "running", 'S': "sleeping", 'T': "stopped", 't': "tracing stop", 'Z': "zombie"}[v.state])
	line("Tgid", "%d", v.PID)
	line("Pid", "%d", v.id)
	line("PPid", "%d", v.Parent)
	line("TracerPid", "%d", cmp.Or(v.thread, &Thread{}).Tracer)
	line("Uid", "%d\t%[1]d\t%[1]d\t%[1]d", v.UID)
	line("Gid", "%d\t%[1]d\t%[1]d\t%[1]d", v.GID)
	line("Groups", "%s", strings.Trim(fmt.Sprint(v.Groups), "[]"))
	total, data := v.memory()
	line("VmPeak", "%8d kB", total>>10)
	line("VmSize", "%8d kB", total>>10)
	line("VmHWM", "%8d kB", data>>10)
	line("VmRSS", "%8d kB", data>>10)
	line("VmData", "%8d kB", data>>10)
	line("Threads", "%d", max(len(v.Threads), 1))
	if t := v.thread; t != nil {
		line("SigPnd", "%016x", t.Pending)
		line("ShdPnd", "%016x", v.Pending)
		line("SigBlk", "%016x", t.Blocked)
		line("SigIgn", "%016x", v.Ignored)
		line("SigCgt", "%016x", v.Caught)
		for _, set := range []string{"CapInh", "CapPrm", "CapEff"} {
			line(set, "%016x", 0)
		}
		line("NoNewPrivs", "%d", map[bool]int{true: 1}[v.NoNewPrivileges])
		line("Cpus_allowed", "%s", v.system.mask(t.Affinity))
		line("Cpus_allowed_list", "%s", v.system.list(t.Affinity))
	}
	return text.String()
}

func (v view) statm() string {
	total, data := v.memory()
	return fmt.Sprintf("%d %d 0 0 0 %[2]d 0\n", total/vmm.PageSize, data/vmm.PageSize)
}

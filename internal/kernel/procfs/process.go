package procfs

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/memmap"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/vmm"
)

// maxStrings bounds cmdline and environ, as execve bounds what goes into them.
const maxStrings = 6 << 20

// view is a process or one of its threads, as /proc shows it.
type view struct {
	*Process
	system *System
	id     int32
	name   string
	state  byte
	ticks  uint64
	thread *Thread // whose signals are shown; nil for a zombie
}

func (v view) entries() dir {
	all := dir{
		"comm":    oneLine("%s", v.name),
		"stat":    file(v.stat),
		"status":  file(v.status),
		"statm":   file(v.statm),
		"cmdline": file(func() string { return "" }),
		"cgroup":  oneLine("0::/"),
		"mounts":  file(v.system.mounts), "mountinfo": file(v.system.mountInfo),
	}
	mm := v.Memory
	if mm == nil {
		return all
	}
	if v.PID == v.system.Self {
		all["comm"] = setting(v.name, func(name string) error { v.thread.Rename(name); return nil })
	}
	all["cmdline"] = file(func() string { return readText(mm.Space, mm.ArgsStart, mm.EnvStart) })
	all["environ"] = file(func() string { return readText(mm.Space, mm.EnvStart, mm.EnvEnd) })
	all["auxv"], all["limits"] = file(func() string { return string(mm.Auxv) }), file(v.limits)
	all["maps"], all["smaps"], all["smaps_rollup"] = file(v.maps), file(v.smaps), file(v.smapsRollup)
	all["mem"], all["pagemap"] = v.mem(), v.pagemap()
	all["personality"], all["timerslack_ns"] = oneLine("%08x", v.Personality), oneLine("%d", v.thread.TimerSlack)
	all["oom_score_adj"] = setting(*v.OOMScoreAdjustment, v.adjustOOMScore)
	all["exe"], all["root"], all["cwd"] = magicLink(mm.Executable), magicLink("/"), openFile(v.Context.Directory())
	all["net"] = directory(v.system.net)
	all["fd"] = v.descriptors(func(_ int, d *vfs.Description) node { return openFile(d) })
	all["fdinfo"] = v.descriptors(func(fd int, _ *vfs.Description) node { return file(func() string { return v.Descriptors.Info(fd) }) })
	return all
}

func (v view) descriptors(each func(fd int, d *vfs.Description) node) node {
	return directory(func() dir {
		all := dir{}
		for fd, d := range v.Descriptors.All() {
			all[strconv.Itoa(fd)] = each(fd, d)
		}
		return all
	})
}

func (v view) adjustOOMScore(text string) error {
	const most = 1000
	switch value, err := strconv.ParseInt(strings.TrimSpace(text), 0, 32); {
	case err != nil || value < -most || value > most:
		return abi.EINVAL
	case value < 0:
		return abi.EACCES
	default:
		*v.OOMScoreAdjustment = int32(value)
		return nil
	}
}

var limitNames = [abi.RLIM_NLIMITS][2]string{
	{"cpu time", "seconds"}, {"file size", "bytes"}, {"data size", "bytes"}, {"stack size", "bytes"}, {"core file size", "bytes"},
	{"resident set", "bytes"}, {"processes", "processes"}, {"open files", "files"}, {"locked memory", "bytes"}, {"address space", "bytes"},
	{"file locks", "locks"}, {"pending signals", "signals"}, {"msgqueue size", "bytes"}, {"nice priority"}, {"realtime priority"},
	{"realtime timeout", "us"},
}

func (v view) limits() string {
	const row = "%-25s %-20s %-20s %-10s\n"
	show := func(limit uint64) string {
		if limit == abi.RLIM_INFINITY {
			return "unlimited"
		}
		return strconv.FormatUint(limit, 10)
	}
	text := fmt.Sprintf(row, "Limit", "Soft Limit", "Hard Limit", "Units")
	for i, limit := range v.Limits {
		text += fmt.Sprintf(row, "Max "+limitNames[i][0], show(limit.Cur), show(limit.Max), limitNames[i][1])
	}
	return text
}

// readText returns as much of a range of memory as can be read.
func readText(space memmap.Space, start, end vmm.Addr) string {
	text := make([]byte, min(end-start, maxStrings))
	n, _ := space.Read(start, text)
	return string(text[:n])
}

func (s *System) entries(p *Process) dir {
	own := view{Process: p, system: s, id: p.PID, name: p.Name, state: p.State, ticks: p.Ticks}
	if len(p.Threads) > 0 {
		own.thread = &p.Threads[0]
	}
	return own.entries().with("task", directory(func() dir {
		threads := dir{idName(p.PID): directory(own.entries)} // which stays when the first thread ends
		for _, t := range p.Threads {
			threads[idName(t.ID)] = directory(view{p, s, t.ID, t.Name, t.State, t.Ticks, &t}.threadEntries)
		}
		return threads
	}))
}

// threadEntries gives all of the process's children to its oldest thread.
func (v view) threadEntries() dir {
	return v.entries().with("children", file(func() (text string) {
		for _, pid := range v.Children {
			if v.id == v.Threads[0].ID {
				text += idName(pid) + " "
			}
		}
		return text
	}))
}

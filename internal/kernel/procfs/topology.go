package procfs

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/netif"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
)

// Topology is the cores that a guest sees. Those of one node are one package, as a processor's socket is called.
type Topology struct{ Cores, CoresPerNode int }

// All returns the set of all cores.
func (t Topology) All() abi.CPUSet { return abi.CPURange(0, t.Cores) }

func (t Topology) packageOf(core int) abi.CPUSet {
	first := core - core%t.CoresPerNode
	return abi.CPURange(first, min(t.CoresPerNode, t.Cores-first))
}

// mask writes a set in hexadecimal, with a comma between each 32 bits.
func (t Topology) mask(set abi.CPUSet) string {
	var words []string
	for first := (t.Cores - 1) &^ 31; first >= 0; first -= 32 {
		words = append(words, fmt.Sprintf("%0*x", (min(t.Cores-first, 32)+3)/4, uint32(set[first/64]>>(first%64))))
	}
	return strings.Join(words, ",")
}

// list writes a set as ranges, such as "0-2,5".
func (t Topology) list(set abi.CPUSet) string {
	var ranges []string
	for core := 0; core < t.Cores; core++ {
		if !set.Has(core) {
			continue
		}
		text, first := strconv.Itoa(core), core
		for core+1 < t.Cores && set.Has(core+1) {
			core++
		}
		if core > first {
			text += "-" + strconv.Itoa(core)
		}
		ranges = append(ranges, text)
	}
	return strings.Join(ranges, ",")
}

func (t Topology) cpus() dir {
	all := t.list(t.All())
	cpus := values(map[string]any{"online": all, "possible": all, "present": all, "offline": "", "isolated": "", "kernel_max": abi.MaxCPUs - 1})
	for core := range t.Cores {
		cpus["cpu"+strconv.Itoa(core)] = directory(func() dir {
			return values(map[string]any{"online": 1}).with("topology", t.place(core).node()).with("cache", t.caches(core).node())
		})
	}
	return cpus
}

func (t Topology) place(core int) dir {
	own, sharing := abi.CPURange(core, 1), t.packageOf(core)
	files := map[string]any{"physical_package_id": core / t.CoresPerNode, "core_id": core % t.CoresPerNode}
	for name, set := range map[string]abi.CPUSet{"thread_siblings": own, "core_cpus": own, "core_siblings": sharing, "package_cpus": sharing} {
		files[name], files[name+"_list"] = t.mask(set), t.list(set)
	}
	return values(files)
}

// caches are those that CPUID describes.
func (t Topology) caches(core int) dir {
	const line = 64
	all, own := dir{}, abi.CPURange(core, 1)
	for i, c := range []struct {
		kind              string
		level, size, ways int
	}{{"Data", 1, 32 << 10, 8}, {"Instruction", 1, 32 << 10, 8}, {"Unified", 2, 4 << 20, 16}} {
		all["index"+strconv.Itoa(i)] = values(map[string]any{
			"type": c.kind, "level": c.level, "size": fmt.Sprintf("%dK", c.size>>10), "ways_of_associativity": c.ways,
			"coherency_line_size": line, "number_of_sets": c.size / line / c.ways, "physical_line_partition": 1,
			"shared_cpu_map": t.mask(own), "shared_cpu_list": t.list(own),
		}).node()
	}
	return all
}

// Sys returns what looks up a path below /sys, which has the cores and the network interfaces.
func Sys(t Topology) func(path string) (vfs.Entry, bool) {
	devices, links := dir{}, dir{}
	for _, device := range netif.All {
		devices[device.Name] = directory(func() dir { return interfaceFiles(device) })
		links[device.Name] = link("../../devices/virtual/net/" + device.Name)
	}
	return dir{
		"class":   dir{"net": links.node()}.node(),
		"devices": dir{"system": dir{"cpu": directory(t.cpus)}.node(), "virtual": dir{"net": devices.node()}.node()}.node(),
	}.node().entry
}

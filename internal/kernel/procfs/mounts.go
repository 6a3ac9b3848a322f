package procfs

import (
	"fmt"
	"strings"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
)

func escapePath(name string) string {
	return strings.NewReplacer(" ", `\040`, "\t", `\011`, "\n", `\012`, `\`, `\134`).Replace(name)
}

func mountOptions(m vfs.MountInfo) string {
	if m.Writable {
		return "rw,nosuid"
	}
	return "ro,nosuid"
}

func (s *System) mounts() (text string) {
	for _, m := range s.FS.MountTable() {
		text += fmt.Sprintf("%s %s %[1]s %[3]s 0 0\n", m.Type, escapePath(m.Path), mountOptions(m))
	}
	return text
}

// mountInfo numbers the mounts from 1, as [vfs.Description.MountID] does.
func (s *System) mountInfo() (text string) {
	table := s.FS.MountTable()
	for i, m := range table {
		parent := 0
		for j, above := range table[:i] {
			if strings.HasPrefix(m.Path, strings.TrimSuffix(above.Path, "/")+"/") {
				parent = j
			}
		}
		major, minor := abi.SplitDevice(m.Device)
		text += fmt.Sprintf("%d %d %d:%d / %s %s - %s %[7]s %.2[6]s\n", i+1, parent+1, major, minor, escapePath(m.Path), mountOptions(m), m.Type)
	}
	return text
}

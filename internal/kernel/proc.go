package kernel

import (
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
)

func (t *Task) procEntry(path string) (vfs.Entry, bool) {
	return vfs.Entry{Mode: abi.S_IFDIR | 0o555}, path == ""
}

package kernel

import (
	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/vmm"
)

func (a *App) openFIFO(vfs.ID, abi.Stat, uint32) (vfs.File, error)              { return nil, abi.ENXIO }
func (a *App) openTerminal() (vfs.File, error)                                  { return nil, abi.ENXIO }
func (a *App) loadForeignFile(proto.Message) (vfs.File, error)                  { return nil, ErrBadState }
func (t *Task) ioctlForeign(*vfs.Description, uint32, vmm.Addr) (uint64, error) { return 0, abi.ENOTTY }
func (t *Task) fcntlForeign(*vfs.Description, int, uint64) (uint64, error)      { return 0, abi.EINVAL }
func (t *Task) awaitFile(*vfs.Description, vfs.Events) (uint64, error) {
	return 0, t.block(restartable)
}

package anon

import (
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// Process is a pidfd. All those of one process have the same inode, its handle, by which they tell it from a
// later process with the same pid.
type Process struct {
	Node
	unwritable
	state *ssiv1.ProcessFile
}

// OpenProcess returns the pidfd that lives in state.
func (h *Host) OpenProcess(state *ssiv1.ProcessFile) *Process {
	return &Process{Node: h.Node(Kind{"pidfd", 0o600}, &state.Node), state: state}
}

// PID returns the process's id, and whether the process has yet to be waited for.
func (p *Process) PID() (pid int32, exists bool) {
	exists, _ = p.Host.ProcessState(p.state.Pid, p.Inode())
	return p.state.Pid, exists
}

// Poll implements [vfs.File]. The file is readable once the process has ended.
func (p *Process) Poll() vfs.Events {
	if exists, zombie := p.Host.ProcessState(p.state.Pid, p.Inode()); exists && !zombie {
		return 0
	}
	return vfs.Readable
}

func (p *Process) Read([]byte) (int, error) { return 0, abi.EINVAL }

// Info implements [vfs.Informative].
func (p *Process) Info() string {
	pid, exists := p.PID()
	if !exists {
		pid = -1
	}
	return fmt.Sprintf("Pid:\t%d\nNSpid:\t%[1]d\n", pid)
}

// Save implements [vfs.Foreign].
func (p *Process) Save() (proto.Message, error) { return proto.Clone(p.state), nil }

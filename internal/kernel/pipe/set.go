package pipe

import (
	"fmt"
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/anon"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// Set is the pipes of one application.
type Set struct {
	host  *anon.Host
	pipes map[uint64]*pipe
}

// NewSet returns a set without pipes.
func NewSet(host *anon.Host) *Set { return &Set{host, map[uint64]*pipe{}} }

func (s *Set) add(state *ssiv1.PipeState) *pipe {
	p := &pipe{Node: s.host.Node(anon.Kind{Name: "pipe", Mode: abi.S_IFIFO | 0o600}, &state.Node), set: s, state: state}
	s.pipes[p.Inode()] = p
	return p
}

func (s *Set) remove(p *pipe) {
	s.host.Quota.Return(len(p.state.Data))
	delete(s.pipes, p.Inode())
}

// New returns the ends of a new pipe.
func (s *Set) New() (reader, writer *End) {
	p := s.add(&ssiv1.PipeState{Node: s.host.NewInode(), Capacity: DefaultCapacity})
	return p.openNew(true, false), p.openNew(false, true)
}

// OpenFIFO opens the FIFO that stat describes with the given O_ flags.
func (s *Set) OpenFIFO(stat abi.Stat, flags uint32) (vfs.File, error) {
	mode, p := flags&abi.O_ACCMODE, s.fifo(stat)
	switch {
	case mode == abi.O_ACCMODE:
		return nil, abi.EINVAL
	case mode == abi.O_WRONLY && flags&abi.O_NONBLOCK != 0 && (p == nil || p.readers == 0):
		return nil, abi.ENXIO
	case p == nil:
		p = s.add(&ssiv1.PipeState{Node: s.host.NewInode(), Capacity: DefaultCapacity, FifoStat: abi.Encode(stat)})
	}
	return p.openNew(mode != abi.O_WRONLY, mode != abi.O_RDONLY), nil
}

func (s *Set) fifo(stat abi.Stat) *pipe {
	for _, p := range s.pipes {
		if own, err := p.Stat(); err == nil && own.Dev == stat.Dev && own.Ino == stat.Ino {
			return p
		}
	}
	return nil
}

// Save returns a copy of the pipes. Their ends are saved as open files.
func (s *Set) Save() (states []*ssiv1.PipeState) {
	for _, inode := range slices.Sorted(maps.Keys(s.pipes)) {
		states = append(states, proto.CloneOf(s.pipes[inode].state))
	}
	return states
}

// Load fills an empty set with what was saved.
func (s *Set) Load(states []*ssiv1.PipeState) error {
	for _, state := range states {
		if err := s.host.Quota.Take(len(state.GetData())); err != nil {
			return fmt.Errorf("restoring pipes: %w", err)
		}
		s.add(proto.CloneOf(state))
	}
	return nil
}

// Reopen returns the end that was saved as state.
func (s *Set) Reopen(state *ssiv1.PipeEnd) (vfs.File, error) {
	p := s.pipes[state.Pipe]
	if p == nil {
		return nil, fmt.Errorf("pipe %d is not in the image", state.Pipe)
	}
	return p.open(state), nil
}

// Package pty is pseudo-terminals, which join an application's own processes and never the host's.
package pty

import (
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/anon"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// maxTerminals bounds the buffers too, which therefore take none of the application's quota.
const maxTerminals = 1024

// Set is the pseudo-terminals of one application.
type Set struct {
	host      *anon.Host
	signal    func(group int32, signal abi.Signal)
	terminals map[uint32]*Terminal
}

// NewSet returns a set without terminals. They signal process groups through the given function.
func NewSet(host *anon.Host, signal func(group int32, signal abi.Signal)) *Set {
	return &Set{host, signal, map[uint32]*Terminal{}}
}

func (s *Set) add(state *ssiv1.PtyState, modes abi.Termios, size abi.Winsize) *Terminal {
	t := &Terminal{set: s, state: state, modes: modes, size: size}
	t.master, t.slave = s.host.Node(anon.Kind{}, &state.Master), s.host.Node(anon.Kind{}, &state.Slave)
	s.terminals[state.Number] = t
	return t
}

// OpenMaster makes a terminal with the lowest free number.
func (s *Set) OpenMaster() (*End, error) {
	for number := range uint32(maxTerminals) {
		if s.terminals[number] == nil {
			state := &ssiv1.PtyState{Number: number, Master: s.host.NewInode(), Slave: s.host.NewInode(), Locked: true}
			return s.add(state, abi.DefaultTermios, abi.Winsize{}).open(true), nil
		}
	}
	return nil, abi.ENOSPC
}

func (s *Set) all() (terminals []*Terminal) {
	for _, number := range slices.Sorted(maps.Keys(s.terminals)) {
		terminals = append(terminals, s.terminals[number])
	}
	return terminals
}

// Names lists /dev/pts.
func (s *Set) Names() (names []string) {
	for _, t := range s.all() {
		if t.masters > 0 {
			names = append(names, fmt.Sprint(t.Number()))
		}
	}
	return names
}

// Named returns the terminal that has a name in /dev/pts, or nil.
func (s *Set) Named(name string) *Terminal {
	number, err := strconv.ParseUint(name, 10, 32)
	if err != nil {
		return nil
	}
	return s.terminals[uint32(number)]
}

// Controlling returns a session's controlling terminal, or nil.
func (s *Set) Controlling(session int32) *Terminal {
	for _, t := range s.all() {
		if t.state.Session == session {
			return t
		}
	}
	return nil
}

// Save returns a copy of the terminals. Their ends are saved as open files.
func (s *Set) Save() (states []*ssiv1.PtyState) {
	for _, t := range s.all() {
		state := proto.CloneOf(t.state)
		state.Termios, state.Winsize = abi.Encode(t.modes), abi.Encode(t.size)
		states = append(states, state)
	}
	return states
}

// Load fills an empty set with what was saved.
func (s *Set) Load(states []*ssiv1.PtyState) error {
	for _, state := range states {
		var modes abi.Termios
		var size abi.Winsize
		_, modesErr := binary.Decode(state.GetTermios(), binary.LittleEndian, &modes)
		_, sizeErr := binary.Decode(state.GetWinsize(), binary.LittleEndian, &size)
		if modesErr != nil || sizeErr != nil {
			return fmt.Errorf("the settings of pseudo-terminal %d are cut short", state.GetNumber())
		}
		s.add(proto.CloneOf(state), modes, size)
	}
	return nil
}

// Reopen returns the end that was saved as state.
func (s *Set) Reopen(state *ssiv1.PtyEnd) (vfs.File, error) {
	t := s.terminals[state.Number]
	if t == nil {
		return nil, fmt.Errorf("pseudo-terminal %d is not in the image", state.Number)
	}
	return t.open(state.Master), nil
}

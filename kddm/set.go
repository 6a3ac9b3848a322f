package kddm

import (
	"errors"
	"fmt"

	"github.com/ssisim/ssisim/kddm/internal/protocol"
)

// SetID names a set in the cluster. It must be below 1<<63.
type SetID = protocol.SetID

// ObjectID names an object in its set.
type ObjectID = protocol.ObjectID

// The ids from firstClientSet on are the package's own.
const firstClientSet SetID = 1 << 63

var syncKey = protocol.Key{Set: 1<<64 - 1}

// SetConfig describes a set. It must be the same on every node.
type SetConfig[T any] struct {
	ID     SetID
	Linker Linker[T]
	// DefaultOwner says which node to ask for an object when nothing better is known. It gets the
	// members in ascending order, and must depend on nothing else. If it is nil or names no
	// member, the default owner is the object's id modulo the number of members.
	DefaultOwner func(id ObjectID, members []NodeID) NodeID
	// Origin, unless 0, is the default owner, on which every object exists from the start and is
	// first touched. That saves announcing each new object to all nodes. The origin must open the
	// set before others use it; what has no copy elsewhere is lost with it or by removal.
	Origin NodeID
}

// FixedOwner returns the [SetConfig.DefaultOwner] that always names one node.
func FixedOwner(owner NodeID) func(ObjectID, []NodeID) NodeID {
	return func(ObjectID, []NodeID) NodeID { return owner }
}

// Set is one node's access to a set of objects of type T. It is safe for concurrent use.
type Set[T any] struct {
	node *Node
	id   SetID

	// These belong to the node's serial tasks.
	store   store[T]
	refusal error
}

// Open gives a node access to a set, and does not wait. If the node has the set open already, the
// operations of the new one say so.
func Open[T any](n *Node, config SetConfig[T]) (*Set[T], error) {
	switch {
	case config.ID >= firstClientSet:
		return nil, fmt.Errorf("set id %d is not below 1<<63", config.ID)
	case config.Linker.Export == nil || config.Linker.Import == nil:
		return nil, errors.New("a set's linker needs Export and Import")
	}
	s := newSet(n, config.ID, config.Linker)
	n.serial.do(func() {
		if n.open[s.id] {
			s.refusal = fmt.Errorf("set %d is open already on this node", s.id)
			return
		}
		n.open[s.id] = true
		n.machine.Open(s.id, protocol.Set{Store: &s.store, DefaultOwner: config.DefaultOwner, Origin: config.Origin})
	})
	return s, nil
}

func newSet[T any](n *Node, id SetID, linker Linker[T]) *Set[T] {
	return &Set[T]{node: n, id: id, store: store[T]{linker: linker}}
}

// Close forgets the set and this node's copies, without a hook or a message. That ends the set:
// the other nodes must close it too, and its id must not be used again.
func (s *Set[T]) Close() {
	s.node.serial.do(func() {
		if s.refusal == nil {
			s.refusal = ErrClosed
			s.node.machine.Close(s.id, ErrClosed)
			delete(s.node.open, s.id)
		}
	})
}

func (s *Set[T]) key(id ObjectID) protocol.Key { return protocol.Key{Set: s.id, Object: id} }

func (s *Set[T]) submit(op *protocol.Op) {
	switch {
	case s.refusal != nil:
		op.Done(s.refusal)
	case s.node.leaving:
		op.Done(ErrClosed)
	default:
		s.node.observe(op)
		s.node.machine.Submit(op)
	}
}

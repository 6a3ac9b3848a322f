package protocol

import (
	"errors"
	"slices"
)

// The ways in which an operation fails.
var (
	ErrAbsent  = errors.New("the object does not exist")
	ErrLost    = errors.New("the object was lost with a node")
	ErrBusy    = errors.New("the object is in use")
	ErrNoHeir  = errors.New("no other node can take the object")
	ErrEvicted = errors.New("this node is no longer in the cluster")
)

// Verb is what an operation does.
type Verb uint8

// The verbs. Get and Grab leave the object frozen until [Machine.Put].
const (
	Get Verb = iota
	Grab
	Flush
	Remove
	// Sync ends once all members run in this node's view and have all its earlier messages.
	// Its key serves only to queue it.
	Sync
)

// Op is an operation of this node's user. A node serves those on one object in order.
type Op struct {
	Verb Verb
	Key  Key
	// Try fails the operation with ErrBusy where it would wait for a freeze or for another request.
	Try bool
	// Create, unless nil, puts a first value in the store if the object is absent.
	Create func()
	// Revive calls Create for a lost object too.
	Revive bool
	// Done is for the machine's user, who finds the operation among the results.
	Done func(error)

	refusedBy []NodeID // a flush's deposit
}

// Result is the end of an operation.
type Result struct {
	Op  *Op
	Err error
}

// needs returns the access that the operation must have.
func (op *Op) needs() Access {
	switch op.Verb {
	case Get:
		return Read
	case Flush:
		return None
	}
	return Write
}

// Submit starts an operation on a set that is open.
func (m *Machine) Submit(op *Op) {
	if m.failure != nil {
		m.results = append(m.results, Result{op, m.failure})
		return
	}
	o := m.object(op.Key)
	if op.Try && (len(o.waiters) > 0 || o.awaitsOthers()) {
		m.results = append(m.results, Result{op, ErrBusy})
		return
	}
	o.waiters = append(o.waiters, op)
	m.advance(o)
}

// Cancel ends an operation with err, unless it has ended. It may still create or remove the object.
func (m *Machine) Cancel(op *Op, err error) {
	if o := m.lookup(op.Key); o != nil {
		m.finish(o, op, err)
		m.advance(o)
	}
}

// Find freezes the local copy for reading, if there is one that can be used at once.
func (m *Machine) Find(key Key) bool {
	o := m.lookup(key)
	if o == nil && m.sets[key.Set].Origin == m.self {
		o = m.object(key)
	}
	if m.failure != nil || o == nil || o.access == None {
		return false
	}
	if o.blocks(Read) || len(o.waiters) > 0 || o.recall != nil || o.awaitsOthers() {
		return false
	}
	o.readers++
	return true
}

// Put ends one freeze.
func (m *Machine) Put(key Key) {
	o := m.lookup(key)
	switch {
	case o == nil: // the set was closed
		return
	case o.writer:
		o.writer = false
	default:
		o.readers--
	}
	m.advance(o)
}

// finish ends op, if it is still waiting.
func (m *Machine) finish(o *object, op *Op, err error) {
	i := slices.Index(o.waiters, op)
	if i < 0 {
		return
	}
	o.waiters = slices.Delete(o.waiters, i, i+1)
	o.served = true
	if err == nil && op.Verb == Get {
		o.readers++
	} else if err == nil && op.Verb == Grab {
		o.writer = true
	}
	m.results = append(m.results, Result{op, err})
}

func (m *Machine) failWaiters(o *object, err error) {
	for len(o.waiters) > 0 {
		m.finish(o, o.waiters[0], err)
	}
}

package kddm

import (
	"context"

	"github.com/ssisim/ssisim/kddm/internal/protocol"
)

// Object is a frozen copy. Its value may be changed only if it was grabbed.
type Object[T any] struct {
	ID    ObjectID
	Value T

	set     *Set[T]
	grabbed bool
}

// Put ends the freeze, and makes Value the object's value if it was grabbed. It does not wait.
// The object must not be used afterwards, but further calls of Put do nothing.
func (o *Object[T]) Put() {
	s, id, value, grabbed := o.set, o.ID, o.Value, o.grabbed
	if s == nil {
		return
	}
	o.set = nil
	s.node.serial.do(func() {
		if s.refusal != nil {
			return
		}
		if grabbed {
			s.store.set(id, value)
		}
		s.node.machine.Put(s.key(id))
	})
}

// Option changes how an object is acquired.
type Option uint8

// The options.
const (
	// NoFirstTouch reports [ErrAbsent] instead of creating the object.
	NoFirstTouch Option = 1 << iota
	// Writable makes [Set.Fetch] grab.
	Writable
	try
)

// Get returns a read copy, and creates the object if it is absent.
func (s *Set[T]) Get(ctx context.Context, id ObjectID, options ...Option) (*Object[T], error) {
	return s.acquire(ctx, id, combine(options)&^Writable)
}

// Grab returns the only copy, writable, and creates the object if it is absent.
func (s *Set[T]) Grab(ctx context.Context, id ObjectID, options ...Option) (*Object[T], error) {
	return s.acquire(ctx, id, combine(options)|Writable)
}

// TryGrab is Grab, but fails with [ErrBusy] where that would wait for someone else.
func (s *Set[T]) TryGrab(ctx context.Context, id ObjectID, options ...Option) (*Object[T], error) {
	return s.acquire(ctx, id, combine(options)|Writable|try)
}

// Fetch is Get, or Grab, for many objects and without waiting. It calls done as each one arrives
// or fails, in the way that linkers' hooks are called. The requests travel together.
func (s *Set[T]) Fetch(ids []ObjectID, done func(ObjectID, *Object[T], error), options ...Option) {
	how := combine(options)
	ops := make([]protocol.Op, len(ids))
	for i, id := range ids {
		ops[i] = s.acquisition(id, how, done)
	}
	s.node.serial.do(func() {
		for i := range ops {
			s.submit(&ops[i])
		}
	})
}

func combine(options []Option) (all Option) {
	for _, option := range options {
		all |= option
	}
	return all
}

func (s *Set[T]) acquire(ctx context.Context, id ObjectID, how Option) (object *Object[T], err error) {
	op := s.acquisition(id, how, func(_ ObjectID, acquired *Object[T], _ error) { object = acquired })
	err = s.node.await(ctx, &op, s.submit)
	return object, err
}

func (s *Set[T]) acquisition(id ObjectID, how Option, done func(ObjectID, *Object[T], error)) protocol.Op {
	op := protocol.Op{Verb: protocol.Get, Key: s.key(id), Try: how&try != 0}
	if how&Writable != 0 {
		op.Verb = protocol.Grab
	}
	if how&NoFirstTouch == 0 {
		op.Create = func() { s.store.value(id) }
	}
	op.Done = func(err error) {
		if err == nil {
			err = s.refusal
		}
		if err != nil {
			done(id, nil, err)
		} else {
			done(id, &Object[T]{id, s.store.value(id), s, how&Writable != 0}, nil)
		}
	}
	return op
}

// Find returns the node's own copy, for reading, if it has one that can be used at once. It sends
// no message.
func (s *Set[T]) Find(id ObjectID) (*Object[T], bool) {
	found := make(chan *Object[T], 1)
	s.node.serial.do(func() {
		if s.refusal == nil && !s.node.leaving && s.node.machine.Find(s.key(id)) {
			found <- &Object[T]{ID: id, Value: s.store.value(id), set: s}
		}
		close(found)
	})
	object, ok := <-found
	return object, ok
}

// Set installs a value, even if the object is absent or lost, and leaves this node the only copy.
func (s *Set[T]) Set(ctx context.Context, id ObjectID, value T) error {
	op := protocol.Op{Verb: protocol.Grab, Key: s.key(id), Revive: true}
	op.Create = func() { s.store.set(id, value) }
	op.Done = func(err error) {
		if err == nil {
			(&Object[T]{id, value, s, true}).Put()
		}
	}
	return s.node.await(ctx, &op, s.submit)
}

// Flush gives up this node's copy, if it has one, once another node has a copy too.
func (s *Set[T]) Flush(ctx context.Context, id ObjectID) error {
	return s.node.await(ctx, &protocol.Op{Verb: protocol.Flush, Key: s.key(id)}, s.submit)
}

// Remove deletes an object, lost or not, on every node.
func (s *Set[T]) Remove(ctx context.Context, id ObjectID) error {
	return s.node.await(ctx, &protocol.Op{Verb: protocol.Remove, Key: s.key(id)}, s.submit)
}

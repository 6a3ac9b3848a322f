package kddm

import (
	"errors"

	"github.com/ssisim/ssisim/kddm/internal/protocol"
)

// The ways in which an operation fails, other than by its context.
var (
	// ErrAbsent is for an object that does not exist and was not to be created.
	ErrAbsent = protocol.ErrAbsent
	// ErrLost is for an object whose last copy was on a node that crashed.
	ErrLost = protocol.ErrLost
	// ErrBusy is for a try that would wait for a freeze, or for another node's request.
	ErrBusy = protocol.ErrBusy
	// ErrNoHeir is for a flush when all other nodes are leaving or have not opened the set.
	ErrNoHeir = protocol.ErrNoHeir
	// ErrEvicted is for everything on a node that a view has dropped.
	ErrEvicted = protocol.ErrEvicted
	// ErrClosed is for a set or a node that is closed, and for a node that is leaving.
	ErrClosed = errors.New("the set or its node is closed")
)

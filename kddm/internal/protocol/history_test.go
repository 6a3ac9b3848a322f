package protocol

import (
	"errors"

	"github.com/anishathalye/porcupine"
)

// Besides its values, an object has these states.
const (
	absent     = "(absent)"
	lost       = "(lost)"
	firstValue = "first"
)

// call is an operation as its user sees it.
type call struct {
	object  ObjectID
	creates bool
	replace bool // whatever the state, as set does
	removes bool
	writes  string // unless empty
}

// outcome is what the user learned. An operation that was cancelled, or whose node crashed, may
// take effect at any later time.
type outcome struct {
	unknown bool
	saw     string
}

func outcomeOf(value string, err error) outcome {
	switch {
	case errors.Is(err, ErrAbsent):
		return outcome{saw: absent}
	case errors.Is(err, ErrLost):
		return outcome{saw: lost}
	}
	return outcome{saw: value, unknown: err != nil}
}

// oneMachine is how an object behaves without a cluster, except that it can be lost.
func oneMachine(initial string) porcupine.Model {
	return porcupine.Model{
		Init: func() any { return initial },
		Partition: func(history []porcupine.Operation) [][]porcupine.Operation {
			byObject := make([][]porcupine.Operation, objectCount)
			for _, op := range history {
				id := op.Input.(call).object
				byObject[id] = append(byObject[id], op)
			}
			return byObject
		},
		Step: func(state, input, output any) (bool, any) {
			return input.(call).apply(state.(string), output.(outcome))
		},
	}
}

func (c call) apply(state string, out outcome) (legal bool, next string) {
	switch {
	case c.replace:
		return true, c.writes
	case c.removes:
		return out.unknown || (out.saw == absent) == (state == absent), absent
	case out.saw == lost:
		return state != absent, lost
	case state == absent && c.creates:
		state = firstValue
	}
	if out.unknown {
		return true, state
	}
	if c.writes != "" && state != absent {
		return out.saw == state, c.writes
	}
	return out.saw == state, state
}

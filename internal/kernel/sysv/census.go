package sysv

import (
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// A Census sums up the objects of one kind.
type Census struct {
	Objects, HighestID int32
	// Parts is the pages of segments, the semaphores of sets or the messages of queues.
	Parts int
	// Bytes is the text of the messages.
	Bytes int
}

func (t *table[T]) census(measure func(T) (parts, bytes int)) (c Census) {
	for id, o := range t.byID {
		parts, bytes := measure(o)
		c = Census{c.Objects + 1, max(c.HighestID, id), c.Parts + parts, c.Bytes + bytes}
	}
	return c
}

// CountSegments is for SHM_INFO.
func (n *Namespace) CountSegments() Census {
	n.sweepSegments()
	return n.segments.census(func(s *ssiv1.SysvSegment) (int, int) { return int((s.Size + vmm.PageSize - 1) / vmm.PageSize), 0 })
}

// CountSets is for SEM_INFO.
func (n *Namespace) CountSets() Census {
	return n.sets.census(func(s *ssiv1.SysvSemaphoreSet) (int, int) { return len(s.Values), 0 })
}

// CountQueues is for MSG_INFO.
func (n *Namespace) CountQueues() Census {
	return n.queues.census(func(q *ssiv1.SysvQueue) (int, int) { return len(q.Messages), textBytes(q) })
}

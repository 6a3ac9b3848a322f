package remote

import (
	"maps"
	"slices"

	"github.com/ssisim/ssisim/internal/kernel"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// A Home is the node that has an application's kernel. It is that kernel's [kernel.Cluster].
//
// The kernel, its group, and the methods that may wait for another node are only for the work that
// is given to [Home.Step].
type Home struct {
	*pager
	group   *vmm.Group
	fiber   *fiber
	workers map[string]*workerLink
	twins   map[vmm.ID]*twin
	news    uint64 // responses and arrivals, when the fiber was suspended
	heard   uint64 // responses
	err     error

	// DistantFork places new processes on the nodes in turn.
	DistantFork bool
	lastPlaced  string
}

// NewHome returns the home of the application that owns group. It is for any goroutine.
func (s *Site) NewHome(group *vmm.Group) *Home {
	h := &Home{group: group, workers: map[string]*workerLink{}, twins: map[vmm.ID]*twin{}, lastPlaced: s.config.Self.Name}
	h.pager, h.fiber = newPager(s, h.giveUp), newFiber(h.giveUp)
	group.SetPager(h)
	return h
}

// Step does work, unless earlier work still waits for another node: then it continues that, if it
// can. It reports whether there may be more to do at once, or why the application cannot go on.
func (h *Home) Step(work func() (progressed bool)) (progressed bool, err error) {
	switch {
	case h.err != nil:
		return false, h.err
	case !h.fiber.suspended():
		h.fiber.run(func() { progressed = work() })
	case h.news != h.heard+h.arrivals:
		h.fiber.resume()
		progressed = !h.fiber.suspended()
	}
	for _, w := range h.workers {
		w.flush()
	}
	h.thaw()
	return progressed, h.err
}

// Wait is for [kernel.Cluster] and [vmm.Pager].
func (h *Home) Wait() bool {
	h.news = h.heard + h.arrivals
	h.fiber.suspend()
	return true
}

// Arrivals is for [kernel.Cluster].
func (h *Home) Arrivals() uint64 { return h.arrivals }

// Ended is for [vmm.Pager].
func (h *Home) Ended(o *vmm.Object) {
	if h.unshare(o) {
		for _, w := range h.workers {
			w.forget(o.ID())
		}
	}
}

func (h *Home) giveUp(err error) {
	if h.err == nil {
		h.err = err
	}
}

// Traffic returns the application's use of KDDM, on all nodes, since it came to this home.
func (h *Home) Traffic() *ssiv1.PageTraffic { return h.traffic.message() }

// Place is for [kernel.Cluster].
func (h *Home) Place(parent string) string {
	if !h.DistantFork {
		return parent
	}
	h.lastPlaced = h.site.Next(h.lastPlaced)
	return h.Relative(h.lastPlaced)
}

// Relative returns the kernel's name for a node.
func (h *Home) Relative(node string) string {
	if node == h.site.config.Self.Name {
		return ""
	}
	return node
}

// Absolute returns the cluster's name for one of the kernel's nodes.
func (h *Home) Absolute(node string) string {
	if node == "" {
		return h.site.config.Self.Name
	}
	return node
}

// Workers returns the other nodes on which the application depends.
func (h *Home) Workers() []string { return slices.Sorted(maps.Keys(h.workers)) }

// Twin is for [kernel.Cluster].
func (h *Home) Twin(space *vmm.Space) kernel.Twin {
	if t := h.twins[space.ID()]; t != nil {
		return t
	}
	return nil
}

// Close ends the application on every node, and releases its group. It is not for Step's work.
func (h *Home) Close() {
	h.closeSets()
	h.group.Release()
	h.fiber.abandon()
	for _, w := range h.workers {
		w.hangUp()
	}
}

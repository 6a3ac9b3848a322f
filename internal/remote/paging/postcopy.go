package paging

import (
	"context"

	"github.com/ssisim/ssisim/internal/remote/protocol"
	"github.com/ssisim/ssisim/kddm"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// readAhead is how many pages a fault asks for at first.
const readAhead = 16

// A postCopy brings the private pages of a space that already runs on this node. It numbers them as
// the parcel does.
type postCopy struct {
	pager     *Pager
	inflow    *vmm.Inflow         // the pages that the space still lacks
	set       *kddm.Set[struct{}] // the parcel's
	requested []bool              // by page; none is requested twice
	next      int                 // the background has considered all pages before it
	inFlight  int                 // pages requested that have not come
	received  int                 // pages that have
	done      func()              // lets the old node free the parcel
}

// Receive gives a space without pages those of a parcel, which may be nil.
func (p *Pager) Receive(space *vmm.Space, from *ssiv1.Parcel) error {
	pc := &postCopy{pager: p}
	var err error
	if pc.inflow, err = space.Expect(protocol.DecodeRanges(from.GetPages()), pc.fault); err != nil || from == nil {
		return err
	}
	if kddm.NodeID(from.GetOrigin()) == p.exchange.local.Self.ID {
		return pc.copyLocal(from)
	}
	pc.requested = make([]bool, pc.inflow.Len())
	pc.set = p.exchange.openSet(kddm.SetID(from.GetSet()), kddm.NodeID(from.GetOrigin()), kddm.Linker[struct{}]{Import: pc.fill})
	held, done := p.exchange.hold(from)
	stopWatching := context.AfterFunc(held, func() {
		p.exchange.local.Post(func() { pc.fail(context.Cause(held)) })
	})
	pc.done = func() {
		stopWatching()
		done()
	}
	p.postCopies[pc] = true
	pc.refill()
	return nil
}

func (pc *postCopy) copyLocal(from *ssiv1.Parcel) error {
	exchange := pc.pager.exchange
	local, err := exchange.claim(from.GetSet())
	if err != nil {
		return err
	}
	defer exchange.withdraw(local)
	for i := range pc.inflow.Len() {
		pc.inflow.Fill(i, local.content(kddm.ObjectID(i)))
	}
	return nil
}

func (pc *postCopy) fault(index int) {
	pc.pager.Traffic.Faults++
	pc.request(index, min(index+readAhead, len(pc.requested)), readAhead)
}

// refill keeps the window at least half full, and ends the copy once nothing is in flight. The
// window opens as pages come, so that the process starts, and its first faults are served, at once.
func (pc *postCopy) refill() {
	if window := min(readAhead+pc.received, pc.pager.exchange.window()); pc.inFlight <= window/2 {
		pc.next = pc.request(pc.next, len(pc.requested), window-pc.inFlight)
	}
	if pc.inFlight == 0 {
		pc.close()
	}
}

// request asks for at most count pages between two indices, and returns where it stopped.
func (pc *postCopy) request(from, to, count int) int {
	var ids []kddm.ObjectID
	for ; from < to && len(ids) < count; from++ {
		if !pc.requested[from] && pc.inflow.Wants(from) {
			pc.requested[from] = true
			ids = append(ids, kddm.ObjectID(from))
		}
	}
	if len(ids) > 0 {
		pc.inFlight += len(ids)
		pc.set.Fetch(ids, pc.arrived, kddm.Writable)
	}
	return from
}

func (pc *postCopy) fill(id kddm.ObjectID, content []byte) (_ struct{}) {
	if pc.pager.postCopies[pc] && uint64(id) < uint64(len(pc.requested)) {
		pc.inflow.Fill(int(id), content)
		pc.pager.countArrival(id, "a process that has moved")
	}
	return
}

// arrived never puts the page: nobody else uses the set, and it ends with the copy.
func (pc *postCopy) arrived(_ kddm.ObjectID, _ *kddm.Object[struct{}], err error) {
	if err != nil {
		pc.fail(err)
	} else if pc.pager.postCopies[pc] {
		pc.inFlight, pc.received = pc.inFlight-1, pc.received+1
		pc.pager.arrivals++
		pc.refill()
	}
}

func (pc *postCopy) fail(err error) {
	if pc.pager.postCopies[pc] {
		pc.close()
		pc.pager.fail(err)
	}
}

func (pc *postCopy) close() {
	delete(pc.pager.postCopies, pc)
	pc.set.Close()
	pc.done()
}

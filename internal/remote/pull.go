package remote

import (
	"context"

	"github.com/ssisim/ssisim/kddm"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// readAhead is how many pages a fault asks for at first.
const readAhead = 16

// window returns how many pages to have on their way in the background. A fault has to wait behind
// them, so they are no more than the link carries in a few milliseconds.
func (s *Site) window() int {
	const most, seconds = 2048, 0.004
	if rate := s.config.LinkBytesPerSecond; rate > 0 {
		return min(max(int(rate*seconds/vmm.PageSize), readAhead), most)
	}
	return most
}

// A pull brings the private pages of a space that has arrived.
type pull struct {
	pager    *pager
	inflow   *vmm.Inflow
	set      *kddm.Set[struct{}]
	asked    []bool
	next     int // all before it have been asked for
	underWay int
	received int
	done     func()
}

// receive gives a space without pages those of a parcel, which may be nil.
func (p *pager) receive(space *vmm.Space, from *ssiv1.Parcel) error {
	pl := &pull{pager: p}
	var err error
	if pl.inflow, err = space.Expect(decodeRanges(from.GetPages()), pl.demand); err != nil || from == nil {
		return err
	}
	if kddm.NodeID(from.GetOrigin()) == p.site.config.Self.ID {
		return pl.copyLocal(from)
	}
	pl.asked = make([]bool, pl.inflow.Len())
	pl.set = p.site.openSet(kddm.SetID(from.GetSet()), kddm.NodeID(from.GetOrigin()), kddm.Linker[struct{}]{Import: pl.fill})
	held, done := p.site.hold(from)
	stopWatching := context.AfterFunc(held, func() {
		p.site.config.Post(func() { pl.fail(context.Cause(held)) })
	})
	pl.done = func() {
		stopWatching()
		done()
	}
	p.pulls[pl] = true
	pl.refill()
	return nil
}

func (pl *pull) copyLocal(from *ssiv1.Parcel) error {
	site := pl.pager.site
	local, err := site.claim(from.GetSet())
	if err != nil {
		return err
	}
	defer site.withdraw(local)
	for i := range pl.inflow.Len() {
		pl.inflow.Fill(i, local.content(kddm.ObjectID(i)))
	}
	return nil
}

func (pl *pull) demand(index int) {
	pl.pager.traffic.faults++
	pl.ask(index, min(index+readAhead, len(pl.asked)), readAhead)
}

// refill keeps the window at least half full, and ends the pull once nothing is under way. The
// window opens as pages come, so that the process starts, and its first faults are served, at once.
func (pl *pull) refill() {
	if window := min(readAhead+pl.received, pl.pager.site.window()); pl.underWay <= window/2 {
		pl.next = pl.ask(pl.next, len(pl.asked), window-pl.underWay)
	}
	if pl.underWay == 0 {
		pl.close()
	}
}

// ask asks for at most count pages between two indices, and returns where it stopped.
func (pl *pull) ask(from, to, count int) int {
	var ids []kddm.ObjectID
	for ; from < to && len(ids) < count; from++ {
		if !pl.asked[from] && pl.inflow.Wants(from) {
			pl.asked[from] = true
			ids = append(ids, kddm.ObjectID(from))
		}
	}
	if len(ids) > 0 {
		pl.underWay += len(ids)
		pl.set.Fetch(ids, pl.arrived, kddm.Writable)
	}
	return from
}

func (pl *pull) fill(id kddm.ObjectID, content []byte) (_ struct{}) {
	if pl.pager.pulls[pl] && uint64(id) < uint64(len(pl.asked)) {
		pl.inflow.Fill(int(id), content)
		pl.pager.traffic.received++
	}
	return
}

// arrived never puts the page: nobody else uses the set, and it ends with the pull.
func (pl *pull) arrived(_ kddm.ObjectID, _ *kddm.Object[struct{}], err error) {
	if err != nil {
		pl.fail(err)
	} else if pl.pager.pulls[pl] {
		pl.underWay, pl.received = pl.underWay-1, pl.received+1
		pl.pager.noteArrival()
		pl.refill()
	}
}

func (pl *pull) fail(err error) {
	if pl.pager.pulls[pl] {
		pl.close()
		pl.pager.fail(err)
	}
}

func (pl *pull) close() {
	delete(pl.pager.pulls, pl)
	pl.set.Close()
	pl.done()
}

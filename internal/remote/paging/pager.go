package paging

import (
	"cmp"
	"slices"
	"time"

	"github.com/ssisim/ssisim/internal/base/timeline"
	"github.com/ssisim/ssisim/kddm"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// maxReadAhead is how far reading ahead grows while faults on an object are sequential.
const maxReadAhead = 256

// A Pager brings an application's pages to one node.
type Pager struct {
	// Traffic counts up; the owner may add to it or reset it.
	Traffic Traffic

	exchange   *Exchange
	fail       func(error)                // is told that a page cannot be had, which ends the application
	sets       map[*vmm.Object]*objectSet // of the objects that other nodes map too
	postCopies map[*postCopy]bool         // those in progress
	faulted    map[pageKey]bool           // pages of objects that somebody waits for, as opposed to those read ahead
	frozen     []frozenPage               // arrived for a fault, and kept from other nodes until Unfreeze
	arrivals   uint64                     // pages and permissions that have come; it only grows
}

// Traffic counts the faults on pages that were on another node, and the pages that came.
type Traffic struct{ Faults, Received uint64 }

// Message returns the counts as the API has them.
func (t Traffic) Message() *ssiv1.PageTraffic {
	return &ssiv1.PageTraffic{RemoteFaults: t.Faults, PagesReceived: t.Received}
}

// objectSet is the KDDM set of an object's pages.
type objectSet struct {
	*kddm.Set[struct{}]
	info      *ssiv1.ObjectSet           // what another node needs to open the set
	object    *vmm.Object                // has the bytes; the set has only the right to them
	inFlight  map[kddm.ObjectID]vmm.Prot // the access requested and not yet granted
	readAhead int                        // pages that the last fault asked for
	next      kddm.ObjectID              // the page after them: a fault there is sequential
	closed    bool                       // late hooks must leave the object alone
}

// pageKey orders the pages alike on all nodes.
type pageKey struct {
	set  uint64
	page kddm.ObjectID
}

func (k pageKey) below(other pageKey) bool {
	return cmp.Or(cmp.Compare(k.set, other.set), cmp.Compare(k.page, other.page)) < 0
}

type frozenPage struct {
	key    pageKey
	object *kddm.Object[struct{}]
	since  uint64 // Pager.arrivals when it came
}

// NewPager returns a pager that calls fail if a page cannot be had.
func NewPager(exchange *Exchange, fail func(error)) *Pager {
	return &Pager{
		exchange: exchange, fail: fail,
		sets: map[*vmm.Object]*objectSet{}, postCopies: map[*postCopy]bool{}, faulted: map[pageKey]bool{},
	}
}

// countArrival takes the page's number in its set, and what that holds.
func (p *Pager) countArrival(id kddm.ObjectID, of string) {
	if p.Traffic.Received++; p.exchange.local.Timeline.Wants(timeline.KDDM) {
		p.exchange.local.Timeline.Add(timeline.KDDM, timeline.KDDMTrack, "page arrives", time.Time{}, timeline.Args{"page": uint64(id), "of": of})
	}
}

// Arrivals changes whenever a fault on a remote page is worth trying again.
func (p *Pager) Arrivals() uint64 { return p.arrivals }

// SetOf returns what [Pager.Share] was given for an object, or nil if it is not shared.
func (p *Pager) SetOf(o *vmm.Object) *ssiv1.ObjectSet {
	if s := p.sets[o]; s != nil {
		return s.info
	}
	return nil
}

// Share makes a set the keeper of an object's pages.
func (p *Pager) Share(o *vmm.Object, info *ssiv1.ObjectSet) {
	s := &objectSet{info: info, object: o, inFlight: map[kddm.ObjectID]vmm.Prot{}}
	s.Set = p.exchange.openSet(kddm.SetID(info.GetSet()), kddm.NodeID(info.GetOrigin()), kddm.Linker[struct{}]{
		Export: func(id kddm.ObjectID, _ struct{}) []byte {
			if s.closed {
				return nil
			}
			return o.Lend(vmm.PageAddr(uint64(id)))
		},
		Import: func(id kddm.ObjectID, content []byte) (_ struct{}) {
			if s.closed {
				return
			}
			p.countArrival(id, "shared memory or a file")
			if err := o.Receive(vmm.PageAddr(uint64(id)), content); err != nil {
				p.fail(err)
			}
			return
		},
		Invalidate: func(id kddm.ObjectID, _ struct{}) {
			if !s.closed {
				o.Revoke(vmm.PageAddr(uint64(id)))
			}
		},
	})
	p.sets[o] = s
}

// Unshare closes an object's set, and reports whether it had one.
func (p *Pager) Unshare(o *vmm.Object) bool {
	s := p.sets[o]
	if s != nil {
		s.closed = true
		s.Close()
		delete(p.sets, o)
	}
	return s != nil
}

// Fetch is for vmm.Pager.
func (p *Pager) Fetch(o *vmm.Object, offset vmm.Addr, access vmm.Prot) {
	s, page := p.sets[o], kddm.ObjectID(offset.PageNumber())
	if s == nil {
		return
	}
	if key := (pageKey{s.info.GetSet(), page}); !p.faulted[key] {
		p.faulted[key] = true
		p.Traffic.Faults++
	}
	if s.inFlight[page]&access != 0 {
		return
	}
	ids := s.pagesToRequest(page, access)
	var option kddm.Option
	if access == vmm.Write {
		option = kddm.Writable
	}
	s.Fetch(ids, func(id kddm.ObjectID, object *kddm.Object[struct{}], err error) {
		p.arrived(s, id, access, object, err)
	}, option)
}

// pagesToRequest returns the pages to ask for at a fault. Other nodes may be using the neighbours of a page
// of shared memory, so there it reads ahead only once the faults have become sequential.
func (s *objectSet) pagesToRequest(page kddm.ObjectID, access vmm.Prot) (ids []kddm.ObjectID) {
	switch {
	case page == s.next && s.readAhead > 0:
		s.readAhead = min(2*s.readAhead, maxReadAhead)
	case s.info.GetIsFile() && access == vmm.Read:
		s.readAhead = readAhead
	default:
		s.readAhead = 1
	}
	s.next = page + kddm.ObjectID(s.readAhead)
	for id := page; id < s.next; id++ {
		if s.inFlight[id]&access == 0 && !s.object.Allows(vmm.PageAddr(uint64(id)), access) {
			s.inFlight[id] |= access
			ids = append(ids, id)
		}
	}
	return ids
}

// arrived keeps a page that somebody waits for frozen, so that they get to use it.
func (p *Pager) arrived(s *objectSet, id kddm.ObjectID, access vmm.Prot, object *kddm.Object[struct{}], err error) {
	key := pageKey{s.info.GetSet(), id}
	faulted := p.faulted[key]
	delete(p.faulted, key)
	if s.inFlight[id] &^= access; s.inFlight[id] == 0 {
		delete(s.inFlight, id)
	}
	switch {
	case s.closed:
		return
	case err != nil:
		p.fail(err)
		return
	case access == vmm.Write:
		s.object.AllowWrite(vmm.PageAddr(uint64(id)))
	}
	p.arrivals++
	if faulted {
		p.frozen = append(p.frozen, frozenPage{key, object, p.arrivals})
	} else {
		object.Put()
	}
}

// Unfreeze lets other nodes have the pages whose waiters have had their turn. An instruction may need
// two pages at once and a loop several, so a recent page stays while only higher ones are awaited.
// That order rules out deadlock, and lets one of the nodes that contend gather all it needs.
func (p *Pager) Unfreeze() {
	const recent = 16 // arrivals
	p.frozen = slices.DeleteFunc(p.frozen, func(f frozenPage) bool {
		keep := p.arrivals-f.since < recent && len(p.faulted) > 0
		for key := range p.faulted {
			keep = keep && f.key.below(key)
		}
		if !keep {
			f.object.Put()
		}
		return !keep
	})
}

// Close closes all sets, and gives up the pages that have yet to come.
func (p *Pager) Close() {
	for o := range p.sets {
		p.Unshare(o)
	}
	for pc := range p.postCopies {
		pc.close()
	}
}

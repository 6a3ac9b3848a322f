package remote

import (
	"cmp"
	"slices"

	"github.com/ssisim/ssisim/kddm"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// maxReadAhead is how far reading ahead grows while faults on an object are sequential.
const maxReadAhead = 256

// A pager brings an application's pages to one node.
type pager struct {
	site *Site
	// fail hears that a page cannot be had, after which the application cannot go on.
	fail     func(error)
	sets     map[*vmm.Object]*objectSet
	pulls    map[*pull]bool
	demanded map[pageKey]bool
	frozen   []frozenPage
	arrivals uint64
	traffic  traffic
}

type traffic struct{ faults, received uint64 }

func (t traffic) message() *ssiv1.PageTraffic {
	return &ssiv1.PageTraffic{RemoteFaults: t.faults, PagesReceived: t.received}
}

// objectSet is the KDDM set of an object's pages.
type objectSet struct {
	*kddm.Set[struct{}]
	info   *ssiv1.ObjectSet
	object *vmm.Object
	asked  map[kddm.ObjectID]vmm.Prot // under way
	ahead  int                        // pages that the last fault asked for
	expect kddm.ObjectID              // the page after them
	closed bool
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
	since  uint64 // the arrival that it was
}

func newPager(site *Site, fail func(error)) *pager {
	return &pager{
		site: site, fail: fail,
		sets: map[*vmm.Object]*objectSet{}, pulls: map[*pull]bool{}, demanded: map[pageKey]bool{},
	}
}

func (p *pager) noteArrival() { p.arrivals++ }

// share makes a set the keeper of an object's pages.
func (p *pager) share(o *vmm.Object, info *ssiv1.ObjectSet) {
	s := &objectSet{info: info, object: o, asked: map[kddm.ObjectID]vmm.Prot{}}
	s.Set = p.site.openSet(kddm.SetID(info.GetSet()), kddm.NodeID(info.GetOrigin()), kddm.Linker[struct{}]{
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
			p.traffic.received++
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

// unshare closes an object's set, and reports whether it had one.
func (p *pager) unshare(o *vmm.Object) bool {
	s := p.sets[o]
	if s != nil {
		s.closed = true
		s.Close()
		delete(p.sets, o)
	}
	return s != nil
}

// Fetch is for vmm.Pager.
func (p *pager) Fetch(o *vmm.Object, offset vmm.Addr, access vmm.Prot) {
	s, page := p.sets[o], kddm.ObjectID(offset.PageNumber())
	if s == nil {
		return
	}
	if key := (pageKey{s.info.GetSet(), page}); !p.demanded[key] {
		p.demanded[key] = true
		p.traffic.faults++
	}
	if s.asked[page]&access != 0 {
		return
	}
	ids := s.around(page, access)
	var option kddm.Option
	if access == vmm.Write {
		option = kddm.Writable
	}
	s.Fetch(ids, func(id kddm.ObjectID, object *kddm.Object[struct{}], err error) {
		p.arrived(s, id, access, object, err)
	}, option)
}

// around returns the pages to ask for at a fault. Other nodes may be using the neighbours of a page
// of shared memory, so there it reads ahead only once the faults have become sequential.
func (s *objectSet) around(page kddm.ObjectID, access vmm.Prot) (ids []kddm.ObjectID) {
	switch {
	case page == s.expect && s.ahead > 0:
		s.ahead = min(2*s.ahead, maxReadAhead)
	case s.info.GetIsFile() && access == vmm.Read:
		s.ahead = readAhead
	default:
		s.ahead = 1
	}
	s.expect = page + kddm.ObjectID(s.ahead)
	for id := page; id < s.expect; id++ {
		if s.asked[id]&access == 0 && !s.object.Allows(vmm.PageAddr(uint64(id)), access) {
			s.asked[id] |= access
			ids = append(ids, id)
		}
	}
	return ids
}

// arrived keeps a page that somebody waits for frozen, so that they get to use it.
func (p *pager) arrived(s *objectSet, id kddm.ObjectID, access vmm.Prot, object *kddm.Object[struct{}], err error) {
	key := pageKey{s.info.GetSet(), id}
	demanded := p.demanded[key]
	delete(p.demanded, key)
	if s.asked[id] &^= access; s.asked[id] == 0 {
		delete(s.asked, id)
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
	p.noteArrival()
	if demanded {
		p.frozen = append(p.frozen, frozenPage{key, object, p.arrivals})
	} else {
		object.Put()
	}
}

// thaw lets other nodes have the pages whose waiters have had their turn. An instruction may need
// two pages at once and a loop several, so a recent page stays while only higher ones are awaited.
// That order rules out deadlock, and lets one of the nodes that contend gather all it needs.
func (p *pager) thaw() {
	const recent = 16 // arrivals
	p.frozen = slices.DeleteFunc(p.frozen, func(f frozenPage) bool {
		keep := p.arrivals-f.since < recent && len(p.demanded) > 0
		for key := range p.demanded {
			keep = keep && f.key.below(key)
		}
		if !keep {
			f.object.Put()
		}
		return !keep
	})
}

func (p *pager) closeSets() {
	for o := range p.sets {
		p.unshare(o)
	}
	for pl := range p.pulls {
		pl.close()
	}
}

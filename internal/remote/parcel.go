package remote

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ssisim/ssisim/kddm"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// claimTimeout is how long a parcel waits for a node that may have died.
const claimTimeout = time.Minute

// A parcel is unchanging data that this node keeps for another to take.
type parcel struct {
	id        kddm.SetID
	set       *kddm.Set[struct{}]
	content   func(kddm.ObjectID) []byte
	release   func()
	unclaimed *time.Timer
}

func newSetID() kddm.SetID {
	var random [8]byte
	_, _ = rand.Read(random[:]) // never fails
	return kddm.SetID(binary.LittleEndian.Uint64(random[:]) >> 1)
}

// openSet opens a set of pages whose bytes the hooks keep elsewhere.
func (s *Site) openSet(id kddm.SetID, origin kddm.NodeID, linker kddm.Linker[struct{}]) *kddm.Set[struct{}] {
	if linker.Export == nil {
		linker.Export = func(kddm.ObjectID, struct{}) []byte { return nil }
	}
	if linker.Import == nil {
		linker.Import = func(kddm.ObjectID, []byte) struct{} { return struct{}{} }
	}
	set, _ := kddm.Open(s.kddm, kddm.SetConfig[struct{}]{ID: id &^ (1 << 63), Origin: origin, Linker: linker}) // both are valid
	return set
}

// offer makes a parcel. It calls release, on the loop, once the content is not needed any more.
func (s *Site) offer(content func(kddm.ObjectID) []byte, release func()) *ssiv1.Parcel {
	self := s.config.Self
	p := &parcel{id: newSetID(), content: content, release: release}
	p.set = s.openSet(p.id, self.ID, kddm.Linker[struct{}]{
		Export: func(id kddm.ObjectID, _ struct{}) []byte { return p.content(id) },
	})
	s.mu.Lock()
	defer s.mu.Unlock()
	p.unclaimed = time.AfterFunc(claimTimeout, func() { s.withdraw(p) })
	s.parcels[p.id] = p
	return &ssiv1.Parcel{Address: self.Address, Origin: uint64(self.ID), Set: uint64(p.id)}
}

// offerPages makes a parcel of a capture, or returns nil if that is empty.
func (s *Site) offerPages(captured *vmm.Capture) *ssiv1.Parcel {
	if len(captured.Ranges) == 0 {
		return nil
	}
	offer := s.offer(func(id kddm.ObjectID) []byte {
		content := captured.Content(uint64(id))
		if content == nil || *(*[vmm.PageSize]byte)(content) == [vmm.PageSize]byte{} {
			return nil
		}
		return content
	}, captured.Release)
	offer.Pages = encodeRanges(captured.Ranges)
	return offer
}

// claim returns a parcel that the caller must withdraw. It is for any goroutine.
func (s *Site) claim(id uint64) (*parcel, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if p := s.parcels[kddm.SetID(id)]; p != nil && p.unclaimed.Stop() {
		return p, nil
	}
	return nil, errors.New("the pages are no longer kept")
}

// keeps reports whether a parcel has yet to be withdrawn.
func (s *Site) keeps(id uint64) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.parcels[kddm.SetID(id)] != nil
}

// withdraw is for any goroutine.
func (s *Site) withdraw(p *parcel) {
	p.set.Close()
	s.config.Post(func() {
		p.content = func(kddm.ObjectID) []byte { return nil }
		p.release()
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.parcels, p.id)
	})
}

func (s peerServer) Hold(request *ssiv1.HoldRequest, stream ssiv1.PeerService_HoldServer) error {
	p, err := s.site.claim(request.GetSet())
	if err != nil {
		return status.Error(codes.NotFound, err.Error())
	}
	defer s.site.withdraw(p)
	if err := stream.Send(&ssiv1.HoldResponse{}); err != nil {
		return err
	}
	<-stream.Context().Done()
	return nil
}

// hold keeps another node's parcel until done is called. The context ends early, with the cause, if
// the parcel is lost. It is for any goroutine.
func (s *Site) hold(from *ssiv1.Parcel) (held context.Context, done func()) {
	held, end := context.WithCancelCause(s.ctx)
	s.running.Go(func() {
		ctx, hangUp := context.WithCancel(s.ctx)
		defer hangUp()
		var stream ssiv1.PeerService_HoldClient
		client, err := s.client(from.GetAddress())
		if err == nil {
			stream, err = client.Hold(ctx, &ssiv1.HoldRequest{Set: from.GetSet()})
		}
		if err == nil {
			_, err = stream.Recv() // hanging up earlier might leave the parcel unclaimed
		}
		if err == nil {
			defer context.AfterFunc(held, hangUp)()
			_, err = stream.Recv()
		}
		end(fmt.Errorf("the node that had the pages is gone: %w", err))
	})
	return held, func() { end(nil) }
}

package remote

import (
	"bytes"
	"context"
	"slices"

	"github.com/ssisim/ssisim/kddm"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// A reader copies from a parcel, and waits for it. It is for any goroutine but the loop's.
type reader struct {
	site  *Site
	fetch func(ids []kddm.ObjectID, done func(kddm.ObjectID, []byte, error))
	held  context.Context
	close func()
}

func (s *Site) read(from *ssiv1.Parcel) (*reader, error) {
	if kddm.NodeID(from.GetOrigin()) == s.config.Self.ID {
		return s.readLocal(from)
	}
	set, err := kddm.Open(s.kddm, kddm.SetConfig[[]byte]{
		ID: kddm.SetID(from.GetSet()), Origin: kddm.NodeID(from.GetOrigin()), Linker: kddm.Bytes(),
	})
	if err != nil {
		return nil, err
	}
	held, done := s.hold(from)
	r := &reader{site: s, held: held, close: func() { set.Close(); done() }}
	r.fetch = func(ids []kddm.ObjectID, done func(kddm.ObjectID, []byte, error)) {
		set.Fetch(ids, func(id kddm.ObjectID, object *kddm.Object[[]byte], err error) {
			if err != nil {
				done(id, nil, err)
			} else {
				done(id, object.Value, nil)
			}
		}, kddm.Writable)
	}
	return r, nil
}

func (s *Site) readLocal(from *ssiv1.Parcel) (*reader, error) {
	local, err := s.claim(from.GetSet())
	if err != nil {
		return nil, err
	}
	r := &reader{site: s, held: s.ctx, close: func() { s.withdraw(local) }}
	r.fetch = func(ids []kddm.ObjectID, done func(kddm.ObjectID, []byte, error)) {
		s.config.Post(func() {
			for _, id := range ids {
				done(id, bytes.Clone(local.content(id)), nil)
			}
		})
	}
	return r, nil
}

// objects returns count objects from the first on. Each can be read once.
func (r *reader) objects(ctx context.Context, first kddm.ObjectID, count int) ([][]byte, error) {
	type result struct {
		id   kddm.ObjectID
		data []byte
		err  error
	}
	ids := make([]kddm.ObjectID, count)
	for i := range ids {
		ids[i] = first + kddm.ObjectID(i)
	}
	window := r.site.window()
	results, contents := make(chan result, window), make([][]byte, count)
	batches := slices.Collect(slices.Chunk(ids, window/2))
	for received, asked := 0, 0; received < count; received++ {
		for len(batches) > 0 && asked-received <= window/2 {
			r.fetch(batches[0], func(id kddm.ObjectID, data []byte, err error) { results <- result{id, data, err} })
			asked, batches = asked+len(batches[0]), batches[1:]
		}
		select {
		case got := <-results:
			if got.err != nil {
				return nil, got.err
			}
			contents[got.id-first] = got.data
		case <-r.held.Done():
			return nil, context.Cause(r.held)
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return contents, nil
}

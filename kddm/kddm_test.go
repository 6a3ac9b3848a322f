package kddm_test

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ssisim/ssisim/kddm"
)

type config = kddm.SetConfig[[]byte]

func TestNoIncrementIsLostOverBreakingConnections(t *testing.T) {
	const nodes, each = 4, 150
	c := newCluster(t, nodes, config{})
	var users sync.WaitGroup
	for _, m := range c.members {
		users.Go(func() {
			for range each {
				counter := must(m.Grab(t.Context(), 1))
				count, _ := strconv.Atoi(string(counter.Value))
				counter.Value = strconv.AppendInt(nil, int64(count+1), 10)
				if counter.Put(); count%100 == 50 {
					c.breakConnections()
				}
			}
		})
	}
	c.start(9)
	c.publish()
	users.Wait()
	c.members[9].want(t, 1, strconv.Itoa(nodes*each))
}

func TestLinkerHearsOfAnObjectsLife(t *testing.T) {
	var mu sync.Mutex
	var heard []string
	hear := func(hook string) func(kddm.ObjectID, []byte) {
		return func(id kddm.ObjectID, value []byte) {
			mu.Lock()
			defer mu.Unlock()
			heard = append(heard, fmt.Sprint(hook, " ", id, " ", string(value)))
		}
	}
	c := newCluster(t, 2, config{DefaultOwner: kddm.FixedOwner(2), Linker: kddm.Linker[[]byte]{
		FirstTouch: func(id kddm.ObjectID) []byte { hear("touch")(id, nil); return []byte("new") },
		Export:     func(id kddm.ObjectID, value []byte) []byte { hear("export")(id, value); return value },
		Import:     func(id kddm.ObjectID, data []byte) []byte { hear("import")(id, data); return slices.Clone(data) },
		Invalidate: hear("invalidate"),
		Remove:     hear("remove"),
	}})
	wantError(c.members[1].Get(t.Context(), 7, kddm.NoFirstTouch))(t, kddm.ErrAbsent)
	must(c.members[1].Get(t.Context(), 7)).Put()
	check(c.members[2].Remove(t.Context(), 7))
	wantError(c.members[1].Grab(t.Context(), 7, kddm.NoFirstTouch))(t, kddm.ErrAbsent)
	if want := []string{"touch 7 ", "export 7 new", "invalidate 7 new", "import 7 new", "remove 7 new"}; !slices.Equal(heard, want) {
		t.Errorf("heard %q, want %q", heard, want)
	}
}

func TestFindAndFlush(t *testing.T) {
	c := newCluster(t, 2, config{})
	found := func(id kddm.NodeID) bool {
		object, ok := c.members[id].Find(1)
		if ok {
			object.Put()
		}
		return ok
	}
	c.members[1].write(t, 1, "here")
	if !found(1) || found(2) {
		t.Error("the copy is not on node 1 alone")
	}
	check(c.members[1].Flush(t.Context(), 1))
	if found(1) || !found(2) {
		t.Error("the flushed copy is not on node 2 alone")
	}
}

func TestObjectsOfAnySizeTravel(t *testing.T) {
	c := newCluster(t, 2, config{})
	for id, value := range []string{"", strings.Repeat("larger than a gRPC message", 200_000)} {
		c.members[1].write(t, kddm.ObjectID(id), value)
		c.members[2].want(t, kddm.ObjectID(id), value)
	}
}

func TestACrashLosesOnlyWhatHadNoOtherCopy(t *testing.T) {
	c := newCluster(t, 3, config{})
	c.members[1].write(t, 1, "copied")
	c.members[2].want(t, 1, "copied")
	c.members[2].write(t, 2, "old")
	frozen := must(c.members[1].Grab(t.Context(), 2))
	frozen.Value = []byte("new")
	survivor, waited := c.members[3], make(chan error, 1)
	survivor.Fetch([]kddm.ObjectID{2}, func(_ kddm.ObjectID, _ *kddm.Object[[]byte], err error) { waited <- err })

	c.stop(1)
	wantError(0, <-waited)(t, kddm.ErrLost)
	survivor.want(t, 1, "copied")
	survivor.write(t, 2, "again")
	c.members[2].want(t, 2, "again")
}

func TestTheClusterIsReplacedNodeByNode(t *testing.T) {
	c := newCluster(t, 2, config{})
	for id := range kddm.ObjectID(200) {
		c.members[kddm.NodeID(1+id%2)].write(t, id, fmt.Sprint(id))
	}
	for _, old := range []kddm.NodeID{1, 2} {
		c.start(old + 10)
		c.publish()
		check(c.members[old].Leave(t.Context()))
		wantError(c.members[old].Get(t.Context(), 0))(t, kddm.ErrClosed)
		c.stop(old)
	}
	for id := range kddm.ObjectID(200) {
		c.members[11].want(t, id, fmt.Sprint(id))
	}
}

func TestTheLastNodeCannotLeaveAndGoesOn(t *testing.T) {
	only := newCluster(t, 1, config{}).members[1]
	only.write(t, 1, "kept")
	wantError(0, only.Leave(t.Context()))(t, kddm.ErrNoHeir)
	only.want(t, 1, "kept")
}

func TestAWaitEndsWithItsContextOrItsSet(t *testing.T) {
	c := newCluster(t, 2, config{})
	defer must(c.members[1].Grab(t.Context(), 1)).Put()
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	wantError(c.members[2].Grab(ctx, 1))(t, context.DeadlineExceeded)

	waited := make(chan error, 1)
	c.members[2].Fetch([]kddm.ObjectID{1}, func(_ kddm.ObjectID, _ *kddm.Object[[]byte], err error) { waited <- err })
	c.members[2].Set.Close()
	wantError(0, <-waited)(t, kddm.ErrClosed)
}

func TestAnOriginHasEveryObjectFromTheStart(t *testing.T) {
	linker := kddm.Bytes()
	linker.FirstTouch = func(id kddm.ObjectID) []byte { return fmt.Append(nil, "page ", id) }
	c := newCluster(t, 2, config{Origin: 1, Linker: linker})
	c.members[2].want(t, 5, "page 5")
	c.stop(1)
	c.members[2].want(t, 5, "page 5")
	wantError(c.members[2].Get(t.Context(), 6))(t, kddm.ErrLost)
}

func TestMisuseIsNamed(t *testing.T) {
	node := newCluster(t, 1, config{}).members[1].Node
	_, noID := kddm.NewNode(kddm.Config{})
	_, noLinker := kddm.Open(node, config{ID: 1})
	_, highID := kddm.Open(node, config{ID: 1 << 63, Linker: kddm.Bytes()})
	_, twice := must(kddm.Open(node, config{Linker: kddm.Bytes()})).Get(t.Context(), 1)
	noAddress := node.SetView(t.Context(), kddm.View{Epoch: 2, Members: map[kddm.NodeID]string{1: ""}})
	for want, err := range map[string]error{"id must": noID, "Export": noLinker, "below": highID, "already": twice, "address": noAddress} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

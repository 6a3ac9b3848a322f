package protocol

import (
	"maps"
	"slices"
)

// testStore keeps values as strings.
type testStore map[ObjectID]string

func (s testStore) Export(id ObjectID) []byte       { return append([]byte{}, s[id]...) }
func (s testStore) Import(id ObjectID, data []byte) { s[id] = string(data) }
func (s testStore) Invalidate(id ObjectID)          { delete(s, id) }
func (s testStore) Remove(id ObjectID)              { delete(s, id) }

const testSet SetID = 1

type testNode struct {
	*Machine
	store testStore
}

type channel struct{ from, to NodeID }

// cluster is machines joined by ordered channels. Nothing moves until the test says so.
type cluster struct {
	set            Set // without its store
	nodes          map[NodeID]*testNode
	view           View
	lastID         NodeID
	inFlight       map[channel][]Message
	busy           []channel // those with messages, in a repeatable order
	sent, received func(Message)
}

func newCluster(size int, set Set) *cluster {
	c := &cluster{set: set, nodes: map[NodeID]*testNode{}, inFlight: map[channel][]Message{}}
	c.sent, c.received = func(Message) {}, func(Message) {}
	for range size {
		c.add()
	}
	c.tell(1, c.nextView())
	return c
}

func (c *cluster) add() NodeID {
	c.lastID++
	n := &testNode{New(c.lastID), testStore{}}
	set := c.set
	set.Store = n.store
	n.Open(testSet, set)
	c.nodes[c.lastID] = n
	return c.lastID
}

func (c *cluster) live() []NodeID { return slices.Sorted(maps.Keys(c.nodes)) }

func (c *cluster) nextView() View {
	c.view = View{c.view.Epoch + 1, c.live()}
	return c.view
}

func (c *cluster) tell(id NodeID, view View) { c.on(id, func(n *testNode) { n.SetView(view) }) }

// on acts on a node, if it lives, and collects the output.
func (c *cluster) on(id NodeID, act func(*testNode)) {
	n := c.nodes[id]
	if n == nil {
		return
	}
	act(n)
	messages, results := n.Output(nil, nil)
	for _, msg := range messages {
		ch := channel{msg.From, msg.To}
		if len(c.inFlight[ch]) == 0 {
			c.busy = append(c.busy, ch)
		}
		c.inFlight[ch] = append(c.inFlight[ch], msg)
		c.sent(msg)
	}
	for _, result := range results {
		result.Op.Done(result.Err)
	}
}

func (c *cluster) take(ch channel) Message {
	msg := c.inFlight[ch][0]
	if c.inFlight[ch] = c.inFlight[ch][1:]; len(c.inFlight[ch]) == 0 {
		c.busy = slices.DeleteFunc(c.busy, func(other channel) bool { return other == ch })
	}
	return msg
}

func (c *cluster) deliver(ch channel) {
	msg := c.take(ch)
	c.on(ch.to, func(n *testNode) { n.Receive(msg) })
	c.received(msg)
}

func (c *cluster) settle() {
	for len(c.busy) > 0 {
		c.deliver(c.busy[0])
	}
}

// holders returns the live nodes that have a copy.
func (c *cluster) holders(id ObjectID) (nodes []NodeID) {
	for _, node := range c.live() {
		if _, ok := c.nodes[node].store[id]; ok {
			nodes = append(nodes, node)
		}
	}
	return nodes
}

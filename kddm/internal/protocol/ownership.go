package protocol

import "slices"

// ownership is a node's place in the tree of probable owners and in the queue of requesters.
type ownership struct {
	probableOwner NodeID // this node if it is the last in the queue
	asking        bool   // its request is on the way or in the queue
	queued        bool   // it is known to be the latter
	next          *request

	owner   bool
	copyset []NodeID // the other nodes with a copy, exactly
	served  bool     // an operation has ended since it became the owner
}

type request struct {
	from NodeID
	want Access
}

func (m *Machine) resetOwnership(o *object, owner NodeID) {
	o.ownership = ownership{probableOwner: owner, owner: owner == m.self}
}

func (m *Machine) request(o *object, want Access) {
	m.send(o.probableOwner, Message{Kind: Request, Key: o.key, Requester: m.self, Want: want})
	o.probableOwner, o.asking = m.self, true
}

func (m *Machine) onRequest(o *object, msg Message) {
	if o.probableOwner != m.self {
		m.send(o.probableOwner, msg)
	} else {
		o.next = &request{msg.Requester, msg.Want}
		if !o.owner || o.round != nil {
			m.send(msg.Requester, Message{Kind: Queued, Key: o.key})
		}
	}
	o.probableOwner = msg.Requester
}

// grant passes ownership to the next node, and with it as much as no freeze forbids.
func (m *Machine) grant(o *object) {
	next := o.next
	hasCopy := slices.Contains(o.copyset, next.from)
	msg := Message{Kind: Grant, Key: o.key, Nodes: without(o.copyset, next.from)}
	if o.access != None && next.want != None && !hasCopy && !o.blocks(Read) {
		msg.Data = m.exportCopy(o)
	}
	if o.access != None && next.want == Write && !o.blocks(Write) {
		m.dropCopy(o)
	}
	if o.access != None {
		msg.Nodes = append(msg.Nodes, m.self)
	}
	m.send(next.from, msg)
	o.owner, o.copyset, o.next = false, nil, nil
}

func (m *Machine) onGrant(o *object, msg Message) {
	o.owner, o.copyset = true, msg.Nodes
	o.asking, o.queued, o.served = false, false, false
	m.importCopy(o, msg.Data)
}

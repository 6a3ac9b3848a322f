package protocol

// NodeID names one life of a node. It is never 0, and a node that comes back has a new one.
type NodeID uint64

// SetID names a set of objects.
type SetID uint64

// ObjectID names an object in its set.
type ObjectID uint64

// Key names an object in the cluster.
type Key struct {
	Set    SetID
	Object ObjectID
}

// Access is what a node may do with an object.
type Access uint8

// The rights, in ascending order.
const (
	None Access = iota
	Read
	Write
)

// View is the members of the cluster. Views with the same epoch must be the same, and a node that
// one view drops must not be in a later one.
type View struct {
	Epoch   uint64
	Members []NodeID // ascending
}

// Kind is the type of a message.
type Kind uint8

// The messages, and the fields that each uses.
const (
	Request  Kind = iota + 1 // Requester asks for ownership, so as to have Want
	Queued                   // the request waits behind another
	Grant                    // ownership, with the other Nodes that hold a copy, and maybe Data
	Recall                   // let the owner have Want; send the data if NeedsData; refuse to wait if Try
	Deposit                  // keep a copy, from Data if you have none, and take over ownership
	Announce                 // the object now exists or, if Want is None, no longer does
	Ping                     // answer
	Answer                   // to the four above: maybe Refused, maybe Data
	Barrier                  // the sender has stopped for the view of Nodes
	Report                   // its Inventory for that view
)

// Message goes from one node to another.
type Message struct {
	From, To  NodeID
	Epoch     uint64
	Kind      Kind
	Key       Key
	Requester NodeID
	Want      Access
	Try       bool
	NeedsData bool
	Refused   bool
	Nodes     []NodeID
	Data      []byte // nil for none; an empty value is not nil
	Inventory *Inventory
}

// Inventory is what one node tells another after a change of view.
type Inventory struct {
	Existing []Run // in the whole cluster
	Held     []Run // the sender's copies of which the receiver is the default owner
}

// Run is Count objects with consecutive ids.
type Run struct {
	First Key
	Count uint64
}

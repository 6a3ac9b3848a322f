// Package kddm is Kerrighed's Distributed Data Management: sets of objects that the nodes of a
// cluster keep coherent. An object has one writer or many readers at a time, and its copies move
// to where it is used.
//
// Make a [Node] on each machine, register it with a gRPC server, and tell any of them who the
// members are with [Node.SetView]. Then [Open] the same sets on every node that uses them. An
// operation that returns an object freezes it: conflicting operations, on this node and others,
// wait in turn until [Object.Put]. As with a sync.RWMutex, a goroutine must not freeze an object
// that it has frozen already.
//
// Nodes can join, leave and crash at any time. The package does not detect crashes: one authority
// numbers the views, and drops a node only once it has left, is dead, or is sure to be told.
// Until then, operations that need the node wait. An object that had no copy elsewhere then
// reports [ErrLost] until it is set or removed; it never goes back to an older value. If all
// the nodes that had finished joining die, those that are left start an empty cluster.
//
// A fault costs a number of messages that grows with the logarithm of the cluster's size. Creating
// or removing an object costs a round trip to every member.
package kddm
